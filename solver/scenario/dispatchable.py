"""A scenario's `dispatchable`: the sources and devices that are ours to move."""

import dataclasses

import numpy as np

from solver.errors import InputError
from solver.grid.elements import whole_of
from solver.grid.grid import Grid
from solver.network.permits import dispatchable_rows
from solver.scenario.provisos import with_provisos
from solver.scenario.selection import Selection, count_of, selection_of


def with_dispatchable(grid: Grid, given: object) -> Grid:
    """`given` replaces what the grid had, unless it is None. The warning is brought up to date either way."""
    if given is not None:
        chosen = selection_of(grid, given, "dispatchable")
        grid = dataclasses.replace(grid, freedom=grid.freedom._replace(dispatchable=chosen and _ids(grid, chosen)))
    return with_provisos(grid, "dispatchable", [] if grid.freedom.dispatchable is None else _warnings(grid))


def _ids(grid: Grid, chosen: Selection) -> frozenset[str]:
    tables = (grid.generators, grid.dc_lines, grid.branches, grid.shunts, grid.loads)
    for element in sorted(chosen.excepted.union(chosen.only or ())):
        if not any(element in table.labels.rows for table in tables):
            raise InputError(
                "has no output or position; name a generator, a DC line or a device", element, "dispatchable"
            )
    ids = {table.labels.ids[row] for table in tables for row in np.flatnonzero(chosen.rows(table))}
    if grid.format == "matpower" and chosen.only is None:  # a later scenario may give any bus a shunt
        shunts = (grid.buses.labels.ids[row].replace("bus:", "shunt:") for row in np.flatnonzero(chosen.region))
        ids.update(each for each in shunts if each not in chosen.excepted)
    return frozenset(map(whole_of, ids))


def _warnings(grid: Grid) -> list[str]:
    gens, lines, ours = grid.generators, grid.dc_lines, grid.freedom.dispatchable or ()
    kept, parts = gens.in_service & ~dispatchable_rows(grid, gens.labels), []
    if count := count_of(gens.labels, kept):
        parts.append(
            f"{count:,} of {count_of(gens.labels, gens.in_service):,} generators keep their P, references apart"
        )
    if count := int((kept & ((gens.p_mw < gens.min_p_mw) | (gens.p_mw > gens.max_p_mw))).sum()):
        parts.append(f"for {count:,} of them that P is outside their limits")
    if count := int(
        (lines.in_service & (lines.min_p_mw < lines.max_p_mw) & ~dispatchable_rows(grid, lines.labels)).sum()
    ):
        parts.append(f"{count:,} of {lines.in_service.sum():,} DC lines keep their P")
    if count := sum(whole_of(each) not in ours and each not in grid.freedom.automatic for each in grid.devices):
        parts.append(f"{count:,} of {len(grid.devices):,} devices stay where they are")
    return [f"Not dispatchable: {'; '.join(parts)}."] if parts else []
