"""A study's cases go through stages, and each stage settles what it can cheaply and hands on the rest."""

import enum
import math
import time
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from solver.errors import InputError
from solver.grid.grid import Grid
from solver.model import build_network
from solver.network.network import Network
from solver.power_flow import violations
from solver.records import CaseResult
from solver.regime.effort import Effort, new_effort
from solver.scenario.apply import apply_scenario, with_loads_scaled
from solver.scenario.trip import trip_of
from solver.studies.cases import Case
from solver.studies.records import case_record
from solver.studies.search import CaseSearch
from solver.verdict.decide import Decision
from solver.verdict.regimes import verified
from solver.verdict.search import Depth


class Stage(enum.IntEnum):
    """What a case waits for. A host serves the earliest stage first."""

    SWEEP = 0  # with many others on one factorization: a fraction of a millisecond
    FLOW = 1  # a power flow on a network of its own: milliseconds
    SEARCH = 2  # the quick attempts at a regime or a proof
    HARD = 3  # all attempts, up to the time limit
    DONE = 4


class Step(NamedTuple):
    case: Case
    stage: Stage = Stage.SWEEP
    record: CaseResult | None = None  # before DONE, what the power flow has found while a cure is still sought
    spent_ms: float = 0.0


class CaseRunner:
    def __init__(
        self,
        grid: Grid,
        scenario: Mapping[str, Any] | None,
        time_limit_s: float,
        as_dispatched: bool = False,
        with_moves: bool = True,
        cures: bool = True,
    ) -> None:
        """Without `cures` only the power flows run, whatever `as_dispatched` says."""
        new_effort(time_limit_s)
        self._base, self._time_limit_s, self._with_moves = apply_scenario(grid, scenario), time_limit_s, with_moves
        self._as_dispatched, self._cures = as_dispatched or not cures, cures
        with np.errstate(all="ignore"):
            self._network = build_network(self._base)

    def advance(self, steps: Sequence[Step], seconds: float = math.inf) -> list[Step]:
        """Take the first of these, and as many more as the time allows, each through the stage that they all wait for."""
        ends, done = time.monotonic() + seconds, list[Step]()
        if steps and steps[0].stage == Stage.SWEEP:
            return [step._replace(stage=Stage.FLOW if self._as_dispatched else Stage.SEARCH) for step in steps]
        for step in steps:
            done.append(self._alone(step))
            if time.monotonic() > ends:
                break
        return done

    def finish(self, cases: Iterable[Case]) -> list[CaseResult]:
        """A record for each, in no order."""
        steps = [Step(case) for case in cases]
        for stage in list(Stage)[:-1]:
            steps = [each for each in steps if each.stage > stage] + self.advance(
                [e for e in steps if e.stage == stage]
            )
        return [step.record for step in steps if step.record]

    def run(self, case: Case, more_load: float = 1.0) -> CaseResult:
        """One case on a network of its own, in which `more_load` multiplies the loads."""
        step = Step(case, Stage.FLOW if self._as_dispatched else Stage.SEARCH)
        while step.stage < Stage.DONE:
            step = self._alone(step, more_load)
        assert step.record
        return step.record

    @cached_property
    def _search(self) -> CaseSearch:
        return CaseSearch(self._network, new_effort(self._time_limit_s))

    @cached_property
    def _flow(self) -> violations.Dispatched:
        return violations.as_dispatched(self._network)

    @np.errstate(all="ignore")
    def _alone(self, step: Step, more_load: float = 1.0) -> Step:
        case, search = step.case, self._search
        effort = new_effort(self._time_limit_s)
        try:
            grid = apply_scenario(self._base, case.scenario)
            network = build_network(grid if more_load == 1 else with_loads_scaled(grid, more_load))
        except InputError as error:
            return Step(case, Stage.DONE, case_record(case, "error", str(error)))
        if step.stage == Stage.FLOW:
            stage, record = self._flowed(case, network, effort)
        else:
            decision = search.decide(network, effort, Depth.QUICK if step.stage == Stage.SEARCH else Depth.THOROUGH)
            if decision.verdict == "undecided" and step.stage == Stage.SEARCH:
                return step._replace(stage=Stage.HARD)
            stage, record = Stage.DONE, search.record(case, network, decision, effort)
            if step.record:
                found = {key: step.record[key] for key in ("converged", "new_violations", "violations")}  # type: ignore
                record = {**search.cure(case, network, decision, effort, self._with_moves), **found}  # type: ignore
        record["out_of_service"] = [*case.scenario.get("trip", []), *case.scenario.get("out_of_service", [])]
        record["tripped"], record["cut_off_mw"] = trip_of(self._base, case.scenario).ids, 0.0
        record["solve_ms"] = effort.stats()["solve_ms"]
        return Step(case, stage, record)

    def _flowed(self, case: Case, network: Network, effort: Effort) -> tuple[Stage, CaseResult]:
        flow, found = violations.as_dispatched(network, self._flow.flow.rounds)
        if flow.point is not None and not found["violations"] and (regime := verified(network, flow.point, effort)):
            record = self._search.record(case, network, Decision(regime=regime), effort)
            return Stage.DONE, {
                **record,
                "security": "secure",
                "converged": True,
                "new_violations": 0,
                "violations": [],
            }
        record = case_record(case, "undecided", "As dispatched, limits are passed.", "not_sought")
        record["security"], record["converged"] = "violated", found["converged"]
        record["new_violations"], record["violations"] = len(found["violations"]), found["violations"]
        return Stage.SEARCH if self._cures else Stage.DONE, record
