"""A study's cases on their way to a worker and back. A record travels as the JSON that is stored.

The service is one process, so whatever it did for each record would limit what more workers can give.
"""

import functools
import json
import time
from typing import NamedTuple

from app.encoding import from_json, to_ascii_json
from app.records import Scenario
from app.standing import KEY, under, without
from app.workers.grids import Recent
from app.workers.profiles import is_packed, unpacked
from solver import Grid
from solver.hosting import Case, CaseRunner, Stage, Step, rank, severity
from solver.records import CaseResult

BATCH_S = 0.5  # a batch of a study ends after this, so that other work gets its turn
_runners: Recent[tuple[Grid, CaseRunner]] = Recent(4)


class Terms(NamedTuple):
    """What all cases of a study share. By these a worker knows the runner that it has."""

    scenario: str  # as JSON
    time_limit_s: float
    as_dispatched: bool = False
    cures: bool = True


class Row(NamedTuple):
    """A record, and what it is counted and sorted by."""

    position: int
    verdict: str
    rank: int
    severity: float
    violated: bool
    provisional: bool  # its cure is still to be sought
    text: str

    @classmethod
    def of(cls, record: CaseResult, provisional: bool = False) -> "Row":
        violated = record.get("security") == "violated" and record["verdict"] == "undecided"
        order = (rank(record), float(severity(record)))
        return cls(record["position"], record["verdict"], *order, violated, provisional, to_ascii_json(record))

    def record(self) -> CaseResult:
        return from_json(self.text)


class Standing(NamedTuple):
    """How far a case has come."""

    stage: Stage = Stage.SWEEP
    row: Row | None = None
    spent_ms: float = 0.0


class OpenCase(NamedTuple):
    case: Case
    standing: Standing = Standing()


def advance(grid: Grid, terms: Terms, batch: list[OpenCase]) -> list[Standing]:
    """Take the first of the cases through the stage that they all wait for: as many as fit the batch's time."""
    standing_scenario = _standing_in(terms.scenario)
    runner = _runner(grid, terms if batch[0].case.outage else terms._replace(scenario="null"))
    end = time.monotonic() + BATCH_S
    # A profile's steps are large once they are unpacked, so only one is at a time.
    groups = [[each] for each in batch] if any(is_packed(each.case) for each in batch) else [batch]
    standings: list[Standing] = []
    for group in groups:
        steps = runner.advance([_step(each, standing_scenario) for each in group], end - time.monotonic())
        standings += map(_standing, steps)
        if time.monotonic() > end:
            break
    return standings


def _runner(grid: Grid, terms: Terms) -> CaseRunner:
    if (kept := _runners.get((id(grid), terms))) is not None:
        return kept[1]
    runner = CaseRunner(grid, json.loads(terms.scenario), terms.time_limit_s, terms.as_dispatched, cures=terms.cures)
    _runners.put((id(grid), terms), (grid, runner))  # with the grid, so that no other can get its id
    return runner


@functools.lru_cache(4)
def _standing_in(scenario: str) -> Scenario | None:
    return (json.loads(scenario) or {}).get(KEY)


def _step(waiting: OpenCase, standing_scenario: Scenario | None) -> Step:
    stage, row, spent_ms = waiting.standing
    case = unpacked(waiting.case)
    if standing_scenario and isinstance(case.scenario, dict):  # an outage's base has it already
        once = without(case.scenario) if case.outage else under(standing_scenario, case.scenario)
        case = case._replace(scenario=once)
    return Step(case, stage, row.record() if row else None, spent_ms)


def _standing(step: Step) -> Standing:
    row = Row.of(step.record, provisional=step.stage < Stage.DONE) if step.record else None
    return Standing(step.stage, row, step.spent_ms)
