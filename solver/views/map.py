"""The whole grid, to be drawn."""

from typing import cast

import numpy as np

from solver.grid.grid import Grid
from solver.network.islands import connected_ends
from solver.records import GridMap, MapBus, MapLink
from solver.views.layout import positions


def grid_map(grid: Grid) -> GridMap:
    buses, branches, switches, lines = grid.buses, grid.branches, grid.switches, grid.dc_lines
    switch_ends = np.column_stack([switches.bus, switches.other_bus])
    kinds = (
        (branches.labels, branches.bus, np.logical_and(*connected_ends(grid).T), ~branches.tie),
        (lines.labels, lines.bus, lines.in_service, np.ones(len(lines.bus), bool)),
        (switches.labels, switch_ends, switches.closed, switches.other_bus >= 0),
    )
    links = [
        cast(MapLink, {**labels.record(row), "ends": ends[row].tolist(), "closed": bool(closed[row])})
        for labels, ends, closed, shown in kinds
        for row in np.flatnonzero(shown)
    ]
    points, located = positions(grid, np.array([link["ends"] for link in links], np.int64).reshape(-1, 2))
    points = points - points.mean()
    points = np.round(points * 1000 / max(np.abs(points).max(), 1e-12), 3)
    drawn = list[MapBus]()
    for row, (point, kv) in enumerate(zip(points.tolist(), buses.base_kv.tolist(), strict=True)):
        place = {"x": point.real, "y": point.imag, "kv": kv}
        drawn.append(cast(MapBus, {**buses.labels.record(row), **place, "generates": False, "elements": []}))
    for table in (grid.loads, grid.generators, grid.shunts):
        for row, bus in enumerate(table.bus.tolist()):
            drawn[bus]["elements"].append(table.labels.record(row))
    for bus in grid.generators.bus[grid.generators.forms_grid].tolist():
        drawn[bus]["generates"] = True
    return {"buses": drawn, "links": links, "has_coordinates": located}
