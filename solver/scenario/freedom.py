"""The part of a scenario that says what may move: devices and their ranges, and ramps."""

import dataclasses
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from solver.arrays import Complexes, Reals
from solver.errors import InputError, quoted
from solver.grid.devices import MOST_POSITIONS, Device, Reach
from solver.grid.edit import id_list, known_id, locate, number, own_id, with_positions
from solver.grid.elements import Labels, Shunts, whole_of
from solver.grid.grid import Grid
from solver.network.permits import may_move
from solver.network.ramps import ramps
from solver.scenario.regulation import with_compensator_target
from solver.scenario.switchable import with_switchable

NO_RAMPS = (
    "No generator has a ramp, so `reach` limits nothing. Give it a `ramp_percent_per_min`, or set `ramp_mw_per_min`."
)
RANGES: dict[str, Literal["branches", "shunts"]] = {"ratio": "branches", "shift_degree": "branches", "q_mvar": "shunts"}
DEVICE_FIELDS = frozenset({"position", "positions", "min_ratio", "max_ratio", "min_shift_degree", "max_shift_degree"})


def with_freedom(grid: Grid, scenario: Mapping[str, Any]) -> Grid:
    freedom = grid.freedom
    if "locked" in scenario:
        locked = frozenset(whole_of(known_id(grid, each, "locked")) for each in id_list(scenario["locked"], "locked"))
        freedom = freedom._replace(locked=locked)
    if "reach" in scenario:
        freedom = freedom._replace(reach=None if scenario["reach"] is None else _reach(scenario["reach"]))
    scenario = {key: value for key, value in scenario.items() if value is not None}
    if isinstance(movable := scenario.get("movable", freedom.movable), str):
        if movable not in ("none", "regulating", "all"):
            message = f'expected "none", "regulating", "all" or a list of ids, got {quoted(movable)}'
            raise InputError(message, field="movable")
    elif "movable" in scenario:
        movable = frozenset(known_id(grid, each, "movable") for each in id_list(movable, "movable"))
        for element in sorted(movable - grid.devices.keys()):
            raise InputError("has no tap changer or steps; `positions` and a range give it some", element, "movable")
    freedom = with_switchable(grid, freedom._replace(movable=movable), scenario)
    if "reserve" in scenario:
        reserve = (known_id(grid, each, "reserve") for each in id_list(scenario["reserve"], "reserve"))
        freedom = freedom._replace(reserve=tuple(dict.fromkeys(reserve)))
    grid = grid if freedom == grid.freedom else dataclasses.replace(grid, freedom=freedom)
    if (
        "reach" in scenario
        and NO_RAMPS not in grid.warnings
        and np.isinf(ramps(grid)[grid.generators.in_service]).all()
    ):
        grid = dataclasses.replace(grid, warnings=(*grid.warnings, NO_RAMPS))
    for device in grid.devices.values() if "movable" in scenario else ():
        if device.fault is not None and may_move(grid, device):
            raise type(device.fault)(*device.fault.args)
    return grid


def _reach(given: object) -> Reach:
    if not isinstance(given, Mapping) or not {"minutes"} <= set(given) <= {"minutes", "ramp_percent_per_min"}:
        raise InputError(f"expected `minutes`, and perhaps `ramp_percent_per_min`, got {quoted(given)}", field="reach")
    stated = {key: value for key, value in given.items() if value is not None or key == "minutes"}
    numbers = {key: number(value, None, f"reach.{key}", least=0) for key, value in stated.items()}
    return Reach(numbers["minutes"], numbers.get("ramp_percent_per_min", np.inf))


def sets_a_device(element: object, values: object) -> bool:
    of_shunt = isinstance(element, str) and element.startswith(("shunt", "svc:"))
    return isinstance(values, Mapping) and (of_shunt or not DEVICE_FIELDS.isdisjoint(values))


def with_device_set(grid: Grid, element: str, values: Mapping[str, Any]) -> tuple[Grid, dict[str, Any]]:
    """Also the fields that are not about the device."""
    element, rest = own_id(grid, element, "set"), dict(values)
    kinds = [kind for kind in RANGES if f"min_{kind}" in rest or f"max_{kind}" in rest]
    if kinds or "positions" in rest:
        if len(kinds) != 1 or not {"positions", f"min_{kinds[0]}", f"max_{kinds[0]}"} <= rest.keys():
            message = "a range needs `positions`, and one pair such as min_ratio and max_ratio"
            raise InputError(message, element, "positions")
        low, high, count = (rest.pop(key) for key in (f"min_{kinds[0]}", f"max_{kinds[0]}", "positions"))
        grid = _with_range(_with_shunt(grid, element), element, kinds[0], _steps(element, kinds[0], low, high, count))
    locate(grid, element, "set")
    if "vm_pu" in rest and element in grid.devices and grid.devices[element].voltage_control:
        grid = with_compensator_target(grid, element, rest.pop("vm_pu"))
    return (with_positions(grid, {element: rest.pop("position")}) if "position" in rest else grid), rest


def _steps(element: str, kind: str, low: object, high: object, count: object) -> Reals:
    least = number(low, element, f"min_{kind}", 1e-3 if kind == "ratio" else -1e9)
    most, count = number(high, element, f"max_{kind}", least), number(count, element, "positions", 1)
    if count % 1 or count > MOST_POSITIONS or (count == 1) != (least == most):
        message = f"expected a whole number up to {MOST_POSITIONS}, and 1 exactly if the range is one value"
        raise InputError(message, element, "positions")
    return np.linspace(least, most, int(count))


def _with_shunt(grid: Grid, element: str) -> Grid:
    """In MATPOWER every bus has a shunt, which is listed only if it is not zero."""
    shunts, bus = grid.shunts, grid.buses.labels.rows.get(element.replace("shunt:", "bus:"))
    if grid.format != "matpower" or not element.startswith("shunt:") or element in shunts.labels.rows or not bus:
        return grid
    labels = Labels([*shunts.labels.ids, element])
    more = Shunts(labels, np.append(shunts.in_service, True), np.append(shunts.bus, bus), np.append(shunts.y, 0))
    return dataclasses.replace(grid, shunts=more)


def _with_range(grid: Grid, element: str, kind: str, steps: Reals) -> Grid:
    rows = [rows for table, rows in locate(grid, element, "set") if table == RANGES[kind]]
    if not rows or len(rows[0]) > 1:
        raise InputError(f"needs one {'shunt' if kind == 'q_mvar' else 'branch or winding'}", element, f"min_{kind}")
    (row,), labels = rows[0], getattr(grid, RANGES[kind]).labels
    if kind == "q_mvar":
        present = grid.shunts.y[row].imag * grid.base_mva
        values = (grid.shunts.y[row].real + 1j * steps / grid.base_mva)[:, None]
    else:
        present, values = _tapped(grid, row, kind, steps)
    same = np.flatnonzero(np.abs(steps - present) < 1e-12 * (1 + abs(present)))
    numbers, position = np.arange(1, len(steps) + 1), float(same[0] + 1) if len(same) else np.nan
    regulating = element in grid.devices and grid.devices[element].regulating
    device = Device(labels.record(row), RANGES[kind], np.array([row]), numbers, values, position, regulating)
    others = {key: each for key, each in grid.devices.items() if each.table != device.table or row not in each.rows}
    return dataclasses.replace(grid, devices={**others, element: device})


def _tapped(grid: Grid, row: int, kind: str, steps: Reals) -> tuple[float, Complexes]:
    """The present ratio or shift of an ideal transformer at the from end, and the admittances at each step."""
    branches = grid.branches
    tap = np.conj((branches.y_shunt[row, 1] - branches.y_self[row, 1]) / branches.y_mutual[row, 0])
    present = abs(tap) if kind == "ratio" else np.degrees(np.angle(tap))
    change = steps / present + 0j if kind == "ratio" else np.exp(1j * np.radians(steps - present))
    by_end = np.column_stack([np.abs(change) ** -2, np.ones(len(steps))])
    mutual = branches.y_mutual[row] / np.column_stack([change.conj(), change])
    values = np.stack([branches.y_self[row] * by_end, mutual, branches.y_shunt[row] * by_end], axis=1)
    return float(present), values[:, None]
