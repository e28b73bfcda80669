"""The answer to a check."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, cast

import numpy as np

from solver import records
from solver.evidence.certificate import Certificate
from solver.evidence.regime import Regime
from solver.evidence.write import certificate_records, flow_records, regime_records
from solver.explain.explanation import Explanation, explanation
from solver.explain.summary import curable_sentence, feasible_sentence, left_out, of_devices, undecided_sentence
from solver.network.demand import load_mw
from solver.network.naming import node_id
from solver.network.network import Network
from solver.power_flow.violations import Dispatched, condition_of
from solver.proof.form import margin_of
from solver.regime.effort import Effort
from solver.remedy.cure import Cure
from solver.remedy.remedy import Remedy
from solver.verdict.decide import Decision, nearest_point
from solver.verdict.memory import Memory


class Progress(NamedTuple):
    """How far a check has come. It can be pickled, so that another process goes on with it."""

    decision: Decision
    explanation: Explanation | None  # of a proof
    stats: records.Stats
    dispatched: Dispatched | None = None


@dataclass(frozen=True, eq=False)
class Result:
    """Its attributes are the keys of the JSON result. Records are built when they are first read."""

    verdict: records.Verdict
    summary: str
    reason: records.Reason | None
    bottlenecks: list[records.Bottleneck]
    moves: list[records.Move] | None = field(repr=False)
    warnings: list[str] = field(repr=False)
    stats: records.Stats = field(repr=False)
    progress: Progress = field(repr=False)
    _network: Network = field(repr=False)
    _remedy: Remedy | None = field(repr=False)
    _memory: Memory = field(repr=False)
    _request: Mapping[str, Any] = field(repr=False)
    _cure: Cure | None = field(repr=False, default=None)

    @cached_property
    def as_dispatched(self) -> records.AsDispatched | None:
        if (found := self.progress.dispatched) is None or found.point is None:
            return found and found.record
        return {**found.record, "flow": flow_records(self._network, found.point, found.supplied)}

    @property
    def condition(self) -> records.Condition | None:
        return self.progress.dispatched and condition_of(self.progress.dispatched, self.verdict)

    @cached_property
    def cure(self) -> records.Cure | None:
        return self._cure and self._cure.record(self._request)

    @property
    def load_mw(self) -> float:
        return load_mw(self._network.grid)

    @property
    def imbalance(self) -> records.Imbalance | None:
        return None if self.progress.explanation is None else self.progress.explanation.imbalance

    @property
    def in_doubt(self) -> str | None:
        node = self.progress.decision.trouble
        return None if node is None else node_id(self._network, node)

    @property
    def _regime(self) -> Regime | None:
        return self.progress.decision.regime

    @cached_property
    def regime(self) -> records.Regime | None:
        return None if self._regime is None else regime_records(self._network, self._regime)

    @cached_property
    def certificate(self) -> records.Certificate | None:
        proof = self.progress.decision.certificate
        return None if proof is None else _proof(self._network, proof)

    @cached_property
    def remedy(self) -> records.Remedy | None:
        return self._remedy_records(full=True)

    def to_dict(self, detail: records.Detail = "full") -> records.Result:
        """With `summary`, regimes and certificates are left out."""
        full = detail == "full"
        result: records.Result = {
            "verdict": self.verdict,
            "summary": self.summary,
            "reason": self.reason,
            "regime": self.regime if full else None,
            "certificate": self.certificate if full else None,
            "bottlenecks": self.bottlenecks,
            "remedy": self.remedy if full else self._remedy_records(full=False),
            "moves": self.moves,
            "warnings": self.warnings,
            "stats": self.stats,
            "load_mw": self.load_mw,
        }
        if dispatched := self.progress.dispatched:
            result["as_dispatched"] = (self.as_dispatched if full else None) or dispatched.record
        if self.condition == "curable":
            result["cure"] = self.cure if full else self._cure and self._cure.record(self._request, full=False)
        optional = {"condition": self.condition, "imbalance": self.imbalance, "in_doubt": self.in_doubt}
        return cast(records.Result, {**result, **{key: value for key, value in optional.items() if value is not None}})

    def _remedy_records(self, full: bool) -> records.Remedy | None:
        if (remedy := self._remedy) is None:
            return None
        listed = {
            "summary": remedy.summary,
            **remedy.steps_record(),
            "at_least_mw": None if np.isinf(remedy.at_least_mw) else remedy.at_least_mw,
            "regime": regime_records(remedy.network, remedy.regime) if full else None,
            "certificate": _proof(*remedy.bound) if full and remedy.bound else None,
        }
        return cast(records.Remedy, listed | ({"scenario": remedy.scenario(self._request)} if remedy.is_plan else {}))


def explained(network: Network, decision: Decision, effort: Effort) -> Progress:
    """With the limits that are to blame."""
    proof = decision.certificate
    words = None if proof is None else explanation(network, proof, lambda: nearest_point(network, decision, effort))
    return Progress(decision, words, effort.stats())


def result_of(
    network: Network,
    progress: Progress,
    effort: Effort,
    memory: Memory,
    remedy: Remedy | None = None,
    moves: list[records.Move] | None = None,
    warnings: Sequence[str] = (),
    request: Mapping[str, Any] | None = None,
    cure: Cure | None = None,
) -> Result:
    decision = progress.decision
    if decision.regime is not None and (now := progress.dispatched) and not now.is_normal:
        summary = curable_sentence(now.record)
    elif decision.regime is not None:
        summary = feasible_sentence(network, decision.regime, moves)
    elif progress.explanation is not None:
        summary = progress.explanation.sentence
    else:
        summary = undecided_sentence(network, decision.reason or "no_proof", decision.trouble)
    stats, planned = effort.stats(), remedy is not None and remedy.is_plan
    devices = of_devices(network, decision.verdict, planned, remedy.regime.positions if remedy else {})
    return Result(
        verdict=decision.verdict,
        summary=summary,
        reason=decision.reason,
        bottlenecks=[] if progress.explanation is None else progress.explanation.bottlenecks,
        moves=moves,
        warnings=[*network.grid.warnings, *left_out(network), *devices, *warnings],
        stats=stats,
        progress=progress._replace(stats=stats),
        _network=network,
        _remedy=remedy,
        _memory=memory,
        _request=request or {},
        _cure=cure,
    )


def _proof(network: Network, certificate: Certificate) -> records.Certificate:
    return certificate_records(network, certificate, margin_of(network, certificate))
