"""Many checks of one grid, each started from the nearest regime that is known."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import numpy as np

from solver.actions import Move, Shed
from solver.actions.redispatch import moves_of, voltage_moves_of
from solver.arrays import Complexes
from solver.checks.result import explained, result_of
from solver.errors import InputError
from solver.evidence.certificate import Certificate
from solver.formats.read import read_grid
from solver.grid.grid import Grid
from solver.model import build_network
from solver.network.cut_off import cut_off_loads
from solver.network.network import Network
from solver.power_flow import violations
from solver.proof.form import margin_of
from solver.records import CaseResult, Reason, Security, Verdict
from solver.regime.effort import Effort, new_effort
from solver.regime.start import WarmStart
from solver.remedy.nearest import nearest_regime
from solver.scenario.apply import apply_scenario, with_loads_scaled
from solver.studies.cases import Case, study_cases
from solver.verdict.decide import Decision, decide
from solver.verdict.memory import Memory
from solver.verdict.regimes import verified
from solver.verdict.search import Depth
from solver.verify import least_shed_mw, shed_while_energised_mw

RANKS = {"infeasible": 0, "undecided": 1, "error": 2, "radial": 3, "feasible": 4}
KNOWN_REGIMES = 32  # among which the nearest is sought for each case
BOTTLENECKS = 5  # in a record, of which there may be thousands
RADIAL_SHARE = 0.5  # of all load: to cut off more is no small matter
CASE_TIME_LIMIT_S = 3.0


def study(
    grid: Any,
    scenario: Mapping[str, Any] | None = None,
    *,
    contingencies: str | Sequence[Any] | Path | bytes | None = None,
    scenarios: Sequence[Mapping[str, Any]] | Path | bytes | None = None,
    time_limit_s: float = CASE_TIME_LIMIT_S,
    as_dispatched: bool = False,
) -> list[CaseResult]:
    """One record for each case, worst first. The time limit is for each case.

    `contingencies` is "n-1", a list, or the Path or the bytes of a PSS/E .con or PowSyBl JSON file.
    `scenarios` is a list, or the Path or the bytes of a profile.
    """
    grid = read_grid(grid)
    cases = study_cases(grid, scenario, contingencies, scenarios)
    runner = CaseRunner(grid, scenario, time_limit_s, as_dispatched)
    return worst_first(runner.run(case) for case in cases)


def worst_first(records: Iterable[CaseResult]) -> list[CaseResult]:
    return sorted(records, key=lambda record: (rank(record), -severity(record), record["position"]))


def severity(record: CaseResult) -> float:
    """Within a rank."""
    is_curable = record.get("security") == "curable"
    return 1.0 + len(record.get("violations", [])) if is_curable else record["shortage_mw"] or 0.0


def rank(record: CaseResult) -> int:
    return RANKS["radial" if record["radial"] else record["verdict"]]


def case_record(
    case: Case, verdict: Verdict | Literal["error"], summary: str, reason: Reason | None = None
) -> CaseResult:
    return {
        "position": case.position,
        "name": case.name,
        "verdict": verdict,
        "summary": summary,
        "reason": reason,
        "radial": False,
        "shortage_mw": None,
        "bottlenecks": [],
        "solve_ms": 0.0,
        "out_of_service": [],
    }


class CaseRunner:
    def __init__(
        self,
        grid: Grid,
        scenario: Mapping[str, Any] | None,
        time_limit_s: float,
        as_dispatched: bool = False,
        with_moves: bool = True,
    ) -> None:
        self._base, self._time_limit_s, self._with_moves = apply_scenario(grid, scenario), time_limit_s, with_moves
        self._known: deque[tuple[Complexes, WarmStart]] = deque(maxlen=KNOWN_REGIMES)
        self._memory = Memory()  # of proofs
        with np.errstate(all="ignore"):
            network = build_network(self._base)
            decision = decide(network, new_effort(time_limit_s), depth=Depth.QUICK)
            self._remember(network, decision)
            self._base_proofs = self._memory.proofs
            self._flow = violations.as_dispatched(network).flow if as_dispatched else None

    def run(self, case: Case, more_load: float = 1.0) -> CaseResult:
        """`more_load` multiplies the loads that the case has."""
        effort = new_effort(self._time_limit_s)
        try:
            with np.errstate(all="ignore"):
                grid = apply_scenario(self._base, case.scenario)
                network = build_network(grid if more_load == 1 else with_loads_scaled(grid, more_load))
                return self._checked(case, network, effort)
        except InputError as error:
            return case_record(case, "error", str(error))

    def _checked(self, case: Case, network: Network, effort: Effort) -> CaseResult:
        if self._flow is None:
            return self._record(case, network, decide(network, effort, self._nearest(network)), effort)
        flow, found = violations.as_dispatched(network, self._flow.rounds)
        if flow.point is not None and not found["violations"] and (regime := verified(network, flow.point, effort)):
            record = self._record(case, network, Decision(regime=regime), effort)
            return {**record, "security": "secure", "violations": []}
        decision = decide(network, effort, self._nearest(network))
        if (regime := decision.regime) is None:
            security: Security = "undecided" if decision.certificate is None else "not_curable"
            record = self._record(case, network, decision, effort)
            return {**record, "security": security, "violations": found["violations"]}
        regime = (nearest_regime(network, regime, effort) if self._with_moves else None) or regime
        record = self._record(case, network, Decision(regime=regime), effort)
        record["security"], record["violations"] = "curable", found["violations"]
        record["moves"], record["voltage_moves"] = moves_of(network, regime), voltage_moves_of(network, regime)
        return {**record, "positions": list(Move.to(network.grid, regime.positions).items)}

    def _record(self, case: Case, network: Network, decision: Decision, effort: Effort) -> CaseResult:
        if not (case.outage and decision.regime):
            self._remember(network, decision)
        result = result_of(network, explained(network, decision, effort), effort, Memory())
        record = case_record(case, result.verdict, result.summary, result.reason)
        if decision.certificate is not None:
            record["shortage_mw"] = _shortage_mw(network, decision.certificate)
            record["radial"] = case.outage and self._is_radial(network, effort)
        if result.imbalance is not None:
            record["imbalance"] = result.imbalance
        record["out_of_service"] = list(case.scenario.get("out_of_service", []))
        record["bottlenecks"], record["solve_ms"] = result.bottlenecks[:BOTTLENECKS], effort.stats()["solve_ms"]
        return record

    def _is_radial(self, network: Network, effort: Effort) -> bool:
        """Whether some load is cut off, and all the rest has a regime."""
        loads = network.grid.loads
        lost = loads.p_mw * (cut_off_loads(network) & loads.consumer)
        if not 0 < lost.sum() < RADIAL_SHARE * loads.p_mw[network.served_loads].clip(0).sum():
            return False
        rest = build_network(Shed.of(network.grid, lost).apply(network.grid))
        return decide(rest, effort, self._nearest(rest), depth=Depth.QUICK).regime is not None

    def _remember(self, network: Network, decision: Decision) -> None:
        if decision.regime is not None:
            self._known.append((_demand(network), WarmStart.of(network, decision.regime)))
        elif decision.certificate is not None and not cut_off_loads(network).any():
            self._memory = self._memory.with_proof(network, decision.certificate)

    def _nearest(self, network: Network) -> Memory:
        demand = _demand(network)
        nearest = min(self._known, key=lambda each: float(np.abs(each[0] - demand).sum()), default=None)
        others = (proof for proof in self._memory.proofs if all(proof is not base for base in self._base_proofs))
        return Memory(nearest[1] if nearest else None, (*self._base_proofs, *others))


def _demand(network: Network) -> Complexes:
    return network.grid.loads.p_mw + 1j * network.grid.loads.q_mvar


def _shortage_mw(network: Network, certificate: Certificate) -> float | None:
    """The load that must at least be shed; where that cannot help, the power that is at least out of place."""
    helps = cut_off_loads(network).any() or np.isfinite(shed_while_energised_mw(network, certificate))
    peak = np.inf if certificate.lemma_count else np.abs(certificate.multipliers.price).max()
    shed_mw = least_shed_mw(network, certificate) if helps else np.inf
    amounts = (shed_mw, network.grid.base_mva * margin_of(network, certificate) / peak)
    return next((float(amount) for amount in amounts if np.isfinite(amount)), None)
