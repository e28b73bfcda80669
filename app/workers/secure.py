"""The jobs of a secure dispatch. Pieces of a sweep and their outcomes travel as pickles, which the service hands on."""

import contextvars
import pickle
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import solver
from app.encoding import to_ascii_json
from app.records import Scenario, Verification
from app.standing import under
from app.workers.asking import ask
from solver import Grid, InputError, records
from solver.hosting import Outcome, Piece, SecureMemory, SecureRun, Spread, Urgency, read_json, swept

CANCELLED = "The run was cancelled, and this is what it had found by then."


class Request(NamedTuple):
    """As it was sent: the solver checks it. `contingencies` may be the bytes of a file."""

    scenario: Any
    contingencies: object = "n-1"
    after: object = None
    subsystems: bytes | None = None


class Found(NamedTuple):
    bodies: list[bytes]  # JSON, in each detail that was asked for
    memory: SecureMemory | None


class Told(NamedTuple):
    progress: records.SecureProgress


class Share(NamedTuple):
    pieces: list[bytes]


class Collect(NamedTuple):
    """Answered with the outcomes of those pieces that were done."""


class Ended(NamedTuple):
    """Answered with the `Urgency` that the search was under."""


Question = Told | Share | Collect | Ended


def search(
    grid: Grid,
    request: Request,
    time_limit_s: float,
    details: tuple[records.SecureDetail, ...],
    memory: SecureMemory | None,
    helpers: int,
) -> Found:
    run = SecureRun(grid, *request)
    for detail in details:
        run.require_detail(detail)
    spread = spread_by(helpers, lambda pieces: ask(Share(pieces)), lambda: ask(Collect()))
    answer = run.answer(time_limit_s, memory, lambda progress: ask(Told(progress)), spread)
    urgency = ask(Ended())
    if urgency >= Urgency.ABANDON:
        return Found([], None)
    listed = (record_of(answer, detail, was_cancelled=bool(urgency)) for detail in details)
    return Found([to_ascii_json(each).encode() for each in listed], answer.memory)


def record_of(answer: solver.Secure, detail: records.SecureDetail, was_cancelled: bool) -> records.Secure:
    """Listing the outages' regimes solves them again. A cancel must not cut that short, so it heeds no urgency."""
    record = contextvars.Context().run(answer.to_dict, detail)
    record["warnings"] = [*record["warnings"], *[CANCELLED] * was_cancelled]
    return record


def spread_by(helpers: int, share: Callable[[list[bytes]], object], collect: Callable[[], list[bytes]]) -> Spread:
    def outcomes() -> Iterator[list[Outcome]]:
        yield from map(pickle.loads, collect())

    def start(pieces: list[Piece]) -> Iterator[list[Outcome]]:
        share([pickle.dumps(each) for each in pieces])
        return outcomes()

    return Spread(helpers, start)


def sweep(grid: Grid, piece: bytes) -> bytes:
    return pickle.dumps(swept(grid, pickle.loads(piece)))


def require_request(grid: Grid, request: Request) -> None:
    SecureRun(grid, *request)


def is_an_answer(result: object) -> bool:
    """The verifier of a check would look at its regime alone, and at none of its outages."""
    if not isinstance(result, dict):
        return False
    remedy = result.get("remedy")
    return "outages" in result or "conflict" in result or (isinstance(remedy, dict) and "exposed" in remedy)


def verify(grid: Grid, body: bytes, standing: Scenario | None) -> Verification:
    match read_json(body, "the body"):
        case {"request": dict(request), "result": result, **others} if not others:
            if request.get("contingencies") is None:
                request["contingencies"] = "n-1"
            request["scenario"] = under(standing, request.get("scenario"))
            valid, detail = solver.verify_secure(grid, result, request)
            return {"valid": valid, "detail": detail}
    raise InputError("a secure dispatch is verified as `result`, with the object that asked for it", field="request")


def verify_with_files(grid: Grid, result: bytes, request: Request) -> Verification:
    valid, detail = solver.verify_secure(grid, read_json(result, "the result"), request._asdict())
    return {"valid": valid, "detail": detail}
