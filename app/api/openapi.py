"""Describe the bodies that handlers read themselves, and the errors that any route may give."""

from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Response
from pydantic import BaseModel, TypeAdapter

from app.api.gate import OPEN_PATHS
from app.api.problems import MEDIA_TYPE
from app.encoding import to_json
from app.errors import NotFoundError
from app.records import Problem

_REFERENCE = "#/components/schemas/{model}"
_FILE = {"type": "string", "format": "binary"}
CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {"schema": {"type": "string"}}}}}
TAKES_TABLE = {"requestBody": {"required": True, "content": {"application/octet-stream": {"schema": _FILE}}}}
_bodies: list[type] = [Problem]


def reply(value: Mapping[str, object] | BaseModel | bytes, status: int = 200) -> Response:
    return Response(value if isinstance(value, bytes) else to_json(value), status, media_type="application/json")


def reply_csv(table: str | None, name: str) -> Response:
    if table is None:
        raise NotFoundError("This result has no regime, and no remedy with one.")
    return Response(table, media_type="text/csv", headers={"Content-Disposition": f'attachment; filename="{name}.csv"'})


def takes(model: type[BaseModel], required: bool = True) -> dict[str, Any]:
    _bodies.append(model)
    schema = {"$ref": _REFERENCE.format(model=model.__name__)}
    return {"requestBody": {"required": required, "content": {"application/json": {"schema": schema}}}}


def or_files(described: dict[str, Any], needed: str, *others: str) -> dict[str, Any]:
    """The same body, or else multipart."""
    body = described["requestBody"]
    return {"requestBody": {**body, "content": {**body["content"], "multipart/form-data": _form(needed, *others)}}}


def _form(needed: str, *others: str) -> dict[str, Any]:
    return {"schema": {"type": "object", "required": [needed], "properties": dict.fromkeys((needed, *others), _FILE)}}


def takes_grid(*others: str) -> dict[str, Any]:
    content = {"application/octet-stream": {"schema": _FILE}, "multipart/form-data": _form("grid", "boundary", *others)}
    formats = "MATPOWER, pandapower JSON, PSS/E, UCTE, CGMES or XIIDM; gzip, bzip2 and ZIP too."
    return {"requestBody": {"required": True, "description": formats, "content": content}}


def complete(app: FastAPI) -> None:
    document = app.openapi()
    components = document["components"]
    bodies: list[Any] = [(model, "validation", TypeAdapter(model)) for model in dict.fromkeys(_bodies)]
    schemas = TypeAdapter.json_schemas(bodies, ref_template=_REFERENCE)[1]["$defs"] | components["schemas"]
    components["schemas"] = {name: schema for name, schema in schemas.items() if "ValidationError" not in name}
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    # A generated client sends the default that it reads here, and so gets a page and not an endless stream.
    (stream,) = (each for each in document["paths"]["/v1/events"]["get"]["parameters"] if each["name"] == "stream")
    stream["schema"] = {"type": "boolean", "default": False}
    refused = {"content": {MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model="Problem")}}}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            operation["responses"]["503"] = {"description": "Busy or not ready; see Retry-After.", **refused}
            if path not in OPEN_PATHS:
                operation["security"] = [{"key": []}, {}]
                why = "Refused, naming the element, field or line at fault."
                operation["responses"]["4XX"] = {"description": why, **refused}
