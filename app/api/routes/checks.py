"""Questions about a grid that change nothing."""

import asyncio
import contextlib
from typing import Annotated

from fastapi import Query, Request, Response

from app import records
from app.api import secure_inputs
from app.api.inputs import (
    CheckOptions,
    DetailOptions,
    FileCheckOptions,
    GridName,
    Parts,
    body_of,
    files_of,
    model_of,
    parts_in,
)
from app.api.openapi import TAKES_TABLE, Router, or_files, reply, takes, takes_grid
from app.api.requests import DiagramRequest, MarginRequest, Scenario, VerifyRequest
from app.catalogue import SHORT_JOB_S, Basis
from app.errors import NotFoundError
from app.service import Service
from app.standing import KEY, under
from app.storage import states
from app.times import iso
from app.workers import jobs, secure
from app.workers.grids import GridSource
from app.workers.process import Job, job
from solver.hosting import MAX_BYTES, draw
from solver.records import Diagram, Margin, Result, TransferLimit

router = Router(tags=["Checks"])
MARGIN_FILES = ("contingencies", "scenario", "subsystems")
VERIFY_FILES = ("result", *secure_inputs.FILES)
TAKES_RESULT = or_files(takes(VerifyRequest), *VERIFY_FILES)
VERIFYING_S = 600.0  # a secure dispatch, which is taken through every outage again
TAKES_MARGIN = or_files(takes(MarginRequest, required=False), *MARGIN_FILES)


@router.post("/v1/check", response_model=Result, openapi_extra=takes_grid("scenario"))
async def check_a_file(request: Request, options: Annotated[FileCheckOptions, Query()], service: Parts) -> Response:
    """Stores nothing. The format is recognised from the content."""
    files = await files_of(request, "scenario")
    source = GridSource(None, options.defaults(), lambda: files["grid"])
    return reply((await service.catalogue.check(source, files.get("scenario", b""), options.question())).body)


@router.post("/v1/grids/{name}/check", response_model=Result, openapi_extra=takes(Scenario, required=False))
async def check_a_scenario(
    name: GridName, request: Request, options: Annotated[CheckOptions, Query()], service: Parts
) -> Response:
    """A what-if. It raises no alert. The body may also be a CSV or Excel table."""
    source, standing = await service.catalogue.basis(name)
    question = options.question()._replace(standing=standing)
    return reply((await service.catalogue.check(source, await body_of(request), question)).body)


@router.post("/v1/grids/{name}/verify", response_model=records.Verification, openapi_extra=TAKES_RESULT)
async def verify_a_result(
    name: GridName, request: Request, service: Parts, revision: Annotated[int | None, Query(ge=1, lt=2**31)] = None
) -> Response:
    """By the verifier alone. A result with its `state` is held against the grid and the standing scenario of that.

    A secure dispatch that was asked for with files goes as multipart: `result`, and those parts."""
    body = await body_of(request, MAX_BYTES)
    if parts := await parts_in(request, body, *VERIFY_FILES):
        source, standing = await _basis_of_result(service, name, revision, None)
        asked = await asyncio.to_thread(secure_inputs.request_in, parts)
        asked = asked._replace(scenario=under(standing, asked.scenario))
        return reply(
            await service.secure.run(job(secure.verify_with_files, source, VERIFYING_S, parts["result"], asked))
        )
    await service.catalogue.source(name)  # a grid that is not there comes before a bad body
    subject: jobs.Subject = await service.catalogue.run(Job(jobs.subject_of, None, (body,), SHORT_JOB_S))
    source, standing = await _basis_of_result(service, name, revision, subject.state)
    if subject.is_secure:
        return reply(await service.secure.run(job(secure.verify, source, VERIFYING_S, body, standing)))
    return reply(await service.catalogue.run(job(jobs.verify, source, SHORT_JOB_S, body, standing)))


async def _basis_of_result(service: Service, name: str, revision: int | None, named: tuple[int, str] | None) -> Basis:
    standing = (await service.catalogue.basis(name)).standing
    if named is not None:
        with contextlib.suppress(NotFoundError):  # it is of another grid or service, or has been forgotten
            if iso((state := await service.database.read(states.by_id, name, named[0])).at) == named[1]:
                standing = (await service.database.read(states.scenario_of, name, state.id)).get(KEY) or {}
                revision = revision or state.revision
    return Basis(await service.catalogue.source(name, revision), standing)


@router.post("/v1/grids/{name}/margin", response_model=Margin | TransferLimit, openapi_extra=TAKES_MARGIN)
async def find_the_margin(
    name: GridName, request: Request, options: Annotated[DetailOptions, Query()], service: Parts
) -> Response:
    """How far the scenario's load can grow: a regime at one scale, and a proof at a larger one.

    With `interface`, the most that can cross that. A .con file then goes with the `scenario` as multipart."""
    files = await parts_in(request, body := await body_of(request), *MARGIN_FILES) or {"scenario": body}
    (source, standing), seconds = await service.catalogue.basis(name), options.time_limit_s
    work = job(jobs.margin, source, seconds + 1, files.pop("scenario", b""), files, standing, seconds, options.detail)
    return reply(await service.catalogue.run(work))


@router.post("/v1/grids/{name}/scenario", response_model=Scenario, openapi_extra=TAKES_TABLE)
async def read_a_table(name: GridName, request: Request, service: Parts) -> Response:
    """The scenario that a CSV or Excel table stands for, if it fits the grid. Nothing is solved or stored."""
    source, standing = await service.catalogue.basis(name)
    work = job(jobs.scenario_of, source, SHORT_JOB_S, await body_of(request), standing)
    return reply(await service.catalogue.run(work))


@router.post("/v1/grids/{name}/diagram", response_model=Diagram, openapi_extra=takes(DiagramRequest))
async def draw_a_region(name: GridName, request: Request, service: Parts) -> Response:
    """The busbars and branches nearest to some elements."""
    (source, standing), body = await service.catalogue.basis(name), await model_of(request, DiagramRequest)
    work = job(draw, source, SHORT_JOB_S, under(standing, body.scenario), body.focus, body.most_nodes)
    return reply(await service.catalogue.run(work))
