"""The primal process (3)–(14), with box bounds: F1 and F2.

x stays strictly inside the box. While r = b − Ax is not zero the process is in its entry stage.
With weights d for both sides of a variable and D⁻¹ = 1 / d_lower + 1 / d_upper, one iteration is

    D⁻¹ s − Aᵀu = −c,   A s = r                                                 (4), (8)
    x += λ s,   λ = γ · (the longest step inside the box), and at most 1 in the entry stage
"""

from collections.abc import Iterator

import numpy as np

from solver.arrays import Reals
from solver.interior.options import Options
from solver.interior.problem import Problem, solve_step
from solver.interior.weights import FREE_WEIGHT, adaptive_floor, typical, weights
from solver.linalg.system import FIXED

DRIFT = 1e-11  # a residual below this share of its terms counts as zero
STALLED, STILL_FALLING = 1e-7, 0.7  # a residual this small that keeps more of its size is at its rounding
LONGEST_STEP = 1e12  # along a ray
REENTRY = 10  # a residual that grows so many times starts the entry stage again


class PrimalProcess:
    def __init__(self, problem: Problem, options: Options, near: Reals, unit: Reals, floor: Reals) -> None:
        """Start from x = near, which is inside the box. `floor` is ε for each side, in units of x."""
        self.problem, self.options, self.gamma = problem, options, options.step_share
        self.x, self.u = near.copy(), np.zeros(len(problem.b))
        self.s, self._slope = np.zeros(len(near)), np.zeros(len(near))
        self._fixed = problem.lower == problem.upper
        self._cost = np.zeros(len(near)) if problem.cost is None else problem.cost
        unit = np.where(self._fixed, 1, unit)
        self._floor = np.where(self._fixed, 1, floor / unit**2)
        self._g = np.array([1 / unit, 1 / unit])
        self._entered = self._whole_step = False
        self._last_size = np.inf

    def advance(self) -> None:
        problem, gaps = self.problem, self.problem.gaps(self.x)
        residual, d = self._residual(), self._inverse_weights(gaps)
        # Solving for the change of u keeps the right-hand side small near the optimum.
        base = self.u if problem.cost is not None else np.zeros(len(self.u))
        f = problem.system.transposed_times(base) - self._cost
        rho = problem.rho / typical(d, FIXED)
        self.s, change = solve_step(problem.system, d, rho, f, residual, self.options.refinements)
        self.s[d >= FIXED] = 0  # also what has reached its bound by rounding, or it would stop every step
        self.u = base + change
        self._slope = problem.system.transposed_times(self.u)
        self._g = np.array([self._cost - self._slope, self._slope - self._cost])
        with np.errstate(divide="ignore", invalid="ignore"):
            fastest = np.nanmax(np.array([-self.s, self.s]) / gaps, initial=0)
        longest = LONGEST_STEP if self._entered else 1.0
        self._whole_step = bool(fastest <= self.gamma)
        self.x = self.x + self.gamma / max(fastest, self.gamma / longest) * self.s

    def solved(self) -> bool:
        return self._whole_step

    def multipliers(self) -> Iterator[Reals]:
        yield self.u

    def rays(self) -> Iterator[tuple[Reals, Reals]]:
        yield self.u, self._slope

    def descents(self) -> Iterator[Reals]:
        yield self.s

    def _residual(self) -> Reals:
        problem = self.problem
        residual = problem.b - problem.system.times(self.x)
        size = np.abs(residual).max(initial=0) / (1 + np.abs(problem.b).max(initial=0))
        if self._entered:
            self._entered = not (self.options.reentry and size > max(DRIFT, REENTRY * self._last_size))
        else:  # with no point strictly inside the box, rounding stops the residual short of zero
            stopped = STALLED >= size > STILL_FALLING * self._last_size
            self._entered, self._last_size = problem.cost is not None and bool(size <= DRIFT or stopped), size
        return np.zeros(len(residual)) if self._entered else residual

    def _inverse_weights(self, gaps: Reals) -> Reals:
        options, adaptive = self.options, self.options.adaptive_epsilon and self.problem.cost is not None
        floor = adaptive_floor(gaps, self._g, self._floor) if adaptive else self._floor
        by_side = weights(np.maximum(gaps, 0), self._g, floor, options.weight_power, options.cap)
        d: Reals = np.where(np.isfinite(gaps), 1 / np.maximum(by_side, 1 / FIXED), 0).sum(axis=0)
        d[d == 0] = FREE_WEIGHT * d[d > 0].min(initial=1)
        return d
