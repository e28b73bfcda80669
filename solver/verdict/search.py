"""The attempts at a regime and at a proof, cheapest first."""

import dataclasses
from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from solver.arrays import Flags
from solver.grid.evidence import Certificate, Regime
from solver.grid.network import Network
from solver.proof.direct import direct_proof
from solver.proof.ladder import GROWTH, SMALL_REGION, Ladder
from solver.proof.lemmas import Lemmas
from solver.proof.patch import patch_around
from solver.proof.relaxation import ALL_CLIQUES, PAIRS, SMALL_CLIQUES, Relaxation
from solver.regime.curved import CurvedLoop, least_violation
from solver.regime.effort import Effort
from solver.regime.loop import run_loop
from solver.regime.start import cold_start, lossy_starts, with_reference_angles
from solver.verdict.memory import Memory
from solver.verify.regime import verify_regime
from solver.verify.rejection import RejectedError

HAND_OVER = 1e-3  # the largest violation at which the plain loop first takes over from the curved one
# The price of a mismatch, that of a passed limit, and the first μ. Another path may end in another valley.
OTHER_PATHS = ((100.0, 1000.0, 20.0), (1.0, 10.0, 0.5))
PATHS_IN_TIME = 10  # with no time for so many, what is left goes to the proof
LOSSY_PATH, NEARBY_PATH = (1.0, 10.0, 0.1), (100.0, 100.0, 0.01)
STUCK_STEPS = 25  # with a violation plainly above zero
SETTLED_EXCESS = 300
LARGE_REGION = SMALL_REGION * GROWTH
HOTTEST = 10  # nodes, which a remembered region must meet to be tried
SOLVES_FOR_LEMMAS = 80  # a relaxation that does not fit the time this often is too large to tighten

Evidence = Regime | Certificate | None


class Depth(IntEnum):
    """How far a search goes. Each includes those before it."""

    RECALL = 0  # closed forms, remembered proofs and the plain loop
    GLANCE = 1  # the proofs that its rays lead to
    QUICK = 2  # one curved loop, and small regions
    THOROUGH = 3


def finished(network: Network, point: Regime, effort: Effort) -> Regime | None:
    """The verified regime that the plain loop reaches from a point near it."""
    outcome = run_loop(network, point, effort, patience=1)
    return _verified(network, outcome.point, effort) if outcome.converged else None


def regime_near(network: Network, point: Regime, effort: Effort) -> Regime | None:
    """The same by way of the curved loop, which also gets there when many limits are tight."""
    goal = dataclasses.replace(least_violation(network), first_mu=1e-3, inset=1e-3)
    loop = CurvedLoop(network, goal, point).run(effort)
    return finished(network, loop.point, effort) if loop.nearly_a_regime else None


def _verified(network: Network, point: Regime, effort: Effort) -> Regime | None:
    regime = with_reference_angles(network, point)
    try:
        verify_regime(network, regime)
    except RejectedError:
        effort.numerical_trouble = True
        return None
    return regime


class Search:
    """It yields after every attempt: evidence that the verifier has accepted, or None."""

    def __init__(self, network: Network, effort: Effort, memory: Memory) -> None:
        self._network, self._effort, self._memory = network, effort, memory
        self._warm = memory.start(network)
        self.ladder = Ladder(network, effort.deadline)
        self.lemmas: Lemmas | None = None
        self.trouble: int | None = None  # the node where `nearest` misses most
        self.nearest: Regime | None = None  # the point of least violation
        self.used_curved_loop, self._path_seconds = False, 0.0

    def attempts(self, depth: Depth) -> Iterator[Evidence]:
        yield direct_proof(self._network)
        for proof in self._memory.proofs:
            yield proof.proof_for(self._network)
        yield from self._from(self._warm or cold_start(self._network), depth)
        if depth == Depth.THOROUGH:
            yield from self._thorough()

    def _thorough(self) -> Iterator[Evidence]:
        network, ladder = self._network, self.ladder
        cold = cold_start(network)
        if self._warm is not None:
            yield from self._from(cold)
        lemmas = self.lemmas = Lemmas(network, ladder.voltage, self._effort.deadline)
        earlier = self._memory.lemmas and self._memory.lemmas.on(network)
        if earlier is not None:
            lemmas.take_over(earlier)
        small = ladder.heat.hottest(SMALL_REGION) if network.energised.sum() > 2 * SMALL_REGION else network.energised
        yield lemmas.by_radial_parts(small, largest=ALL_CLIQUES)
        if not self._is_widespread():
            yield ladder.regions(LARGE_REGION, LARGE_REGION)
        yield ladder.whole_grid(PAIRS if self._has_surplus() else SMALL_CLIQUES)
        if small is not network.energised:
            yield lemmas.by_radial_parts(network.energised, PAIRS if self._has_surplus() else SMALL_CLIQUES)
        for path in OTHER_PATHS if self._effort.deadline.left > PATHS_IN_TIME * self._path_seconds else ():
            yield from self._curved(cold, path)
        if self._has_surplus():
            for start in lossy_starts(network, cold):
                yield from self._curved(start, LOSSY_PATH)
        yield from self._tightening(lemmas, small)

    def _from(self, start: Regime, depth: Depth = Depth.QUICK) -> Iterator[Evidence]:
        network, ladder = self._network, self.ladder
        outcome = run_loop(network, start, self._effort, ladder.lift if depth > Depth.RECALL else None)
        yield _verified(network, outcome.point, self._effort) if outcome.converged else outcome.certificate
        if ladder.has_rays:
            hottest = ladder.heat.hottest(HOTTEST)
            for proof in self._memory.proofs:
                if proof.is_of(network) and ((region := proof.region(network)) & hottest).any():
                    yield ladder.region(region | hottest)
            yield ladder.first_region()
        if depth >= Depth.QUICK:
            yield from self._curved(start)

    def _curved(self, start: Regime, path: tuple[float, ...] = ()) -> Iterator[Evidence]:
        """Seek the least violation. When that is plainly above zero, its multipliers show where to look for a proof."""
        network, regions, self.used_curved_loop = self._network, not path, True
        loop, hand_over, stuck = CurvedLoop(network, least_violation(network, *path), start), HAND_OVER, 0
        started = self._effort.deadline.elapsed
        for _ in loop.steps(self._effort):
            violations = loop.violations
            if violations.max() < hand_over:
                hand_over = violations.max() / 10
                yield finished(network, loop.point, self._effort)
            excess = loop.excess
            if excess > 1:
                stuck += 1
                if stuck == 1 and regions:
                    yield self.ladder.lift(loop.ray)
                    yield self.ladder.first_region()
            if excess > SETTLED_EXCESS or stuck > STUCK_STEPS:
                break
        self._path_seconds = self._effort.deadline.elapsed - started
        if stuck and regions:
            self.nearest = loop.point
            self.trouble = int(loop.violated_nodes[np.argmax(loop.violations)])
        yield self.ladder.lift(loop.ray)
        yield self.ladder.regions(SMALL_REGION, SMALL_REGION) if regions else None

    def _is_widespread(self) -> bool:
        """Whether the prices are high on more nodes than a region holds."""
        return self.ladder.heat.warm_nodes > LARGE_REGION

    def _has_surplus(self) -> bool:
        """Whether the generators' minimums exceed the demand, so that only losses can balance them."""
        network, controls = self._network, self._network.controls
        supply = controls.gain.real * (controls.far_gain == 0)
        least = np.where(supply == 0, 0, supply * np.where(supply > 0, controls.lower, controls.upper))
        return bool(least.sum() > (network.load + network.current_load + network.shunt).real.sum())

    def _tightening(self, lemmas: Lemmas, small: Flags) -> Iterator[Evidence]:
        """The whole grid where the time allows; else a region, between the larger relaxations without lemmas."""
        network, ladder, deadline = self._network, self.ladder, self._effort.deadline
        whole = Relaxation(patch_around(network, network.energised), ladder.voltage)
        if SOLVES_FOR_LEMMAS * whole.expected_seconds < deadline.left or small is network.energised:
            yield ladder.region(network.energised)
            for found in lemmas.rounds(network.energised, ALL_CLIQUES, deadline):
                yield from self._curved(found, NEARBY_PATH) if isinstance(found, Regime) else [found]
            return
        if not self._is_widespread():
            yield lemmas.by_tightening(small, ALL_CLIQUES, deadline.share(0.4))
        yield ladder.regions(most=np.inf, least=LARGE_REGION * GROWTH)
        if self._has_surplus():
            yield lemmas.by_tightening(network.energised, PAIRS, deadline)
        else:
            yield lemmas.by_tightening(ladder.heat.hottest(LARGE_REGION), ALL_CLIQUES, deadline)
