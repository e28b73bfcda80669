"""The attempts at a regime and at a proof, cheapest first."""

from collections.abc import Callable, Iterator
from enum import IntEnum

import numpy as np

from solver import trace
from solver.arrays import Flags
from solver.evidence.certificate import Certificate
from solver.evidence.regime import Regime
from solver.network.build import loosened, positioned
from solver.network.network import Network
from solver.proof.direct import direct_proof
from solver.proof.lemmas import Lemmas
from solver.proof.patch import patch_around
from solver.proof.prover import GROWTH, SMALL_REGION, Prover
from solver.proof.relaxation import ALL_CLIQUES, PAIRS, SMALL_CLIQUES, Relaxation
from solver.regime.barrier import Barrier, least_violation
from solver.regime.effort import Effort
from solver.regime.loop import run_loop
from solver.regime.start import cold_start, lossy_starts, with_places
from solver.verdict.hops import Valleys
from solver.verdict.memory import Memory
from solver.verdict.regimes import SETTLED_EXCESS, on_positions, verified

HAND_OVER = 1e-3  # the largest violation at which the linearization loop first takes over from the barrier method
# The price of a mismatch, that of a passed limit, and the first μ. Another path may end in another valley.
OTHER_PATHS = ((100.0, 1000.0, 20.0), (1.0, 10.0, 0.5))
PATHS_IN_TIME = 10  # with no time for so many, what is left goes to the proof
# These stay near their starts.
LOSSY_PATH, HOP_PATH, NEARBY_PATH = (1.0, 10.0, 0.1), (1.0, 10.0, 0.03), (100.0, 100.0, 0.01)
STUCK_STEPS = 25  # with a violation plainly above zero
LARGE_REGION = SMALL_REGION * GROWTH
ROUNDING_SHARE, HOPS_SHARE, SMALL_LEMMAS_SHARE = 0.5, 0.3, 0.4  # of the time left
TOP_NODES = 10  # nodes, which a remembered region must meet to be tried
SOLVES_FOR_LEMMAS = 80  # a relaxation that does not fit the time this often is too large to tighten

Evidence = Regime | Certificate | None


class Depth(IntEnum):
    """How far a search goes. Each includes those before it."""

    RECALL = 0  # closed forms, remembered proofs and the linearization loop
    GLANCE = 1  # the proofs that its rays lead to
    QUICK = 2  # one barrier run, and small regions
    THOROUGH = 3


class Search:
    """It yields after every attempt: evidence that the verifier has accepted, or None."""

    def __init__(self, network: Network, effort: Effort, memory: Memory) -> None:
        self._network, self._effort, self._memory = network, effort, memory
        self._warm, self._loose = memory.start(network), loosened(network)
        self.prover = Prover(network, effort.deadline)
        self.lemmas: Lemmas | None = None
        self.trouble: int | None = None  # the node where `nearest` misses most
        self.nearest: Regime | None = None  # the point of least violation
        self._path_seconds = 0.0
        self._valleys = Valleys(self._loose)

    @property
    def cut_short(self) -> bool:
        """Whether an attempt was left out for lack of time."""
        return self.prover.cut_short or (self.lemmas is not None and self.lemmas.cut_short)

    def attempts(self, depth: Depth) -> Iterator[Evidence]:
        yield self._traced("closed forms", direct_proof)
        for proof in self._memory.proofs:
            yield self._traced("remembered proof", proof.proof_for)
        yield from self._from(self._warm or cold_start(self._network), depth)
        if depth == Depth.THOROUGH:
            yield from self._thorough()

    def _traced(self, what: str, prove: Callable[[Network], Certificate | None]) -> Certificate | None:
        end, proof = trace.attempt(what, self._network.size), prove(self._network)
        end("no proof" if proof is None else "a proof")
        return proof

    def _thorough(self) -> Iterator[Evidence]:
        network, prover = self._network, self.prover
        cold = cold_start(network)
        if self._warm is not None:
            yield from self._from(cold)
        lemmas = self.lemmas = Lemmas(network, prover.voltage, self._effort.deadline)
        if earlier := self._memory.lemmas and self._memory.lemmas.on(network):
            lemmas.take_over(earlier)
        small = self._small_region()
        yield lemmas.by_radial_parts(small, largest=ALL_CLIQUES)
        if not self._is_widespread():
            yield prover.regions(LARGE_REGION, LARGE_REGION)
        if self._has_surplus() or self._is_widespread():  # pairs cost a fifth, and show most such trouble
            yield prover.whole_grid(PAIRS)
        yield None if self._has_surplus() else prover.whole_grid(SMALL_CLIQUES)
        if small is not network.energised:
            yield lemmas.by_radial_parts(network.energised, PAIRS if self._has_surplus() else SMALL_CLIQUES)
        for path in OTHER_PATHS if self._effort.deadline.left > PATHS_IN_TIME * self._path_seconds else ():
            yield from self._by_barrier(cold, path)
        if self._has_surplus():
            for start in lossy_starts(network, cold):
                yield from self._by_barrier(start, LOSSY_PATH)
        yield from self._in_other_valleys()
        yield from self._tightening(lemmas, self._small_region())

    def _small_region(self) -> Flags:
        energised = self._network.energised
        return self.prover.ranking.top(SMALL_REGION) if energised.sum() > 2 * SMALL_REGION else energised

    def _in_other_valleys(self) -> Iterator[Evidence]:
        """The prices of the lowest show the trouble that no start avoids, and so where a proof is to be sought."""
        share = self._effort.deadline.share(HOPS_SHARE)
        for start in self._valleys.starts():
            if share.left < self._path_seconds:
                break
            yield from self._by_barrier(start, HOP_PATH)
        if self._valleys.ray is not None:
            self.prover.ranking.forget()
            self.prover.note(self._valleys.ray)
            yield self.prover.regions(SMALL_REGION, SMALL_REGION)

    def _from(self, start: Regime, depth: Depth = Depth.QUICK) -> Iterator[Evidence]:
        network, prover = self._network, self.prover
        if network.movable is not None:
            outcome = run_loop(positioned(network, start.positions), start, self._effort, patience=2)
            point = outcome.point._replace(positions=start.positions)
            yield verified(network, point, self._effort) if outcome.converged else None
            if depth == Depth.RECALL:
                return
        lifter = prover.follow if depth > Depth.RECALL else None
        outcome = run_loop(self._loose, with_places(self._loose, start), self._effort, lifter)
        yield self._regime_of(outcome.point) if outcome.converged else outcome.certificate
        if prover.ranking.high_nodes:  # there have been rays
            top = prover.ranking.top(TOP_NODES)
            for proof in self._memory.proofs:
                if proof.is_of(network) and ((region := proof.region(network)) & top).any():
                    yield prover.region(region | top)
            yield prover.first_region()
            yield prover.regions(SMALL_REGION, SMALL_REGION) if network.size > GROWTH * SMALL_REGION else None
        if depth >= Depth.QUICK:
            yield from self._by_barrier(start)

    def _regime_of(self, point: Regime) -> Regime | None:
        if self._network.movable is None:
            return verified(self._network, point, self._effort)
        with self._effort.share(ROUNDING_SHARE):
            return on_positions(self._network, point, self._effort)

    def _by_barrier(self, start: Regime, path: tuple[float, ...] = ()) -> Iterator[Evidence]:
        """Seek the least violation. When that is plainly above zero, its multipliers show where to look for a proof."""
        network, regions = self._loose, not path
        loop = Barrier(network, least_violation(network, *path), with_places(self._loose, start))
        hand_over, stuck, started = HAND_OVER, 0, self._effort.deadline.elapsed
        for _ in loop.steps(self._effort):
            violations = loop.violations
            if violations.max() < hand_over:
                hand_over = violations.max() / 10
                if (outcome := run_loop(network, loop.point, self._effort, patience=1)).converged:
                    yield self._regime_of(outcome.point)
                    if network.sliding is not None:  # no positions were found, and nothing is to be learnt from here
                        return
            if (excess := loop.excess) > 1:
                stuck += 1
                if stuck == 1 and regions:
                    yield self.prover.lift(loop.ray)
                    yield self.prover.first_region()
            if excess > SETTLED_EXCESS or stuck > STUCK_STEPS:
                break
        self._path_seconds = self._effort.deadline.elapsed - started
        self._valleys.note(loop)
        if stuck and regions:
            self.nearest = loop.point._replace(controls=loop.point.controls[: len(self._network.controls.node)])
            self.trouble = int(loop.violated_nodes[np.argmax(loop.violations)])
        yield self.prover.lift(loop.ray)
        yield self.prover.regions(SMALL_REGION, SMALL_REGION) if regions else None

    def _is_widespread(self) -> bool:
        """Whether the prices are high on more nodes than a region holds."""
        return self.prover.ranking.high_nodes > LARGE_REGION

    def _has_surplus(self) -> bool:
        """Whether the generators' minimums exceed the demand, so that only losses can balance them."""
        network, controls = self._network, self._network.controls
        supply = controls.gain.real * (controls.far_gain == 0)
        least = np.where(supply == 0, 0, supply * np.where(supply > 0, controls.lower, controls.upper))
        return bool(least.sum() > (network.load + network.current_load + network.shunt).real.sum())

    def _tightening(self, lemmas: Lemmas, small: Flags) -> Iterator[Evidence]:
        """The whole grid where the time allows; else a region, between the larger relaxations without lemmas."""
        network, prover, deadline = self._network, self.prover, self._effort.deadline
        whole = Relaxation(patch_around(network, network.energised), prover.voltage)
        if SOLVES_FOR_LEMMAS * whole.expected_seconds < deadline.left or small is network.energised:
            yield prover.region(network.energised)
            for found in lemmas.rounds(network.energised, ALL_CLIQUES, deadline):
                yield from self._by_barrier(found, NEARBY_PATH) if isinstance(found, Regime) else [found]
            return
        if not self._is_widespread():
            yield lemmas.by_tightening(small, ALL_CLIQUES, deadline.share(SMALL_LEMMAS_SHARE))
        yield prover.regions(most=np.inf, least=LARGE_REGION * GROWTH)
        if self._has_surplus():
            yield lemmas.by_tightening(network.energised, PAIRS, deadline)
        else:
            yield lemmas.by_tightening(prover.ranking.top(LARGE_REGION), ALL_CLIQUES, deadline)
