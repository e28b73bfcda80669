"""The Chebyshev projection (52)–(56) of the origin onto Ax = b.

Minimise α over |h_j x_j| ≤ α. Where the Haar condition fails, many points reach that minimum. The
variables that stand at ±α in a relatively interior optimum stand there in all of them: fix those, and
go on with the rest. The result does not depend on the order of the variables.
"""

from typing import Any

import numpy as np
import scipy.sparse as sp

from solver.arrays import Reals
from solver.deadline import Deadline
from solver.errors import InputError
from solver.interior import arguments
from solver.interior.options import Options
from solver.interior.solve import Solution, solve_system

ROUNDING = 1e-12  # of the most that a row could add up to


def project(
    A: Any, b: Any, weights: Any = None, *, options: Options | None = None, time_limit_s: float = np.inf
) -> Solution:
    """`objective` is the largest |h_j x_j|. If Ax = b has no solution, the status is `infeasible`."""
    a = arguments.matrix(A, len(weights) if hasattr(weights, "__len__") else 0)
    b, size = arguments.vector(b, a.shape[0], "b", "rows"), a.shape[1]
    h = np.ones(size) if weights is None else arguments.vector(weights, size, "weights", "columns")
    if (h < 1 / arguments.LARGEST).any():
        raise InputError("expected a positive number", field=f"weights[{np.argmin(h)}]")
    deadline, a = Deadline(time_limit_s), sp.csc_array(a)
    consistent = solve_system(a, b, options=options, time_limit_s=deadline.left)
    if consistent.x is None:
        return consistent
    if not b.any():
        return Solution("optimal", 0, np.zeros(size), objective=0.0)
    # Each stage moves within the null space, from a point that is known: rounding cannot make it inconsistent.
    x, free, iterations = consistent.x, np.arange(size), consistent.iterations
    while len(free):
        columns = a[:, free]
        rest = columns @ x[free]
        rest[np.abs(rest) <= ROUNDING * abs(a) @ (np.abs(h * x).max() / h)] = 0
        if not rest.any():
            x[free] = 0
            break
        stage = _largest_multiple(columns @ sp.diags_array(1 / h[free]), rest, options, deadline)
        iterations += stage.iterations
        if stage.x is None or stage.support is None or not stage.x[-1] > 0 or stage.support[:-1].all():
            return Solution("undecided", iterations)
        x[free] = stage.x[:-1] / stage.x[-1] / h[free]
        free = free[stage.support[:-1]]
    return Solution("optimal", iterations, x, objective=float(np.abs(h * x).max(initial=0)))


def _largest_multiple(a: Any, b: Reals, options: Options | None, deadline: Deadline) -> Solution:
    """With y = h x / α and t = 1 / α, a stage is: maximise t over  A y = t b,  −1 ≤ y ≤ 1."""
    size = a.shape[1]
    system = sp.hstack([a, sp.csc_array(-b[:, None])], format="csr")
    lower, upper, cost = np.r_[-np.ones(size), 0], np.r_[np.ones(size), np.inf], np.r_[np.zeros(size), -1]
    return solve_system(system, np.zeros(len(b)), lower, upper, cost, options=options, time_limit_s=deadline.left)
