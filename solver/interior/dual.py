"""The dual process (34)–(48), with box bounds: G1 and G2.

The dual has u, and slacks g = (v, w) > 0 for the lower and upper bounds, with the residual
δ = c − Aᵀu − v + w. While δ is not zero the process is in its entry stage. One iteration:

    D x − Aᵀr = d_v l + d_w h − δ,   A x + ρ r = b,   with D = d_v + d_w        (35) or (40)
    z = −d · (x − l, h − x)                                                     (42)
    (u, g) += λ (r, z),   λ = γ / max(−z / g), and at most 1 in the entry stage
"""

from collections.abc import Iterator

import numpy as np

from solver.arrays import Reals
from solver.interior.options import Options
from solver.interior.problem import Problem, solve_step
from solver.interior.weights import FREE_WEIGHT, adaptive_floor, entry_scale, typical, weights
from solver.kernels import kernel
from solver.linalg.system import FIXED

DRIFT = 1e-12  # a residual δ below this share of its terms counts as zero
LONGEST_STEP = 1e12  # along a ray
INSIDE = 1e-10  # a point that passes its bounds by no more is a solution
DISTINCT = 1e-8  # of their weights: two sides whose multipliers differ by less tell nothing


class DualProcess:
    def __init__(self, problem: Problem, options: Options, near: Reals, unit: Reals, floor: Reals) -> None:
        """Start from v = w = 1 / unit and the estimate x = near. `floor` is ε for each side."""
        self.problem, self.options, self.floor, self.gamma = problem, options, floor, options.step_share
        self.x, self.u, self.r = near, np.zeros(len(problem.b)), np.zeros(len(problem.b))
        self.gaps = problem.gaps(near)
        self.g, two_sided = _first_slacks(problem.lower, problem.upper, unit)
        if problem.cost is not None:
            self.g += np.where(self.g > 0, np.maximum([problem.cost, -problem.cost], 0), 0)
        # With two bounds on every variable and no cost, δ is 0 and only the direction of (u, g) matters.
        self._homogeneous = two_sided and problem.cost is None
        self._entered = False
        self._delta: Reals | None = None
        self._d: Reals | None = None

    def advance(self) -> None:
        problem, options = self.problem, self.options
        if self._d is not None:  # the last direction is followed only now, so that a final one costs nothing
            longest = LONGEST_STEP if self._delta is None else 1.0
            _move(self.u, self.g, self.r, self._d, self.gaps, self.gamma, longest)
        adaptive = options.adaptive_epsilon and problem.cost is not None
        floor = adaptive_floor(self.g, self.gaps, self.floor) if adaptive else self.floor
        self._d = weights(self.g, self.gaps, floor, options.weight_power, options.cap)
        self._delta = None if self._homogeneous else self._residual()
        if self._delta is not None and not options.by_multipliers:
            self._d *= entry_scale(self._d, self.g, self.gaps)
        d, f = _step_equation(self._d, problem.lower, problem.upper, self.x)
        if self._delta is not None:
            f -= self._delta
        rho = problem.rho / typical(d, FIXED)
        self.x, self.r = solve_step(problem.system, d, rho, f, problem.b, options.refinements)
        self.gaps, self._equation = problem.gaps(self.x), (d, f)
        if options.weight_correction:
            self._correct_weights(self._d)

    def solved(self) -> bool:
        return self.problem.excess(self.x) <= INSIDE

    def multipliers(self) -> Iterator[Reals]:
        yield self.u.copy()
        yield self.u + self.r

    def rays(self) -> Iterator[tuple[Reals, Reals]]:
        d, f = self._equation
        yield self.r, d * self.x - f
        yield self.u, self.g[1] - self.g[0] if self._homogeneous else self.problem.system.transposed_times(self.u)

    def descents(self) -> Iterator[Reals]:
        yield self.x

    def _residual(self) -> Reals | None:
        problem = self.problem
        if self._entered and not self.options.reentry:
            return None
        cost, slope = 0 if problem.cost is None else problem.cost, problem.system.transposed_times(self.u)
        delta = np.where(problem.lower < problem.upper, cost - slope - self.g[0] + self.g[1], 0)
        self._entered = bool(np.abs(delta).max(initial=0) <= DRIFT * (np.abs(slope) + np.abs(cost)).max(initial=0))
        return None if self._entered else delta

    def _correct_weights(self, d: Reals) -> None:
        """(49): let each weight take up the error of its own equation, within a factor of two."""
        z = -d * np.where(d > 0, self.gaps, 0)
        wanted = (0 if self._delta is None else self._delta) - self.problem.system.transposed_times(self.r)
        usable = np.abs(z[0] - z[1]) > DISTINCT * d.sum(axis=0)
        d *= np.divide(wanted, z[0] - z[1], out=np.ones(len(wanted)), where=usable).clip(0.5, 2)


@kernel
def _first_slacks(lower: Reals, upper: Reals, unit: Reals) -> tuple[Reals, bool]:
    """An infinite bound has no slack, nor has a fixed variable."""
    g, missing = np.empty((2, len(unit))), 0
    for j in range(len(unit)):
        slack = 1 / unit[j] if lower[j] < upper[j] else 0.0
        g[0, j], g[1, j] = slack if lower[j] > -np.inf else 0.0, slack if upper[j] < np.inf else 0.0
        missing += upper[j] - lower[j] == np.inf
    return g, missing == 0


@kernel
def _step_equation(by_side: Reals, lower: Reals, upper: Reals, x: Reals) -> tuple[Reals, Reals]:
    """D and d_v l + d_w h. A free variable is tied lightly to its last value."""
    d, f, free = np.empty_like(x), np.empty_like(x), 0
    for j in range(len(x)):
        dv, dw = FIXED if lower[j] == upper[j] else by_side[0, j], by_side[1, j]
        d[j], f[j] = dv + dw, dv * (lower[j] if dv > 0 else 0.0) + dw * (upper[j] if dw > 0 else 0.0)
        free += d[j] == 0
    if free:
        least = 1.0
        for j in range(len(x)):
            least = min(least, d[j]) if d[j] > 0 else least
        for j in range(len(x)):
            if d[j] == 0:
                d[j], f[j] = FREE_WEIGHT * least, FREE_WEIGHT * least * x[j]
    return d, f


@kernel
def _move(u: Reals, g: Reals, r: Reals, d: Reals, gaps: Reals, gamma: float, longest: float) -> None:
    slack, weight, gap = g.ravel(), d.ravel(), gaps.ravel()
    fastest = gamma / longest
    for j in range(len(slack)):
        if weight[j] * gap[j] > fastest * slack[j]:
            fastest = weight[j] * gap[j] / slack[j]
    step = gamma / fastest
    for j in range(len(slack)):
        slack[j] -= step * weight[j] * (gap[j] if weight[j] > 0 else 0.0)
    for i in range(len(u)):
        u[i] += step * r[i]
