"""A table's cells, below whatever title it has."""

import bisect
import codecs
import contextlib
import itertools
import re
from collections.abc import Callable, Collection, Generator, Iterator
from enum import IntEnum

from solver.errors import InputError, TooLargeError, quoted
from solver.formats import text
from solver.formats.limits import require_within
from solver.formats.tables import delimited, limits, workbook
from solver.formats.tables.cells import Cell, Line, Reading, Row
from solver.formats.tables.numbers import Numbers, could_be_a_value

TITLE_ROWS = 30
_JSON = re.compile(rb"\s*+(?:\{|\[(?![A-Za-z]))")  # but not a title such as [Draft]
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_TO_ASCII = bytes(range(128)) + 128 * b"?"

ValuesUnder = Callable[[Row], set[int]]  # the columns of values, if the row heads a scenario or a profile


class Fit(IntEnum):
    """How much a row looks like the header. The first of those that fit best is taken."""

    NONE = 0
    FAINT = 1
    LIKELY = 2
    DAMAGED = 3  # it is the header, unless its sheet has a sound one; no later sheet is tried
    SURE = 4


def is_table(content: bytes) -> bool:
    """Anything that does not start like JSON, and has more than one line."""
    if _JSON.match(content):  # as nearly every live state does
        return False
    if workbook.is_workbook(content := text.unpacked(content, limits.MOST_BYTES)):
        return True
    if b"\0" not in content[:4] and not content.startswith(_WIDE_MARKS):
        # Decoding a code page takes five times the room, and no letter outside ASCII counts here.
        content = content.removeprefix(codecs.BOM_UTF8).translate(_TO_ASCII)
    content = text.as_utf8(content, []).strip()
    return b"\n" in content and not _JSON.match(content)


class Sheet:
    def __init__(self, content: bytes, fit: Callable[[Row], Fit], values_under: ValuesUnder, expected: str) -> None:
        self._reading, self.header, self._other_tables = _with_header(content, fit, values_under, expected)
        self._top = next(iter(self.header.values())).row

    def survey(self) -> tuple[int, set[int]]:
        """The number of rows and the columns in use. It is quick, and so refuses a table before work is spent on it."""
        count, used = 0, set[int]()
        for _, columns, values in self._lines():
            count += 1
            if not used.issuperset(columns):
                used.update(column for column, value in zip(columns, values, strict=True) if str(value).strip())
        if not used:
            raise InputError("the table has no rows below its header", field="scenario")
        strays = used - self.header.keys()
        for cell in self.cells(strays) if strays else ():
            if not cell.is_fault:  # with no heading, it stands for nothing
                raise cell.error("stands in a column with no heading; if it is part of a number, quote that")
        return count, used

    def refuse_other_tables(self) -> None:
        """Only one sheet is read, and what another would change must not be lost."""
        if self._other_tables:
            raise InputError(
                f"the sheet {quoted(self._other_tables[0])} holds a table too, and only {quoted(self._reading.name)} "
                "would be read; put all in one sheet, or hide the one that does not apply",
                field="scenario",
            )

    def count(self, columns: set[int]) -> int:
        return sum(len(columns.intersection(filled)) for _, filled, _ in self._lines())

    def rows(self, columns: Collection[int]) -> Iterator[Row]:
        """With the cells of those columns alone."""
        return filter(None, (_row(line, columns) for line in self._lines()))

    def cells(self, columns: Collection[int]) -> Iterator[Cell]:
        return (cell for row in self.rows(columns) for cell in row.values())

    def numbers(self, columns: Collection[int]) -> Numbers:
        return Numbers(lambda: self.cells(columns), self._reading.separator)

    def refuse_merged_values(self, key: int, columns: Collection[int]) -> None:
        """Only the first of merged cells has the value, though it is shown for all. `key` tells the rows that count."""
        areas = {first: last for first, last in self._reading.merged if first[0] > self._top and first[1] in columns}
        if not areas:
            return
        keyed, ordered = [cell.row for cell in self.cells({key})], sorted(columns)
        for cell in self.cells(columns):
            bottom, right = areas.get((cell.row, cell.column), (cell.row, cell.column))
            if _has_any(keyed, cell.row, bottom) or _has_any(ordered, cell.column, right):
                raise cell.error("is merged with cells that take values of their own; unmerge them")

    def _lines(self) -> Iterator[Line]:
        return (line for line in _within_limits(self._reading) if line[0] > self._top)


def _has_any(ordered: list[int], above: int, up_to: int) -> bool:
    return bisect.bisect(ordered, up_to) > bisect.bisect(ordered, above)


def _with_header(
    content: bytes, fit: Callable[[Row], Fit], values_under: ValuesUnder, expected: str
) -> tuple[Reading, Row, list[str]]:
    """Also the names of the other sheets that hold a table."""
    best, found, fault, failure = Fit.NONE, None, None, None
    tables = list[str]()
    with contextlib.closing(_readings(content)) as readings:
        for reading in readings:
            try:
                for row in _top_rows(reading) if best < Fit.DAMAGED else ():
                    fault = fault or next((cell for cell in row.values() if cell.is_fault), None)
                    if (own := fit(row)) > best:
                        best, found = own, (reading, row)
                    if best == Fit.SURE:
                        break
            except InputError as error:
                if not reading.separator:
                    raise
                failure = failure or error  # with the wrong separator, a whole line is one cell, and quotes go astray
            if not reading.separator and _holds_a_table(reading, values_under):
                tables.append(reading.name)
    if found:
        return *found, [name for name in tables if name != found[0].name]
    hint = f" ({fault.error('')})" if fault else ""
    raise failure or InputError(f"is neither JSON nor a table with {expected}{hint}", field="scenario")


def _holds_a_table(reading: Reading, values_under: ValuesUnder) -> bool:
    """Headings with no value below them change nothing."""
    columns = set[int]()
    with contextlib.suppress(TooLargeError):  # the limits of a table are not those of notes
        for count, line in enumerate(filter(lambda line: any(str(each).strip() for each in line[2]), reading.lines())):
            if any(cell.is_fault or could_be_a_value(cell) for cell in _row(line, columns).values()):
                return True
            if count < TITLE_ROWS:
                columns |= values_under(_row(line))
            elif not columns:
                break
    return False


def _readings(content: bytes) -> Generator[Reading, None, None]:
    content = text.unpacked(content, limits.MOST_BYTES)
    yield from workbook.readings(content) if workbook.is_workbook(content) else delimited.readings(content)


def _top_rows(reading: Reading) -> Iterator[Row]:
    cells = 0
    for row in itertools.islice(filter(None, map(_row, _within_limits(reading))), TITLE_ROWS):
        require_within(cells := cells + len(row), 2 * limits.MOST_COLUMNS, "cells down to a table's header")
        yield row


def _within_limits(reading: Reading) -> Iterator[Line]:
    cells = 0
    for rows, line in enumerate(reading.lines(), 1):
        number, _, values = line
        require_within(rows, limits.MOST_ROWS, "rows in a table", line=number + 1)
        require_within(cells := cells + len(values), limits.MOST_CELLS, "cells in a table", line=number + 1)
        if not reading.separator:  # the csv module sees to it itself
            longest = max((len(value) for value in values if isinstance(value, str)), default=0)
            require_within(longest, limits.MOST_CHARACTERS, "characters in a cell", line=number + 1)
        yield line


def _row(line: Line, wanted: Collection[int] | None = None) -> Row:
    number, columns, values = line
    return {
        column: Cell(number, column, value)
        for column, value in zip(columns, values, strict=True)
        if (wanted is None or column in wanted) and not (isinstance(value, str) and value.isspace())
    }
