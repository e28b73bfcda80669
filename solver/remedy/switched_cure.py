"""Cures that switch: in place of redispatch, or where the topology as it is given has no regime."""

from itertools import islice

from solver.actions.switch import switched
from solver.model import build_network
from solver.network.network import Network
from solver.network.permits import may_switch
from solver.power_flow.violations import as_dispatched
from solver.regime.effort import Effort
from solver.remedy.cure import Cure, find_cure, unmoved_cure
from solver.remedy.judges import LeastCuts, LeastRedispatch
from solver.switching.search import Option, sufficient_options, switching_options
from solver.switching.steps import Steps, harmless_switch
from solver.verdict.decide import decide
from solver.verdict.search import Depth

SEARCH_SHARE = 0.6  # of the time; the rest is for the set-points
MOST_OPTIONS = 8  # that are worked out, until one can be carried out


def with_less_redispatch(network: Network, plain: Cure | None, effort: Effort) -> Cure | None:
    """A cure that moves fewer MW than the plain one. Each of its steps is harmless at the present set-points."""
    if not may_switch(network.grid) or (plain is not None and not plain.orders.moves):
        return None
    judge, steps = LeastRedispatch(effort), Steps(network.grid)
    with effort.share(SEARCH_SHARE):
        options = switching_options(network, judge, effort)
    for option in islice((each for each in options if steps.in_order(each.toggles)), MOST_OPTIONS):
        if (cure := _carried_out(network, option, effort)) and not cure.switch.after_moves:
            saves = plain is None or _moved_mw(cure) * (1 + judge.least_gain * len(option.toggles)) < _moved_mw(plain)
            return cure if saves else None
    return None


def with_no_cuts(network: Network, effort: Effort) -> Cure | None:
    """For a network with no regime. Only the scenario's own devices move."""
    with effort.share(SEARCH_SHARE):
        options = sufficient_options(network, LeastCuts(effort, in_a_plan=False), effort)
    return next(filter(None, (_carried_out(network, each, effort) for each in islice(options, MOST_OPTIONS))), None)


def _carried_out(network: Network, option: Option, effort: Effort) -> Cure | None:
    after = build_network(switched(network.grid, option.toggles))
    if (now := as_dispatched(after)).is_normal and now.point:
        cure: Cure | None = unmoved_cure(after, now.point)
    else:
        regime = None if effort.deadline.passed else decide(after, effort, depth=Depth.QUICK).regime
        cure = regime and find_cure(after, regime, effort, now.point)
    if cure is None or not (switch := harmless_switch(cure.positions.apply(network.grid), option.toggles, cure.orders)):
        return None
    return cure._replace(grid=network.grid, switch=switch, switched=after)


def _moved_mw(cure: Cure) -> float:
    return sum(abs(each["delta_p_mw"]) for each in cure.orders.moves)
