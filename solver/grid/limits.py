"""One limit of a network, as the user's element, field and value."""

import numpy as np

from solver.arrays import Json
from solver.grid.grid import rated_side
from solver.grid.naming import control_owner
from solver.grid.network import Network


def rating_limit(network: Network, branch: int) -> Json:
    branches = network.grid.branches
    return branches.labels.record(branch) | {"limit": "max_s_mva", "value": float(branches.max_s_mva[branch].min())}


def current_limit(network: Network, branch: int) -> Json:
    grid, side = network.grid, rated_side(network.grid, branch)
    kv = grid.buses.base_kv[grid.branches.bus[branch, side]]
    value = grid.branches.max_i_pu[branch, side] * grid.base_mva / (np.sqrt(3) * kv)
    return grid.branches.labels.record(branch) | {"limit": "max_i_ka", "value": float(f"{value:.12g}")}


def angle_limit(network: Network, branch: int, upper: bool) -> Json:
    branches = network.grid.branches
    value = float(branches.angle_degree[branch, int(upper)])
    return branches.labels.record(branch) | {"limit": f"{_side(upper)}_angle_degree", "value": value}


def control_limit(network: Network, control: int, upper: bool) -> Json:
    table, row, quantity = control_owner(network, control)
    column = getattr(table, f"{_side(upper)}_{'p_mw' if quantity == 'p_mw' else 'q_mvar'}")
    value = column[row] if column.ndim == 1 else column[row, int(quantity == "q_to_mvar")]
    return table.labels.record(row) | {"limit": f"{_side(upper)}_{quantity}", "value": float(value)}


def voltage_limit(network: Network, node: int, upper: bool) -> Json:
    """The bus, or else the holder of a set-point, that gives the node its limit."""
    grid, at_node = network.grid, network.topology.node_of_bus == node
    value, field = float((network.vm_max if upper else network.vm_min)[node]), f"{_side(upper)}_vm_pu"
    own = at_node & (getattr(grid.buses, field) == value)
    if not own.any():
        gens = grid.generators
        for row in np.flatnonzero(network.running_generators & at_node[gens.bus] & (getattr(gens, field) == value)):
            return gens.labels.record(int(row)) | {"limit": field, "value": value}
        holders = ((grid.generators, network.running_generators), (grid.dc_lines, network.running_dc_lines[:, None]))
        for table, running in holders:
            for place in np.argwhere(running & at_node[table.bus] & (table.held_vm_pu == value)):
                return table.labels.record(int(place[0])) | {"limit": "vm_pu", "value": value}
    return grid.buses.labels.record(int(np.argmax(own if own.any() else at_node))) | {"limit": field, "value": value}


def _side(upper: bool) -> str:
    return "max" if upper else "min"
