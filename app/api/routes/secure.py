"""One dispatch for all outages."""

import asyncio
from typing import Annotated, Literal

from fastapi import Query, Request, Response
from pydantic import Field

from app import logs
from app.api.gate import KEY, READ_ONLY
from app.api.inputs import GridName, Parts, TimeOptions, Token
from app.api.leaving import while_connected
from app.api.openapi import Router, or_files, reply, takes
from app.api.requests import SecureRequest
from app.api.secure_inputs import FILES, request_of
from app.encoding import to_ascii_json, unpacked_result
from app.records import KeptSecure, SecureRun, SecureRuns
from app.secure.run import Origin
from app.secure.runs import Terms
from app.standing import under
from app.storage import grids, secure
from solver.records import Secure

router = Router(tags=["Secure dispatch"])
TAKES_SECURE = or_files(takes(SecureRequest, required=False), *FILES)


class SecureOptions(TimeOptions):
    detail: Literal["full", "summary", "outages"] = Field(
        "full", description="`summary` leaves out regimes and certificates. `outages` adds the regime after each."
    )
    start: Literal["auto", "cold"] = Field("auto", description="`cold` does not start from the grid's last answer.")


@router.post("/v1/grids/{name}/secure", response_model=Secure, openapi_extra=TAKES_SECURE)
async def find_a_secure_dispatch(
    name: GridName, request: Request, options: Annotated[SecureOptions, Query()], service: Parts
) -> Response:
    """The dispatch that survives every outage and moves the fewest MW, or a proof that there is none.

    The body may also be a PSS/E .con file or PowSyBl's JSON list. While the request waits, it is among the grid's runs,
    under its `X-Request-Id`. A client that disconnects stops it."""
    asked = await request_of(request)
    source, standing = await service.catalogue.basis(name)
    asked = asked._replace(scenario=under(standing, asked.scenario))
    origin = Origin(name, str(logs.request_id.get()), request.scope.get(KEY))
    terms = Terms(options.time_limit_s, (options.detail,), cold=options.start == "cold")
    (body,) = await while_connected(request, service.secure.answer(origin, source, asked, terms))
    return reply(body)


@router.get("/v1/grids/{name}/secure", response_model=KeptSecure)
async def show_the_kept_dispatch(name: GridName, service: Parts, detail: secure.KeptDetail = "full") -> Response:
    """What the watch has found last. It holds for the grid as it stands only if it is `current`."""
    kept = await service.database.patient.read(secure.of_grid, name, detail, name in service.health.unstored)
    return reply(await asyncio.to_thread(_as_json, kept))


def _as_json(kept: secure.Kept) -> bytes:
    """The answer is large, and is never parsed here."""
    rest = to_ascii_json({**kept.about, "request": kept.request}).encode()
    return b'%b,"result":%b}' % (rest[:-1], unpacked_result(kept.packed) if kept.packed else b"null")


@router.get("/v1/grids/{name}/secure/runs", response_model=SecureRuns)
async def list_secure_runs(name: GridName, service: Parts) -> Response:
    """Those that are under way on this replica, the oldest first."""
    await service.database.read(grids.current, name)
    return reply(SecureRuns(runs=service.secure.of_grid(name)))


@router.delete("/v1/grids/{name}/secure/runs/{id}", response_model=SecureRun)
async def cancel_a_secure_run(name: GridName, id: Token, request: Request, service: Parts) -> Response:
    """The request that waits for it then gets the best verified dispatch so far."""
    return reply(service.secure.cancel(name, id, request.scope[KEY] if request.scope.get(READ_ONLY) else None))
