"""Health, metrics and the two pages."""

import asyncio
from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse, PlainTextResponse

from app.api.inputs import Parts
from app.errors import BusyError
from app.records import Health
from app.version import VERSION

router = APIRouter(tags=["Operations"])
CONSOLE = Path(__file__).parents[2] / "console"


@router.get("/healthz")
async def liveness() -> Health:
    return Health(status="ok", version=VERSION)


@router.get("/readyz")
async def readiness(service: Parts) -> Health:
    """Ready once the kernels are compiled, while no worker is frozen and the database takes writes."""
    if not service.pool.ready:
        raise BusyError("The workers are compiling their kernels.")
    if service.pool.frozen:
        raise BusyError("A worker was frozen, and is being replaced.")
    await service.health.require_writes()
    return Health(status="ready", version=VERSION)


@router.get("/metrics", response_class=PlainTextResponse)
async def metrics(service: Parts) -> Response:
    return Response(await asyncio.to_thread(service.metrics.text), media_type="text/plain; version=0.0.4")


@router.get("/", include_in_schema=False)
async def console() -> Response:
    return FileResponse(CONSOLE / "index.html")


@router.get("/docs", include_in_schema=False)
async def docs() -> Response:
    return FileResponse(CONSOLE / "docs.html")
