"""Records as JSON."""

import contextlib
import json
import zlib
from typing import Any

import orjson
import zstandard
from pydantic import BaseModel


def to_json(value: object) -> bytes:
    return orjson.dumps(value, default=BaseModel.model_dump, option=orjson.OPT_SERIALIZE_NUMPY)


def to_ascii_json(value: object) -> str:
    """Text that any database holds. orjson is far faster, but escapes no letters and refuses a lone surrogate."""
    with contextlib.suppress(orjson.JSONEncodeError):
        if (content := to_json(value)).isascii():
            return content.decode()
    return json.dumps(value, separators=(",", ":"))


def from_json(text: str) -> Any:
    """For what `to_ascii_json` or the standard library wrote."""
    try:
        return orjson.loads(text)
    except orjson.JSONDecodeError:
        return json.loads(text)


def packed_result(text: bytes) -> bytes:
    return zstandard.compress(text, 1)


def unpacked_result(packed: bytes) -> bytes:
    """Older releases used zlib, which takes three times as long to write."""
    return zstandard.decompress(packed) if packed.startswith(zstandard.FRAME_HEADER) else zlib.decompress(packed)
