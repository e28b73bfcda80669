"""What workers do. Large answers leave as JSON bytes, so that the service never builds or parses them."""

import json
import time
import zlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import orjson

import solver
from app.workers.grids import Recent
from solver import Grid, InputError, Result
from solver.arrays import Json
from solver.checks.result import Progress
from solver.formats.text import read_json
from solver.grid.build import build_network
from solver.grid.diagram import diagram
from solver.grid.scenario import apply_scenario
from solver.studies.cases import Case, study_cases
from solver.studies.study import CaseRunner
from solver.verdict.memory import Memory

BATCH_S = 0.5  # a batch of a study ends after this, so that other work gets its turn
_runners: Recent[tuple[Grid, CaseRunner]] = Recent(4)


class Answer(NamedTuple):
    body: bytes  # as asked for
    summary: Json
    start: Memory | None = None
    packed: bytes = b""  # in full, for storage
    progress: Progress | None = None


def to_json(value: Any) -> bytes:
    return orjson.dumps(value, option=orjson.OPT_SERIALIZE_NUMPY)


def scenario_of(body: bytes) -> Any:
    return read_json(body, "the scenario") if body.strip() else None


def describe(grid: Grid) -> Json:
    counts = {name: len(getattr(grid, name).labels) for name in ("branches", "generators")}
    loads = grid.loads
    return {
        "format": grid.format, "base_mva": grid.base_mva, "buses": int((~grid.buses.internal).sum()), **counts,
        "load_mw": float(loads.p_mw[loads.in_service].sum()), "warnings": list(grid.warnings),
    }  # fmt: skip


def check(grid: Grid, body: bytes, options: Json, start: Memory | None) -> Iterator[Answer]:
    for result in solver.Checker(grid, start).stages(scenario_of(body), remedy=options["remedy"], **_asked(options)):
        yield _answer(result, options)


def check_state(grid: Grid, scenario: Json, options: Json, start: Memory | None) -> Iterator[Answer]:
    """With no remedy, which the alert must not wait for."""
    for result in solver.Checker(grid, start).stages(scenario, **_asked(options)):
        yield _answer(result, options, stored=True)


def add_remedy(grid: Grid, scenario: Json, options: Json, after: Progress | None) -> Answer:
    *_, result = solver.Checker(grid).stages(scenario, remedy=True, after=after, **_asked(options))
    return _answer(result, options, stored=True)


def _asked(options: Json) -> Json:
    return {key: options[key] for key in ("time_limit_s", "objective", "algorithm")}


def _answer(result: Result, options: Json, stored: bool = False) -> Answer:
    full = result.to_dict() if stored or options["detail"] == "full" else None
    return _packed(full, result.to_dict("summary"), options, result._memory, stored)._replace(progress=result.progress)


def _packed(full: Json | None, summary: Json, options: Json, start: Memory | None, stored: bool) -> Answer:
    whole = to_json(full)
    return Answer(
        whole if options["detail"] == "full" else to_json(summary),
        summary,
        start,
        zlib.compress(whole, 1) if stored else b"",
    )


def lost_answer(reason: str) -> Answer:
    """For a worker that was stopped at the time limit, or that crashed."""
    text = (
        "The solve was stopped at the time limit."
        if reason == "time_limit"
        else "The solve broke down before it reached a verdict."
    )
    summary: Json = {
        "verdict": "undecided",
        "summary": text,
        "reason": reason,
        "regime": None,
        "certificate": None,
        "bottlenecks": [],
    }
    summary |= {
        "remedy": None,
        "moves": None,
        "warnings": [],
        "stats": {"linearizations": 0, "iterations": 0, "solve_ms": 0.0},
    }
    return _packed(summary, summary, {"detail": "full"}, None, stored=True)


def verify(grid: Grid, body: bytes) -> Json:
    request = read_json(body, "the body")
    if not isinstance(request, dict) or not {"result"} <= set(request) <= {"scenario", "result"}:
        raise InputError("expected an object with `result`, and `scenario` if there was one")
    return solver.verify(grid, request["result"], request.get("scenario"))._asdict()


def margin(grid: Grid, body: bytes, time_limit_s: float, detail: Any) -> bytes:
    scenario = scenario_of(body)
    loads = scenario.pop("loads", None) if isinstance(scenario, dict) else None
    return to_json(solver.margin(grid, scenario, loads=loads, time_limit_s=time_limit_s).to_dict(detail))


def draw(grid: Grid, scenario: Any, focus: list[str], most_buses: int) -> Json:
    return diagram(build_network(apply_scenario(grid, scenario)), focus, most_buses)


def list_cases(grid: Grid, scenario: Any, contingencies: Any, scenarios: Any) -> list[Case]:
    return study_cases(grid, scenario, contingencies, scenarios)


def run_cases(grid: Grid, scenario: str, cases: list[Case], time_limit_s: float) -> list[Json]:
    """Records for the first of the cases, as many as fit the batch's time."""
    key = (id(grid), scenario, time_limit_s)
    _, runner = _runners.get(key) or _runners.put(key, (grid, CaseRunner(grid, json.loads(scenario), time_limit_s)))
    end, records = time.perf_counter() + BATCH_S, list[Json]()
    for case in cases:
        records.append(runner.run(case))
        if time.perf_counter() > end:
            break
    return records


def solve_system(body: bytes, time_limit_s: float) -> bytes:
    request = _fields(body, ("A", "b", "lower", "upper", "c", "algorithm"))
    found = solver.solve_system(**request, time_limit_s=time_limit_s)
    fields = ("status", "x", "ray", "objective", "iterations", "multipliers")
    support = None if found.support is None else found.support.nonzero()[0].tolist()
    return to_json({name: getattr(found, name) for name in fields} | {"support": support})


def project(body: bytes, time_limit_s: float) -> bytes:
    found = solver.project(**_fields(body, ("A", "b", "weights")), time_limit_s=time_limit_s)
    if found.status == "infeasible":
        raise InputError("Ax = b has no solution, so there is nothing to project onto", field="b")
    return to_json({name: getattr(found, name) for name in ("status", "x", "objective", "iterations")})


def _fields(body: bytes, known: tuple[str, ...]) -> Json:
    request = read_json(body, "the body")
    if not isinstance(request, dict) or not {"A", "b"} <= set(request):
        raise InputError("expected an object with at least A and b")
    for key, value in request.items():
        if key not in known:
            raise InputError(f"is no field of this request; expected {', '.join(known)}", field=key[:60])
        if key != "algorithm":
            _only_numbers(value, key)
    return request


def _only_numbers(value: Any, field: str) -> None:
    """NumPy would take "1" and true for numbers."""
    items = list(value.values()) if isinstance(value, dict) else value if isinstance(value, list) else [value]
    kinds = set(map(type, items))
    if kinds & {str, bool}:
        raise InputError("expected numbers, found text or true or false", field=field)
    for item in items if kinds & {list, dict} else ():
        _only_numbers(item, field)
