"""Live states, and what they are watched for."""

import asyncio
import time
from typing import Annotated, Literal

from fastapi import APIRouter, Path, Query, Request, Response

from app.api.inputs import LARGEST_ID, GridName, Parts, StateOptions, model_of
from app.api.openapi import reply, takes
from app.api.requests import ForecastRequest, Moment, StateRequest
from app.monitoring.recording import StateReply
from app.monitoring.watch import Watch
from app.records import Forecast, History, StateResult
from app.storage import grids, states
from app.times import stamp

router = APIRouter(tags=["Live states"])


@router.post("/v1/grids/{name}/states", response_model=StateResult, openapi_extra=takes(StateRequest))
async def post_a_state(
    name: GridName, request: Request, options: Annotated[StateOptions, Query()], service: Parts
) -> Response:
    """Complete, not cumulative. It is checked, recorded and alerted on; posting it again changes nothing."""
    arrived = time.monotonic()
    async with service.live.noting_failures(name):
        body = await model_of(request, StateRequest)
        scenario = {} if body.scenario is None else body.scenario
        state = await asyncio.to_thread(states.PostedState.of, name, body.at, scenario)
        return reply((await service.live.post(state, options.question(stored=True), arrived)).to_json())


@router.get("/v1/grids/{name}/states", response_model=History)
async def list_states(
    name: GridName, service: Parts, before: Moment | None = None, limit: Annotated[int, Query(ge=1, le=1000)] = 100
) -> Response:
    """Latest first."""
    await service.database.read(grids.current, name)
    return reply(await service.database.read(states.history, name, stamp(before) if before else None, limit))


@router.get("/v1/grids/{name}/states/{state}", response_model=StateResult)
async def fetch_a_state(
    name: GridName,
    state: Annotated[int, Path(ge=0, le=LARGEST_ID)],
    service: Parts,
    detail: Literal["full", "summary"] = "full",
) -> Response:
    """With its scenario and evidence. Alerts link here."""
    stored = await service.database.read(states.by_id, name, state)
    result = await service.database.read(states.result_of, stored, detail)
    scenario = await service.database.read(states.scenario_of, name, state)
    return reply(StateReply(result, {"state": stored.view(), "scenario": scenario}).to_json())


@router.get("/v1/grids/{name}/watch", response_model=Watch)
async def show_the_watch(name: GridName, service: Parts) -> Response:
    return reply((await service.database.read(grids.current, name)).status.watch)


@router.put("/v1/grids/{name}/watch", response_model=Watch, openapi_extra=takes(Watch))
async def set_the_watch(name: GridName, request: Request, service: Parts) -> Response:
    """When to raise `regime.at_risk` and `feed.stale`. It replaces the settings before."""
    watch = await model_of(request, Watch)
    await service.risks.set_watch(name, watch)
    return reply(watch)


@router.post("/v1/grids/{name}/forecast", response_model=Forecast, openapi_extra=takes(ForecastRequest))
async def post_a_forecast(name: GridName, request: Request, service: Parts) -> Response:
    """It replaces the forecast before, and raises `regime.at_risk` if a step has no regime."""
    return reply(await service.risks.post_forecast(name, (await model_of(request, ForecastRequest)).scenarios))


@router.delete("/v1/grids/{name}/forecast", status_code=204)
async def withdraw_the_forecast(name: GridName, service: Parts) -> None:
    await service.risks.record_forecast(name, None)
