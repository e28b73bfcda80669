"""Faulty cells in the records of an xls workbook, as [MS-XLS] and [MS-CFB] have them."""

import struct
from collections.abc import Iterator, Sequence

from .marks import UNSAVED, of_code

_FORMULA, _END, _SHEET, _BOOL_OR_ERROR, _STRING, _BEGIN = 0x0006, 0x000A, 0x0085, 0x0205, 0x0207, 0x0809
_LAST_SECTOR = 0xFFFFFFFA  # numbers above it end a chain
_SMALL_SECTOR, _SMALL_STREAM, _ENTRY = 64, 4096, 128


def faults(content: bytes) -> list[dict[tuple[int, int], str]]:
    """For each sheet, its marks by row and column."""
    stream = _workbook_stream(content)
    starts = [struct.unpack_from("<I", body)[0] for kind, body in _records(stream, 0) if kind == _SHEET]
    return [_faults_of_sheet(stream, start) for start in starts]


def _faults_of_sheet(stream: bytes, start: int) -> dict[tuple[int, int], str]:
    found, awaiting = {}, None
    for kind, body in _records(stream, start):
        if kind == _BOOL_OR_ERROR and body[7]:
            found[struct.unpack_from("<HH", body)] = of_code(body[6])
        elif kind == _FORMULA and body[12:14] == b"\xff\xff":  # its value is no number
            if body[6] == 2:
                found[struct.unpack_from("<HH", body)] = of_code(body[8])
            elif body[6] == 0:  # text, which a record of its own must bring
                found[awaiting := struct.unpack_from("<HH", body)] = UNSAVED
        elif kind == _STRING and awaiting:
            found.pop(awaiting, None)
    return found


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of the part that begins there, without the charts inside it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if kind == _END and depth <= 0:
            return
        if depth <= 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(content: bytes) -> bytes:
    """The file is a small file system: tables give each sector's successor, and small streams share one large one."""
    size = 1 << struct.unpack_from("<H", content, 30)[0]
    directory, _, _, small_table, _, more = struct.unpack_from("<6I", content, 48)
    sectors, listed = content[size:], list(_numbers(content[76:512]))
    for _ in range(len(sectors) // size):
        if more > _LAST_SECTOR:
            break
        *further, more = _numbers(sectors[more * size : (more + 1) * size])
        listed += further
    table = _numbers(b"".join(sectors[each * size : (each + 1) * size] for each in listed if each <= _LAST_SECTOR))
    entries = _chain(sectors, size, table, directory)
    streams: dict[str, tuple[int, int]] = {}
    for at in range(0, len(entries) - _ENTRY + 1, _ENTRY):
        name = entries[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]
        streams.setdefault(name.lower(), struct.unpack_from("<II", entries, at + 116))
    first, length = streams.get("workbook") or streams["book"]
    if length < _SMALL_STREAM:
        shared = _chain(sectors, size, table, struct.unpack_from("<I", entries, 116)[0])
        return _chain(shared, _SMALL_SECTOR, _numbers(_chain(sectors, size, table, small_table)), first)[:length]
    return _chain(sectors, size, table, first)[:length]


def _chain(sectors: bytes, size: int, table: Sequence[int], at: int) -> bytes:
    pieces: list[bytes] = []
    while at < len(table) and len(pieces) * size < len(sectors):  # a damaged chain may be a circle
        pieces.append(sectors[at * size : (at + 1) * size])
        at = table[at]
    return b"".join(pieces)


def _numbers(content: bytes) -> tuple[int, ...]:
    return struct.unpack_from(f"<{len(content) // 4}I", content)
