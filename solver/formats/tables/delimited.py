"""The lines of CSV, with each separator that it could have."""

import csv
import functools
import io
import itertools
from collections.abc import Iterator

from solver.errors import InputError, TooLargeError
from solver.formats import text
from solver.formats.limits import require_within
from solver.formats.tables import limits
from solver.formats.tables.cells import Line, Reading

SEPARATORS = ";\t,|"


def readings(content: bytes) -> list[Reading]:
    content = text.as_utf8(content, [])
    require_within(content.rstrip().count(b"\n") + 1, limits.MOST_LINES, "lines in a table")
    content = content.rstrip(b"\n")
    return [Reading(functools.partial(_lines, content, each), each) for each in SEPARATORS if each.encode() in content]


def _lines(content: bytes, separator: str) -> Iterator[Line]:
    number = columns = 0
    written: list[str] = []  # the lines of the present row
    has_ended = False

    def pieces() -> Iterator[str]:
        """The csv module builds a row whole, so its width is checked before. Quotes may spread it over many lines."""
        nonlocal columns, has_ended
        mark = separator.encode()
        for piece in io.BytesIO(content):
            columns += piece.count(mark)
            require_within(columns + 1, limits.MOST_COLUMNS, "columns in a table", line=number + 1)
            written.append(piece.decode())
            yield written[-1]
        has_ended = True

    try:
        for fields in csv.reader(pieces(), delimiter=separator, skipinitialspace=True):
            # Only an open quote makes the csv module look past the last line for the rest of a row.
            is_left_open = has_ended and separator in fields[-1]
            if is_left_open or (len(written) > 1 and not _is_well_quoted(written, separator)):
                message = "a quote is left open in this row, and would swallow what follows; close it, or remove it"
                raise InputError(message, field="scenario", line=number + 1)
            written.clear()
            if any(fields):
                yield number, list(itertools.compress(itertools.count(), fields)), list(filter(None, fields))
            number, columns = number + 1, 0
    except csv.Error as error:
        if "field limit" in str(error):
            message = f"more than the limit of {limits.MOST_CHARACTERS:,} characters in a cell; is a quote left open?"
            raise TooLargeError(message, line=number + 1) from None
        raise InputError(f"the table cannot be read: {error}", field="scenario", line=number + 1) from None


def _is_well_quoted(lines: list[str], separator: str) -> bool:
    """A stray quote runs to the end of the text, or to the next one that opens a cell."""
    try:
        next(csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True
