"""Search for a regime and for a proof that there is none, cheapest attempt first."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.grid.evidence import Certificate, Regime
from solver.grid.network import Network
from solver.proof.direct import direct_proof
from solver.proof.ladder import FIRST_REGION, GROWTH, SMALL_REGION, Ladder
from solver.proof.prune import pruned
from solver.records import Reason, Verdict
from solver.regime.curved import CurvedLoop, least_violation
from solver.regime.effort import Effort
from solver.regime.loop import run_loop
from solver.regime.start import cold_start, with_reference_angles
from solver.verdict.memory import Memory
from solver.verify.regime import verify_regime
from solver.verify.rejection import RejectedError

HAND_OVER = 1e-3  # the largest violation at which the plain loop first takes over from the curved one
# The price of a mismatch, that of a passed limit, and the first μ. Another path may end in another valley.
OTHER_PATHS = ((100.0, 1000.0, 20.0), (1.0, 10.0, 0.5))
STUCK_STEPS = 25  # with a violation plainly above zero
SETTLED_EXCESS = 300

Evidence = Regime | Certificate | None


class Decision(NamedTuple):
    """Evidence that the verifier has accepted, or the reason why there is none."""

    regime: Regime | None = None
    certificate: Certificate | None = None
    reason: Reason | None = None
    trouble: int | None = None  # the node where the nearest point found misses most
    nearest: Regime | None = None  # that point

    @property
    def verdict(self) -> Verdict:
        if self.regime is not None:
            return "feasible"
        return "undecided" if self.certificate is None else "infeasible"

    def added_to(self, memory: Memory, network: Network) -> Memory:
        return memory if self.regime is None else memory.with_regime(network, self.regime)


def decide(
    network: Network, effort: Effort, memory: Memory | None = None, thorough: bool = True, prune: bool = True
) -> Decision:
    """Without `thorough`, stop after the first curved loop and the small regions."""
    if certificate := direct_proof(network):
        return Decision(certificate=certificate)
    search = _Search(network, effort)
    for evidence in search.attempts(memory and memory.start(network), thorough):
        if isinstance(evidence, Regime):
            return Decision(regime=evidence)
        if evidence is not None:
            if prune:
                evidence = pruned(network, evidence, search.ladder.voltage, effort.deadline, search.ladder.relaxed)
            return Decision(certificate=evidence, nearest=search.nearest)
        if effort.deadline.passed:
            break
    if effort.deadline.passed or search.ladder.cut_short:
        return Decision(reason="time_limit", trouble=search.trouble)
    return Decision(reason="numerical" if effort.numerical_trouble else "no_proof", trouble=search.trouble)


def finished(network: Network, point: Regime, effort: Effort) -> Regime | None:
    """The verified regime that the plain loop reaches from a point near it."""
    outcome = run_loop(network, point, effort, patience=1)
    return _verified(network, outcome.point, effort) if outcome.converged else None


def regime_near(network: Network, point: Regime, effort: Effort) -> Regime | None:
    """The same by way of the curved loop, which also gets there when many limits are tight."""
    loop = CurvedLoop(network, dataclasses.replace(least_violation(network), first_mu=1e-3, inset=1e-3), point).run(
        effort
    )
    return finished(network, loop.point, effort) if loop.nearly_a_regime else None


def nearest_point(network: Network, decision: Decision, effort: Effort) -> Regime | None:
    """Of least violation, for a network with no regime. None if the time runs out."""
    if decision.nearest is not None:
        return decision.nearest
    loop = CurvedLoop(network, least_violation(network), cold_start(network))
    return loop.point if any(loop.excess > SETTLED_EXCESS for _ in loop.steps(effort)) or loop.settled else None


def _verified(network: Network, point: Regime, effort: Effort) -> Regime | None:
    regime = with_reference_angles(network, point)
    try:
        verify_regime(network, regime)
    except RejectedError:
        effort.numerical_trouble = True
        return None
    return regime


class _Search:
    def __init__(self, network: Network, effort: Effort) -> None:
        self.network, self.effort, self.ladder = network, effort, Ladder(network, effort.deadline)
        self.trouble: int | None = None
        self.nearest: Regime | None = None

    def attempts(self, warm: Regime | None, thorough: bool) -> Iterator[Evidence]:
        network, ladder = self.network, self.ladder
        if warm is not None:
            yield self._plain(warm)
            yield from self._curved(warm)
            if not thorough:
                return
        cold = cold_start(network)
        yield self._plain(cold)
        yield from self._curved(cold)
        if not thorough:
            return
        yield ladder.whole_grid(semidefinite=False)
        for path in OTHER_PATHS:
            yield from self._curved(cold, path)
        yield ladder.regions(most=np.inf, least=SMALL_REGION * GROWTH)
        yield ladder.whole_grid(semidefinite=True)

    def _plain(self, start: Regime) -> Evidence:
        outcome = run_loop(self.network, start, self.effort, self.ladder.lift)
        return _verified(self.network, outcome.point, self.effort) if outcome.converged else outcome.certificate

    def _curved(self, start: Regime, path: tuple[float, ...] = ()) -> Iterator[Evidence]:
        """Seek the least violation. When that is plainly above zero, its multipliers show where to look for a proof."""
        network, regions = self.network, not path
        loop, hand_over, stuck = CurvedLoop(network, least_violation(network, *path), start), HAND_OVER, 0
        for _ in loop.steps(self.effort):
            violations = loop.violations
            if violations.max() < hand_over:
                hand_over = violations.max() / 10
                yield finished(network, loop.point, self.effort)
            excess = loop.excess
            if excess > 1:
                stuck += 1
                if stuck == 1:
                    yield self.ladder.lift(loop.ray)
                    yield self.ladder.regions(FIRST_REGION * GROWTH) if regions else None
            if excess > SETTLED_EXCESS or stuck > STUCK_STEPS:
                break
        if stuck:
            self.nearest = loop.point
            self.trouble = int(loop.violated_nodes[np.argmax(loop.violations)])
        yield self.ladder.lift(loop.ray)
        yield self.ladder.regions(SMALL_REGION) if regions else None
