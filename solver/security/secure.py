"""One request for a secure dispatch: the whole grid's own verdict, the search, and a proof if that falls short."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from solver import records
from solver.checks.result import explained, result_of
from solver.errors import InputError
from solver.evidence.joint import Claim, State
from solver.explain.summary import left_out
from solver.formats.read import read_grid
from solver.grid.grid import Grid
from solver.model import build_network
from solver.network.dispatch import dispatch_of
from solver.regime.effort import new_effort
from solver.scenario.apply import apply_scenario
from solver.security.after import After
from solver.security.answer import Findings, Secure, require_detail
from solver.security.conflict import Conflicts
from solver.security.memory import SecureMemory
from solver.security.screen import WHOLE_GRID, Outcome, Screen
from solver.security.search import Report, SecureSearch
from solver.security.sweeps import Spread, shared_out
from solver.security.words import conflict_limits, conflict_sentence, count_of, dispatch_sentence, some_outages
from solver.studies.cases import Case, study_cases
from solver.verdict.decide import Decision, decide
from solver.verdict.memory import Memory
from solver.verify import verify_joint
from solver.words import outage_called

WHOLE_GRID_SHARE, SEARCH_SHARE = 0.5, 0.8  # of the time left
NO_DISPATCH = "No set-points were found with which the power flow reaches a regime, so no outage was secured."
NOT_LEAST = "The search ran out of time, so this dispatch may move more than it must."


def secure(
    grid: Any,
    scenario: Mapping[str, Any] | None = None,
    *,
    contingencies: str | Sequence[Any] | Path | bytes = "n-1",
    after: Mapping[str, Any] | None = None,
    subsystems: Path | bytes | None = None,
    time_limit_s: float = 60.0,
    start: Secure | None = None,
    progress: Report | None = None,
) -> Secure:
    """One dispatch that leaves a regime after each outage. `start` is an earlier answer for the same grid."""
    run = SecureRun(read_grid(grid), scenario, contingencies, after, subsystems)
    return run.answer(time_limit_s, None if start is None else start.memory, progress)


class SecureRun:
    """Making one checks the request."""

    def __init__(
        self,
        grid: Grid,
        scenario: Mapping[str, Any] | None,
        contingencies: object,
        after: object,
        subsystems: Path | bytes | None = None,
    ) -> None:
        if contingencies is None:
            raise InputError('expected "n-1", "busbars" or a list of outages', field="contingencies")
        self.scenario, self.cases = (
            scenario,
            _with_distinct_names(study_cases(grid, scenario, contingencies, None, subsystems)),
        )
        with np.errstate(all="ignore"):
            self.base = build_network(apply_scenario(grid, scenario))
        self.after = After.of(self.base.grid, after, scenario)
        self.after.require_outages(self.base.grid, self.cases)

    def require_detail(self, detail: object) -> None:
        require_detail(detail, self.base, self.cases)

    @np.errstate(all="ignore")
    def answer(
        self,
        time_limit_s: float,
        memory: SecureMemory | None = None,
        progress: Report | None = None,
        spread: Spread | None = None,
    ) -> Secure:
        effort, report = new_effort(time_limit_s), progress or (lambda _: None)
        self._effort, self._memory = effort, memory or SecureMemory()
        with effort.share(WHOLE_GRID_SHARE):
            decision = decide(self.base, effort)
        if decision.regime is None:
            return self._without_a_regime(decision)

        def sweep(screen: Screen, cases: Sequence[Case]) -> list[Outcome]:
            return shared_out(screen, cases, effort, self.scenario, spread)

        search = SecureSearch(self.base, self.after, self.cases, effort, sweep, report)
        with effort.share(SEARCH_SHARE):
            search.run(decision.regime, self._memory)
        found, self._memory = search.best, search.memory() or self._memory
        if found is not None and not found.exposed:
            return self._answer(
                "feasible",
                "",
                Findings(self.base, self.scenario or {}, self.cases, found),
                [NOT_LEAST] * search.cut_short,
            )
        report({**search.progress(), "stage": "proving"})
        conflicts = Conflicts(self.base, self.after, self.cases, decision.regime, effort)
        proof = conflicts.proof(search.likeliest_conflicts(), search.rivals)
        margin = verify_joint(self.base, list(proof.values())) if proof else 0.0
        findings = Findings(self.base, self.scenario or {}, self.cases, found, proof, margin, conflicts.alone)
        warnings = [NO_DISPATCH] * (found is None and not search.cut_short) + [NOT_LEAST] * (
            search.cut_short and found is not None
        )
        if proof:
            return self._proved(findings, warnings)
        is_late = search.cut_short or effort.deadline.passed
        text = (
            "No secure dispatch was found"
            + (" within the time limit" if is_late else "")
            + ", nor a proof that none exists."
        )
        return self._answer("undecided", text, findings, warnings, "time_limit" if is_late else "no_proof")

    def _without_a_regime(self, decision: Decision) -> Secure:
        result = result_of(self.base, explained(self.base, decision, self._effort), self._effort, Memory())
        text, findings = f"Before any outage: {result.summary}", Findings(self.base, self.scenario or {}, self.cases)
        if decision.certificate is None:
            return self._answer("undecided", text, findings, reason=result.reason)
        proof = {WHOLE_GRID: Claim(State(self.base, np.zeros(len(self.base.running_generators))), decision.certificate)}
        findings = Findings(
            self.base, self.scenario or {}, self.cases, None, proof, verify_joint(self.base, [*proof.values()])
        )
        return self._answer(
            "infeasible", text, findings, limits=[{**each, "outage": None} for each in result.bottlenecks]
        )

    def _proved(self, findings: Findings, warnings: list[str]) -> Secure:
        assert findings.proof
        claims = {findings.name(position): claim for position, claim in findings.proof.items()}
        if len(claims) == 1 and (words := findings.alone.get(position := next(iter(findings.proof)))):
            name, others = (
                self.cases[position].name,
                [self.cases[each].name for each in findings.alone if each != position],
            )
            text = f"No dispatch survives losing {outage_called(name)}. {words.sentence}"
            text += f" The same is proved for {count_of(len(others), 'more outage')}: {some_outages(others)}." * bool(
                others
            )
            return self._answer(
                "infeasible", text, findings, warnings, limits=[{**each, "outage": name} for each in words.bottlenecks]
            )
        limits, controls, rows = (
            conflict_limits(self.base, claims, findings.margin),
            self.base.controls,
            self.base.layout.p,
        )
        now = dispatch_of(self.base).output.clip(controls.lower, controls.upper)[rows]
        text = conflict_sentence(self.base, claims, findings.margin, now, limits)
        return self._answer("infeasible", text, findings, warnings, limits=limits)

    def _answer(
        self,
        verdict: records.Verdict,
        text: str,
        findings: Findings,
        warnings: Sequence[str] = (),
        reason: records.Reason | None = None,
        limits: Sequence[records.OutageBottleneck] = (),
    ) -> Secure:
        of_dispatch = ""
        if (found := findings.found) is not None:
            exposed = [self.cases[each].name for each in found.exposed]
            minutes = None if self.after.reach is None else self.after.reach["minutes"]
            of_dispatch = dispatch_sentence(findings.dispatch("summary"), len(self.cases), exposed, minutes)
        conflict = [self.cases[each].name for each in sorted(findings.proof or ()) if each != WHOLE_GRID]
        later = [
            f"After an outage: {each}"
            for each in self.after.grid(self.base.grid).warnings
            if each not in self.base.grid.warnings
        ]
        of_cases = dict.fromkeys(case.warning for case in self.cases if case.warning)
        told = [*self.base.grid.warnings, *left_out(self.base), *later, *list(of_cases)[:10], *warnings]
        summary = f"{text} {of_dispatch}".strip()
        return Secure(
            verdict,
            summary,
            reason,
            conflict,
            list(limits),
            told,
            self._effort.stats(),
            findings,
            of_dispatch,
            self._memory,
        )


def _with_distinct_names(cases: list[Case]) -> list[Case]:
    """Answers call outages by name."""
    seen, listed = set[str](), list[Case]()
    for case in cases:
        name = f"{case.name} (outage {case.position + 1})" if case.name in seen else case.name
        seen.add(name)
        listed.append(case._replace(name=name))
    return listed
