"""Live states, and what they are watched for."""

import asyncio
import json
import time
from typing import Annotated, Literal

from fastapi import Path, Query, Request, Response
from pydantic import Field

from app import tables
from app.api.inputs import LARGEST_ID, GridName, Parts, StateOptions, body_of, files_of, model_in, model_of
from app.api.openapi import CSV, Router, reply, reply_csv, takes, takes_grid
from app.api.requests import ForecastRequest, Moment, StateRequest
from app.catalogue import SHORT_JOB_S
from app.monitoring.recording import StateReply
from app.monitoring.watch import Watch
from app.records import Forecast, History, StateResult, Trend
from app.snapshots.intake import Upload
from app.storage import forecasts, grids, measures, states
from app.times import stamp
from app.workers import jobs
from app.workers.pool import Priority
from app.workers.process import job
from solver.hosting import is_table
from solver.records import Detail

router = Router(tags=["Live states"])
StateId = Annotated[int, Path(ge=0, le=LARGEST_ID)]
Format = Literal["json", "csv"]


class PostOptions(StateOptions):
    at: Moment | None = Field(None, description="For a body that has no time of its own, such as a table.")


@router.post("/v1/grids/{name}/states", response_model=StateResult, openapi_extra=takes(StateRequest))
async def post_a_state(
    name: GridName, request: Request, options: Annotated[PostOptions, Query()], service: Parts
) -> Response:
    """Complete, not cumulative. It is checked, recorded and alerted on; posting it again changes nothing.

    The body may also be a scenario as a CSV or Excel table."""
    arrived = time.monotonic()
    async with service.live.noting_failures(name):
        if await asyncio.to_thread(is_table, content := await body_of(request)):
            source, standing = await service.catalogue.basis(name)
            work = job(jobs.state_of, source, SHORT_JOB_S, content, standing)
            body = StateRequest(at=None, scenario=await service.catalogue.run(work, Priority.TIGHT))
        else:
            body = await model_in(content, StateRequest)
        scenario = {} if body.scenario is None else body.scenario
        state = await asyncio.to_thread(
            states.PostedState.of, name, body.at or options.at, scenario, options.as_dispatched
        )
        return reply((await service.live.post(state, options.question(stored=True), arrived)).to_json())


class SnapshotOptions(StateOptions):
    at: Moment | None = Field(None, description="By default the file's own time, or else now.")


@router.post("/v1/grids/{name}/snapshots", response_model=StateResult, openapi_extra=takes_grid())
async def post_a_snapshot(
    name: GridName, request: Request, options: Annotated[SnapshotOptions, Query()], service: Parts
) -> Response:
    """A whole grid file, or a CGMES update (SSH, TP, SV) for the stored EQ and boundary, as one state.

    What-ifs, margins, studies and later states apply to the latest. One that is refused makes the feed stale."""
    async with service.live.noting_failures(name, at_once=True, at=stamp(options.at) if options.at else None):
        content = (await files_of(request))["grid"]
        upload = await asyncio.to_thread(Upload.of, name, content, options.at, options.as_dispatched)
        answer = await service.live.post(upload.state, options.question(stored=True), time.monotonic(), upload)
        return reply(answer.to_json())


@router.get("/v1/grids/{name}/states", response_model=History, responses=CSV)
async def list_states(
    name: GridName,
    service: Parts,
    before: Moment | None = None,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    format: Format = "json",
) -> Response:
    """Latest first."""
    await service.database.read(grids.current, name)
    page = await service.database.patient.read(states.history, name, stamp(before) if before else None, limit)
    if format == "csv":
        return reply_csv(await asyncio.to_thread(tables.of_history, page["states"]), f"{name}-states")
    return reply(page)


@router.get("/v1/grids/{name}/states.csv", response_class=Response, responses=CSV)
async def export_states(
    name: GridName, service: Parts, before: Moment | None = None, limit: Annotated[int, Query(ge=1, le=20_000)] = 1000
) -> Response:
    return await list_states(name, service, before, limit, "csv")


@router.get("/v1/grids/{name}/states/{state}/regime.csv", response_class=Response, responses=CSV)
async def export_a_regime(name: GridName, state: StateId, service: Parts) -> Response:
    """The state's regime, or else its remedy's."""
    return await fetch_a_state(name, state, service, "full", "csv")


@router.get("/v1/grids/{name}/states/{state}", response_model=StateResult, responses=CSV)
async def fetch_a_state(
    name: GridName, state: StateId, service: Parts, detail: Detail = "full", format: Format = "json"
) -> Response:
    """With its scenario and evidence. Alerts link here."""
    stored = await service.database.read(states.by_id, name, state)
    result = await service.database.read(states.result_of, stored, detail)
    if format == "csv":
        return reply_csv(await asyncio.to_thread(lambda: tables.of_regime(json.loads(result))), f"{name}-{state}")
    scenario = await service.database.read(states.scenario_of, name, state)
    return reply(StateReply(result, {"state": stored.view(), "scenario": scenario}).to_json())


@router.get("/v1/grids/{name}/trend", response_model=Trend)
async def show_the_trend(
    name: GridName,
    service: Parts,
    hours: Annotated[float, Query(gt=0, le=measures.LONGEST_HOURS)] = 6,
    points: Annotated[int, Query(ge=1, le=2000, description="At most so many spans of time.")] = 200,
) -> Response:
    """Load, deficit and margin over the hours up to the latest state. Each point has the worst of its span."""
    end = (await service.database.read(grids.current, name)).status.state_at
    return reply(await service.database.patient.read(measures.trend, name, end, hours, points))


@router.get("/v1/grids/{name}/watch", response_model=Watch)
async def show_the_watch(name: GridName, service: Parts) -> Response:
    return reply((await service.database.read(grids.current, name)).status.watch)


@router.put("/v1/grids/{name}/watch", response_model=Watch, openapi_extra=takes(Watch))
async def set_the_watch(name: GridName, request: Request, service: Parts) -> Response:
    """When to raise `regime.at_risk` and `feed.stale`. It replaces the settings before."""
    watch = await model_of(request, Watch)
    before = (await service.database.read(grids.current, name)).status.watch
    await service.risks.set_watch(name, watch)
    if watch.dispatch not in (before.dispatch, "unknown"):
        await service.live.check_again(name)
    return reply(watch)


@router.post("/v1/grids/{name}/forecast", response_model=Forecast, openapi_extra=takes(ForecastRequest))
async def post_a_forecast(name: GridName, request: Request, service: Parts) -> Response:
    """It replaces the forecast before, and raises `regime.at_risk` if a step has no regime.

    The body may also be a profile as a CSV or Excel table."""
    content = await body_of(request)
    is_profile = await asyncio.to_thread(is_table, content)
    steps = content if is_profile else (await model_in(content, ForecastRequest)).scenarios
    return reply(await service.risks.post_forecast(name, steps))


@router.get("/v1/grids/{name}/forecast", response_model=Forecast)
async def show_the_forecast(name: GridName, service: Parts) -> Response:
    """With the verdicts that it got when it was posted."""
    return reply(await service.database.read(forecasts.of_grid, name))


@router.delete("/v1/grids/{name}/forecast", status_code=204)
async def withdraw_the_forecast(name: GridName, service: Parts) -> None:
    await service.risks.record_forecast(name, None)
