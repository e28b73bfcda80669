"""Stored grids."""

import asyncio
from typing import Annotated

from fastapi import Query, Request, Response

from app.api.inputs import GridName, Parts, ReadOptions, files_of
from app.api.openapi import Router, reply, takes_grid
from app.records import Grids, StoredGrid
from app.storage import grids
from solver import InputError

router = Router(tags=["Grids"])


@router.get("/v1/grids", response_model=Grids)
async def list_grids(service: Parts) -> Response:
    return reply(Grids(grids=await service.database.read(grids.views, service.health.unstored)))


@router.put("/v1/grids/{name}", response_model=StoredGrid, openapi_extra=takes_grid(), responses={201: {}})
async def store_a_grid(
    name: GridName, request: Request, options: Annotated[ReadOptions, Query()], service: Parts
) -> Response:
    """A changed file becomes a new revision, on which the latest state is checked again unless it rests on a snapshot.

    One that is refused changes nothing."""
    if name in (".", ".."):
        raise InputError("a browser could not ask for this name", field="name")
    stored = await service.catalogue.store(name, (await files_of(request))["grid"], options.defaults())
    if stored.is_changed and stored.grid.status.state_id is not None:
        await service.live.check_again(name, stored.ids)
    grid = await service.database.read(grids.view, name, service.health.unstored)
    return reply({**grid, "ids": stored.ids}, 201 if stored.is_new else 200)


@router.get("/v1/grids/{name}", response_model=StoredGrid)
async def describe_a_grid(name: GridName, service: Parts) -> Response:
    return reply(await service.database.read(grids.view, name, service.health.unstored))


@router.get(
    "/v1/grids/{name}/file", response_class=Response, responses={200: {"content": {"application/octet-stream": {}}}}
)
async def fetch_the_file(
    name: GridName, service: Parts, revision: Annotated[int | None, Query(ge=1, lt=2**31)] = None
) -> Response:
    """The bytes that were stored. A snapshot comes uncompressed, and a CGMES update with its equipment."""
    content = await asyncio.to_thread((await service.catalogue.source(name, revision)).content)
    return Response(content, media_type="application/octet-stream")


@router.delete("/v1/grids/{name}", status_code=204)
async def delete_a_grid(name: GridName, service: Parts) -> None:
    """With its states and studies. Its alerts stay."""
    await service.database.patient.write(grids.delete, name)
