"""Describe the bodies that handlers read and write themselves, and the errors that any route may give."""

from collections.abc import Callable, Mapping, Sequence
from types import GenericAlias
from typing import Any

from fastapi import APIRouter, FastAPI, Response
from fastapi.datastructures import DefaultPlaceholder
from fastapi.encoders import jsonable_encoder
from pydantic import BaseModel, TypeAdapter
from pydantic.json_schema import JsonSchemaMode, JsonSchemaValue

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
_answers: dict[str, object] = {}  # by operation


class Router(APIRouter):
    """Its `response_model` only describes. FastAPI would build a validator for each route, which takes seconds."""

    def add_api_route(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        if not isinstance(options["response_model"], DefaultPlaceholder):
            _answers[endpoint.__name__], options["response_model"] = options["response_model"], None
        super().add_api_route(path, endpoint, **options)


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
    body_schemas = _schemas_of(_bodies, "validation")[1]
    described, answer_schemas = _schemas_of(list(_answers.values()), "serialization")
    answers = dict(zip(_answers, described, strict=True))
    schemas = body_schemas | jsonable_encoder(answer_schemas, exclude_none=True) | components["schemas"]
    components["schemas"] = {name: schema for name, schema in schemas.items() if "ValidationError" not in name}
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    # A generated client sends the default that it reads here, and so gets a page and not an endless stream.
    (stream,) = (each for each in document["paths"]["/v1/events"]["get"]["parameters"] if each["name"] == "stream")
    stream["schema"] = {"type": "boolean", "default": False}
    refused = {"content": {MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model="Problem")}}}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            if answer := answers.get(operation["operationId"]):
                for response in operation["responses"].values():
                    response.setdefault("content", {})["application/json"] = {"schema": answer}
            operation["responses"]["503"] = {"description": "Busy or not ready; see Retry-After.", **refused}
            if path not in OPEN_PATHS:
                operation["security"] = [{"key": []}, {}]
                why = "Refused, naming the element, field or line at fault."
                operation["responses"]["4XX"] = {"description": why, **refused}


def _schemas_of(models: Sequence[object], mode: JsonSchemaMode) -> tuple[list[JsonSchemaValue], JsonSchemaValue]:
    """Each one's schema, and the named parts that those refer to. Taken together, a shared part is built once."""
    whole: Any = GenericAlias(tuple, tuple(models))
    together = TypeAdapter(whole).json_schema(mode=mode, ref_template=_REFERENCE)
    return together["prefixItems"], together["$defs"]
