"""Every element with its buses, limits and position, under the fields that a scenario sets."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from solver.arrays import Reals
from solver.grid.edit import TABLES, places
from solver.grid.elements import SIDES
from solver.grid.grid import Grid, rated_side
from solver.records import ListedElement
from solver.scenario.apply import SETTABLE
from solver.scenario.easing import with_stated_limits


def elements(grid: Grid, kind: str | None = None, words: str | None = None) -> list[ListedElement]:
    """`words` must all stand in the id, the name or the buses, in any letter case."""
    grid = with_stated_limits(grid)
    wanted, buses = (words or "").casefold().split(), grid.buses.labels
    names = {element: name or "" for element, name in zip(buses.ids, buses.names, strict=True)}

    def matches(record: ListedElement) -> bool:
        text = " ".join([record["id"], record.get("name") or "", *(f"{bus} {names[bus]}" for bus in record["buses"])])
        return all(word in text.casefold() for word in wanted)

    tables = () if kind == "interface" else sorted(TABLES, key=lambda each: each != "buses")
    found: Iterator[ListedElement] = (record for table in tables for record in _listed(grid, table))
    found = itertools.chain(found, _interfaces(grid))
    return [record for record in found if kind in (None, record["kind"]) and (not wanted or matches(record))]


class Listed(NamedTuple):
    table: str
    values: dict[str, float]  # by the field that sets each
    device: str | None  # the id that takes its `position`: for a winding, that may be the whole transformer's


class Inventory:
    """What the list says of single elements. A table's columns are worked out when one of its rows is asked for."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._tables = with_stated_limits(grid), dict[str, _Values]()

    def of(self, element: str) -> list[Listed]:
        """One for each table that has the id, in the order in which a scenario looks for a field."""
        found = []
        for name, rows in places(self._grid, element):
            if getattr(self._grid, name).labels.ids[rows[0]] == element:  # a whole of several parts has no row
                if name not in self._tables:
                    self._tables[name] = _Values(self._grid, name)
                values = self._tables[name]
                found.append(Listed(name, values.settable(rows[0]), values.device_id(rows[0])))
        return found


class _Values:
    def __init__(self, grid: Grid, name: str) -> None:
        self._columns = {field: values.tolist() for field, values in _columns(grid, name).items()}
        own = (each for each in grid.devices.values() if each.table == name and each.fault is None)
        self._devices = {int(each.rows[0]): each for each in own}

    def settable(self, row: int) -> dict[str, float]:
        values = {field: column[row] for field, column in self._columns.items() if abs(column[row]) < np.inf}
        if (device := self._devices.get(row)) and device.position in device.numbers:
            values["position"] = int(device.position)
        return values

    def device_id(self, row: int) -> str | None:
        return device.element["id"] if (device := self._devices.get(row)) else None

    def positions(self, row: int) -> dict[str, int]:
        device = self._devices.get(row)
        return {"min_position": int(device.numbers[0]), "max_position": int(device.numbers[-1])} if device else {}


def _listed(grid: Grid, name: str) -> Iterator[ListedElement]:
    table, buses = getattr(grid, name), grid.buses
    count = len(table.labels)
    at = np.arange(count) if name == "buses" else table.bus
    if name == "switches":
        at = np.column_stack([table.bus, table.other_bus])
    hidden = buses.internal if name == "buses" else table.tie if name == "branches" else np.zeros(count, bool)
    values = _Values(grid, name)
    for row in np.flatnonzero(~hidden).tolist():
        own = [bus for bus in np.atleast_1d(at[row]).tolist() if bus >= 0 and not buses.internal[bus]]
        record = {
            **table.labels.record(row),
            "kind": table.labels.ids[row].partition(":")[0],
            "buses": [buses.labels.ids[bus] for bus in own],
            **_area(grid, own),
            **({"kv": float(buses.base_kv[row])} if name == "buses" and np.isfinite(buses.base_kv[row]) else {}),
            **values.settable(row),
            **values.positions(row),
        }
        yield cast(ListedElement, record)


def _area(grid: Grid, buses: list[int]) -> dict[str, str]:
    areas = grid.areas
    return next(({"area": areas[bus][0]} for bus in buses if areas and areas[bus]), {})


def _interfaces(grid: Grid) -> Iterator[ListedElement]:
    ids = grid.branches.labels.ids
    for row, interface in enumerate(grid.interfaces.by_name().values()):
        members = zip(interface.ends.tolist(), interface.weights.tolist(), strict=True)
        limits = {field: value for field in SETTABLE["interfaces"] if np.isfinite(value := getattr(interface, field))}
        branches = [{"id": ids[end // 2], "end": SIDES[end % 2], "weight": weight} for end, weight in members]
        record = {**grid.interfaces.labels.record(row), "kind": "interface", "buses": [], "branches": branches}
        yield cast(ListedElement, record | limits)


def _columns(grid: Grid, name: str) -> dict[str, Reals]:
    table = getattr(grid, name)
    if name == "switches":
        return {"closed": table.closed}
    if name != "branches":
        return {"in_service": table.in_service, **{field: getattr(table, field) for field in SETTABLE[name]}}
    rated = (np.arange(len(table.bus)), np.array([rated_side(grid, row) for row in range(len(table.bus))], np.int64))
    with np.errstate(divide="ignore"):
        ka = table.max_i_pu[rated] * grid.base_mva / (np.sqrt(3) * grid.buses.base_kv[table.bus[rated]])
    return {"in_service": table.in_service, "max_s_mva": table.max_s_mva.min(axis=1), "max_i_ka": ka}
