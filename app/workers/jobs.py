"""Jobs on a grid."""

import pickle
from collections.abc import Iterator
from typing import NamedTuple

import solver
from app.encoding import to_ascii_json, to_json
from app.records import Scenario, Verification
from app.standing import KEY, under
from app.workers.answers import Answer, Question
from app.workers.grids import Recent
from app.workers.secure import is_an_answer
from solver import Grid, InputError, hosting
from solver.hosting import (
    HostedChecker,
    Memory,
    Progress,
    is_dispatch_known,
    read_json,
    read_scenario,
    require_scenario,
    require_standing,
    require_within,
)
from solver.records import Description, Detail

MOST_STANDING_BYTES = 4 * 2**20  # every state keeps a copy
_maps: Recent[tuple[Grid, bytes]] = Recent(4)


def check(
    grid: Grid,
    scenario: Scenario | bytes,
    question: Question,
    memory: Memory | None = None,
    after: Progress | None = None,
) -> Iterator[Answer]:
    checker = HostedChecker(grid, memory, question.depth)
    changes = under(question.standing, read_scenario(grid, scenario)) if isinstance(scenario, bytes) else scenario
    as_dispatched = question.as_dispatched or (question.if_dispatch_is_known and is_dispatch_known(grid, changes))
    for result in checker.stages(
        changes,
        time_limit_s=question.time_limit_s,
        remedy=question.remedy,
        objective=question.objective,
        algorithm=question.algorithm,
        after=after,
        as_dispatched=as_dispatched,
    ):
        yield Answer.of(result, question, checker.learnt)
        if question.verdict_only:
            return


class Packed(NamedTuple):
    """Pickles, which the service only hands on."""

    grid: bytes  # another worker loads this much faster than it reads the file
    rows: bytes  # to carry its memory over to the next snapshot

    @classmethod
    def of(cls, grid: Grid) -> "Packed":
        return cls(pickle.dumps(grid), pickle.dumps(hosting.Rows.of(grid)))


class Reading(NamedTuple):
    description: Description
    identities: dict[str, str]
    packed: Packed


def read(grid: Grid) -> Reading:
    return Reading(hosting.describe(grid), hosting.identities(grid), Packed.of(grid))


def read_snapshot(grid: Grid, memory: Memory | None, rows: bytes | None) -> tuple[Description, Packed, Memory]:
    """`memory` and `rows` are of the grid before it."""
    carried = hosting.carried(memory, pickle.loads(rows), grid) if memory and rows else Memory()
    return hosting.describe(grid), Packed.of(grid), carried


def draw(grid: Grid) -> bytes:
    _, drawn = _maps.get(id(grid)) or _maps.put(id(grid), (grid, to_json(hosting.grid_map(grid))))
    return drawn


def scenario_of(grid: Grid, table: bytes, standing: Scenario) -> Scenario:
    if (scenario := read_scenario(grid, table)) is None:
        raise InputError("is empty", field="scenario")
    require_scenario(grid, under(standing, scenario))
    return scenario


def standing_of(grid: Grid, body: bytes, subsystems: bytes | None, before: Scenario) -> Scenario:
    if (standing := read_scenario(grid, body, "the standing scenario", subsystems=subsystems)) is None:
        raise InputError("is empty; send {} for none", field=KEY)
    require_standing(grid, standing, before)
    require_within(len(to_ascii_json(standing)), MOST_STANDING_BYTES, "bytes in a standing scenario")
    return standing


def state_of(grid: Grid, table: bytes, standing: Scenario) -> Scenario | None:
    """Unknown ids are refused here, so that the service never holds a scenario that is larger than its grid."""
    scenario = read_scenario(grid, table, is_live=True)
    require_scenario(grid, under(standing, scenario))
    return scenario


class Subject(NamedTuple):
    """What is to be verified."""

    is_secure: bool = False
    state: tuple[int, str] | None = None  # the id and the time of the stored state whose result it says it is


def subject_of(body: bytes) -> Subject:
    match read_json(body, "the body"):
        case {"result": result, **others} if others.get("request") is not None or is_an_answer(result):
            return Subject(is_secure=True)
        case {"result": {"state": {"id": int(number), "at": str(at)}}} if 0 <= number < 2**62:
            return Subject(state=(number, at))
    return Subject()


def verify(grid: Grid, body: bytes, standing: Scenario | None) -> Verification:
    request = read_json(body, "the body")
    if not isinstance(request, dict) or not {"result"} <= set(request) <= {"scenario", "result"}:
        raise InputError("expected an object with `result`, and `scenario` if there was one")
    valid, detail = solver.verify(grid, request["result"], under(standing, request.get("scenario")))
    return {"valid": valid, "detail": detail}


def margin(
    grid: Grid, body: bytes, files: dict[str, bytes], standing: Scenario, time_limit_s: float, detail: Detail
) -> bytes:
    """Of the load, or across an interface. `files` may be a list of `contingencies`, and its `subsystems`."""
    scenario = under(standing, read_scenario(grid, body))
    asked = scenario if isinstance(scenario, dict) else {}
    loads, interface, outages = (asked.pop(key, None) for key in ("loads", "interface", "contingencies"))
    if outages is not None and "contingencies" in files:
        raise InputError("is given twice, as a file and in the scenario", field="contingencies")
    outages = files.get("contingencies", outages)
    require_one_margin(loads, interface, outages)
    if interface is None:
        return to_json(solver.margin(grid, scenario, loads=loads, time_limit_s=time_limit_s).to_dict(detail))
    limit = solver.transfer_limit(
        grid, interface, scenario, contingencies=outages, subsystems=files.get("subsystems"), time_limit_s=time_limit_s
    )
    return to_json(limit.to_dict(detail))


def require_one_margin(loads: object, interface: object, contingencies: object) -> None:
    if interface is None and contingencies is not None:
        raise InputError("goes only with `interface`", field="contingencies")
    if interface is not None and loads is not None:
        raise InputError("does not go with `interface`, whose limit is at the present loads", field="loads")
