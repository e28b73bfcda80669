"""One limit of a network, as the user's element, field and value."""

from typing import SupportsIndex, cast

import numpy as np

from solver.grid.elements import Generators, Labels
from solver.grid.freedom import ramps, within_reach
from solver.grid.grid import Grid, rated_side
from solver.grid.naming import control_owner
from solver.grid.network import Network
from solver.grid.scenario import ASSUMABLE
from solver.grid.ties import holder_of, holds_an_angle
from solver.records import Limit

RAMP = "ramp_mw_per_min"
SET_POINTS = ("p_mw", "q_mvar", "vm_pu", "va_degree")


def limit_of(labels: Labels, row: SupportsIndex, field: str, value: float, assumed: bool = False) -> Limit:
    limit = cast(Limit, {**labels.record(row), "limit": field, "value": float(value)})
    return {**limit, "assumed": True} if assumed else limit


def _of_branch(grid: Grid, branch: int, field: str, value: float, assumed: bool = False) -> Limit:
    buses = grid.buses
    ends = [
        buses.labels.names[bus] or buses.labels.ids[bus] for bus in grid.branches.bus[branch] if not buses.internal[bus]
    ]
    return {**limit_of(grid.branches.labels, branch, field, value, assumed), "ends": ends}


def rating_limit(network: Network, branch: int) -> Limit:
    branches = network.grid.branches
    if np.isinf(branches.max_s_mva[branch]).all():
        return current_limit(network, branch)
    assumed = branches.assumed[branch] and np.isinf(branches.max_i_pu[branch]).all()
    return _of_branch(network.grid, branch, "max_s_mva", branches.max_s_mva[branch].min(), assumed)


def current_limit(network: Network, branch: int) -> Limit:
    grid, side = network.grid, rated_side(network.grid, branch)
    if grid.branches.tie[branch]:
        return angle_limit(network, branch, upper=True)
    kv = grid.buses.base_kv[grid.branches.bus[branch, side]]
    if not kv > 0:  # then the file's own words: MVA at 1 per unit
        return _of_branch(network.grid, branch, "max_s_mva", grid.branches.max_i_pu[branch, side] * grid.base_mva)
    value = grid.branches.max_i_pu[branch, side] * grid.base_mva / (np.sqrt(3) * kv)
    return _of_branch(network.grid, branch, "max_i_ka", float(f"{value:.12g}"), grid.branches.assumed[branch])


def angle_limit(network: Network, branch: int, upper: bool) -> Limit:
    branches, gens = network.grid.branches, network.grid.generators
    if branches.tie[branch] and holds_an_angle(branches)[branch]:
        holder = holder_of(network.grid, branch)
        return limit_of(gens.labels, holder, "va_degree", gens.held_va_degree[holder])
    return _of_branch(network.grid, branch, f"{_side(upper)}_angle_degree", branches.angle_degree[branch, int(upper)])


def control_limit(network: Network, control: int, upper: bool) -> Limit:
    """What is held at a set-point has no minimum or maximum to speak of."""
    table, row, quantity = control_owner(network, control)
    kind = "p_mw" if quantity == "p_mw" else "q_mvar"
    low, high = (getattr(table, f"{side}_{kind}")[row] for side in ("min", "max"))
    if np.ndim(low):
        low, high = low[int(quantity == "q_to_mvar")], high[int(quantity == "q_to_mvar")]
    if low < high and network.controls.lower[control] == network.controls.upper[control] and kind == "q_mvar":
        upper = bool(np.isclose(network.controls.upper[control] * network.grid.base_mva, high))  # it is saturated
    field = f"{_side(upper)}_{quantity}"
    if not isinstance(table, Generators):
        held = kind == "p_mw" and low == high == table.p_mw[row]
        return limit_of(table.labels, row, quantity if held else field, high if upper else low)
    if kind == "p_mw" and within_reach(network.grid)[upper][row] != (high if upper else low):
        return limit_of(table.labels, row, RAMP, ramps(network.grid)[row])
    if kind == "q_mvar" and network.capability is not None and row in network.capability.curves.rows:
        low, high = (each[control] * network.grid.base_mva for each in (network.controls.lower, network.controls.upper))
    if low == high and (table.held_p if kind == "p_mw" else table.held_q)[row]:
        return limit_of(table.labels, row, quantity, low)
    return limit_of(
        table.labels, row, field, high if upper else low, table.assumed[row, ASSUMABLE["generators"].index(field)]
    )


def voltage_limit(network: Network, node: int, upper: bool) -> Limit:
    """The holder of a set-point, or else the bus or generator, that gives the node its limit."""
    grid, at_node = network.grid, network.topology.node_of_bus == node
    value, field = float((network.vm_max if upper else network.vm_min)[node]), f"{_side(upper)}_vm_pu"
    gens, buses = grid.generators, grid.buses
    for table, running in ((gens, network.running_generators), (grid.dc_lines, network.running_dc_lines[:, None])):
        for place in np.argwhere(running & at_node[table.bus] & (table.held_vm_pu == value)):
            return limit_of(table.labels, place[0], "vm_pu", value)
    own = at_node & (getattr(buses, field) == value)
    if not own.any():
        for row in np.flatnonzero(network.running_generators & at_node[gens.bus] & (getattr(gens, field) == value)):
            return limit_of(gens.labels, row, field, value)
    bus = np.argmax(own if own.any() else at_node)
    return limit_of(buses.labels, bus, field, value, buses.assumed[bus, int(upper)])


def _side(upper: bool) -> str:
    return "max" if upper else "min"
