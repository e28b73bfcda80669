"""Border nodes, whose exchange with the neighbour comes and goes with their lines."""

import numpy as np

from solver.arrays import Flags, Indices
from solver.grid.edit import Edit
from solver.grid.grid import Grid


def has_a_line(grid: Grid, borders: Indices) -> Flags:
    """Whether a branch or a closed coupler leads from each to a bus in service."""
    branches, switches = grid.branches, grid.switches
    couplers = np.column_stack([switches.bus, switches.other_bus])[switches.closed & (switches.other_bus >= 0)]
    ends = np.concatenate([branches.bus[branches.in_service & ~branches.tie], couplers])
    return np.isin(borders, ends[grid.buses.in_service[ends[:, ::-1]]])


def with_borders_following(before: Grid, grid: Grid, named: list[int]) -> Grid:
    """Each goes out with its last line and comes in with its first, unless it is a bus that was switched by name."""
    if grid.rules.borders is None:
        return grid
    borders = np.setdiff1d(grid.rules.borders, named)
    linked = has_a_line(grid, borders)
    if not (changed := linked != has_a_line(before, borders)).any():
        return grid
    edit = Edit(grid)
    edit.column("buses", "in_service")[borders[changed]] = linked[changed]
    return edit.done()
