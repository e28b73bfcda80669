"""A study's cases go through stages, and each stage settles what it can cheaply and hands on the rest."""

import enum
import math
import time
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Flags
from solver.errors import InputError
from solver.grid.grid import Grid
from solver.limits.connection import CUT_OFF
from solver.model import build_network
from solver.network.build import positioned
from solver.network.cut_off import cut_off_nodes, least_draw_mw
from solver.network.kept import with_room_to_share, with_shares
from solver.network.network import Network
from solver.network.permits import may_switch
from solver.power_flow.governed import dispatch_at
from solver.power_flow.newton import PowerFlow, power_flow
from solver.records import CaseResult
from solver.regime.effort import Effort, new_effort
from solver.scenario.apply import apply_scenario, with_loads_scaled
from solver.scenario.provisos import provisos_of
from solver.scenario.trip import Trip, trip_of
from solver.studies.baseline import Baseline, as_secure, flow_record, with_flow
from solver.studies.cases import Case
from solver.studies.records import case_record, is_small_loss
from solver.studies.search import CaseSearch
from solver.studies.sweep import Sweeper, settled_as_dispatched, settled_with_redispatch
from solver.studies.switching import with_switching
from solver.verdict.centre import central_regime
from solver.verdict.decide import Decision
from solver.verdict.regimes import verified
from solver.verdict.search import Depth

LARGEST_SWEEP = 4096  # outages, so that a study's memory does not grow with their number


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
        """Without `cures` only the power flows run, whatever `as_dispatched` says.

        Without `with_moves`, neither the least redispatch nor a switching is sought.
        """
        new_effort(time_limit_s)
        self._base, self._time_limit_s, self._with_moves = apply_scenario(grid, scenario), time_limit_s, with_moves
        self._as_dispatched, self._cures = as_dispatched or not cures, cures
        self._alone_from = Stage.FLOW if self._as_dispatched else Stage.SEARCH
        with np.errstate(all="ignore"):
            self._network = with_shares(build_network(self._base), None)  # each outage has shares of its own

    @np.errstate(all="ignore")
    def advance(self, steps: Sequence[Step], seconds: float = math.inf) -> list[Step]:
        """Take the first of these, and as many more as the time allows, through the stage that they all wait for."""
        ends, done = time.monotonic() + seconds, list[Step]()
        if steps and steps[0].stage == Stage.SWEEP:
            for first in range(0, len(steps), LARGEST_SWEEP):
                done += self._swept([step.case for step in steps[first : first + LARGEST_SWEEP]])
            return done
        for step in steps:
            done.append(self._alone(step))
            if time.monotonic() > ends:
                break
        return done

    def finish(self, cases: Iterable[Case]) -> list[CaseResult]:
        """A record for each, in no order."""
        steps = [Step(case) for case in cases]
        for stage in list(Stage)[:-1]:
            waiting = [step for step in steps if step.stage == stage]
            steps = [step for step in steps if step.stage > stage] + self.advance(waiting)
        return [step.record for step in steps if step.record]

    @np.errstate(all="ignore")
    def run(self, case: Case, more_load: float = 1.0) -> CaseResult:
        """One case on a network of its own, in which `more_load` multiplies the loads."""
        step = Step(case, self._alone_from)
        while step.stage < Stage.DONE:
            step = self._alone(step, more_load)
        assert step.record
        return step.record

    @cached_property
    def _search(self) -> CaseSearch:
        return CaseSearch(self._network, new_effort(self._time_limit_s))

    @cached_property
    def _flow(self) -> PowerFlow:
        return power_flow(self._network)

    @cached_property
    def _baseline(self) -> Baseline:
        return Baseline(self._network, self._flow)

    @cached_property
    def _sweeper(self) -> Sweeper | None:
        """Where a power flow decides the limits, each outage has its own, and so needs a network of its own."""
        network = self._network
        if network.saturation is not None:
            return None
        if self._as_dispatched:
            network, flow = with_room_to_share(network), self._flow
        elif (regime := self._search.of_base.regime) is not None:
            network = positioned(network, regime.positions)
            regime = central_regime(network, regime, new_effort(self._time_limit_s))
            flow = power_flow(network, (regime.vm, regime.va), dispatch_at(network, regime))
        else:
            return None
        return Sweeper(network, flow) if flow.point is not None and flow.dispatch.supplied.any() else None

    def _swept(self, cases: list[Case]) -> list[Step]:
        steps, trips = [Step(case, self._alone_from) for case in cases], dict[int, Trip]()
        for place, case in enumerate(cases):
            try:
                if case.outage and (trip := trip_of(self._base, case.scenario)).lost:
                    trips[place] = trip
            except InputError:  # it is named when the case has a network of its own
                continue
        if not trips or (sweeper := self._sweeper) is None:
            return steps
        started, places = time.perf_counter(), list(trips)
        effects = sweeper.effects([trip.lost for trip in trips.values() if trip.lost])
        outages, restores = [cases[place] for place in places], self._seeks_switching(self._base)
        if self._as_dispatched:
            found = list(settled_as_dispatched(sweeper, effects, outages, self._baseline, self._cures, restores))
        else:
            found = list(settled_with_redispatch(sweeper, effects, outages, self._network, restores))
        each_ms = round(1e3 * (time.perf_counter() - started) / len(places), 3)
        for k, record, is_final in found:
            _complete(record, outages[k], trips[places[k]], each_ms, self._base)
            record["cut_off_mw"] = effects.lost_mw[k]
            steps[places[k]] = Step(outages[k], Stage.DONE if is_final else Stage.SEARCH, record, each_ms)
        return steps

    def _alone(self, step: Step, more_load: float = 1.0) -> Step:
        case, is_flow = step.case, step.stage == Stage.FLOW
        base = self._baseline if is_flow else self._search  # its time is not the case's
        effort = new_effort(max(self._time_limit_s - step.spent_ms / 1e3, 1e-3))
        try:
            grid = apply_scenario(self._base, case.scenario)
            network = build_network(grid if more_load == 1 else with_loads_scaled(grid, more_load))
        except InputError as error:
            return Step(case, Stage.DONE, _with_warning(case_record(case, "error", str(error)), case))
        if isinstance(base, Baseline):
            stage, record = self._flowed(case, network, effort)
        else:
            decision = base.decide(network, effort, Depth.QUICK if step.stage == Stage.SEARCH else Depth.THOROUGH)
            if decision.verdict == "undecided" and step.stage == Stage.SEARCH and not effort.deadline.passed:
                return step._replace(stage=Stage.HARD, spent_ms=step.spent_ms + effort.stats()["solve_ms"])
            if step.record:
                record = with_flow(base.cure(case, network, decision, effort, self._with_moves), step.record)
            else:
                record = base.record(case, network, decision, effort)
                record["cut_off_mw"] = self._lost_mw(network, cut_off_nodes(network))
            if self._seeks_switching(grid):
                record = with_switching(record, network, decision.regime, effort)
            stage = Stage.DONE
        spent_ms = round(step.spent_ms + effort.stats()["solve_ms"], 3)
        _complete(record, case, trip_of(self._base, case.scenario or {}), spent_ms, grid)
        return Step(case, stage, record, spent_ms)

    def _seeks_switching(self, grid: Grid) -> bool:
        return self._with_moves and may_switch(grid)

    def _flowed(self, case: Case, network: Network, effort: Effort) -> tuple[Stage, CaseResult]:
        has_same_nodes = np.array_equal(network.topology.node_of_bus, self._network.topology.node_of_bus)
        flow = power_flow(network, self._flow.rounds[0] if has_same_nodes and self._flow.rounds else None)
        found = self._baseline.findings(network, flow)
        lost_mw = self._lost_mw(network, ~flow.dispatch.supplied)
        if flow.point is not None and not found and (regime := verified(network, flow.point, effort)):
            stage, record = Stage.DONE, as_secure(CaseSearch.described(case, network, Decision(regime=regime), effort))
        else:
            stage, record = (
                Stage.SEARCH if self._cures else Stage.DONE,
                flow_record(case, found, flow.point is not None),
            )
            only_cuts_off = found and all(each.violation["limit"] == CUT_OFF and each.is_new for each in found)
            if only_cuts_off and case.outage and not self._cures:
                record["radial"] = bool(is_small_loss(network, np.array(lost_mw)))
        record["cut_off_mw"] = lost_mw
        return stage, record

    def _lost_mw(self, network: Network, cut_off: Flags) -> float:
        """Of the consumers that the base case supplies, and of what else must draw at the nodes that are cut off."""
        base, loads = self._network, network.grid.loads
        had = self._flow.dispatch.supplied if self._as_dispatched else ~cut_off_nodes(base)
        lost = base.served_loads & had[base.load_nodes] & (cut_off[network.load_nodes] | ~network.served_loads)
        drawn = least_draw_mw(network) @ (had[base.generator_nodes] & cut_off[network.generator_nodes])
        return float(loads.p_mw.clip(0) @ (loads.consumer & lost) + drawn)


def _complete(record: CaseResult, case: Case, trip: Trip, spent_ms: float, grid: Grid) -> None:
    scenario = case.scenario or {}
    record["out_of_service"] = [*scenario.get("trip", ()), *scenario.get("out_of_service", ())]
    record["tripped"], record["solve_ms"] = trip.ids, spent_ms
    _with_warning(record, case)
    if provisos := provisos_of(grid):
        record["warnings"] = list(dict.fromkeys([*record.get("warnings", ()), *provisos]))


def _with_warning(record: CaseResult, case: Case) -> CaseResult:
    if warning := case.warning:
        record["warnings"] = [warning]
    return record
