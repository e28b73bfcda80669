"""What a topology is worth, for the search for a switching: the MW that would still have to be cut, or moved.

Each takes one run of the barrier method, with the devices sliding. It only ranks, and no answer rests on it.
"""

import dataclasses

import numpy as np

from solver.actions import Shed, applied
from solver.actions.redispatch import set_points_of
from solver.evidence.regime import Regime
from solver.model import build_network
from solver.network.build import loosened, positioned
from solver.network.cut_off import cut_off_demand_mw, cut_off_loads, cut_off_nodes
from solver.network.network import TOLERANCE, Network
from solver.network.permits import may_shed, with_devices_of_a_plan
from solver.power_flow.violations import as_dispatched
from solver.regime.barrier import PRICES, Barrier, Goal, typical_power
from solver.regime.effort import Effort
from solver.regime.start import cold_start, with_places
from solver.remedy.cuts import curtailable
from solver.remedy.nearest import Stay, changes_from
from solver.remedy.widen import cut_off_demand_withdrawn
from solver.switching.candidates import Prices
from solver.switching.search import Trouble

LAST_MU = 1e-7
NOTHING = 3.0  # times the gap of a run: what is left of a cost that would go to zero
UNSHEDDABLE = 100.0  # what a cut-off MW counts that may not be shed


@dataclasses.dataclass
class LeastCuts:
    effort: Effort
    in_a_plan: bool  # then every device may move
    least_gain: float = 0.01

    def __call__(self, network: Network) -> Trouble:
        grid, dark = network.grid, may_shed(network) & cut_off_loads(network)
        cut_off_mw, shed = sum(mw.sum() for mw in cut_off_demand_mw(network).values()), grid.loads.p_mw * dark
        dark_mw = float(shed.sum() + UNSHEDDABLE * max(cut_off_mw - shed.sum(), 0))
        if self.in_a_plan:
            grid = with_devices_of_a_plan(grid)
        grid = applied(grid, Shed.of(grid, grid.loads.p_mw * cut_off_loads(network)), cut_off_demand_withdrawn(network))
        rest = network if grid is network.grid else build_network(grid)
        if not rest.energised.any() or cut_off_nodes(rest).any() or (rest.vm_min > rest.vm_max + TOLERANCE).any():
            return Trouble(np.inf if rest.energised.any() else dark_mw, dark_mw)
        loose, cuts = loosened(rest), curtailable(rest, np.flatnonzero(may_shed(rest)))
        start = with_places(loose, cold_start(rest))
        goal = cuts.goal(loose, start.vm)
        start = start._replace(controls=np.append(start.controls, 0 * cuts.cost))
        live = _least(rest, loose, goal, start, self.effort)
        return live._replace(mw=live.mw + dark_mw, dark_mw=dark_mw)


@dataclasses.dataclass
class LeastRedispatch:
    """From where the power flow has the generators, with the devices held."""

    effort: Effort
    least_gain: float = 0.25  # redispatch is routine, and an opening weakens the grid

    def __call__(self, network: Network) -> Trouble:
        now, stay = as_dispatched(network), Stay.at_set_points(network)
        if now.is_normal:
            return Trouble(0.0)
        if now.point is not None:
            stay = stay._replace(values=now.point.controls[set_points_of(network)[0]])
        held = positioned(network, now.point.positions if now.point else {})
        controls, cost, start = changes_from(held, now.point or cold_start(held), stay)
        return _least(held, held, Goal(controls, cost), start, self.effort)


def _least(network: Network, loose: Network, goal: Goal, start: Regime, effort: Effort) -> Trouble:
    """What is missed even so counts at its price, so topologies with no regime at all can be compared too."""
    goal = dataclasses.replace(goal, mismatch_price=PRICES[0], limit_price=PRICES[0], last_mu=LAST_MU)
    loop = Barrier(loose, goal, start).run(effort)
    cost = float(goal.cost @ loop.point.controls + (0 if loop.nearly_a_regime else PRICES[0] * loop.violations.sum()))
    if not np.isfinite(cost) or (effort.deadline.passed and not loop.settled):
        return Trouble(np.inf)
    if loop.nearly_a_regime and cost <= NOTHING * min(loop.gap, LAST_MU * typical_power(network) * len(goal.cost)):
        return Trouble(0.0)
    point = Regime(
        loop.point.vm, loop.point.va, loop.point.controls[: len(network.controls.node)], _places(loose, loop)
    )
    by_node = -loop.ray.y[: 2 * network.size].view(np.complex128) * network.energised
    return Trouble(cost * network.grid.base_mva, 0.0, Prices(network, point, by_node))


def _places(loose: Network, loop: Barrier) -> dict[str, float]:
    """The position nearest to where each device has slid, which is near enough for the flows."""
    if (sliding := loose.sliding) is None:
        return {}
    places, counts = loop.point.controls[sliding.first_control :], sliding.movable.counts
    return {
        device.element["id"]: int(device.numbers[np.argmin(np.abs(sliding.knots[k, : counts[k]] - places[k]))])
        for k, device in enumerate(sliding.movable.devices)
    }
