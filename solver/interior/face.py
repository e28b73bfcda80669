"""The optimal face and its support (51)."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Reals
from solver.interior.problem import Problem, solve_step
from solver.linalg.system import FIXED

STRICT = 1e-10  # a gap or a reduced cost above this is not zero
LEAST_ROOM = 1e-4  # that weighs a variable, so that one near its bound can still move


class Optimum(NamedTuple):
    x: Reals
    u: Reals
    support: Flags  # strictly between its bounds


def reduced_costs(problem: Problem, u: Reals) -> Reals:
    return (0 if problem.cost is None else problem.cost) - problem.system.transposed_times(u)


def support_of(problem: Problem, x: Reals, g: Reals) -> Flags:
    """Near a strictly complementary pair, of each gap and its reduced cost the smaller is on its way to zero."""
    gap = np.where(g > 0, x - problem.lower, problem.upper - x)
    return (problem.lower < problem.upper) & (gap > np.abs(g))


def on_face(problem: Problem, x: Reals, u: Reals, support: Flags) -> Optimum:
    """Project x onto the face with this support, and u onto the multipliers that are orthogonal to it."""
    x = np.where(support, x, np.where(x - problem.lower <= problem.upper - x, problem.lower, problem.upper))
    room = np.clip(np.minimum(x - problem.lower, problem.upper - x), LEAST_ROOM, 1)
    d, system, zero = np.where(support, room**-2, FIXED), problem.system, np.zeros(len(u))
    step, _ = solve_step(system, d, problem.rho, np.zeros(len(x)), problem.b - system.times(x), refinements=3)
    x = x + support * step
    for _ in range(2):
        u = u + system.solve(-reduced_costs(problem, u) * support, zero)[1]
    return Optimum(x, u, support)


def is_strictly_complementary(problem: Problem, optimum: Optimum) -> bool:
    """Then the support is that of every relatively interior optimum."""
    x, g, free = optimum.x, reduced_costs(problem, optimum.u), problem.lower < problem.upper
    gap, pressing = np.minimum(x - problem.lower, problem.upper - x), np.where(x == problem.lower, g, -g)
    return bool((np.where(optimum.support, gap, pressing)[free] > STRICT).all())
