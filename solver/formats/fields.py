"""One kind of record by field, of PSS/E or UCTE. A bad value names its line, element and field."""

import contextlib
from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.errors import InputError, quoted
from solver.formats import limits

LARGEST = 1e30


class Table(ABC):
    def __init__(self, name: str, count: int) -> None:
        limits.require_within(count, limits.MAX_ROWS, "rows", name)
        self.name, self._count = name, count
        self.ids: list[str] = []  # once they are known
        self.idle = np.zeros(count, bool)  # rows that cannot matter: their errors are kept in `faults`
        self.faults: dict[str, InputError] = {}

    def __len__(self) -> int:
        return self._count

    @abstractmethod
    def text(self, field: str, default: str = "") -> list[str]: ...

    @abstractmethod
    def values(self, field: str) -> tuple[Reals, Flags]:
        """NaN for what is no number, and which cells are blank."""

    @abstractmethod
    def fields(self) -> list[str]:
        """Those that it may hold."""

    def surplus(self) -> Flags:
        """The rows that have a value beyond their last field."""
        return np.zeros(len(self), bool)

    def place(self, row: int) -> str:
        return self.ids[row] if self.ids else f"{self.name} record {row + 1}"

    def line(self, row: int, field: str | None) -> int | None:
        return None

    def number(self, field: str, default: Reals | float | None = None, used: Flags | bool = True) -> Reals:
        values, blank = self.values(field)
        bad = ~(np.abs(values) < LARGEST)
        wrong = bad & used if default is None else bad & used & ~blank
        if wrong.any():
            got = self.text(field)[int(np.argmax(wrong & ~self.idle if (wrong & ~self.idle).any() else wrong))]
            self.refuse(wrong, field, f"expected a number, got {quoted(got) if got else 'nothing'}")
        return np.where(bad, 1.0 if default is None else default, values)

    def code(self, field: str, default: int, allowed: range, used: Flags | bool = True) -> Indices:
        values = self.number(field, default, used)
        known = (values >= allowed[0]) & (values <= allowed[-1]) & (values % 1 == 0)
        self.refuse(~known & used, field, f"expected a whole number from {allowed[0]} to {allowed[-1]}")
        return np.where(known, values, default).astype(np.int64)

    def positive(self, field: str, default: Reals | float | None = None, used: Flags | bool = True) -> Reals:
        values = self.number(field, default, used)
        self.refuse(~(values > 1e-9) & used, field, "expected a positive number")
        return np.where(values > 1e-9, values, 1)

    def refuse(self, bad: Flags, field: str | None, message: str, kind: type[InputError] = InputError) -> None:
        for row in np.flatnonzero(bad).tolist() if bad.any() else ():
            element = self.place(row)
            error = kind(message, element, field and field.upper(), self.line(row, field))
            if not self.idle[row]:
                raise error
            self.faults.setdefault(element, error)


class ListTable(Table):
    def __init__(self, name: str, fields: list[str], rows: list[list[Any]]) -> None:
        super().__init__(name, len(rows))
        self._columns, self._rows = {field: column for column, field in enumerate(fields)}, rows

    def fields(self) -> list[str]:
        return list(self._columns)

    def surplus(self) -> Flags:
        return np.array([any(map(says_something, row[len(self._columns) :])) for row in self._rows], bool)

    def _cells(self, field: str) -> list[Any]:
        if (column := self._columns.get(field)) is None:
            return [None] * len(self)
        return [row[column] if column < len(row) else None for row in self._rows]

    def text(self, field: str, default: str = "") -> list[str]:
        texts = ("" if cell is None else str(cell).encode(errors="replace").decode() for cell in self._cells(field))
        return [each.strip() or default for each in texts]

    def values(self, field: str) -> tuple[Reals, Flags]:
        cells = self._cells(field)
        values = [cell if type(cell) is float else np.nan if cell is None else as_number(str(cell)) for cell in cells]
        return np.array(values, float), np.array([cell is None or cell == "" for cell in cells], bool)


def says_something(cell: object) -> bool:
    """Writers fill records up with blanks and zeros."""
    return cell is not None and bool(str(cell).strip()) and as_number(str(cell)) != 0


def as_number(text: str) -> float:
    """Fortran may write D for E."""
    with contextlib.suppress(ValueError):
        return float(text.upper().replace("D", "E").replace("_", "x"))
    return np.nan
