"""Values that depend on a tap or a step, read from tables and characteristics as data."""

from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator, interp1d

from solver.arrays import Flags, Reals
from solver.errors import InputError, UnsupportedError
from solver.formats.pandapower.net import Net
from solver.formats.pandapower.table import Table, class_and_fields, scalar

MOST_POINTS = 10_000


def table_values(net: Net, table: Table, uses: Flags, step: str, name: str, columns: list[str]) -> dict[str, Reals]:
    """Each element's row of a characteristic table, at its present step. NaN for those that use none."""
    if not uses.any():
        return {column: np.full(len(table), np.nan) for column in columns}
    source = net[name]
    keys = zip(*(source.optional(key, used=False).tolist() for key in ("id_characteristic", "step")), strict=True)
    row_of = {key: row for row, key in enumerate(keys)}
    wanted = zip(*(table.optional(key, used=uses).tolist() for key in ("id_characteristic_table", step)), strict=True)
    rows = np.array([row_of.get(key, -1) for key in wanted])
    table.refuse(uses & (rows < 0), step, f"`{name}` has no row for this step and id_characteristic_table")
    values = {}
    for column in columns:
        found = np.append(source.optional(column, used=False), np.nan)[rows]
        table.refuse(uses & ~np.isfinite(found), step, f"`{name}` has no {column} for this step")
        values[column] = np.where(uses, np.where(np.isfinite(found), found, 1), np.nan)
    return values


def at_present_tap(net: Net, table: Table, column: str, used: Flags) -> Reals:
    """A short-circuit voltage, by the characteristic objects of pandapower 2 where one applies."""
    values = table.number(column, used=used)
    if "tap_dependency_table" in table.columns:  # pandapower 3 then ignores them
        return values
    uses = table.flag("tap_dependent_impedance", False)
    chosen, positions = (table.optional(name, used=uses) for name in (f"{column}_characteristic", "tap_pos"))
    curves = dict[int, Any]()
    for row in np.flatnonzero(uses & ~np.isnan(chosen)):
        source = net["characteristic"]
        place = source.rows.get(chosen[row])
        if place is None or "object" not in source.columns or not np.isfinite(positions[row]):
            message = "needs a tap_pos and a row of `characteristic`"
            table.refuse(np.arange(len(table)) == row, f"{column}_characteristic", message)
            continue
        if place not in curves:
            curves[place] = characteristic(source.columns["object"][place], f"characteristic:{source.index[place]}")
        values[row] = curves[place](positions[row])
    table.refuse(~np.isfinite(values), column, "its characteristic has no value at this tap")
    return values


def characteristic(cell: Any, element: str) -> Any:
    kind, fields = class_and_fields(cell, "its content", element)
    if kind not in ("Characteristic", "SplineCharacteristic") or not isinstance(fields, dict):
        raise UnsupportedError("expected a Characteristic or a SplineCharacteristic", element)
    try:
        x, y = (_points(fields[key]) for key in ("x_vals", "y_vals"))
        if kind == "Characteristic":
            np.interp(0, x, y)
            return lambda position: np.interp(position, x, y)
        if fields.get("interpolator_kind") == "Pchip":
            return PchipInterpolator(x, y)
        given = fields | (fields.get("kwargs") or {})
        fill: Any = given.get("fill_value", "extrapolate")
        fill = fill.get("_object") if isinstance(fill, dict) else fill
        fill = fill if isinstance(fill, str | int | float) else tuple(float(scalar(each)) for each in fill)
        return interp1d(x, y, kind=given.get("kind", "quadratic"), bounds_error=False, fill_value=fill)
    except (KeyError, TypeError, ValueError, NotImplementedError, OverflowError):
        raise InputError("expected x_vals and y_vals that can be interpolated", element) from None


def _points(values: Any) -> Reals:
    values = values.get("_object") if isinstance(values, dict) else values
    if len(values) > MOST_POINTS:
        raise ValueError
    return np.array([float(scalar(value)) for value in values])
