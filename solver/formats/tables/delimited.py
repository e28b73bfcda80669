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

    def pieces() -> Iterator[str]:
        """The csv module builds a row whole, so its width is checked before. Quotes may spread it over many lines."""
        nonlocal columns
        mark = separator.encode()
        for piece in io.BytesIO(content):
            columns += piece.count(mark)
            require_within(columns + 1, limits.MOST_COLUMNS, "columns in a table", line=number + 1)
            yield piece.decode()

    try:
        for fields in csv.reader(pieces(), delimiter=separator, skipinitialspace=True):
            if any(fields):
                yield number, list(itertools.compress(itertools.count(), fields)), list(filter(None, fields))
            number, columns = number + 1, 0
    except csv.Error as error:
        if "field limit" in str(error):
            message = f"more than the limit of {limits.MOST_CHARACTERS:,} characters in a cell; is a quote left open?"
            raise TooLargeError(message, line=number + 1) from None
        raise InputError(f"the table cannot be read: {error}", field="scenario", line=number + 1) from None
