"""Equipment that is connected but out of service: units that have not started, and stand-ins."""

import dataclasses

import numpy as np

from solver.arrays import Flags, marked
from solver.grid.edit import Edit, places
from solver.grid.elements import Generators
from solver.grid.grid import Grid
from solver.network.dispatch import NO_OUTPUT_MW


def has_not_started(generators: Generators) -> Flags:
    return (np.abs(generators.p_mw) < NO_OUTPUT_MW) & (generators.min_p_mw > NO_OUTPUT_MW)


def with_units_following(before: Grid, grid: Grid) -> Grid:
    """Where the format reads a unit at 0 MW under a positive minimum as stopped, a new set-point starts or stops it."""
    gens = grid.generators
    if grid.not_started is None or gens is before.generators:
        return grid
    idle = has_not_started(gens)
    stopped = idle & (grid.not_started | (gens.in_service & (gens.p_mw != before.generators.p_mw)))
    gens = dataclasses.replace(gens, in_service=(gens.in_service | grid.not_started) & ~stopped)
    return dataclasses.replace(grid, generators=gens, not_started=stopped)


def with_status_decided(grid: Grid, rows: list[int]) -> Grid:
    """These generators were put in or out of service by name, and no set-point starts them any more."""
    if grid.not_started is None or not grid.not_started[rows].any():
        return grid
    return dataclasses.replace(grid, not_started=grid.not_started & ~marked(rows, len(grid.not_started)))


def with_stand_ins_retired(grid: Grid) -> Grid:
    """Each goes out when the element that it stands in for comes into service."""
    edit = Edit(grid)
    for stand_in, element in grid.stand_ins.items():
        if any(getattr(grid, table).in_service[rows].all() for table, rows in places(grid, element)):
            for table, rows in places(grid, stand_in):
                edit.column(table, "in_service")[rows] = False
    return edit.done() if grid.stand_ins else grid
