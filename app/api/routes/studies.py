"""Studies: many outages or scenarios, run in the background."""

import asyncio
import json
from typing import Annotated, Literal

from fastapi import Path, Query, Request, Response
from pydantic import Field

from app import tables
from app.api.inputs import GridName, Options, Parts, TimeLimit, Token, body_of, model_in, parts_in
from app.api.openapi import CSV, Router, or_files, reply, reply_csv, takes
from app.api.requests import CURES, StudyRequest
from app.catalogue import SHORT_JOB_S
from app.encoding import to_ascii_json
from app.records import Studies, Study, StudyCase, StudyResults
from app.service import Service
from app.storage import studies
from app.workers import profiles
from app.workers.cases import Terms
from app.workers.process import job
from solver.hosting import CASE_TIME_LIMIT_S, is_contingency_file, is_table, read_json

router = Router(tags=["Studies"])
FILES = ("contingencies", "subsystems", "scenario")
TAKES_STUDY = or_files(takes(StudyRequest), *FILES)


class StudyOptions(Options):
    time_limit_s: TimeLimit = CASE_TIME_LIMIT_S
    as_dispatched: bool = False
    cures: bool = Field(True, description=CURES)


class PageOptions(Options):
    offset: Annotated[int, Query(ge=0, lt=2**31)] = 0
    limit: Annotated[int, Query(ge=1, le=10_000)] = 1000
    format: Literal["json", "csv"] | None = None


@router.post("/v1/grids/{name}/studies", status_code=202, response_model=Study, openapi_extra=TAKES_STUDY)
async def start_a_study(
    name: GridName, request: Request, options: Annotated[StudyOptions, Query()], service: Parts
) -> Response:
    """The time limit is for each case. The body may also be a PSS/E .con file, PowSyBl's JSON list, or a profile.

    A .con file that needs its .sub file goes with it as multipart.
    """
    content = await body_of(request)
    if parts := await parts_in(request, content, *FILES):
        scenario = await asyncio.to_thread(read_json, parts.get("scenario", b"{}"), "the scenario")
        body = StudyRequest(scenario=scenario, contingencies=parts["contingencies"])  # type: ignore[arg-type]
    else:
        body = await _study_in(content, name, service)
    cures = options.cures and body.cures
    as_dispatched = options.as_dispatched or body.as_dispatched or not cures
    terms = Terms(json.dumps(body.scenario), options.time_limit_s, as_dispatched, cures)
    subsystems = parts.get("subsystems") if parts else None
    study = await service.studies.create(name, terms, body.contingencies, body.scenarios, subsystems)
    response = reply(study, 202)
    response.headers["Location"] = f"/v1/studies/{study['id']}"
    return response


async def _study_in(content: bytes, name: str, service: Service) -> StudyRequest:
    # First, as it holds a packed body to the limit of a plain one.
    is_profile = await asyncio.to_thread(is_table, content)
    if await asyncio.to_thread(is_contingency_file, content):
        return StudyRequest(contingencies=content)  # type: ignore[arg-type]
    if is_profile:
        reading = job(profiles.packed_steps, await service.catalogue.source(name), SHORT_JOB_S, content)
        return StudyRequest(scenarios=await service.catalogue.run(reading))  # type: ignore[arg-type]
    return await model_in(content, StudyRequest)


@router.get("/v1/grids/{name}/studies", response_model=Studies)
async def list_studies(name: GridName, service: Parts, limit: Annotated[int, Query(ge=1, le=100)] = 20) -> Response:
    return reply(Studies(studies=await service.database.patient.read(studies.of_grid, name, limit)))


@router.get("/v1/studies/{id}", response_model=Study)
async def describe_a_study(id: Token, service: Parts) -> Response:
    return reply(await service.database.patient.read(studies.view, id))


@router.get("/v1/studies/{id}/results", response_model=StudyResults, responses={200: {"content": {"text/csv": {}}}})
async def list_results(
    id: Token, request: Request, options: Annotated[PageOptions, Query()], service: Parts
) -> Response:
    """Worst first, provisional ones too. With `format=csv` or `Accept: text/csv`, all of them as a table."""
    if options.format == "csv" or (options.format is None and "text/csv" in request.headers.get("accept", "")):
        return await export_results(id, service)
    page = await service.database.patient.read(studies.results, id, options.offset, options.limit + 1)
    following = options.offset + options.limit if len(page) > options.limit else None
    return reply(StudyResults(results=page[: options.limit], next=following))


@router.get("/v1/studies/{id}/results.csv", response_class=Response, responses=CSV)
async def export_results(id: Token, service: Parts) -> Response:
    records = await service.database.patient.read(studies.results, id)
    return reply_csv(await asyncio.to_thread(tables.of_study, records), f"study-{id}")


@router.get("/v1/studies/{id}/cases/{position}", response_model=StudyCase)
async def describe_a_case(id: Token, position: Annotated[int, Path(ge=0, lt=2**31)], service: Parts) -> Response:
    """To check it again. A result does not say whether its equipment was tripped or only taken out."""
    stored = await service.database.patient.read(studies.case_at, id, position)
    case = await asyncio.to_thread(profiles.unpacked, stored)
    return reply(to_ascii_json(StudyCase(position=case.position, name=case.name, scenario=case.scenario)).encode())


@router.delete("/v1/studies/{id}", response_model=Study)
async def cancel_a_study(id: Token, service: Parts) -> Response:
    """The results so far stay."""
    return reply(await service.database.write(studies.cancel, id))
