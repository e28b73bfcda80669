"""Proofs where a relaxation alone is too loose, because it burns power in losses that no regime has.

Bounds on S / |V|² at a branch end give a disc that forbids them. Radial parts get theirs in closed form.
Elsewhere the branches with the most such losses get theirs from a relaxation of their neighbourhood.
"""

import bisect
import contextlib
import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver import trace
from solver.arrays import Complexes, Flags, Reals, marked
from solver.deadline import Deadline
from solver.errors import RejectedError
from solver.evidence.certificate import BOUNDS, ON_POWER, Certificate, Multipliers
from solver.evidence.regime import Regime
from solver.network.network import Network
from solver.proof.form import box_terms
from solver.proof.lift import accepted, lifted
from solver.proof.patch import Patch, patch_around
from solver.proof.radial import radial_lemmas
from solver.proof.refit import express, no_bounds, refitted
from solver.proof.region import neighbourhood
from solver.proof.relaxation import Budget, Extreme, Looseness, Relaxation
from solver.proof.reliance import lemma_weights, shedding_curve
from solver.proof.scale import power_unit
from solver.regime.start import angles_across
from solver.verify import verify_claims

FIRST_NEIGHBOURHOOD, GROWTH = 12, 3  # nodes, and the factor to the next
CUT = 0.7  # of a point's excess: a disc that allows less has cut it off
LEAST_ROUNDS = 10  # with no time for so many relaxations of the region, the work is not begun
CLOSER = 0.7  # of the least fictitious losses so far
ROUND = 8  # times the relaxation of the region: then that is solved again
SHRUNK = 0.9  # a box that keeps more of its diagonal than this has stopped shrinking
NOISE = 1e-7  # of the unit of power, in fictitious losses
WORTHWHILE = 0.05  # of the worst branch's fictitious losses: one with less waits for a later round


class Allowance(NamedTuple):
    """Load that may be shed while every lemma still holds."""

    sheddable: Network  # with a control for each load
    budget: Budget


class Lemmas:
    """What has been proved about one network so far."""

    def __init__(
        self, network: Network, voltage: Complexes, deadline: Deadline, allowance: Allowance | None = None
    ) -> None:
        self._network, self._voltage, self._deadline, self._allowance = network, voltage, deadline, allowance
        self._bounds, self._chain = no_bounds(network), list[Certificate]()
        self._reach, self._usual_reach = np.zeros(len(network.ends), np.int64), 0  # the last neighbourhood's size
        self._failures = np.zeros(len(network.ends), np.int64)
        self._exhausted = np.zeros(len(network.ends), bool)  # not tightened when last tried, nor any other since
        self.cut_short = False  # for lack of time

    @property
    def proved(self) -> Certificate | None:
        return Certificate.joined(self._chain) if self._chain else None

    def take_over(self, earlier: Certificate) -> None:
        """Start from those lemmas of another scenario that can be fitted to this one."""
        bounds = no_bounds(self._network)
        if (fitted := refitted(self._network, earlier, bounds)) and self._is_sound(fitted):
            self._bounds, self._chain = bounds, [fitted]

    def by_radial_parts(self, region: Flags, largest: int) -> Certificate | None:
        end, lemmas = trace.attempt("radial lemmas", region.sum()), radial_lemmas(self._network, region, self._bounds)
        end(f"{lemmas.lemma_count if lemmas else 0} proved")
        if lemmas is None:
            return None
        self._chain.append(lemmas)
        relaxation = self._relax(region, largest)
        if relaxation.expected_seconds > self._deadline.left:
            self.cut_short = True
            return None
        return self._concluded(relaxation.patch, relaxation.least_mismatch(self._deadline))

    def by_tightening(self, region: Flags, largest: int, deadline: Deadline) -> Certificate | None:
        return next((each for each in self.rounds(region, largest, deadline) if isinstance(each, Certificate)), None)

    def rounds(self, region: Flags, largest: int, deadline: Deadline) -> Iterator[Certificate | Regime | None]:
        """Tighten the worst branches, round after round, until the region's relaxation has no solution.

        Where a regime does exist, the relaxation closes in on it. So its point is offered as a start, when
        the whole grid is relaxed and the fictitious losses have fallen.
        """
        least_losses, rounds = np.inf, LEAST_ROUNDS
        while rounds * (relaxation := self._relax(region, largest)).expected_seconds < deadline.left:
            rounds = 1
            end = trace.attempt("round of lemmas", relaxation.patch.part.size)
            started, loose = deadline.elapsed, relaxation.looseness(deadline)
            patch, round_seconds = relaxation.patch, deadline.elapsed - started
            if not isinstance(loose, Looseness):
                end("the relaxation has no solution")
                yield self._concluded(patch, relaxation.least_mismatch(deadline)) or self._concluded(patch, loose)
                if self._keep_only_the_sound():
                    continue
                return
            if region[self._network.energised].all() and loose.losses.sum() < CLOSER * least_losses:
                least_losses = loose.losses.sum()
                yield _point_of(patch, loose)
            for row, side in (worst := self._worst_ends(patch, loose)):
                point = (loose.ratio[row, side], loose.excess[row, side])
                self._cut_off(int(patch.part.branches[row]), side, *point, region, largest, deadline)
                if deadline.passed or deadline.elapsed - started > ROUND * round_seconds:
                    break
            end(f"fictitious losses of {loose.losses.sum():.1e}, and {len(worst)} branches to tighten")
            if not worst:
                return
        self.cut_short = True

    def _keep_only_the_sound(self) -> bool:
        """Lemmas are verified only with their conclusion. Drop the first that fails, and refit those after it."""
        if (chain := self.proved) is None or self._allowance is not None or self._is_sound(chain):
            return False
        claims = np.arange(len(chain.end))
        first = bisect.bisect(claims, False, key=lambda last: not self._is_sound(chain.claims(claims <= last)))
        self._bounds[:], self._exhausted[:] = np.nan, False
        rest = refitted(self._network, chain.claims(claims != first), self._bounds) if len(claims) > 1 else None
        self._chain = [rest] if rest else []
        return True

    def _is_sound(self, lemmas: Certificate) -> bool:
        with contextlib.suppress(RejectedError):
            verify_claims(self._network, lemmas)
            return True
        return False

    def _relax(self, region: Flags, largest: int) -> Relaxation:
        network, budget = self._allowance or (self._network, None)
        return Relaxation(patch_around(network, region, self._bounds), self._voltage, largest, budget)

    def _spare(self, claim: Certificate) -> float:
        """The most that the allowed shedding can take from a claim's margin."""
        if self._allowance is None:
            return 0.0
        relief, shed_mw = shedding_curve(self._network, claim.conclusion(self._network).price)
        return float(np.interp(self._allowance.budget.most * self._network.grid.base_mva, shed_mw, relief))

    def _worst_ends(self, patch: Patch, loose: Looseness) -> list[tuple[int, int]]:
        """One for each pair of nodes, as parallel branches share their products. An end with a box is preferred."""
        part, rows = patch.part, np.arange(len(patch.part.branches))
        floor = part.vm_min[part.ends]
        side = np.argmax(np.isfinite(patch.bounds).sum(axis=2) + floor, axis=1)
        worth = loose.losses[rows, side] * (floor[rows, side] > 0) / 2.0 ** self._failures[part.branches]
        by_pair = np.bincount(patch.branch_slot, worth.clip(0))
        order = np.lexsort((-np.abs(part.y_mutual[:, 0]), ~np.isfinite(patch.bounds).any(axis=(1, 2))))
        rows = order[np.unique(patch.branch_slot[order], return_index=True)[1]]
        worth = by_pair[patch.branch_slot[rows]] * ~self._exhausted[part.branches[rows]]
        noise = max(NOISE * power_unit(self._network), -loose.losses.min(initial=0))  # none can truly be negative
        count = np.count_nonzero(worth > max(WORTHWHILE * worth.max(initial=0), noise))
        return [(int(row), int(side[row])) for row in rows[np.argsort(-worth)[:count]]]

    def _cut_off(
        self, branch: int, side: int, ratio: complex, excess: float, region: Flags, largest: int, deadline: Deadline
    ) -> None:
        """Bound an end from ever larger neighbourhoods, until its disc excludes the relaxation's point."""
        box, whole = self._bounds[branch, side], False
        count = max(self._reach[branch], self._usual_reach // GROWTH, FIRST_NEIGHBOURHOOD)
        failed, before = 0, _diagonal(box)
        while not deadline.passed:
            whole = 2 * count > region.sum()
            near = region if whole else neighbourhood(self._network, branch, count)
            if not self.bound_end(branch, side, near, largest, deadline):
                break
            self._reach[branch] = count
            if _allowed(box, ratio) < CUT * excess:
                self._usual_reach = count
                break
            count, failed = count * GROWTH, failed + (count > FIRST_NEIGHBOURHOOD)
            if whole or failed == 2:
                self._failures[branch] += 1
                break
        if _diagonal(box) < SHRUNK * before:
            self._exhausted[:] = False
        else:
            self._exhausted[branch] = whole or self._reach[branch] == count
        if not whole and failed == 2:
            self._reach[branch] = count

    def bound_end(self, branch: int, side: int, region: Flags, largest: int, deadline: Deadline) -> bool:
        """Try for four lemmas from a region's relaxation. False if there is no time for that."""
        relaxation = self._relax(region, largest)
        if len(BOUNDS) * relaxation.expected_seconds > deadline.left:
            return False
        row = int(np.searchsorted(relaxation.patch.part.branches, branch))
        for extreme in relaxation.extremes(row, side, deadline):
            self._add(relaxation.patch, row, side, extreme)
        return True

    def _add(self, patch: Patch, row: int, side: int, extreme: Extreme) -> None:
        """Suppose the opposite bound, and let it stand in for what the relaxation minimised."""
        (bound, reach, given), branch = extreme, int(patch.part.branches[row])
        weights, node, value = given.box[row, side], patch.part.ends[row, side], reach if bound % 2 else -reach
        pull, on_voltage, _, _ = box_terms(weights, patch.bounds[row, side])
        supposed = patch.bounds.copy()
        supposed[row, side] = self._bounds[branch, side]
        supposed[row, side, bound ^ 1] = value
        given.voltage[node] += on_voltage + reach - express(weights, supposed[row, side], pull - ON_POWER[bound])
        draft = lifted(dataclasses.replace(patch, bounds=supposed), given, self._voltage, own_sigma=True)
        if np.isfinite(draft.margin):
            lemma = draft.conclusion.as_lemma(2 * branch + side, bound, value)
            if fitted := refitted(self._network, lemma, self._bounds, self._spare(draft.conclusion)):
                self._chain.append(fitted)

    def _concluded(self, patch: Patch, multipliers: Multipliers | None) -> Certificate | None:
        if multipliers is None:
            return None
        if self._allowance is not None:
            patch = patch_around(self._network, marked(patch.part.nodes[patch.inner], self._network.size), self._bounds)
        draft = lifted(patch, multipliers, self._voltage, own_sigma=True).gainful()
        if not draft.margin > 0:
            return None
        whole = Certificate.joined([*self._chain, draft.conclusion])
        _, needed = lemma_weights(whole)
        return accepted(self._network, whole.claims(needed)) or accepted(self._network, whole)


def _point_of(patch: Patch, loose: Looseness) -> Regime:
    network, part = patch.network, patch.part
    vm, controls, turns = np.ones(network.size), np.zeros(len(network.controls.node)), np.zeros(len(network.ends))
    coupled, own = part.y_mutual[:, 0] != 0, patch.control_rows < len(controls)
    vm[part.nodes[part.ends[coupled]]], turns[part.branches] = loose.vm[coupled], loose.angle
    controls[patch.control_rows[own]] = loose.controls[own]
    return Regime(vm, angles_across(network, turns), controls)


def _allowed(box: Reals, ratio: complex) -> float:
    """The excess that the disc allows at this S / |V|²."""
    return float((ratio.real - box[0]) * (box[1] - ratio.real) + (ratio.imag - box[2]) * (box[3] - ratio.imag))


def _diagonal(bounds: Reals) -> float:
    return float(np.nan_to_num(np.hypot(bounds[1] - bounds[0], bounds[3] - bounds[2]), nan=np.inf, posinf=np.inf))
