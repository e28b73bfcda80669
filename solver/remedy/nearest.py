"""The regime with the least change from the present set-points."""

from typing import NamedTuple

import numpy as np

from solver.actions.redispatch import set_points_of
from solver.arrays import Indices, Reals
from solver.evidence.regime import Regime
from solver.network.build import positioned
from solver.network.controls import Controls
from solver.network.network import Network
from solver.regime.barrier import PRICES, Barrier, Goal
from solver.regime.effort import Effort
from solver.verdict.regimes import SETTLED_EXCESS, finished

FIRST_MU, LAST_MU = 0.5, 1e-8  # the last leaves moves that are well under the verifier's tolerance
REFERENCE_COST = 0.99  # among equal choices, the reference generator moves
SMALL_UNIT = 0.1  # what its MW cost more, which is about as much as the losses can favour it
LEAST_MOVE = 0.1  # of the tolerance: less is what an interior point leaves on every unit


class Stay(NamedTuple):
    """Controls that should keep their values, and what each per unit of change costs."""

    rows: Indices
    values: Reals
    cost: Reals
    voltage_cost: Reals | float = 0.0  # by node
    total: float = 0.0  # the change that is expected; a control that can give little of it costs more

    @classmethod
    def at_set_points(cls, network: Network) -> "Stay":
        rows, set_points = set_points_of(network)
        references = network.topology.node_of_bus[network.grid.buses.reference]
        return cls(rows, set_points, np.where(np.isin(network.controls.node[rows], references), REFERENCE_COST, 1.0))

    def also(self, rows: Indices, values: Reals, cost: float) -> "Stay":
        return Stay(
            np.append(self.rows, rows), np.append(self.values, values), np.append(self.cost, [cost] * len(rows))
        )


def nearest_regime(network: Network, feasible: Regime, effort: Effort) -> Regime | None:
    """A local minimum of the MW moved. Voltages and reactive power are free to follow."""
    network = positioned(network, feasible.positions)
    rows, set_points, *_ = stay = Stay.at_set_points(network)
    regime = least_change(network, feasible, effort, stay)
    return regime and min(regime, feasible, key=lambda each: float(np.abs(each.controls[rows] - set_points).sum()))


def least_change(network: Network, start: Regime, effort: Effort, stay: Stay) -> Regime | None:
    """Of a network whose devices are in their positions."""
    (movable, cost, first), rows, own = changes_from(network, start, stay), stay.rows, len(network.controls.node)
    for price in PRICES:
        goal = Goal(
            movable, cost, 0.0, price, price, voltage_cost=stay.voltage_cost, first_mu=FIRST_MU, last_mu=LAST_MU
        )
        loop = Barrier(network, goal, first)
        if any(loop.excess > SETTLED_EXCESS for _ in loop.steps(effort) if price < PRICES[-1]):
            continue  # power is missing for good at this price
        output, moves = loop.point.controls[:own].copy(), np.subtract(*loop.point.controls[own:].reshape(2, -1))
        output[rows] += moves * (np.abs(moves) > LEAST_MOVE * network.tolerance)
        point = loop.point._replace(controls=output, positions=start.positions)
        if loop.nearly_a_regime and (regime := finished(network, point, effort)):
            return regime
    return None


def changes_from(network: Network, start: Regime, stay: Stay) -> tuple[Controls, Reals, Regime]:
    """The controls with two more for each that should stay, one up and one down; their costs; and the start in them."""
    controls, rows, own = network.controls, stay.rows, len(network.controls.node)
    target = stay.values.clip(controls.lower[rows], controls.upper[rows])
    lower, upper = controls.lower.copy(), controls.upper.copy()
    lower[rows] = upper[rows] = target
    chosen = controls.only(rows)
    up = chosen._replace(lower=np.zeros(len(rows)), upper=chosen.upper - target)
    down = up.reversed()._replace(upper=target - chosen.lower)
    lacks = (1 - np.append(up.upper, down.upper) / stay.total).clip(0, 1) if stay.total else 0
    cost, moved = (
        np.append(np.zeros(own), np.tile(stay.cost, 2) * (1 + SMALL_UNIT * lacks)),
        start.controls[rows] - target,
    )
    first = start._replace(controls=np.r_[start.controls, moved.clip(0), (-moved).clip(0)])
    return controls._replace(lower=lower, upper=upper).joined(up).joined(down), cost, first
