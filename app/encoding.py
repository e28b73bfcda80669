"""Records as JSON."""

import orjson
from pydantic import BaseModel


def to_json(value: object) -> bytes:
    return orjson.dumps(value, default=BaseModel.model_dump, option=orjson.OPT_SERIALIZE_NUMPY)
