"""Change a grid without touching the original, and find what an id stands for."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from solver.arrays import Json
from solver.errors import InputError, UnknownElementsError, quoted
from solver.grid.grid import Grid
from solver.words import called

TABLES = ("loads", "generators", "buses", "branches", "switches", "dc_lines", "shunts")
LARGEST_VALUE = 1e12
BRANCH_COLUMNS = ("y_self", "y_mutual", "y_shunt")


class Edit:
    """Copies a column the first time it is written."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self._columns: dict[str, Json] = {}

    def column(self, table: str, name: str) -> Any:
        columns = self._columns.setdefault(table, {})
        if name not in columns:
            columns[name] = getattr(getattr(self.grid, table), name).copy()
        return columns[name]

    def done(self) -> Grid:
        tables = {t: dataclasses.replace(getattr(self.grid, t), **c) for t, c in self._columns.items()}
        return dataclasses.replace(self.grid, **tables) if tables else self.grid


def with_positions(grid: Grid, positions: Mapping[str, object]) -> Grid:
    """From then on, that is where the grid has them."""
    edit, devices = Edit(grid), dict(grid.devices)
    for element, wanted in positions.items():
        if (device := devices.get(element)) is None:
            raise InputError("has no tap changer or steps; `positions` and a range give it some", element, "position")
        position = float(device.checked(wanted))
        devices[element], values = device._replace(position=position), device.values_at(np.array([position]))[0]
        if device.table == "shunts":
            edit.column("shunts", "y")[device.rows] = values
        for part, name in enumerate(BRANCH_COLUMNS if device.table == "branches" else ()):
            edit.column("branches", name)[device.rows] = values[:, part]
    return dataclasses.replace(edit.done(), devices=devices)


def locate(grid: Grid, element: str, field: str) -> list[tuple[str, list[int]]]:
    """The tables and rows that an id stands for."""
    if not (found := places(grid, own_id(grid, element, field))):
        raise UnknownElementsError([str(element)[:60]], field)
    return found


def places(grid: Grid, element: str) -> list[tuple[str, list[int]]]:
    found = [(table, rows) for table in TABLES if (rows := getattr(grid, table).labels.rows.get(element))]
    return [(table, rows) for table, rows in found if table != "branches" or not grid.branches.tie[rows[0]]]


def id_called(grid: Grid, element: str) -> str:
    """As `words.called` has it, where only the id is at hand."""
    names = (getattr(grid, table).labels.names[rows[0]] for table, rows in places(grid, element))
    return called({"id": element, "name": next(names, None) or ""})


def service_column(table: str) -> str:
    return "closed" if table == "switches" else "in_service"


def own_id(grid: Grid, element: str, field: str) -> str:
    """The id for `kind@name`, or for `kind@bus-bus` with perhaps the number of the circuit. Else what was given."""
    if not isinstance(element, str) or "@" not in element or places(grid, element):
        return element
    found = [each for table in TABLES for each in getattr(grid, table).labels.named.get(element, [])]
    found = list(dict.fromkeys(found)) or _between(grid, element)
    if len(found) > 1:
        raise InputError(f"is ambiguous; it could be {', '.join(found[:50])}", element[:60], field)
    return found[0] if found else element


def _between(grid: Grid, element: str) -> list[str]:
    if not (match := re.fullmatch(r"(\w+)@(\d{1,18})-(\d{1,18})(?:-(\d{1,6}))?", element)):
        return []
    kind, first, second, circuit = match.groups()
    buses = sorted(grid.buses.labels.rows.get(f"bus:{number}", [-1])[0] for number in (first, second))
    ids = [grid.branches.labels.ids[row] for row in np.flatnonzero((np.sort(grid.branches.bus) == buses).all(axis=1))]
    ids = [each for each in ids if kind == "branch" or each.startswith(f"{kind}:")]
    return ids if circuit is None else ids[int(circuit) - 1 : int(circuit)]


def known_id(grid: Grid, element: str, field: str) -> str:
    locate(grid, element, field)
    return own_id(grid, element, field)


def id_list(value: object, field: str) -> Sequence[str]:
    if not isinstance(value, list | tuple) or not all(isinstance(item, str) for item in value):
        raise InputError(f'expected a list of ids such as "gen:2", got {quoted(value)}', field=field)
    return value


def number(value: Any, element: str | None, field: str, least: float = -LARGEST_VALUE) -> float:
    numeric = type(value) in (float, int) or isinstance(value, np.floating | np.integer)
    if not numeric or not least <= value <= LARGEST_VALUE:
        raise InputError(f"expected a number from {least:g} to {LARGEST_VALUE:g}, got {quoted(value)}", element, field)
    return float(value)
