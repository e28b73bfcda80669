"""MAT-files of level 5, as `save -v6` and `save -v7` write them.

SciPy's reader trusts the sizes in a file and inflates without a bound, so it is not given uploads.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from solver.errors import InputError, UnsupportedError
from solver.formats import limits
from solver.formats.matpower.values import Struct, Unknown

_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_TEXT_TYPES = {1: "latin-1", 2: "latin-1", 4: "utf-16", 16: "utf-8", 17: "utf-16", 18: "utf-32"}
_MATRIX, _COMPRESSED = 14, 15
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX = 0x800
_OPAQUE = Unknown(InputError("is sparse, complex, a handle or an object, which is not read"))


def is_mat(content: bytes) -> bool:
    return content.startswith(b"MATLAB 5.0") and content[126:128] in (b"IM", b"MI")


def read_mat(content: bytes) -> Struct:
    reader = _Reader("<" if content[126:128] == b"IM" else ">")
    try:
        variables = dict(reader.variables(memoryview(content)[128:]))
    except InputError:
        raise
    except (ValueError, KeyError, IndexError, OverflowError, struct.error, zlib.error):
        raise InputError("the MAT-file is damaged or cut short") from None
    cases = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if "mpc" in cases:  # the one that MATPOWER loads
        return cases["mpc"]
    if len(cases) > 1:
        raise UnsupportedError(f"the MAT-file holds {len(cases)} cases; save one of them alone")
    if cases:
        return next(iter(cases.values()))
    if "bus" not in variables:
        raise InputError("the MAT-file holds no case struct with baseMVA, bus, gen and branch")
    return {"version": "1"} | variables


class _Reader:
    def __init__(self, order: str) -> None:
        self.order, self.inflated, self.parts, self.cells = order, 0, 0, 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, body in self._elements(data):
            for inner_kind, inner in self._elements(self._inflate(body)) if kind == _COMPRESSED else [(kind, body)]:
                if inner_kind == _MATRIX:
                    yield self._array(inner, depth=1)

    def _inflate(self, body: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        data = stream.decompress(body, limits.MAX_BYTES + 1 - self.inflated)
        self.inflated += len(data)
        limits.require_within(self.inflated, limits.MAX_BYTES, "bytes after decompression")
        if not stream.eof:
            raise ValueError
        return memoryview(data)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at < len(data):
            self.parts += 1
            limits.require_within(self.parts, limits.MAX_TOKENS, "parts of a MAT-file")
            kind, size = struct.unpack_from(self.order + "II", data, at)
            if kind >> 16:  # up to four bytes, packed into the tag
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
                at += 8
                continue
            if at + 8 + size > len(data):
                raise ValueError
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _numbers(self, element: tuple[int, memoryview]) -> Any:
        return np.frombuffer(element[1], self.order + _NUMBER_TYPES[element[0]])

    def _array(self, data: memoryview, depth: int) -> tuple[str, Any]:
        limits.require_within(depth, limits.MAX_NESTING, "levels of nesting")
        if not len(data):
            return "", np.zeros((0, 0))
        flags, dimensions, name, *parts = self._elements(data)
        flag = int(self._numbers(flags)[0])
        kind, label = flag & 0xFF, bytes(name[1]).decode("latin-1")
        if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC) or flag & _COMPLEX or len(dimensions[1]) != 8:
            return label, _OPAQUE
        shape = [int(size) for size in self._numbers(dimensions)]
        if min(shape) < 0:
            raise ValueError
        self.cells += max(math.prod(shape), *shape)
        limits.require_within(self.cells, limits.MAX_CELLS, "numbers")
        if kind == _CELL:
            return label, [self._array(body, depth + 1)[1] for _, body in parts]
        if kind == _STRUCT:
            return label, self._struct(parts, depth) if shape == [1, 1] else _OPAQUE
        if kind == _CHAR:
            return label, self._text(parts[0], shape[0])
        with np.errstate(invalid="ignore"):
            return label, self._numbers(parts[0]).reshape(shape, order="F").astype(np.float64, order="C")

    def _struct(self, parts: list[tuple[int, memoryview]], depth: int) -> Struct:
        width, names = int(self._numbers(parts[0])[0]), bytes(parts[1][1])
        fields = (names[at : at + width].partition(b"\0")[0].decode("latin-1") for at in range(0, len(names), width))
        return {field: self._array(body, depth + 1)[1] for field, (_, body) in zip(fields, parts[2:], strict=True)}

    def _text(self, element: tuple[int, memoryview], rows: int) -> str | list[str]:
        encoding = _TEXT_TYPES[element[0]]
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if self.order == "<" else "-be"
        text = bytes(element[1]).decode(encoding, errors="replace")
        limits.require_within(rows, limits.MAX_ROWS, "rows")
        return text if rows <= 1 else [text[row::rows] for row in range(rows)]
