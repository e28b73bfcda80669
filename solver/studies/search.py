"""The search for one case's regime or proof, started from the nearest regime that is known."""

from collections import deque

import numpy as np

from solver.actions import Move, Shed
from solver.actions.redispatch import moves_of, voltage_moves_of
from solver.arrays import Complexes
from solver.checks.result import explained, result_of
from solver.evidence.certificate import Certificate
from solver.model import build_network
from solver.network.cut_off import cut_off_loads
from solver.network.network import Network
from solver.proof.form import margin_of
from solver.records import CaseResult
from solver.regime.effort import Effort
from solver.regime.start import WarmStart
from solver.remedy.nearest import nearest_regime
from solver.studies.cases import Case
from solver.studies.records import BOTTLENECKS, case_record, is_small_loss
from solver.verdict.decide import Decision, decide
from solver.verdict.memory import Memory
from solver.verdict.search import Depth
from solver.verify import least_shed_mw, shed_while_energised_mw

KNOWN_REGIMES = 32  # among which the nearest is sought for each case


class CaseSearch:
    def __init__(self, base: Network, effort: Effort) -> None:
        self._known: deque[tuple[Complexes, WarmStart]] = deque(maxlen=KNOWN_REGIMES)
        self._memory = Memory()  # of proofs
        self.of_base = decide(base, effort, depth=Depth.QUICK)
        self._remember(base, self.of_base)
        self._base_proofs = self._memory.proofs

    def decide(self, network: Network, effort: Effort, depth: Depth) -> Decision:
        return decide(network, effort, self._nearest(network), depth)

    def record(self, case: Case, network: Network, decision: Decision, effort: Effort) -> CaseResult:
        if not (case.outage and decision.regime):
            self._remember(network, decision)
        record = self.described(case, network, decision, effort)
        record["radial"] = decision.certificate is not None and case.outage and self._is_radial(network, effort)
        return record

    @staticmethod
    def described(case: Case, network: Network, decision: Decision, effort: Effort) -> CaseResult:
        result = result_of(network, explained(network, decision, effort), effort, Memory())
        record = case_record(case, result.verdict, result.summary, result.reason)
        if decision.certificate is not None:
            record["shortage_mw"] = _shortage_mw(network, decision.certificate)
        if result.imbalance is not None:
            record["imbalance"] = result.imbalance
        record["bottlenecks"] = result.bottlenecks[:BOTTLENECKS]
        return record

    def cure(self, case: Case, network: Network, decision: Decision, effort: Effort, least: bool) -> CaseResult:
        """The record of a case that passes a limit as dispatched. With `least`, the redispatch is the least."""
        if (regime := decision.regime) is None:
            record = self.record(case, network, decision, effort)
            return {**record, "security": "undecided" if decision.certificate is None else "not_curable"}
        regime = (nearest_regime(network, regime, effort) if least else None) or regime
        record = self.record(case, network, Decision(regime=regime), effort)
        record["moves"], record["voltage_moves"] = moves_of(network, regime), voltage_moves_of(network, regime)
        return {**record, "security": "curable", "positions": list(Move.to(network.grid, regime.positions).items)}

    def _is_radial(self, network: Network, effort: Effort) -> bool:
        """Whether some load is cut off, and all the rest has a regime."""
        loads = network.grid.loads
        lost = loads.p_mw * (cut_off_loads(network) & loads.consumer)
        if not is_small_loss(network, lost.sum()):
            return False
        rest = build_network(Shed.of(network.grid, lost).apply(network.grid))
        return self.decide(rest, effort, Depth.QUICK).regime is not None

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
