"""What a stored grid holds, as a list and as a map."""

import asyncio
from typing import Annotated, Literal

from fastapi import Query, Response

from app import tables
from app.api.inputs import GridName, Options, Parts
from app.api.openapi import CSV, Router, reply, reply_csv
from app.catalogue import SHORT_JOB_S
from app.records import Elements
from app.workers import jobs
from app.workers.process import job
from solver.hosting import elements
from solver.records import GridMap

router = Router(tags=["Grids"])


class Filter(Options):
    kind: Annotated[str | None, Query(max_length=100, description="What stands before the colon of an id.")] = None
    q: Annotated[str | None, Query(max_length=200, description="Words of an id, a name or a bus.")] = None


class ListOptions(Filter):
    format: Literal["json", "csv"] = "json"


@router.get("/v1/grids/{name}/elements", response_model=Elements, responses=CSV)
async def list_elements(name: GridName, options: Annotated[ListOptions, Query()], service: Parts) -> Response:
    """With buses, limits and positions as the file has them. A limit that is left out is none."""
    source = await service.catalogue.source(name)
    found = await service.catalogue.run(job(elements, source, SHORT_JOB_S, options.kind, options.q))
    if options.format == "csv":
        return reply_csv(await asyncio.to_thread(tables.of_elements, found), f"{name}-elements")
    return reply(Elements(elements=found))


@router.get("/v1/grids/{name}/elements.csv", response_class=Response, responses=CSV)
async def export_elements(name: GridName, options: Annotated[Filter, Query()], service: Parts) -> Response:
    return await list_elements(name, ListOptions(kind=options.kind, q=options.q, format="csv"), service)


@router.get("/v1/grids/{name}/map", response_model=GridMap)
async def draw_the_grid(name: GridName, service: Parts) -> Response:
    """On the file's coordinates, or else on a layout that is always the same."""
    return reply(await service.catalogue.run(job(jobs.draw, await service.catalogue.source(name), SHORT_JOB_S)))
