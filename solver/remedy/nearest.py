"""The regime with the least redispatch from the present set-points."""

import numpy as np

from solver.arrays import Indices, Reals
from solver.grid.build import positioned
from solver.grid.controls import Controls
from solver.grid.evidence import Regime
from solver.grid.naming import control_owner
from solver.grid.network import Network
from solver.records import Move, VoltageMove
from solver.regime.curved import PRICES, CurvedLoop, Goal
from solver.regime.effort import Effort
from solver.verdict.regimes import SETTLED_EXCESS, finished

FIRST_MU, LAST_MU = 0.5, 1e-8
LEAST_VOLTAGE_MOVE = 1e-5
REFERENCE_COST = 0.99  # among equal choices, the reference generator moves


def nearest_regime(network: Network, feasible: Regime, effort: Effort) -> Regime | None:
    """A local minimum of the MW moved. Voltages and reactive power are free to follow."""
    network = positioned(network, feasible.positions)
    controls, (rows, set_points) = network.controls, _set_points(network)
    own, target = len(controls.node), set_points.clip(controls.lower[rows], controls.upper[rows])
    lower, upper = controls.lower.copy(), controls.upper.copy()
    lower[rows] = upper[rows] = target
    chosen = Controls._make(part[rows] for part in controls)
    up = chosen._replace(lower=np.zeros(len(rows)), upper=chosen.upper - target)
    down = up._replace(gain=-up.gain, far_gain=-up.far_gain, upper=target - chosen.lower)
    at_reference = np.isin(chosen.node, network.topology.node_of_bus[network.grid.buses.reference])
    cost = np.r_[np.zeros(own), np.tile(np.where(at_reference, REFERENCE_COST, 1), 2)]
    moved = feasible.controls[rows] - target
    start = feasible._replace(controls=np.r_[feasible.controls, moved.clip(0), (-moved).clip(0)])
    for price in PRICES:
        goal = Goal(
            controls._replace(lower=lower, upper=upper).joined(up).joined(down),
            cost,
            0.0,
            price,
            price,
            first_mu=FIRST_MU,
            last_mu=LAST_MU,
        )
        loop = CurvedLoop(network, goal, start)
        if any(loop.excess > SETTLED_EXCESS for _ in loop.steps(effort) if price < PRICES[-1]):
            continue  # power is missing for good at this price
        output, moves = loop.point.controls[:own].copy(), np.subtract(*loop.point.controls[own:].reshape(2, -1))
        output[rows] += moves * (np.abs(moves) > 0.1 * network.tolerance)
        regime = (
            finished(network, loop.point._replace(controls=output, positions=feasible.positions), effort)
            if loop.nearly_a_regime
            else None
        )
        if regime:
            return min(regime, feasible, key=lambda each: float(np.abs(each.controls[rows] - target).sum()))
    return None


def moves_of(network: Network, regime: Regime) -> list[Move]:
    """Largest first."""
    (rows, set_points), base = _set_points(network), network.grid.base_mva
    change, moves = regime.controls[rows] - set_points, list[Move]()
    for k in np.argsort(-np.abs(change), kind="stable")[: np.count_nonzero(np.abs(change) > network.tolerance)]:
        table, row, _ = control_owner(network, int(rows[k]))
        before, after = float(table.p_mw[row]), float(regime.controls[rows[k]] * base)
        moves.append({**table.labels.record(row), "from_p_mw": before, "to_p_mw": after, "delta_p_mw": after - before})
    return moves


def voltage_moves_of(network: Network, regime: Regime) -> list[VoltageMove]:
    """The generators whose voltage set-points must follow, largest change first."""
    gens, vm = network.grid.generators, regime.vm[network.generator_nodes]
    change = np.abs(np.nan_to_num(vm - gens.vm_pu)) * network.running_generators
    rows = np.argsort(-change, kind="stable")[: np.count_nonzero(change > LEAST_VOLTAGE_MOVE)]
    return [
        {**gens.labels.record(row), "from_vm_pu": float(gens.vm_pu[row]), "to_vm_pu": float(vm[row])} for row in rows
    ]


def _set_points(network: Network) -> tuple[Indices, Reals]:
    gens, lines = network.grid.generators, network.grid.dc_lines
    none = np.full(len(gens.p_mw), np.nan)
    wanted = np.r_[
        np.where(network.running_generators, gens.p_mw, none),
        none,
        np.where(network.running_dc_lines, lines.p_mw, np.nan),
    ]
    rows = np.flatnonzero(~np.isnan(wanted))
    return rows, wanted[rows] / network.grid.base_mva
