"""A RAW file as lines of fields. Commas or blanks divide them, quotes enclose text, and `/` starts a comment."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.arrays import Indices, Reals
from solver.formats import limits
from solver.formats.matpower.matlab.scan import scan_number
from solver.kernels import exact_kernel

_SPACE, _TAB, _NEWLINE, _COMMA, _SLASH, _QUOTE, _DOUBLE_QUOTE, _AT, _BANG = b" \t\n,/'\"@!"


class Tokens(NamedTuple):
    text: bytes
    line_start: Indices  # in the text; one more than there are lines
    first_field: Indices  # by line; likewise
    span: NDArray[np.int32]  # by field: its start and end in the text
    value: Reals  # NaN unless it is a plain number

    def line(self, line: int) -> bytes:
        return self.text[self.line_start[line] : self.line_start[line + 1]]

    def fields(self, line: int) -> list[str]:
        spans = self.span[self.first_field[line] : self.first_field[line + 1]].tolist()
        return [self.text[start:end].decode().strip() for start, end in spans]


def tokens_of(text: bytes) -> Tokens:
    text += b"\n"
    data, lines = np.frombuffer(text, np.uint8), text.count(b"\n")
    limits.require_within(lines, limits.MAX_LINES, "lines")
    line_start, first_field = np.zeros(lines + 1, np.int64), np.zeros(lines + 1, np.int64)
    room = text.count(b",") + lines  # too little only if blanks divide the fields
    while True:
        limits.require_within(room, limits.MAX_CELLS, "fields")
        span, value = np.empty((room, 2), np.int32), np.empty(room)
        _scan(data, line_start, first_field, span, value)
        if first_field[-1] <= room:
            return Tokens(text, line_start, first_field, span, value)
        room = int(first_field[-1])


@exact_kernel
def _scan(
    text: NDArray[np.uint8], line_start: Indices, first_field: Indices, span: NDArray[np.int32], value: Reals
) -> None:
    at = count = 0
    for line in range(len(line_start) - 1):
        after_field = False
        while text[at] != _NEWLINE:
            byte, start, end, number = text[at], at, at, np.nan
            if byte in (_SPACE, _TAB) or (byte == _COMMA and after_field):
                at, after_field = at + 1, after_field and byte != _COMMA
                continue
            if byte == _SLASH or (byte == _AT and text[at + 1] == _BANG):
                break
            if byte == _COMMA:
                at += 1
            elif byte in (_QUOTE, _DOUBLE_QUOTE):
                start = end = at + 1
                while text[end] != _NEWLINE and not (text[end] == byte and _ends_text(text, end)):
                    end += 1
                at = end + (text[end] == byte)
            else:
                number, end = scan_number(text, at)
                if end < 0 or not _closes(text[end]):
                    number, end = np.nan, at
                    while not _closes(text[end]):
                        end += 1
                at = end
            if count < len(value):
                span[count, 0], span[count, 1], value[count] = start, end, number
            count, after_field = count + 1, byte != _COMMA
        while text[at] != _NEWLINE:
            at += 1
        at += 1
        line_start[line + 1], first_field[line + 1] = at, count


@exact_kernel
def _ends_text(text: NDArray[np.uint8], quote: int) -> bool:
    """Writers do not double an apostrophe in a name, as in '10' WEIR '. Then the next one ends the field."""
    if not _closes(text[quote + 1]):
        return False
    if _ends_field(text, quote + 1):
        return True
    later = quote + 1
    while text[later] != text[quote] and text[later] not in (_NEWLINE, _COMMA):
        later += 1
    return text[later] != text[quote] or not _ends_field(text, later + 1)


@exact_kernel
def _ends_field(text: NDArray[np.uint8], at: int) -> bool:
    while text[at] in (_SPACE, _TAB):
        at += 1
    return text[at] in (_NEWLINE, _COMMA, _SLASH)


@exact_kernel
def _closes(byte: int) -> bool:
    return byte in (_SPACE, _TAB, _NEWLINE, _COMMA, _SLASH)
