"""Tap changers and switched shunts with their admittances at every position. Controllers are read as data."""

import contextlib
import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.errors import InputError
from solver.formats.assembly import CONTINUOUS_POSITIONS, switched_shunt
from solver.formats.pandapower.admittances import admittances
from solver.formats.pandapower.demand import shunt_admittances, svc_mvar
from solver.formats.pandapower.net import Net
from solver.formats.pandapower.table import Table, class_and_fields, scalar
from solver.grid.devices import MOST_POSITIONS, Device, faulty

UNTYPED = "The tap changer has no tap_changer_type, so runpp ignores it; it was moved as a Ratio changer"


def read_devices(net: Net) -> dict[str, Device]:
    """A bad range stops nothing until its device is asked to move."""
    controlled, first, devices = _controlled(net), len(net["line"]), list[Device]()
    for name in ("trafo", "trafo3w"):
        devices += _tap_changers(net, net[name], first, controlled)
        first += len(net[name])
    devices += _switched_shunts(net, net["shunt"], controlled)
    return {device.element["id"]: device for device in (*devices, *_compensators(net, net["svc"]))}


def _compensators(net: Net, table: Table) -> Iterator[Device]:
    """Positions run over the firing angles. `regulating` marks those that are controllable."""
    low, high = table.number("min_angle_degree", 90), table.number("max_angle_degree", 180)
    angles = np.vstack([table.number("thyristor_firing_angle_degree"), np.linspace(low, high, CONTINUOUS_POSITIONS)])
    y, labels = -1j * svc_mvar(net, angles) / net.setting("sn_mva", 1), table.labels()
    for row, controllable in enumerate(table.flag("controllable", True).tolist()):
        device = switched_shunt(labels, row, y[1:, row], y[0, row], controllable)
        yield device._replace(rows=device.rows + len(net["shunt"]))


def _tap_changers(net: Net, table: Table, first_row: int, controlled: set[str]) -> Iterator[Device]:
    low, high, position = (table.optional(f"tap_{name}", used=False) for name in ("min", "max", "pos"))
    steps = np.nan_to_num([table.optional(f"tap_step_{unit}", used=False) for unit in ("percent", "degree")])
    tabled = table.flag("tap_dependency_table", False)
    present = np.flatnonzero(~(np.isnan(low) & np.isnan(high)) & (low != high) & (steps.any(axis=0) | tabled))
    kinds = table.choice("tap_changer_type", ("Ratio", "Symmetrical", "Ideal", "Tabular"), used=False)
    untyped, windings = np.equal(kinds, None) & ~tabled, 3 if table.name == "trafo3w" else 1  # type: ignore[call-overload]

    def values(each: Net) -> Complexes:
        y = np.array(admittances(each, table.name))
        return y.reshape(3, windings, -1, 2).transpose(2, 1, 0, 3)

    labels, typed = table.labels(), {"tap_changer_type": np.where(untyped, "Ratio", kinds).tolist()}
    for row, numbers, found in _at_every_position(net, table, present, low, high, "tap_pos", typed, values):
        element, regulating = labels.record(row), labels.ids[row] in controlled
        if isinstance(found, InputError):
            yield faulty(element, "branches", found, regulating)
        elif (found != found[0]).any():
            rows, warning = first_row + row + len(table) * np.arange(windings), UNTYPED if untyped[row] else None
            device = Device(element, "branches", rows, numbers, found, float(position[row]), regulating, warning)
            yield device._replace(inert=bool(untyped[row]))


def _switched_shunts(net: Net, table: Table, controlled: set[str]) -> Iterator[Device]:
    """From off to max_step."""
    high, position = table.optional("max_step", used=False), table.optional("step", 1, used=False)
    present = np.flatnonzero(~np.isnan(high) & (high != 0))
    low, labels = np.zeros(len(table)), table.labels()

    def values(each: Net) -> Complexes:
        """A table has no row for step 0, which is off."""
        shunts = each["shunt"]
        off = shunts.optional("step") == 0
        shunts.columns["step"] = np.where(off, 1, shunts.optional("step")).tolist()
        return (shunt_admittances(each) * ~off)[:, None]

    for row, numbers, found in _at_every_position(net, table, present, low, high, "step", {}, values):
        element, regulating = labels.record(row), labels.ids[row] in controlled
        if isinstance(found, InputError):
            yield faulty(element, "shunts", found, regulating)
        else:
            yield Device(element, "shunts", np.array([row]), numbers, found, float(position[row]), regulating)


def _at_every_position(
    net: Net, table: Table, rows: Indices, low: Reals, high: Reals, column: str, more: dict[str, list[Any]], values: Any
) -> Iterator[tuple[int, Indices, Complexes | InputError]]:
    """Read a table that has a copy of each row for each of its positions."""
    usable = (low % 1 == 0) & (high % 1 == 0) & (low < high) & (high - low < MOST_POSITIONS) & (np.abs(low) < 1e9)
    for row in rows[~usable[rows]].tolist():
        message = f"its positions run from {low[row]:g} to {high[row]:g}; expected up to {MOST_POSITIONS} whole ones"
        yield row, rows[:0], InputError(message, table.ids()[row], "max_step" if column == "step" else "tap_max")
    if not len(rows := rows[usable[rows]]):
        return
    numbers = [np.arange(int(low[row]), int(high[row]) + 1) for row in rows]
    source = np.repeat(rows, [len(each) for each in numbers]).tolist()
    columns = {name: [cells[row] for row in source] for name, cells in (table.columns | more).items()}
    columns[column] = np.concatenate(numbers).astype(float).tolist()
    copies = Table(table.name, list(range(len(source))), columns)
    copies.idle[:] = True
    scratch = copy.copy(net)
    scratch.warnings, scratch._tables = [], net._tables | {table.name: copies}
    found = values(scratch)
    faults, first = {int(key.partition(":")[2]): fault for key, fault in copies.faults.items()}, 0
    for row, own in zip(rows.tolist(), numbers, strict=True):
        bad = next((place for place in range(len(own)) if first + place in faults), None)
        if bad is None:
            yield row, own, found[first : first + len(own)]
        else:
            fault = faults[first + bad]
            yield row, own, InputError(f"at position {own[bad]}: {fault.message}", table.ids()[row], fault.field)
        first += len(own)


def _controlled(net: Net) -> set[str]:
    """The transformers and shunts that a controller in service steps."""
    found: set[str] = set()
    with contextlib.suppress(InputError):
        table = net["controller"]
        for cell, active in zip(table.columns.get("object", []), table.flag("in_service", True), strict=False):
            with contextlib.suppress(InputError):
                found.update(_stepped_by(cell) if active else ())
    return found


def _stepped_by(cell: Any) -> list[str]:
    kind, fields = class_and_fields(cell, "a controller")
    if not isinstance(fields, dict) or not any(word in kind for word in ("TapControl", "ShuntControl", "USetTap")):
        return []
    name = "shunt" if "Shunt" in kind else fields.get("element", fields.get("trafotable", "trafo"))
    index: Any = next((fields[key] for key in ("shunt_index", "element_index", "tid") if key in fields), [])
    index = index.get("_object") if isinstance(index, dict) else index
    listed = index if isinstance(index, list | tuple | np.ndarray) else getattr(index, "values", [index])
    numbers = (scalar(each) for each in listed)
    return [f"{name}:{int(each)}" for each in numbers if isinstance(each, int | float | np.integer) and each % 1 == 0]
