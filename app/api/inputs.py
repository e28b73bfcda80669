"""Parameters and bodies. A body is read the same way whatever its Content-Type says."""

import asyncio
from typing import Annotated, Literal, TypeVar

from fastapi import Depends, Path, Request
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from app.api.problems import input_error
from app.records import GRID_NAME
from app.service import Service
from app.workers.answers import Question
from solver import DefaultLimits, InputError
from solver.hosting import MAX_BYTES, Algorithm, read_json, require_within, with_boundary

Model = TypeVar("Model", bound=BaseModel)
MAX_JSON_BYTES = 64 * 2**20
LARGEST_ID = 2**62


async def _service(request: Request) -> Service:
    return request.app.state.service


Parts = Annotated[Service, Depends(_service)]
GridName = Annotated[str, Path(pattern=GRID_NAME, examples=["valley"], description="Letters, digits, `_`, `-` and `.`")]
Token = Annotated[str, Path(pattern=GRID_NAME)]
Remedy = Annotated[bool | Literal["plan"], Field(description="`plan` also moves devices, stops units and curtails.")]
TimeLimit = Annotated[float, Field(gt=0, le=3600)]


class Options(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class TimeOptions(Options):
    time_limit_s: TimeLimit = 60


class DetailOptions(TimeOptions):
    detail: Literal["full", "summary"] = Field("full", description="`summary` leaves out regimes and certificates.")


class CheckOptions(DetailOptions):
    remedy: Remedy = False
    as_dispatched: bool = Field(False, description="Add the present power flow, the `condition` and a `cure`.")
    objective: Literal["any", "nearest"] = Field("any", description="`nearest` moves generators as little as it can.")
    start: Literal["auto", "cold"] = Field("auto", description="`cold` uses no earlier regime.")
    algorithm: Algorithm = "G2"

    def question(self, stored: bool = False) -> Question:
        return Question(
            time_limit_s=self.time_limit_s,
            remedy=self.remedy,
            objective=self.objective,
            as_dispatched=self.as_dispatched,
            algorithm=self.algorithm,
            detail=self.detail,
            cold=self.start == "cold",
            stored=stored,
        )


class StateOptions(CheckOptions):
    remedy: Remedy = True


class ReadOptions(Options):
    """For a pandapower net that states no limits of its own."""

    min_vm_pu: float = Field(DefaultLimits.min_vm_pu, ge=0, le=10)
    max_vm_pu: float = Field(DefaultLimits.max_vm_pu, gt=0, le=10)
    max_loading_percent: float = Field(DefaultLimits.max_loading_percent, gt=0, le=1e9)

    def defaults(self) -> DefaultLimits:
        return DefaultLimits(self.min_vm_pu, self.max_vm_pu, self.max_loading_percent)


class FileCheckOptions(CheckOptions, ReadOptions):
    pass


async def body_of(request: Request, most: int = MAX_JSON_BYTES) -> bytes:
    """Refused before it is read if it says that it is too large, and as soon as it turns out to be."""
    declared = request.headers.get("content-length", "")
    require_within(int(declared) if declared.isdecimal() else 0, most, "bytes")
    chunks, size = [], 0
    async for chunk in request.stream():
        chunks.append(chunk)
        require_within(size := size + len(chunk), most, "bytes")
    return b"".join(chunks)


async def model_of(request: Request, model: type[Model]) -> Model:
    return await model_in(await body_of(request), model)


async def model_in(body: bytes, model: type[Model]) -> Model:
    def parse() -> Model:
        try:
            return model.model_validate(read_json(body, "the body", MAX_JSON_BYTES))
        except ValidationError as error:
            raise input_error(error) from None

    return await asyncio.to_thread(parse)


async def files_of(request: Request, *others: str) -> dict[str, bytes]:
    """A grid file as it is, or multipart with a part `grid`. A CGMES `boundary` is put into that one's archive."""
    body = await body_of(request, MAX_BYTES)
    if (parts := await parts_in(request, body, "grid", "boundary", *others)) is None:
        return {"grid": body}
    if "boundary" in parts:
        parts["grid"] = await asyncio.to_thread(with_boundary, parts["grid"], parts.pop("boundary"))
    return parts


async def parts_in(request: Request, body: bytes, needed: str, *others: str) -> dict[str, bytes] | None:
    """None unless the body is multipart."""
    kind, parameters = parse_options_header(request.headers.get("content-type"))
    boundary = parameters.get(b"boundary")
    if kind.lower() != b"multipart/form-data" or not boundary or b"--" + boundary not in body[:4096]:
        return None
    try:
        parts = await asyncio.to_thread(_parts, body, boundary, (needed, *others))
    except FormParserError as error:
        raise InputError(f"the multipart body is damaged: {error}") from None
    if needed not in parts:
        raise InputError("the multipart body has no such part, or is cut short", field=needed)
    if not parts.get("scenario", b"{}").strip():  # a failed export must not pass for the base case
        raise InputError("is empty; leave the part out, or send {}", field="scenario")
    return parts


def _parts(body: bytes, boundary: bytes, names: tuple[str, ...]) -> dict[str, bytes]:
    """Each part's bytes as they are. Starlette's forms would decode a part that has no file name."""
    parts, headers, content, ended = dict[str, bytes](), bytearray(), bytearray(), list[bool]()

    def end_part() -> None:
        lines = (line.partition(b"\0") for line in bytes(headers).split(b"\n"))
        disposition = next((value for key, _, value in lines if key.lower() == b"content-disposition"), b"")
        name = parse_options_header(disposition)[1].get(b"name", b"").decode("latin-1")
        if name in parts or name not in names:
            message = f"expected each of the parts {', '.join(names)} at most once, and no other"
            raise InputError(message, field=name[:60])
        parts[name] = bytes(content)
        headers.clear()
        content.clear()

    MultipartParser(
        boundary,
        {
            "on_header_field": lambda data, start, end: headers.extend(data[start:end]),
            "on_header_value": lambda data, start, end: headers.extend(b"\0" + data[start:end]),
            "on_header_end": lambda: headers.extend(b"\n"),
            "on_part_data": lambda data, start, end: content.extend(data[start:end]),
            "on_part_end": end_part,
            "on_end": lambda: ended.append(True),
        },
    ).write(body)
    return parts if ended else {}
