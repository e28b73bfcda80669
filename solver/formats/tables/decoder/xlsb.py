"""Faulty and merged cells in the records of an xlsb sheet, as [MS-XLSB] has them. Every formula has a value."""

import struct
from collections.abc import Iterator

from .marks import of_code, of_span

_ROW, _ERROR, _TEXT, _FORMULA_ERROR, _BEGIN_CELLS, _END_CELLS, _MERGED = 0x00, 0x03, 0x06, 0x0B, 0x91, 0x92, 0xB0


def with_faults_marked(sheet: bytes) -> bytes:
    marked, done = bytearray(), 0
    for kind, start, body, end in _records(sheet):
        if kind in (_ERROR, _FORMULA_ERROR):
            marked += sheet[done:start] + _text_cell(sheet[body : body + 8], of_code(sheet[body + 8]))
            done = end
    return bytes(marked + sheet[done:]) if done else sheet


def with_spans_marked(sheet: bytes) -> bytes:
    """The marks take the place of all cells."""
    areas, begin, finish = [], 0, 0
    for kind, start, body, end in _records(sheet):
        if kind == _MERGED:
            areas.append(struct.unpack_from("<4I", sheet, body))
        elif kind == _BEGIN_CELLS:
            begin = end
        elif kind == _END_CELLS:
            finish = start
    cells = (
        struct.pack("<BBI", _ROW, 4, top)
        + _text_cell(struct.pack("<II", left, 0), of_span(bottom - top + 1, right - left + 1))
        for top, bottom, left, right in sorted(areas)
    )
    return sheet[:begin] + b"".join(cells) + sheet[finish:] if areas else sheet


def _text_cell(column_and_style: bytes, text: str) -> bytes:
    body = column_and_style + struct.pack("<I", len(text)) + text.encode("utf-16-le")
    return bytes([_TEXT, len(body)]) + body


def _records(sheet: bytes) -> Iterator[tuple[int, int, int, int]]:
    """Each one's kind, and where it starts, where its body starts, and where it ends."""
    start = 0
    while start < len(sheet):
        kind, after = _number(sheet, start)
        size, body = _number(sheet, after)
        yield kind, start, body, body + size
        start = body + size


def _number(sheet: bytes, at: int) -> tuple[int, int]:
    """Seven bits to a byte, and the eighth says that more follow."""
    value = shift = 0
    while sheet[at] & 0x80 and shift < 21:
        value, shift, at = value | (sheet[at] & 0x7F) << shift, shift + 7, at + 1
    return value | (sheet[at] & 0x7F) << shift, at + 1
