"""The linear program (1) and system (50), for callers with plain matrices."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from solver.arrays import Flags, Reals
from solver.deadline import Deadline
from solver.interior import arguments
from solver.interior.driver import Run, Status, run
from solver.interior.options import Algorithm, Options
from solver.interior.rays import Rays
from solver.interior.scaling import Scaled, equilibrated


@dataclass(frozen=True)
class Solution:
    status: Status
    iterations: int
    x: Reals | None = None  # for `unbounded`, a feasible point
    ray: Reals | None = None  # y for `infeasible`, and a direction of x for `unbounded`
    objective: float | None = None
    multipliers: Reals | None = None  # u, for `optimal`
    support: Flags | None = None  # (51): the variables that some optimum has strictly between their bounds


def solve_system(
    A: Any,
    b: Any,
    lower: Any = None,
    upper: Any = None,
    c: Any = None,
    algorithm: Algorithm | None = None,
    *,
    options: Options | None = None,
    time_limit_s: float = np.inf,
) -> Solution:
    """Find x with Ax = b and lower ≤ x ≤ upper, of least cᵀx if c is given. A bound of None is infinite."""
    options = options or Options()
    options = options if algorithm is None else dataclasses.replace(options, algorithm=algorithm)
    a = arguments.matrix(A, next((len(v) for v in (lower, upper, c) if hasattr(v, "__len__")), 0))
    b, (lower, upper) = arguments.vector(b, a.shape[0], "b", "rows"), arguments.box(lower, upper, a.shape[1])
    cost = None if c is None else arguments.vector(c, a.shape[1], "c", "columns")
    with np.errstate(all="ignore"):
        scaled = equilibrated(a, b, lower, upper, cost, options)
        attempts = _Attempts(scaled, options, Deadline(time_limit_s))
        found = attempts.feasibility() if cost is None else attempts.optimum()
        if found.status == "undecided":
            return Solution("undecided", attempts.iterations)
        x = None if found.x is None else (found.x * scaled.columns).clip(lower, upper)
        ray_scale = scaled.rows if found.status == "infeasible" else scaled.columns
        ray = None if found.ray is None else found.ray * ray_scale
        solution = Solution(found.status, attempts.iterations, x, None if ray is None else ray / np.abs(ray).max())
        if cost is None or x is None or found.u is None:
            return solution
        multipliers = found.u * scaled.rows * scaled.cost_unit
        return dataclasses.replace(solution, objective=float(cost @ x), multipliers=multipliers, support=found.support)


class _Attempts:
    """A process that stalls has usually met a ray that it cannot resolve. Bounded problems of the same kind find it."""

    def __init__(self, scaled: Scaled, options: Options, deadline: Deadline) -> None:
        self.scaled, self.options, self.deadline, self.iterations = scaled, options, deadline, 0

    def optimum(self) -> Run:
        found = self._run(self.scaled)
        if found.status in ("optimal", "infeasible"):
            return found
        if found.x is None:
            if (feasible := self.feasibility()).status != "feasible":
                return feasible
            found = found._replace(x=feasible.x)
        if found.status != "unbounded" and (ray := self._steepest_ray()) is not None:
            return found._replace(status="unbounded", ray=ray)
        return found

    def feasibility(self) -> Run:
        problem = self.scaled.problem
        found = self._run(dataclasses.replace(self.scaled, problem=dataclasses.replace(problem, cost=None)))
        return found if found.status != "undecided" else self._least_residual()

    def _run(self, scaled: Scaled) -> Run:
        found = run(scaled, self.options, self.options.max_iterations - self.iterations, self.deadline)
        self.iterations += found.iterations
        return found

    def _auxiliary(self, *problem: Any) -> tuple[Reals, Reals] | None:
        scaled = equilibrated(*problem, self.options)  # type: ignore[call-arg]
        found = self._run(scaled)
        if found.x is None or found.u is None:
            return None
        return found.x * scaled.columns, found.u * scaled.rows * scaled.cost_unit

    def _least_residual(self) -> Run:
        problem, (rows, columns) = self.scaled.problem, self.scaled.a.shape
        a = sp.hstack([sp.csr_array(self.scaled.a), sp.eye_array(rows), -sp.eye_array(rows)], format="csr")
        lower, upper = np.r_[problem.lower, np.zeros(2 * rows)], np.r_[problem.upper, np.full(2 * rows, np.inf)]
        if solved := self._auxiliary(a, problem.b, lower, upper, np.r_[np.zeros(columns), np.ones(2 * rows)]):
            x = solved[0][:columns]
            if (np.abs(problem.b - self.scaled.a @ x) <= self.options.tolerance * (1 + np.abs(problem.b))).all():
                return Run("feasible", 0, x)
            if (ray := Rays(self.scaled).infeasibility(solved[1])) is not None:
                return Run("infeasible", 0, ray=ray)
        return Run("undecided", 0)

    def _steepest_ray(self) -> Reals | None:
        problem = self.scaled.problem
        lower, upper = -1.0 * np.isinf(problem.lower), 1.0 * np.isinf(problem.upper)
        solved = self._auxiliary(self.scaled.a, np.zeros(len(problem.b)), lower, upper, problem.cost)
        return Rays(self.scaled).descent(solved[0]) if solved else None
