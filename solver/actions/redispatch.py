"""How far a regime is from the present set-points."""

from typing import cast

import numpy as np

from solver import records
from solver.arrays import Indices, Reals
from solver.evidence.regime import Regime
from solver.network.network import Network
from solver.records import VoltageMove

LEAST_VOLTAGE_MOVE = 1e-5  # per unit: no set-point is given more finely


def moves_of(network: Network, regime: Regime, least: float | None = None) -> list[records.Move]:
    """Largest first. Those up to `least`, or else the tolerance, are left out."""
    (rows, set_points), base = set_points_of(network), network.grid.base_mva
    change, moves = regime.controls[rows] - set_points, list[records.Move]()
    count = np.count_nonzero(np.abs(change) > (network.tolerance if least is None else least))
    for k in np.argsort(-np.abs(change), kind="stable")[:count]:
        table, row, _ = network.layout.owner(int(rows[k]))
        before, after = float(table.p_mw[row]), float(regime.controls[rows[k]] * base)
        moves.append({**table.labels.record(row), "from_p_mw": before, "to_p_mw": after, "delta_p_mw": after - before})
    return moves


def voltage_moves_of(network: Network, regime: Regime) -> list[VoltageMove]:
    """The generators whose voltage set-points must follow, largest change first."""
    gens = network.grid.generators
    regulated = network.topology.node_of_bus[gens.controlled_bus]
    vm = regime.vm[regulated]
    change = np.abs(np.nan_to_num(vm - gens.vm_pu)) * network.running_generators * network.energised[regulated]
    rows = np.argsort(-change, kind="stable")[: np.count_nonzero(change > LEAST_VOLTAGE_MOVE)]
    before, record = gens.vm_pu, gens.labels.record
    return [voltage_move(record(row), before[row], vm[row]) for row in rows]


def voltage_move(element: records.Element, before: float, after: float) -> VoltageMove:
    return cast(VoltageMove, {**element, "from_vm_pu": float(before), "to_vm_pu": float(after)})


def set_points_of(network: Network) -> tuple[Indices, Reals]:
    """The controls that have a set-point of active power, and those set-points."""
    wanted = network.layout.vector(network.grid.generators.p_mw, np.nan, network.grid.dc_lines.p_mw, np.nan)
    rows = np.flatnonzero(network.running_controls & ~np.isnan(wanted))
    return rows, wanted[rows] / network.grid.base_mva
