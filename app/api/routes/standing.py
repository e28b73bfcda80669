"""The scenario that is applied before every other of a grid."""

from typing import Annotated

from fastapi import Header, Request, Response

from app import records
from app.api.inputs import GridName, Parts, body_of, parts_in
from app.api.openapi import Router, or_files, reply, takes
from app.api.requests import Standing
from app.catalogue import SHORT_JOB_S
from app.encoding import to_ascii_json
from app.service import Service
from app.standing import tag_of
from app.storage import standings
from app.workers import jobs
from app.workers.process import job

router = Router(tags=["Grids"])
FILES = ("scenario", "subsystems")
IfMatch = Annotated[
    str | None, Header(description="The `ETag` that was read. If it is out of date, the answer is 412.")
]


@router.get("/v1/grids/{name}/standing", response_model=Standing)
async def show_the_standing_scenario(name: GridName, service: Parts) -> Response:
    """It is `{}` if there is none."""
    return _tagged((await service.catalogue.basis(name)).standing)


@router.put("/v1/grids/{name}/standing", response_model=Standing, openapi_extra=or_files(takes(Standing), *FILES))
async def set_the_standing_scenario(
    name: GridName, request: Request, service: Parts, if_match: IfMatch = None
) -> Response:
    """It replaces the one before, and the latest state is checked again under it.

    The body may also be a CSV or Excel table, or a PSS/E .mon file, which goes with its .sub as multipart."""
    source, before = await service.catalogue.basis(name)
    standings.require_match(before, if_match)
    files = await parts_in(request, body := await body_of(request), *FILES) or {"scenario": body}
    work = job(jobs.standing_of, source, SHORT_JOB_S, files["scenario"], files.get("subsystems"), before)
    standing = await service.catalogue.run(work)
    await _replace(service, name, standing, if_match)
    return _tagged(standing)


@router.delete("/v1/grids/{name}/standing", status_code=204)
async def remove_the_standing_scenario(name: GridName, service: Parts, if_match: IfMatch = None) -> None:
    await _replace(service, name, {}, if_match)


async def _replace(service: Service, name: str, standing: records.Scenario, if_match: str | None) -> None:
    await service.database.write(standings.put, name, standing, if_match)
    await service.live.follow_the_standing(name)


def _tagged(standing: records.Scenario) -> Response:
    response = reply(to_ascii_json(standing).encode())
    response.headers.update({"ETag": tag_of(standing), "Cache-Control": "no-cache"})
    return response
