"""Run a process on an equilibrated problem, testing at every iteration for a solution and for both kinds of ray."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from solver.arrays import Flags, Reals
from solver.deadline import Deadline
from solver.interior import face
from solver.interior.options import Options
from solver.interior.problem import Problem, Process
from solver.interior.process import start_process
from solver.interior.rays import Rays
from solver.interior.scaling import Scaled, starting_point

Status = Literal["feasible", "optimal", "infeasible", "unbounded", "undecided"]
FACE_FROM = 1e-3  # the error from which the face is tried
NEARLY_FEASIBLE = 1e-6  # likewise, with no cost
LOOSER = 100  # times the tolerance is accepted of a process that has stalled
STALLED_AFTER = 40  # iterations that do not halve the error
FACE_AGAIN, FACE_EVERY = 0.3, 4  # it is tried again at this share of the error, or after so many stalled iterations
SLOW_POWER = 1.5  # a lower power converges slowly by nature, which must not be taken for a stall
NEAREST_TO_ONE = 1e-3  # for γ, so that the point stays interior
# Large terms that cancel excuse only their rounding, or a point far along a ray would pass for feasible.
EXCUSED, MOST_EXCUSED = 1e-4, 1e2
ROUNDED_COST, MOST_ROUNDED_COST, ROUNDED_RESIDUAL = 1e-14, 1e-7, 1e-15  # of their terms: less is rounding
LEAST_OBJECTIVE = 1e-3  # that a gap is measured against


class Run(NamedTuple):
    status: Status
    iterations: int
    x: Reals | None = None
    u: Reals | None = None
    ray: Reals | None = None
    support: Flags | None = None


def run(scaled: Scaled, options: Options, iterations: int, deadline: Deadline) -> Run:
    """`unbounded` comes with an x only if a feasible one was met on the way."""
    problem, rays, errors = scaled.problem, Rays(scaled), _Errors(scaled)
    process = start_process(problem, options, *starting_point(problem, options.epsilon))
    feasible_x, least, stalled, tried = None, np.inf, 0, np.inf
    patience = iterations if 0 < options.weight_power < SLOW_POWER else STALLED_AFTER
    count, optimum, fallback = 0, None, None
    while count < iterations and stalled < patience and not deadline.passed:
        count += 1
        process.advance()
        x = process.x.clip(problem.lower, problem.upper)
        if not np.isfinite(x).all():
            break
        error = errors.primal(x)
        if error <= options.tolerance:
            if problem.cost is None:
                return Run("feasible", count, x)
            feasible_x = x if feasible_x is None else feasible_x
        for y in _ray_candidates(problem, process, options) if feasible_x is None else ():
            if (ray := rays.infeasibility(y)) is not None:
                return Run("infeasible", count, ray=ray)
        if problem.cost is None and options.finish_on_face and error < NEARLY_FEASIBLE:
            # The weights have grown too uneven for the last digits; those of a plain projection are not.
            x = face.on_face(problem, x, np.zeros(len(problem.b)), (problem.lower < x) & (x < problem.upper)).x
            if errors.primal(x := x.clip(problem.lower, problem.upper)) <= options.tolerance:
                return Run("feasible", count, x)
        if problem.cost is not None:
            for s in process.descents():
                if (ray := rays.descent(s)) is not None:
                    return Run("unbounded", count, feasible_x, ray=ray)
            u = min(process.multipliers(), key=lambda u: errors.dual(x, u))
            error, support = max(error, errors.dual(x, u)), face.support_of(problem, x, face.reduced_costs(problem, u))
            if error <= options.tolerance:
                optimum = face.Optimum(x, u, support)
            elif error <= min(least, LOOSER * options.tolerance):
                fallback = face.Optimum(x, u, support)
            is_due = error < min(FACE_FROM, FACE_AGAIN * tried) or (stalled + 1) % FACE_EVERY == 0
            if options.finish_on_face and is_due:
                tried, exact = error, face.on_face(problem, x, u, support)
                if errors.within(exact, options.tolerance):
                    fallback = exact
                    optimum = exact if face.is_strictly_complementary(problem, exact) else optimum
            if optimum is not None:
                return Run("optimal", count, optimum.x, optimum.u, support=optimum.support)
            if options.gamma_to_one:
                process.gamma = max(options.step_share, 1 - max(np.sqrt(error), NEAREST_TO_ONE))
        least, stalled = (error, 0) if error < 0.5 * least else (least, stalled + 1)
    if fallback is not None:
        return Run("optimal", count, fallback.x, fallback.u, support=fallback.support)
    return Run("undecided", count, feasible_x)


def _ray_candidates(problem: Problem, process: Process, options: Options) -> Iterator[Reals]:
    """The paper's, and then those of projections between the box and Ax = b, which tend to the best ray.

    The projections reuse the iteration's factorization, and leave the process as it is.
    """
    for y, _ in process.rays():
        yield y
    x = process.x
    for _ in range(options.projections if problem.cost is None else 0):
        x = x.clip(problem.lower, problem.upper)
        step, y = problem.system.solve(np.zeros(len(x)), problem.b - problem.system.times(x))
        x = x + step
        yield y


class _Errors:
    """Relative residuals, each against the size of its own terms."""

    def __init__(self, scaled: Scaled) -> None:
        self._problem, self._size, self._cost_unit = scaled.problem, abs(scaled.a), scaled.cost_unit

    def primal(self, x: Reals) -> float:
        problem = self._problem
        size = 1 + np.abs(problem.b) + np.minimum(EXCUSED * (self._size @ np.abs(x)), MOST_EXCUSED)
        return float((np.abs(problem.b - problem.system.times(x)) / size).max(initial=0))

    def dual(self, x: Reals, u: Reals) -> float:
        """The reduced costs that face an infinite bound, and the duality gap."""
        problem, g = self._problem, face.reduced_costs(self._problem, u)
        g = g * (np.abs(g) > np.minimum(ROUNDED_COST * (np.abs(u) @ self._size), MOST_ROUNDED_COST))
        gap = np.where(g > 0, x - problem.lower, problem.upper - x)
        facing = np.isinf(gap)
        residual = problem.b - problem.system.times(x)
        residual *= np.abs(residual) > ROUNDED_RESIDUAL * (self._size @ np.abs(x))
        total = np.abs(g) @ np.where(facing, np.abs(x), gap) + np.abs(u @ residual)
        size = abs(problem.cost @ x) + min(1, max(1 / self._cost_unit, LEAST_OBJECTIVE))
        error = max(np.abs(g[facing]).max(initial=0), total / size)
        return float(error) if np.isfinite(error) else np.inf

    def within(self, optimum: face.Optimum, tolerance: float) -> bool:
        x, u, _ = optimum
        return self._problem.excess(x) == 0 and max(self.primal(x), self.dual(x, u)) <= tolerance
