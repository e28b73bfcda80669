"""One table of a net as plain cells, with access by type. Every complaint names the element and the column."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.errors import InputError, quoted
from solver.formats import limits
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


class Table:
    def __init__(self, name: str, index: list[Any] | None = None, columns: dict[str, list[Any]] | None = None) -> None:
        self.name, self.columns = name, columns or {}
        limits.require_within(len(index or []), limits.MAX_ROWS, "rows", name)
        self.index = [self._whole(value) for value in index or []]
        self.rows = {label: row for row, label in enumerate(self.index)}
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

    def refuse(self, bad: Flags, column: str | None, message: str, error: type[InputError] = InputError) -> None:
        if bad.any():
            row = int(np.argmax(bad))
            shown = (
                f", got {quoted(self.columns[column][row])}" if column in self.columns and "expected" in message else ""
            )
            raise error(message + shown, f"{self.name}:{self.index[row]}", column)

    def optional(self, column: str, default: float | Reals = np.nan) -> Reals:
        """Numbers, with the default for a missing column or cell. They may be infinite."""
        cells = self.columns.get(column)
        if cells is None:
            return np.zeros(len(self)) + default
        if not set(map(type, cells)) <= {float, type(None)}:
            cells = [scalar(cell) for cell in cells]
            odd = [
                not (cell is None or type(cell) is float or (type(cell) is int and abs(cell) < 1e300)) for cell in cells
            ]
            self.refuse(np.array(odd), column, "expected a number")
        values = np.array(cells, np.float64)
        return np.where(np.isnan(values), default, values)

    def number(self, column: str, default: float | Reals = np.nan) -> Reals:
        if len(self) and column not in self.columns and np.isnan(default).all():
            raise InputError("the table has no such column", self.name, column)
        values = self.optional(column, default)
        self.refuse(~(np.abs(values) < LARGEST), column, "expected a finite number")
        return values

    def positive(self, column: str, default: float | Reals = np.nan) -> Reals:
        values = self.number(column, default)
        self.refuse(values <= 0, column, "expected a positive number")
        return values

    def flag(self, column: str, default: bool | None = None) -> Flags:
        if len(self) and column not in self.columns and default is None:
            raise InputError("the table has no such column", self.name, column)
        cells = [scalar(cell) for cell in self.columns.get(column, [None] * len(self))]
        cells = [default if cell is None or cell != cell else cell for cell in cells]
        self.refuse(np.array([cell not in (0, 1) for cell in cells], bool), column, "expected true or false")
        return np.array(cells, bool)

    def choice(self, column: str, allowed: tuple[str | None, ...]) -> Any:
        cells = self.columns.get(column, [None] * len(self))
        cells = [None if cell != cell or cell in ("", "None", "nan", "<NA>") else cell for cell in cells]
        expected = ", ".join(str(each) for each in allowed if each)
        self.refuse(np.array([cell not in allowed for cell in cells], bool), column, f"expected one of {expected}")
        return np.array(cells, object)

    def rows_in(self, other: "Table", column: str, where: Flags | None = None) -> Indices:
        """The rows of another table that a column points to; -1 outside `where`."""
        self.number(column)
        rows = np.array([other.rows.get(scalar(cell), -1) for cell in self.columns.get(column, [])], np.int64)
        where = np.ones(len(self), bool) if where is None else where
        self.refuse(where & (rows < 0), column, f"expected an index of the table `{other.name}`")
        return np.where(where, rows, -1)


class Net:
    """The tables and settings of a net, and the assumptions made in reading it."""

    def __init__(self, tables: dict[str, Table], settings: Mapping[str, Any], warnings: list[str]) -> None:
        self.tables, self.settings, self.warnings = tables, settings, warnings

    def __getitem__(self, name: str) -> Table:
        return self.tables.setdefault(name, Table(name))

    def setting(self, name: str, default: float) -> float:
        value = scalar(self.settings.get(name, default))
        if type(value) not in (int, float) or not 1e-9 < value < 1e12:
            raise InputError(f"expected a positive number, got {quoted(value)}", field=name)
        return float(value)

    def option(self, name: str, allowed: tuple[Any, ...]) -> Any:
        """One of `user_pf_options`, which runpp obeys. The first allowed value is the default."""
        value = self.options.get(name, allowed[0])
        if value not in allowed:
            raise InputError(f"expected one of {allowed}, got {quoted(value)}", "user_pf_options", name)
        return value

    @property
    def options(self) -> Mapping[str, Any]:
        options = self.settings.get("user_pf_options")
        return options if isinstance(options, dict) else {}


def _name(cell: Any) -> str | None:
    if not isinstance(cell, str | int | float) or cell != cell:
        return None
    # JSON can spell a lone surrogate, which could not be sent back.
    return str(cell).encode(errors="replace").decode() or None
