"""A cell with its place, and the rows of one way to read a file."""

from collections.abc import Callable, Iterator, Sequence
from datetime import date, time
from typing import NamedTuple

from solver.errors import InputError, quoted
from solver.formats.tables.decoder.marks import FAULT, UNSAVED

Value = str | float | bool | date | time
Line = tuple[int, Sequence[int], Sequence[Value]]  # a row's number, and the columns and values that are not empty
Area = tuple[tuple[int, int], tuple[int, int]]  # the row and column of its first and last cell


class Reading(NamedTuple):
    """A sheet of a workbook, or text with one separator. Rows are made anew for each pass, as they take much room."""

    lines: Callable[[], Iterator[Line]]
    separator: str = ""
    merged: Sequence[Area] = ()
    name: str = ""  # of a sheet


class Cell(NamedTuple):
    row: int
    column: int
    value: Value  # text has the blanks around it, which may be part of an id

    @property
    def text(self) -> str:
        return f"{self.value:.15g}" if isinstance(self.value, float) else str(self.value).strip()

    @property
    def is_fault(self) -> bool:
        """An error of a workbook, or a formula with no saved value."""
        return isinstance(self.value, str) and self.value.startswith(FAULT)

    @property
    def place(self) -> str:
        letters, column = "", self.column + 1
        while column:
            column, last = divmod(column - 1, 26)
            letters = chr(ord("A") + last) + letters
        return f"cell {letters}{self.row + 1}"

    def error(self, message: str) -> InputError:
        """Whatever was expected of a faulty cell, its fault is the thing to mend."""
        if self.value == UNSAVED:
            message = "holds a formula with no saved value; recalculate the workbook in a spreadsheet, and save it"
        elif self.is_fault:
            message = f"holds the error {quoted(self.text.removeprefix(FAULT))}; mend the cell, or clear it"
        else:
            message = f"{quoted(self.text)} {message}"
        return InputError(message, field=self.place, line=self.row + 1)

    def sound(self) -> "Cell":
        if self.is_fault:
            raise self.error("")
        return self


Row = dict[int, Cell]  # by column; blank cells are left out
