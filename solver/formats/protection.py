"""What the readers of node-breaker data share: from nodes, links and where equipment stands to a Protection."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from solver.arrays import Indices
from solver.grid.elements import Labels, whole_of
from solver.grid.grid import Grid
from solver.grid.protection import BUSBARS, Layout, Protection

AT_ONE_BUS = ("loads", "generators", "shunts")


class Links(NamedTuple):
    """Those that are closed, or that a scenario can close. The columns are those of a Layout."""

    ends: Indices
    kind: Indices
    switch: Indices


def terminal_at(grid: Grid, table: str, row: int, side: int, node: int) -> tuple[str, str, int, int, int]:
    return whole_of(getattr(grid, table).labels.ids[row]), table, row, side, node


def protection_of(
    grid: Grid,
    bus: Indices,
    links: Links,
    terminals: Iterable[tuple[str, str, int, int, int]],
    busbars: Labels,
    busbar_nodes: Iterable[int],
) -> Protection:
    """`bus` is by node."""
    sections = [(busbars.ids[row], BUSBARS, row, 0, node) for row, node in enumerate(busbar_nodes)]
    return Protection(Layout(*links, [*terminals, *sections], busbars, _anchors(grid)), bus)


def _anchors(grid: Grid) -> frozenset[int]:
    of_devices = (each.voltage_control.bus for each in grid.devices.values() if each.voltage_control)
    return frozenset(
        [*np.flatnonzero(grid.buses.reference).tolist(), *grid.generators.regulated_bus.tolist(), *of_devices]
    )
