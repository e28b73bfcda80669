"""Every element with its buses, limits and position, under the fields that a scenario sets."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from solver.arrays import Reals
from solver.grid.edit import TABLES
from solver.grid.grid import Grid, rated_side
from solver.grid.scenario import SETTABLE
from solver.records import ListedElement


def elements(grid: Grid, kind: str | None = None, words: str | None = None) -> list[ListedElement]:
    """`words` must all stand in the id, the name or the buses, in any letter case."""
    wanted, buses = (words or "").casefold().split(), grid.buses.labels
    names = {element: name or "" for element, name in zip(buses.ids, buses.names, strict=True)}

    def matches(record: ListedElement) -> bool:
        text = " ".join([record["id"], record.get("name") or "", *(f"{bus} {names[bus]}" for bus in record["buses"])])
        return all(word in text.casefold() for word in wanted)

    found = (record for table in sorted(TABLES, key=lambda each: each != "buses") for record in _listed(grid, table))
    return [record for record in found if kind in (None, record["kind"]) and (not wanted or matches(record))]


def _listed(grid: Grid, name: str) -> Iterator[ListedElement]:
    table, buses = getattr(grid, name), grid.buses
    count = len(table.labels)
    at = (
        np.arange(count)
        if name == "buses"
        else np.column_stack([table.bus, table.other_bus])
        if name == "switches"
        else table.bus
    )
    hidden = buses.internal if name == "buses" else table.tie if name == "branches" else np.zeros(count, bool)
    columns = {field: values.tolist() for field, values in _columns(grid, name).items()}
    devices = {int(each.rows[0]): each for each in grid.devices.values() if each.table == name and each.fault is None}
    for row in np.flatnonzero(~hidden).tolist():
        own = [bus for bus in np.atleast_1d(at[row]).tolist() if bus >= 0 and not buses.internal[bus]]
        record = {
            **table.labels.record(row),
            "kind": table.labels.ids[row].partition(":")[0],
            "buses": [buses.labels.ids[bus] for bus in own],
            **{field: values[row] for field, values in columns.items() if abs(values[row]) < np.inf},
        }
        if device := devices.get(row):
            record |= {"min_position": int(device.numbers[0]), "max_position": int(device.numbers[-1])}
            record |= {"position": int(device.position)} if device.position in device.numbers else {}
        yield cast(ListedElement, record)


def _columns(grid: Grid, name: str) -> dict[str, Reals]:
    table = getattr(grid, name)
    if name == "switches":
        return {"closed": table.closed}
    if name != "branches":
        own = {"kv": table.base_kv} if name == "buses" else {}
        return {"in_service": table.in_service, **own, **{field: getattr(table, field) for field in SETTABLE[name]}}
    rated = (np.arange(len(table.bus)), np.array([rated_side(grid, row) for row in range(len(table.bus))], np.int64))
    with np.errstate(divide="ignore"):
        ka = table.max_i_pu[rated] * grid.base_mva / (np.sqrt(3) * grid.buses.base_kv[table.bus[rated]])
    return {"in_service": table.in_service, "max_s_mva": table.max_s_mva.min(axis=1), "max_i_ka": ka}
