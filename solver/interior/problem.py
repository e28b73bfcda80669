"""The problem that both processes work on, and what they have in common."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from solver.arrays import Reals
from solver.kernels import kernel
from solver.linalg.system import FIXED, StepSystem

RHO = 1e-14  # the paper's ½ rᵀr has ρ = 1. This is for D of geometric mean 1.


@dataclass
class Problem:
    """Minimise cᵀx over Ax = b, lower ≤ x ≤ upper: (1) and (50). Without a cost, any solution will do."""

    system: StepSystem
    b: Reals
    lower: Reals
    upper: Reals
    cost: Reals | None = None
    rho: float = RHO

    def gaps(self, x: Reals) -> Reals:
        """The distances to the lower and to the upper bounds, as two rows."""
        return _gaps(x, self.lower, self.upper)

    def clipped(self, x: Reals) -> Reals:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def support(self, slope: Reals) -> float:
        """The greatest slope · x over the box."""
        return _support(slope, self.lower, self.upper)

    def excess(self, x: Reals) -> float:
        """How far x lies outside the box."""
        return _excess(x, self.lower, self.upper)


class Process(Protocol):
    x: Reals  # the primal iterate or estimate
    gamma: float

    def advance(self) -> None:
        """One iteration, which is one factorization."""

    def solved(self) -> bool:
        """Whether x is in the box and, up to rounding, solves Ax = b."""

    def multipliers(self) -> Iterator[Reals]:
        """Estimates of the dual solution u."""

    def rays(self) -> Iterator[tuple[Reals, Reals]]:
        """Candidates y for the set Û, each with an estimate of Aᵀy."""

    def descents(self) -> Iterator[Reals]:
        """Candidates s for the set X̂."""


def solve_step(system: StepSystem, d: Reals, rho: float, f: Reals, b: Reals, refinements: int) -> tuple[Reals, Reals]:
    """Solve  D x − Aᵀr = f,  A x + ρ r = b,  and refine for as long as the error falls."""
    system.factor(d, rho)
    x, r = system.solve(f, b)
    best, least = (x, r), np.inf
    for done in range(refinements + 1 if refinements else 0):
        f_error = np.where(d < FIXED, f - d * x + system.transposed_times(r), 0)
        b_error = b - system.times(x) - rho * r
        error = np.abs(b_error).max(initial=0) + np.abs(f_error / np.maximum(d, 1)).max(initial=0)
        if not error < least:
            break
        best, least = (x, r), error
        if done < refinements:
            x_correction, r_correction = system.solve(f_error, b_error)
            x, r = x + x_correction, r + r_correction
    return best


@kernel
def _gaps(x: Reals, lower: Reals, upper: Reals) -> Reals:
    gaps = np.empty((2, len(x)))
    for j in range(len(x)):
        gaps[0, j], gaps[1, j] = x[j] - lower[j], upper[j] - x[j]
    return gaps


@kernel
def _support(slope: Reals, lower: Reals, upper: Reals) -> float:
    total = 0.0
    for j in range(len(slope)):
        total += slope[j] * (upper[j] if slope[j] > 0 else lower[j] if slope[j] < 0 else 0.0)
    return total


@kernel
def _excess(x: Reals, lower: Reals, upper: Reals) -> float:
    total = 0.0
    for j in range(len(x)):
        total += abs(x[j] - min(max(x[j], lower[j]), upper[j]))
    return total
