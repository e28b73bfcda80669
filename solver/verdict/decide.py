"""Search for a regime and for a proof that there is none, until one is found or the time is up."""

from typing import NamedTuple

from solver.grid.evidence import Certificate, Regime
from solver.grid.network import Network
from solver.records import Reason, Verdict
from solver.regime.curved import CurvedLoop, least_violation
from solver.regime.effort import Effort
from solver.regime.start import cold_start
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

    @property
    def verdict(self) -> Verdict:
        if self.regime is not None:
            return "feasible"
        return "undecided" if self.certificate is None else "infeasible"

    def added_to(self, memory: Memory, network: Network) -> Memory:
        if self.regime is not None:
            return memory.with_regime(network, self.regime)
        if self.certificate is not None:
            return memory.with_proof(network, self.certificate)
        return memory if self.lemmas is None else memory.with_lemmas(network, self.lemmas)


def decide(network: Network, effort: Effort, memory: Memory | None = None, depth: Depth = Depth.THOROUGH) -> Decision:
    search = Search(network, effort, memory or Memory())
    for evidence in search.attempts(depth):
        if isinstance(evidence, Regime):
            return Decision(regime=evidence)
        if evidence is not None:
            return Decision(certificate=evidence, nearest=search.nearest)
        if effort.deadline.passed:
            break
    reason: Reason = "numerical" if effort.numerical_trouble else "no_proof"
    if (
        depth < Depth.THOROUGH
        or effort.deadline.passed
        or search.ladder.cut_short
        or (search.lemmas and search.lemmas.cut_short)
    ):
        reason = "time_limit"
    return Decision(reason=reason, trouble=search.trouble, lemmas=search.lemmas.proved if search.lemmas else None)


def nearest_point(network: Network, decision: Decision, effort: Effort) -> Regime | None:
    """Of least violation, for a network with no regime. None where it would delay the verdict."""
    if decision.nearest is not None or network.size > CHEAP_TO_SEARCH or network.movable is not None:
        return decision.nearest
    loop = CurvedLoop(network, least_violation(network), cold_start(network))
    return loop.point if any(loop.excess > SETTLED_EXCESS for _ in loop.steps(effort)) or loop.settled else None
