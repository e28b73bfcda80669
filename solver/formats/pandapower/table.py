"""One table of a net as plain cells, with access by type. Every complaint names the element and the column."""

import copy
from typing import Any

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.errors import InputError, quoted
from solver.formats import limits
from solver.formats.text import parse_json
from solver.grid.elements import Labels

LARGEST = 1e15


def scalar(cell: Any) -> Any:
    """pandapower wraps a NumPy scalar as an object that names its class."""
    if not isinstance(cell, dict) or cell.get("_module") != "numpy":
        return cell
    value = cell.get("_object")
    if isinstance(value, str) and "bool" in str(cell.get("_class")):
        return value.lower() == "true"
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return cell


def class_and_fields(cell: Any, what: str, element: str | None = None) -> tuple[str, Any]:
    """Of a controller or a characteristic, whether it is live or saved as JSON."""
    if not isinstance(cell, dict):
        return type(cell).__name__, getattr(cell, "__dict__", None)
    if isinstance(fields := cell.get("_object"), str):
        fields = parse_json(fields.encode(errors="replace"), what, element)
    return str(cell.get("_class")), fields


class Table:
    """A bad cell stops the file only where it is `used`. In an `idle` row it is noted in `faults`, and 1 stands in."""

    def __init__(self, name: str, index: list[Any] | None = None, columns: dict[str, list[Any]] | None = None) -> None:
        self.name, self.columns = name, columns or {}
        limits.require_within(len(index or []), limits.MAX_ROWS, "rows", name)
        self.index = [self._whole(value) for value in index or []]
        self.rows = {label: row for row, label in enumerate(self.index)}
        self.idle: Flags = np.zeros(len(self.index), bool)
        self.faults: dict[str, InputError] = {}
        self._matters: Flags | bool = True
        if len(self.rows) < len(self.index):
            repeated = next(label for row, label in enumerate(self.index) if self.rows[label] != row)
            raise InputError("this index stands twice in the table", f"{name}:{repeated}")

    def _whole(self, label: Any) -> int:
        label = scalar(label)
        if isinstance(label, str) and label.isascii() and label.isdigit() and len(label) < 19:
            return int(label)
        if isinstance(label, bool) or not isinstance(label, int | float) or not abs(label) < 2**63 or label % 1:
            raise InputError(f"expected whole numbers as the index, got {quoted(label)}", self.name)
        return int(label)

    def __len__(self) -> int:
        return len(self.index)

    def ids(self, part: str = "") -> list[str]:
        return [f"{self.name}:{label}{part}" for label in self.index]

    def labels(self, part: str = "") -> Labels:
        return Labels(self.ids(part), [_name(scalar(cell)) for cell in self.columns.get("name", [])])

    def only(self, rows: Flags) -> "Table":
        """A view that has neither complaints nor warnings about the other rows."""
        view = copy.copy(self)
        view.idle, view._matters = self.idle | ~rows, rows
        return view

    def refuse(self, bad: Flags, column: str | None, message: str, error: type[InputError] = InputError) -> None:
        for row in np.flatnonzero(bad & self._matters).tolist():
            element, shown = f"{self.name}:{self.index[row]}", column in self.columns and "expected" in message
            text = f"{message}, got {quoted(self.columns[str(column)][row])}" if shown else message
            fault = error(text, element, column)
            if not self.idle[row]:
                raise fault
            self.faults.setdefault(element, fault)

    def optional(self, column: str, default: float | Reals = np.nan, used: Flags | bool = True) -> Reals:
        """Numbers, with the default for a missing column or cell. They may be infinite."""
        cells = self.columns.get(column)
        if cells is None:
            return np.zeros(len(self)) + default
        if not set(map(type, cells)) <= {float, type(None)}:
            cells = [scalar(cell) for cell in cells]
            fine = [cell is None or type(cell) is float or (type(cell) is int and abs(cell) < 1e300) for cell in cells]
            self.refuse(~np.array(fine) & used, column, "expected a number")
            cells = [cell if is_number else None for cell, is_number in zip(cells, fine, strict=True)]
        values = np.array(cells, np.float64)
        return np.where(np.isnan(values), default, values)

    def number(self, column: str, default: float | Reals = np.nan, used: Flags | bool = True) -> Reals:
        """Finite where it is used, and else perhaps NaN."""
        if column not in self.columns and np.isnan(default).all() and (used & self._matters & ~self.idle).any():
            raise InputError("the table has no such column", self.name, column)
        values = self.optional(column, default, used)
        bad = ~(np.abs(values) < LARGEST)
        self.refuse(bad & used, column, "expected a finite number")
        return np.where(bad, np.where(used, 1, np.nan), values)

    def positive(self, column: str, default: float | Reals = np.nan, used: Flags | bool = True) -> Reals:
        values = self.number(column, default, used)
        self.refuse((values <= 0) & used, column, "expected a positive number")
        return np.where(values <= 0, 1, values)

    def flag(self, column: str, default: bool | None = None) -> Flags:
        if len(self) and column not in self.columns and default is None:
            raise InputError("the table has no such column", self.name, column)
        cells = [scalar(cell) for cell in self.columns.get(column, [None] * len(self))]
        cells = [default if cell is None or cell != cell else cell for cell in cells]
        self.refuse(np.array([cell not in (0, 1) for cell in cells], bool), column, "expected true or false")
        return np.array([cell == 1 for cell in cells], bool)

    def choice(self, column: str, allowed: tuple[str | None, ...], used: Flags | bool = True) -> Any:
        cells = self.columns.get(column, [None] * len(self))
        cells = [None if cell != cell or cell in ("", "None", "nan", "<NA>") else cell for cell in cells]
        expected = ", ".join(str(each) for each in allowed if each)
        bad = np.array([cell not in allowed for cell in cells], bool) & used
        self.refuse(bad, column, f"expected one of {expected}")
        return np.array([cell if cell in allowed else None for cell in cells], object)

    def found_in(self, other: "Table", column: str) -> Indices:
        """The rows of another table that a column points to; -1 where it points to none."""
        cells = map(scalar, self.columns.get(column, [None] * len(self)))
        return np.array([other.rows.get(cell, -1) if type(cell) in (int, float) else -1 for cell in cells], np.int64)

    def rows_in(self, other: "Table", column: str, used: Flags | bool = True) -> Indices:
        """The same, with -1 only where the column is not used."""
        rows = self.found_in(other, column)
        self.refuse(used & (rows < 0), column, f"expected an index of the table `{other.name}`")
        return np.where(used, np.where(rows < 0, np.argmin(other.idle), rows), -1)


def _name(cell: Any) -> str | None:
    if not isinstance(cell, str | int | float) or cell != cell:
        return None
    # JSON can spell a lone surrogate, which could not be sent back.
    return str(cell).encode(errors="replace").decode() or None
