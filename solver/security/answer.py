"""The answer about a secure dispatch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, cast

import numpy as np

from solver import records
from solver.errors import InputError, TooLargeError, quoted
from solver.evidence.write import certificate_records, regime_records
from solver.explain.explanation import Explanation
from solver.network.network import Network
from solver.proof.form import margin_of
from solver.remedy.cure import Cure
from solver.security.conflict import Proof
from solver.security.memory import SecureMemory
from solver.security.screen import WHOLE_GRID
from solver.security.search import Found
from solver.studies.cases import Case
from solver.studies.records import BOTTLENECKS

MOST_LISTED_BUSES = 500_000  # in the regimes of all outages together


@dataclass(frozen=True)
class Findings:
    """What the answer's records are made from."""

    base: Network
    request: Mapping[str, Any]  # its scenario
    cases: list[Case]
    found: Found | None = None
    proof: Proof | None = None
    margin: float = 0.0
    alone: Mapping[int, Explanation] = field(default_factory=dict)

    def name(self, position: int) -> str | None:
        return None if position == WHOLE_GRID else self.cases[position].name

    def dispatch(self, detail: records.SecureDetail) -> records.SecureDispatch:
        assert self.found and self.found.trial.regime
        trial, outcomes, regime = self.found.trial, self.found.outcomes, self.found.trial.regime
        holding = [case for case in self.cases if outcomes[case.position].holds]
        outages = [
            records.Outage(name=case.name, out_of_service=named_by(case), cut_off_mw=outcomes[case.position].cut_off_mw)
            for case in holding
        ]
        if detail == "outages":
            require_detail(detail, self.base, self.cases)
            regimes = {each.position: each.regime for each in trial.screen.all_outcomes(holding, with_regimes=True)}
            for case, listed in zip(holding, outages, strict=True):
                listed["regime"] = regimes[case.position]
        cure = Cure(self.base.grid, regime, trial.positions, trial.orders).record(self.request)
        return {
            "regime": None if detail == "summary" else regime_records(self.base, regime),
            "instructions": cure["summary"],
            "moves": cure["moves"],
            "voltage_moves": cure["voltage_moves"],
            "reactive_moves": cure["reactive_moves"],
            "positions": cure["positions"],
            "scenario": cure["scenario"],
            "binding": [self.cases[each].name for each in self.found.binding if outcomes[each].holds],
            "outages": outages,
        }

    def exposures(self) -> list[records.Exposure]:
        assert self.found
        listed = list[records.Exposure]()
        for position in self.found.exposed:
            case, outcome, words = self.cases[position], self.found.outcomes[position], self.alone.get(position)
            is_proved = words is not None or set(self.proof or ()) - {WHOLE_GRID} == {position}
            why = "No dispatch secures it. " * is_proved + (words.sentence if words else outcome.why)
            own = {
                "why": why,
                "proved": is_proved,
                "bottlenecks": words.bottlenecks[:BOTTLENECKS] if words else [],
            }
            listed.append(
                cast(
                    records.Exposure,
                    {"name": case.name, "out_of_service": named_by(case), "cut_off_mw": outcome.cut_off_mw, **own},
                )
            )
        return listed

    def certificate(self) -> records.JointCertificate:
        assert self.proof
        states, grid = list[records.StateCertificate](), self.base.grid
        for position, ((network, _), certificate) in sorted(self.proof.items()):
            own = certificate_records(network, certificate, float(np.nan_to_num(margin_of(network, certificate))))
            named = [] if position == WHOLE_GRID else named_by(self.cases[position])
            states.append(cast(records.StateCertificate, {"name": self.name(position), "out_of_service": named, **own}))
        return {"states": states, "margin": self.margin * grid.base_mva / grid.file_base_mva}


@dataclass(frozen=True, eq=False)
class Secure:
    """`dispatch` is the secure one, and `remedy` the best that was found where there is none."""

    verdict: records.Verdict
    summary: str
    reason: records.Reason | None
    conflict: list[str]
    bottlenecks: list[records.OutageBottleneck]
    warnings: list[str] = field(repr=False)
    stats: records.Stats = field(repr=False)
    _findings: Findings = field(repr=False)
    _remedy_summary: str = field(repr=False)
    memory: SecureMemory = field(repr=False)  # for a host; see `start`

    @cached_property
    def dispatch(self) -> records.SecureDispatch | None:
        return self._findings.dispatch("full") if self.verdict == "feasible" else None

    @cached_property
    def remedy(self) -> records.SecureRemedy | None:
        return self._remedy("full")

    @cached_property
    def certificate(self) -> records.JointCertificate | None:
        return self._findings.certificate() if self.verdict == "infeasible" else None

    def to_dict(self, detail: records.SecureDetail = "full") -> records.Secure:
        """With `summary`, regimes and certificates are left out. With `outages`, each outage has its regime too."""
        require_detail(detail, self._findings.base, [])
        listed: dict[str, object] = {"verdict": self.verdict, "summary": self.summary, "reason": self.reason}
        if self.verdict == "feasible":
            listed |= self._findings.dispatch(detail)
        elif self.verdict == "infeasible":
            certificate = None if detail == "summary" else self.certificate
            listed |= {"certificate": certificate, "conflict": self.conflict, "bottlenecks": self.bottlenecks}
        return cast(
            records.Secure, {**listed, "remedy": self._remedy(detail), "warnings": self.warnings, "stats": self.stats}
        )

    def _remedy(self, detail: records.SecureDetail) -> records.SecureRemedy | None:
        if self.verdict == "feasible" or self._findings.found is None:
            return None
        exposures = self._findings.exposures()
        own = {"summary": self._remedy_summary, "exposed": [each["name"] for each in exposures], "exposures": exposures}
        return cast(records.SecureRemedy, {**own, **self._findings.dispatch(detail)})


def named_by(case: Case) -> list[str]:
    return [*case.scenario.get("trip", ()), *case.scenario.get("out_of_service", ())]


def require_detail(detail: object, base: Network, cases: list[Case]) -> None:
    if detail not in ("summary", "full", "outages"):
        raise InputError(f"expected summary, full or outages, got {quoted(detail)}", field="detail")
    if detail == "outages" and len(cases) * len(base.grid.buses.labels) > MOST_LISTED_BUSES:
        most = MOST_LISTED_BUSES // len(base.grid.buses.labels)
        message = (
            f"this grid's regimes are listed for {most:,} outages at most; check the dispatch's `scenario` for one"
        )
        raise TooLargeError(message, field="detail")
