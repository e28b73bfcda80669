"""The smallest fix: reserves, then shedding, and wider limits where shedding cannot help.

A plan is the same search with more steps: devices and switching before the reserves, and stops and curtailment after
them.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product, takewhile
from typing import Any

import numpy as np

from solver.actions import Action, Commit, Curtail, Move, Shed, Stop, Switch, Widen, applied
from solver.actions.orders import Orders
from solver.deadline import Urgency
from solver.evidence.certificate import Certificate
from solver.evidence.regime import Regime
from solver.grid.grid import Grid
from solver.model import build_network
from solver.network.build import positioned
from solver.network.cut_off import cut_off_loads
from solver.network.network import Network
from solver.network.operable import Operable
from solver.network.permits import is_locked, may_shed, with_devices_of_a_plan
from solver.power_flow.violations import as_dispatched
from solver.regime.effort import Effort
from solver.regime.start import WarmStart
from solver.remedy.bound import Bound, deficit_bound, first_bound
from solver.remedy.cure import find_cure
from solver.remedy.judges import LeastCuts
from solver.remedy.remedy import Remedy
from solver.remedy.reserve import helpful_reserve, sufficient_reserve
from solver.remedy.shed import least_shedding
from solver.remedy.stop import units_to_stop
from solver.remedy.widen import cut_off_demand_withdrawn, least_widening
from solver.switching.search import Option, switching_options
from solver.switching.steps import harmless_switch
from solver.verdict.decide import decide
from solver.verdict.memory import Memory
from solver.verdict.search import Depth
from solver.verify import shed_while_energised_mw

# Each step's share of the time that is left, so that those after it get their turn.
WITH_ROOM, DEVICES, ENOUGH_RESERVE, HELPFUL_RESERVE, STOPS, CUTS = 0.6, 0.3, 0.4, 0.5, 0.5, 0.7
BEFORE_ORDERS, ROUNDING = 0.9, 0.3
WITH_SWITCHING, SWITCHING_SEARCH, AN_OPTION = 0.7, 0.6, 0.7
LARGER_CUTS = (1.03, 1.1, 1.3)
ROUNDER_CUTS = 0.01  # of their total, which rounding may add


def find_remedy(network: Network, certificate: Certificate | None, effort: Effort, plan: bool = False) -> Remedy | None:
    search = _Search(network.grid, certificate, effort, plan)
    if not plan:
        return search.without_cuts(network.grid) or search.with_cuts(network.grid) or search.last_resort(network.grid)
    with effort.share(WITH_SWITCHING):
        switching = _plan_that_switches(network, effort)
    # The search for a switching knows nothing of reserves and stops, and those may make it needless.
    if switching and not any(switching.step(each) for each in (Commit, Stop, Widen)):
        return switching
    plain = _whole_plan(search, network.grid, effort)
    return switching if switching and (plain is None or _burden(switching) < _burden(plain)) else plain


def _plan_that_switches(network: Network, effort: Effort) -> Remedy | None:
    with effort.share(SWITCHING_SEARCH):
        options = switching_options(network, LeastCuts(effort, in_a_plan=True), effort)
    found = list[Remedy]()
    for option in takewhile(lambda _: not effort.deadline.passed, options):
        with effort.share(AN_OPTION):
            plan = _in_order(_plan_with(option, network.grid, effort), network.grid)
        found += filter(None, [plan])
        # An option may promise to need no cuts, and need some once its devices are at real positions.
        if plan and (option.trouble_mw > 0 or not any(_cut_mw(plan))):
            break
    return min(found, key=_burden, default=None)


def _in_order(plan: Remedy | None, given: Grid) -> Remedy | None:
    """None if its switching has no harmless order."""
    if plan is None:
        return None
    unordered = plan.step(Switch)
    others = applied(given, *(each for each in plan.actions if each is not unordered))
    if (switch := harmless_switch(others, unordered.toggles, plan.orders)) is None:
        return None
    return replace(plan, actions=tuple(switch if each is unordered else each for each in plan.actions))


def _plan_with(option: Option, given: Grid, effort: Effort) -> Remedy | None:
    """Its switching is in no order yet."""
    switch = Switch.of(Operable(given), option.toggles)
    search, network = _Search(given, None, effort, True, switch), build_network(switch.apply(given))
    if option.trouble_mw == 0:
        if (now := as_dispatched(network)).is_normal and now.point:
            return Remedy(network, now.point, (switch,), True, orders=Orders())
        with effort.share(DEVICES):
            found = search.by_switching_alone(network.grid)
        if found:
            return _with_orders(given, found, effort)
    return _whole_plan(search, network.grid, effort)


def _whole_plan(search: "_Search", grid: Grid, effort: Effort) -> Remedy | None:
    """This grid has the search's switching done."""
    with effort.share(BEFORE_ORDERS):
        found = _plan(search, grid, effort)
    return found and (found if found.changes_nothing else _with_orders(search.given, found, effort))


def _plan(search: "_Search", given: Grid, effort: Effort) -> Remedy | None:
    for room in (True, False):  # where a limit leaves no room, a plan goes without
        grid = with_devices_of_a_plan(given, room)
        with effort.share(WITH_ROOM):
            if found := search.without_cuts(grid) or search.with_cuts(grid):
                return found
        if search.ran_out_of_time:
            break
    return search.last_resort(grid)


def _with_orders(given: Grid, plan: Remedy, effort: Effort) -> Remedy:
    """With the set-points that lead to its regime. The least cuts may leave the grid on the edge of a collapse, where
    no power flow settles; they then grow."""
    for candidate in filter(None, _with_larger_cuts(given, plan, effort)):
        with effort.share(1, Urgency.HURRY):
            cure = find_cure(candidate.network, candidate.regime, effort)
        if cure:
            return replace(candidate, regime=cure.regime, orders=cure.orders)
    return plan


def _with_larger_cuts(given: Grid, plan: Remedy, effort: Effort) -> Iterator[Remedy | None]:
    """Only the last cuts change, as the bound on shedding rests on all that comes before."""
    cuts, start = plan.step(Shed) or plan.step(Curtail), Memory(WarmStart.of(plan.network, plan.regime))

    def grown(factor: float) -> Remedy | None:
        if not cuts or effort.deadline.passed or (larger := cuts.times(factor).rounded_up(ROUNDER_CUTS)) == cuts:
            return None
        actions, positions = tuple(larger if each is cuts else each for each in plan.actions), plan.regime.positions
        network = build_network(applied(given, *actions))
        with effort.share(ROUNDING):
            regime = decide(positioned(network, positions), effort, start, Depth.QUICK).regime
        return regime and replace(plan, network=network, regime=regime._replace(positions=positions), actions=actions)

    yield grown(1)
    yield plan
    yield from map(grown, LARGER_CUTS)


def locked_and_cut_off(network: Network) -> list[str]:
    """The loads that only a reserve can help."""
    ids = (network.grid.loads.labels.ids[row] for row in np.flatnonzero(cut_off_loads(network)))
    return [each for each in ids if is_locked(network.grid, each)]


class _Search:
    def __init__(
        self, given: Grid, certificate: Certificate | None, effort: Effort, plan: bool, switch: Switch | None = None
    ) -> None:
        """The grids that its methods take have the switching done."""
        self._switch = switch or Switch()
        self.given, self._certificate, self._effort, self._plan = given, certificate, effort, plan
        self._commit, self._stop = Commit(), Stop()
        self.ran_out_of_time = False  # in the latest search for cuts, which then shows nothing

    def by_switching_alone(self, grid: Grid) -> Remedy | None:
        """With room at the limits if there is any, and with no more devices than the scenario's own if those do."""
        devices = dict.fromkeys(each.freedom.movable for each in (grid, with_devices_of_a_plan(grid)))
        for movable, room in product(devices, (True, False)):
            network = build_network(replace(grid, freedom=grid.freedom._replace(movable=movable, room=room)))
            if regime := decide(network, self._effort, depth=Depth.QUICK).regime:
                return self._remedy(regime)
        return None

    def without_cuts(self, grid: Grid) -> Remedy | None:
        """Where that is not enough, what helps is kept for the next step."""
        effort, self._commit, self._stop = self._effort, Commit(), Stop()
        if self._plan and (network := build_network(grid)).movable is not None:
            with effort.share(DEVICES):
                if regime := decide(network, effort, depth=Depth.QUICK).regime:
                    return self._remedy(regime)
        if grid.freedom.reserve:
            with effort.share(ENOUGH_RESERVE):
                if found := sufficient_reserve(grid, effort):
                    self._commit, regime = found
                    return self._remedy(regime)
            with effort.share(HELPFUL_RESERVE):
                self._commit = helpful_reserve(grid, effort)
        if self._plan:
            with effort.share(STOPS):
                self._stop, regime = units_to_stop(applied(grid, self._commit), effort)
            return regime and self._remedy(regime)
        return None

    def with_cuts(self, grid: Grid) -> Remedy | None:
        found, was_cut_short = self._cut(grid), self.ran_out_of_time
        if stop := self._stop:  # a stop that only adds to the cuts is none to make
            self._stop = Stop()
            if (other := self._cut(grid)) and not (found and _cut_mw(found) < _cut_mw(other)):
                return other
            self._stop, self.ran_out_of_time = stop if found else Stop(), was_cut_short or self.ran_out_of_time
        return found

    def last_resort(self, grid: Grid) -> Remedy | None:
        """Limits move only where cuts are proved useless, or a whole search has found none."""
        if self.ran_out_of_time and np.isfinite(
            self._first_bound(build_network(applied(self.given, self._switch))).at_least_mw
        ):
            for freedom in dict.fromkeys([self.given.freedom, grid.freedom._replace(room=False)]):
                if (found := self._cut(replace(grid, freedom=freedom), in_haste=True)) or self.ran_out_of_time:
                    return found
        return self._with_wider_limits()

    def _with_wider_limits(self) -> Remedy | None:
        grid = applied(self.given, self._switch, self._commit, self._stop)
        if locked_and_cut_off(network := build_network(grid)):
            return None
        (at_least, proof), withdrawn = self._first_bound(network), cut_off_demand_withdrawn(network)
        dark = Shed.of(grid, grid.loads.p_mw * (may_shed(network) & cut_off_loads(network)))
        rest = replace(build_network(applied(grid, dark, withdrawn)), movable=None)
        if (found := least_widening(rest, self._effort)) is None:
            return None
        remedy = self._remedy(found[1], dark, Widen([*withdrawn.items, *found[0].items]))
        return replace(remedy, at_least_mw=at_least, bound=proof and (network, proof))

    def _remedy(self, regime: Regime, *later: Action[Any]) -> Remedy:
        """On the grid as it was given, where a plan's devices then stand at their new positions."""
        steps: list[Action[Any]] = [
            Move.to(self.given, regime.positions),
            self._switch,
            self._commit,
            self._stop,
            *later,
        ]
        actions = tuple(filter(None, steps))
        return Remedy(build_network(applied(self.given, *actions)), regime, actions, self._plan)

    def _first_bound(self, network: Network) -> Bound:
        bound, any_dark = first_bound(network, self._certificate), (may_shed(network) & cut_off_loads(network)).any()
        if bound.proof and not any_dark and np.isinf(shed_while_energised_mw(network, bound.proof)):
            return bound._replace(at_least_mw=np.inf)  # blacking out an island is no remedy
        return bound

    def _cut(self, grid: Grid, in_haste: bool = False) -> Remedy | None:
        grid = applied(grid, self._commit, self._stop)
        if locked_and_cut_off(network := build_network(grid)):
            return None
        withdrawn = cut_off_demand_withdrawn(network)
        only_shedding = not (self._plan or withdrawn or cut_off_loads(network).any())
        if only_shedding and np.isinf(self._first_bound(network).at_least_mw):
            return None
        self._effort.cut_short = False
        with self._effort.share(1 if in_haste else CUTS):
            cuts = least_shedding(applied(grid, withdrawn), self._effort, spread=not in_haste, curtail=self._plan)
        self.ran_out_of_time = cuts is None and self._effort.cut_short
        if cuts is None:
            return None
        remedy = self._remedy(cuts.regime, cuts.curtail, cuts.shed, withdrawn)
        if not (cuts.shed or withdrawn):
            return remedy
        # The bound is on the shedding that is left once all else is done.
        earlier = (remedy.step(Move), self._switch, self._commit, self._stop, cuts.curtail)
        before = build_network(applied(self.given, *earlier)) if self._plan else network
        bound = self._first_bound(before)
        if not withdrawn:
            bound = deficit_bound(before, bound, cuts, self._effort.deadline.share(1, Urgency.HURRY))
        # The regime holds to a tolerance and the bound exactly, so the bound may be higher by a hair.
        at_least = np.inf if withdrawn and np.isinf(bound.at_least_mw) else min(bound.at_least_mw, cuts.shed.total_mw)
        return replace(remedy, at_least_mw=at_least, bound=bound.proof and (before, bound.proof))


def _burden(plan: Remedy) -> tuple[float, ...]:
    """What matters most comes first."""
    return bool(plan.step(Widen)), *_cut_mw(plan), len(plan.step(Stop).items), len(plan.step(Commit).items)


def _cut_mw(remedy: Remedy) -> tuple[float, float]:
    return remedy.step(Shed).total_mw, remedy.step(Curtail).total_mw
