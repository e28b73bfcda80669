"""The paper's algorithms on plain matrices."""

from collections.abc import Callable
from typing import Annotated

from fastapi import Query, Request, Response

from app.api.inputs import Parts, TimeOptions, body_of
from app.api.openapi import Router, reply, takes
from app.api.requests import ProjectionRequest, SystemRequest
from app.records import Projection, SystemSolution
from app.service import Service
from app.workers import systems
from app.workers.pool import Priority
from app.workers.process import Job, OverrunError
from solver import Solution

router = Router(tags=["Linear systems"])


@router.post("/v1/systems/solve", response_model=SystemSolution, openapi_extra=takes(SystemRequest))
async def solve_a_system(request: Request, options: Annotated[TimeOptions, Query()], service: Parts) -> Response:
    """Ax = b within bounds, with the least cᵀx if `c` is given."""
    return await _answer(service, systems.solve_system, await body_of(request), options.time_limit_s)


@router.post("/v1/systems/project", response_model=Projection, openapi_extra=takes(ProjectionRequest))
async def project_the_origin(request: Request, options: Annotated[TimeOptions, Query()], service: Parts) -> Response:
    """The Chebyshev projection of the origin onto Ax = b."""
    return await _answer(service, systems.project, await body_of(request), options.time_limit_s)


async def _answer(
    service: Service, function: Callable[[bytes, float], Projection], body: bytes, seconds: float
) -> Response:
    work = Job[Projection](function, None, (body, seconds), seconds)
    try:
        return reply(await service.pool.run(work, Priority.WHAT_IF))
    except OverrunError:
        return reply(systems.system_solution(Solution("undecided", iterations=0)))
