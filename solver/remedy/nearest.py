"""The regime with the least redispatch from the present set-points."""

import numpy as np

from solver.actions.redispatch import set_points_of
from solver.evidence.regime import Regime
from solver.network.build import positioned
from solver.network.network import Network
from solver.regime.barrier import PRICES, Barrier, Goal
from solver.regime.effort import Effort
from solver.verdict.regimes import SETTLED_EXCESS, finished

FIRST_MU, LAST_MU = 0.5, 1e-8  # the last leaves moves that are well under the verifier's tolerance
REFERENCE_COST = 0.99  # among equal choices, the reference generator moves
LEAST_MOVE = 0.1  # of the tolerance: less is what an interior point leaves on every unit


def nearest_regime(network: Network, feasible: Regime, effort: Effort) -> Regime | None:
    """A local minimum of the MW moved. Voltages and reactive power are free to follow."""
    network = positioned(network, feasible.positions)
    controls, (rows, set_points) = network.controls, set_points_of(network)
    own, target = len(controls.node), set_points.clip(controls.lower[rows], controls.upper[rows])
    lower, upper = controls.lower.copy(), controls.upper.copy()
    lower[rows] = upper[rows] = target
    chosen = controls.only(rows)
    up = chosen._replace(lower=np.zeros(len(rows)), upper=chosen.upper - target)
    down = up.reversed()._replace(upper=target - chosen.lower)
    at_reference = np.isin(chosen.node, network.topology.node_of_bus[network.grid.buses.reference])
    cost = np.r_[np.zeros(own), np.tile(np.where(at_reference, REFERENCE_COST, 1), 2)]
    moved = feasible.controls[rows] - target
    start = feasible._replace(controls=np.r_[feasible.controls, moved.clip(0), (-moved).clip(0)])
    movable = controls._replace(lower=lower, upper=upper).joined(up).joined(down)
    for price in PRICES:
        goal = Goal(movable, cost, 0.0, price, price, first_mu=FIRST_MU, last_mu=LAST_MU)
        loop = Barrier(network, goal, start)
        if any(loop.excess > SETTLED_EXCESS for _ in loop.steps(effort) if price < PRICES[-1]):
            continue  # power is missing for good at this price
        output, moves = loop.point.controls[:own].copy(), np.subtract(*loop.point.controls[own:].reshape(2, -1))
        output[rows] += moves * (np.abs(moves) > LEAST_MOVE * network.tolerance)
        point = loop.point._replace(controls=output, positions=feasible.positions)
        if loop.nearly_a_regime and (regime := finished(network, point, effort)):
            return min(regime, feasible, key=lambda each: float(np.abs(each.controls[rows] - target).sum()))
    return None
