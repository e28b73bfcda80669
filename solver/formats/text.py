"""From the bytes of a file, however it was saved, to UTF-8 text or JSON values."""

import bz2
import codecs
import gzip
import io
import json
import zlib
from collections.abc import Callable
from typing import Any, BinaryIO

import numpy as np
import zstandard
from numpy.typing import NDArray

from solver.errors import InputError, quoted
from solver.formats import limits
from solver.kernels import exact_kernel

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PACKINGS: dict[bytes, tuple[str, Callable[[BinaryIO], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\x28\xb5\x2f\xfd": (
        "Zstandard",
        lambda file: zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True),
    ),
}
_QUOTE, _BACKSLASH, _COMMA, _OPEN_LIST, _CLOSE_LIST, _OPEN_OBJECT, _CLOSE_OBJECT = b'"\\,[]{}'
LEGACY_WARNING = "The file is not UTF-8, so it was read as Windows-1252. This can only affect names."


def unpacked(content: bytes, most: int | None = None) -> bytes:
    most = most or limits.MAX_BYTES
    limits.require_within(len(content), most, "bytes")
    if not content.startswith(tuple(_PACKINGS)):
        return content
    kind, opened = next(packing for start, packing in _PACKINGS.items() if content.startswith(start))
    try:
        with opened(io.BytesIO(content)) as file:
            content = bytes(file.read(most + 1))
    except (OSError, EOFError, zlib.error, zstandard.ZstdError) as error:
        raise InputError(f"the {kind} data is damaged or cut short ({error})") from None
    limits.require_within(len(content), most, "bytes after decompression")
    return content


def as_utf8(content: bytes, warnings: list[str]) -> bytes:
    """UTF-8 with no byte-order mark, and lines that end in LF."""
    if encoding := _wide_encoding(content):
        try:
            content = content.decode(encoding).encode()
        except UnicodeError as error:
            raise InputError(f"the file starts as {encoding.upper()} text, but is not: {error}") from None
    content = content.removeprefix(codecs.BOM_UTF8)
    if not content.isascii():
        try:
            content.decode()
        except UnicodeError:
            content = content.decode("cp1252", errors="replace").encode()
            warnings.append(LEGACY_WARNING)
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content.removesuffix(b"\x1a")  # DOS editors end a file so


def head_of(content: bytes, size: int) -> bytes:
    """The start of any file as UTF-8, to tell its format by."""
    return content[:size].decode(_wide_encoding(content) or "utf-8-sig", errors="replace").replace("\r", "\n").encode()


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    zeros = tuple(byte == 0 for byte in content[:4])
    return {(False, True, False, True): "utf-16-le", (True, False, True, False): "utf-16-be"}.get(zeros)  # type: ignore[arg-type]


def read_json(content: bytes, what: str, most_bytes: int | None = None) -> Any:
    """A scenario or another JSON document, as it was saved."""
    return parse_json(as_utf8(unpacked(content, most_bytes), []), what)


def parse_json(text: bytes, what: str, element: str | None = None) -> Any:
    """NaN and Infinity are read, since pandapower writes them. A repeated key is an error."""
    depth, values = _measure(np.frombuffer(text, np.uint8)) if len(text) > limits.MAX_NESTING else (0, 0)
    limits.require_within(depth, limits.MAX_NESTING, "levels of nesting", element)
    limits.require_within(values, limits.MAX_JSON_VALUES, "JSON values", element)
    try:
        return json.loads(text.decode(), object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        message = f"{what} is not valid JSON: {error.msg} at column {error.colno}"
        raise InputError(message, element, line=None if element else error.lineno) from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{what} holds a number with thousands of digits, or broken text", element) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values = dict(pairs)
    if len(values) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key in seen:
                raise InputError(f"the key {quoted(key)} stands twice in one object")
            seen.add(key)
    return values


@exact_kernel
def _measure(text: NDArray[np.uint8]) -> tuple[int, int]:
    """The deepest nesting and about the number of values, before any of them is built."""
    at = depth = deepest = values = 0
    while at < len(text):
        byte = text[at]
        if byte == _QUOTE:
            at += 1
            while at < len(text) and text[at] != _QUOTE:
                at += 2 if text[at] == _BACKSLASH else 1
        elif byte in (_OPEN_LIST, _OPEN_OBJECT):
            depth, values = depth + 1, values + 1
            deepest = max(deepest, depth)
        elif byte in (_CLOSE_LIST, _CLOSE_OBJECT):
            depth -= 1
        elif byte == _COMMA:
            values += 1
        at += 1
    return deepest, values
