"""The FastAPI application."""

import contextlib
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.staticfiles import StaticFiles

from app.api import openapi, problems
from app.api.gate import Gate
from app.api.routes import alerts, checks, elements, grids, operations, secure, standing, states, studies, systems
from app.service import running
from app.settings import Settings
from app.storage.database import STORAGE_ERRORS, Database
from app.version import VERSION
from solver import InputError


def create_app(settings: Settings, database: Database) -> FastAPI:
    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        async with running(settings, database) as app.state.service:
            yield

    app = FastAPI(
        title="gridproof",
        summary="Is there a regime within all limits? Here is one, or here is the proof that there is none.",
        version=VERSION,
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    for module in (checks, grids, standing, elements, states, alerts, studies, secure, systems, operations):
        app.include_router(module.router)
    app.mount("/static/swagger", StaticFiles(packages=[("fastapi_offline", "static")]))
    app.mount("/static/bokeh", StaticFiles(packages=[("bokeh", "server/static/js")]))
    app.mount("/static", StaticFiles(directory=operations.CONSOLE))
    for kind in problems.HANDLED:
        app.add_exception_handler(kind, _as_problem)
    app.add_middleware(Gate, settings=settings)
    openapi.complete(app)
    return app


async def _as_problem(request: Request, error: Exception) -> Response:
    is_snapshot = request.scope.get("endpoint") is states.post_a_snapshot
    if (
        is_snapshot
        and isinstance(error, RequestValidationError)
        and all(each["loc"][0] == "query" for each in error.errors())
    ):
        # A bad option never reaches the route, and is a refused snapshot all the same.
        with contextlib.suppress(InputError, *STORAGE_ERRORS):
            async with request.app.state.service.live.noting_failures(request.path_params["name"], at_once=True):
                raise problems.input_error(error, skip=1)
    return problems.problem(error)
