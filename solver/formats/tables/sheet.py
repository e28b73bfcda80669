"""A table's cells, below whatever title it has."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, time
from functools import cached_property
from typing import NamedTuple

from solver.errors import InputError, quoted
from solver.formats import archive, limits, text

Value = str | float | bool | date | time
SEPARATORS = ";\t,|"
TITLE_ROWS = 30
MOST_BYTES = 64 * 2**20
_JSON = re.compile(rb"\s*+(?:\{|\[(?![A-Za-z]))")  # but not a title such as [Draft]
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # a thousand, or one with three decimals
_WITH_MARK = {
    mark: re.compile(rf"[+-]?(?:\d{{1,3}}(?:[{group} ']\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?")
    for mark, group in ((".", ","), (",", "."))
}
_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "on", "wahr", "vrai"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "0", "off", "falsch", "faux"), False)


class Cell(NamedTuple):
    row: int
    column: int
    value: Value

    @property
    def text(self) -> str:
        return f"{self.value:.15g}" if isinstance(self.value, float) else str(self.value)

    @property
    def place(self) -> str:
        letters, column = "", self.column + 1
        while column:
            column, last = divmod(column - 1, 26)
            letters = chr(ord("A") + last) + letters
        return f"cell {letters}{self.row + 1}"

    def error(self, message: str) -> InputError:
        return InputError(f"{quoted(self.text)} {message}", field=self.place, line=self.row + 1)


Row = dict[int, Cell]  # by column; blank cells are left out


def is_table(content: bytes) -> bool:
    """Anything that does not start like JSON, and has more than one line."""
    if is_workbook(content):
        return True
    if _JSON.match(content):  # as nearly every live state does
        return False
    content = text.as_utf8(text.unpacked(content, MOST_BYTES), []).strip()
    return b"\n" in content and not _JSON.match(content)


def is_workbook(content: bytes) -> bool:
    return archive.is_zip(content) or content.startswith(b"\xd0\xcf\x11\xe0")


class Sheet:
    def __init__(self, content: bytes, is_header: Callable[[Row], bool], expected: str) -> None:
        for self._separator, rows in _readings(content):
            if (start := next((k for k, row in enumerate(rows[:TITLE_ROWS]) if is_header(row)), None)) is not None:
                self.header, self.rows = rows[start], rows[start + 1 :]
                break
        else:
            raise InputError(f"is neither JSON nor a table with {expected}", field="scenario")
        if not self.rows:
            raise InputError("the table has no rows below its header", field="scenario")
        for row in self.rows:
            for column in row.keys() - self.header.keys():
                raise row[column].error("stands in a column with no heading; if it is part of a number, quote that")

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that some number in the table proves."""
        found = set()
        for cell in (cell for row in self.rows for cell in list(row.values())[1:] if isinstance(cell.value, str)):
            fits = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(_plain(cell.text))]
            if len(fits) == 1 and not re.fullmatch(r"0[.,]\d{3}", cell.text):
                found.add(fits[0])
            elif re.match(r"[+-]?0[.,]\d+$", cell.text):
                found.add("," if "," in cell.text else ".")
        return found

    def number(self, cell: Cell) -> float:
        if isinstance(cell.value, float):
            return cell.value
        written = _plain(cell.text)
        marks = [
            mark
            for mark, pattern in _WITH_MARK.items()
            if pattern.fullmatch(written) and re.search(r"\d", written.lower().partition("e")[0])
        ]
        if len(marks) == 2 and (inner := re.search("[.,]", written)):
            marks = list(self._decimal_marks) if _EITHER.fullmatch(written) else [inner[0]]
            if not marks and inner[0] == "." and self._separator != ";":
                marks = ["."]
            if len(marks) != 1:
                raise cell.error(
                    "may have three decimals, or be a thousand times that; write it with one more or no decimals"
                )
        if not marks:
            raise cell.error("is no number")
        return float(re.sub(rf"[^\deE+{marks[0]}-]", "", written).replace(",", "."))

    @staticmethod
    def truth(cell: Cell) -> bool:
        if (value := _TRUTH.get(cell.text.lower())) is None:
            raise cell.error("is neither true nor false")
        return value


def _plain(written: str) -> str:
    return re.sub("[\u00a0\u202f\u2009]", " ", written).replace("\u2212", "-").replace("\u2019", "'")


def _readings(content: bytes) -> Iterator[tuple[str, list[Row]]]:
    """Each sheet of a workbook, or the text with each separator."""
    if is_workbook(content):
        yield from (("", _rows(sheet)) for sheet in _workbook(content))
        return
    written = text.as_utf8(text.unpacked(content, MOST_BYTES), []).decode()
    for separator in SEPARATORS:
        if separator in written:
            try:
                yield (
                    separator,
                    _rows(list(csv.reader(io.StringIO(written), delimiter=separator, skipinitialspace=True))),
                )
            except csv.Error as error:
                raise InputError(f"the table cannot be read: {error}", field="scenario") from None


def _workbook(content: bytes) -> list[list[list[object]]]:
    from python_calamine import CalamineError, CalamineWorkbook

    if archive.is_zip(content):
        for name, member in archive.members(content, MOST_BYTES):
            if "worksheets/" in name:  # the library makes room for every cell up to the farthest
                places = re.findall(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d{1,7})"', member)
                columns = max((26 ** (len(letters) - 1) * (letters[0] - 63) for letters, _ in places), default=0)
                limits.require_within(
                    columns * max((int(row) for _, row in places), default=0), limits.MAX_JSON_VALUES, "cells"
                )
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return [
            list(map(list, book.get_sheet_by_name(name).to_python(skip_empty_area=False))) for name in book.sheet_names
        ]
    except (CalamineError, OSError, ValueError) as error:
        raise InputError(f"the workbook cannot be read: {str(error)[:100]}", field="scenario") from None


def _rows(lines: Sequence[Sequence[object]]) -> list[Row]:
    rows = (
        {k: Cell(number, k, value) for k, each in enumerate(line) if (value := _value(each)) != ""}
        for number, line in enumerate(lines)
    )
    return [row for row in rows if row]


def _value(cell: object) -> Value:
    if isinstance(cell, bool | datetime | date | time):
        return cell
    return float(cell) if isinstance(cell, int | float) else str(cell).strip()
