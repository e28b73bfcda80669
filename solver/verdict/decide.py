"""Search for a regime and for a proof that there is none, until one is found or the time is up."""

from typing import NamedTuple

from solver import trace
from solver.evidence.certificate import Certificate
from solver.evidence.regime import Regime
from solver.network.network import Network
from solver.proof.remembered import Remembered
from solver.records import Reason, Verdict
from solver.regime.barrier import Barrier, least_violation
from solver.regime.effort import Effort
from solver.regime.start import WarmStart, cold_start
from solver.verdict.memory import Memory
from solver.verdict.regimes import SETTLED_EXCESS
from solver.verdict.search import Depth, Search

CHEAP_TO_SEARCH = 300  # nodes


class Decision(NamedTuple):
    """Evidence that the verifier has accepted, or the reason why there is none."""

    regime: Regime | None = None
    certificate: Certificate | None = None
    reason: Reason | None = None
    trouble: int | None = None  # the node where the nearest point found misses most
    nearest: Regime | None = None  # that point
    lemmas: Certificate | None = None  # what an undecided search has proved on the way
    tried: str | None = None  # and its trace, in short

    @property
    def verdict(self) -> Verdict:
        if self.regime is not None:
            return "feasible"
        return "undecided" if self.certificate is None else "infeasible"

    def added_to(self, memory: Memory, network: Network) -> Memory:
        if self.regime is not None:
            return memory._replace(regime=WarmStart.of(network, self.regime))
        if self.certificate is not None:
            return memory.with_proof(network, self.certificate)
        return memory if self.lemmas is None else memory._replace(lemmas=Remembered.of(network, self.lemmas))


def decide(network: Network, effort: Effort, memory: Memory | None = None, depth: Depth = Depth.THOROUGH) -> Decision:
    search = Search(network, effort, memory or Memory())
    with trace.kept() as attempts:
        for evidence in search.attempts(depth):
            if isinstance(evidence, Regime):
                return Decision(regime=evidence)
            if evidence is not None:
                return Decision(certificate=evidence, nearest=search.nearest)
            if effort.deadline.passed:
                break
    cut_short = depth < Depth.THOROUGH or effort.deadline.passed or search.cut_short
    reason: Reason = "time_limit" if cut_short else "numerical" if effort.numerical_trouble else "no_proof"
    if tried := trace.in_short(attempts) if depth == Depth.THOROUGH else None:
        trace.log.info("undecided, %s: %s", reason, tried)
    lemmas = search.lemmas.proved if search.lemmas else None
    return Decision(reason=reason, trouble=search.trouble, lemmas=lemmas, tried=tried)


def nearest_point(network: Network, decision: Decision, effort: Effort) -> Regime | None:
    """Of least violation, for a network with no regime. None where it would delay the verdict."""
    if decision.nearest is not None or network.size > CHEAP_TO_SEARCH or network.movable is not None:
        return decision.nearest
    loop = Barrier(network, least_violation(network), cold_start(network))
    return loop.point if any(loop.excess > SETTLED_EXCESS for _ in loop.steps(effort)) or loop.settled else None
