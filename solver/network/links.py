"""A DC link is blocked when one of its converters is alone on its bus, as PowSyBl's load flow has it."""

import dataclasses

import numpy as np

from solver.arrays import Flags, marked
from solver.grid.grid import Grid
from solver.network.topology import Topology


def lone_converters(grid: Grid, topology: Topology, connected: Flags) -> Flags:
    """By link and end."""
    lines, node = grid.dc_lines, topology.node_of_bus
    if grid.rules.converters_keep_q is None:
        return np.zeros(lines.bus.shape, bool)
    occupied = marked(topology.ends[connected], topology.size)
    for table in (grid.loads, grid.generators, grid.shunts):
        occupied[node[table.bus[table.in_service]]] = True
    return ~occupied[node[lines.bus]]


def with_links_blocked(grid: Grid, lone: Flags) -> Grid:
    """They carry nothing. A voltage source converter at the other end goes on with its Q."""
    if grid.rules.converters_keep_q is None or not lone.any():
        return grid
    lines, blocked = grid.dc_lines, lone[:, 0] | lone[:, 1]
    idle = lone | (blocked[:, None] & ~grid.rules.converters_keep_q)
    columns = {name: np.where(blocked, 0, getattr(lines, name)) for name in ("p_mw", "min_p_mw", "max_p_mw", "loss_mw")}
    columns |= {name: np.where(idle, 0, getattr(lines, name)) for name in ("min_q_mvar", "max_q_mvar")}
    columns["vm_pu"] = np.where(idle, np.nan, lines.vm_pu)
    return dataclasses.replace(grid, dc_lines=dataclasses.replace(lines, **columns))  # type: ignore[arg-type]
