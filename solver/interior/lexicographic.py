"""Lexicographic optimization. A relatively interior optimum names the whole optimal face by its support (51)."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from solver.errors import InputError
from solver.interior import arguments
from solver.interior.options import Options
from solver.interior.solve import Solution, solve_system


def solve_lexicographic(
    A: Any, b: Any, lower: Any, upper: Any, costs: Sequence[Any], *, options: Options | None = None
) -> Solution:
    """Minimise each cost in turn over the optima of those before it. `objective` is the last one's."""
    if not len(costs):
        raise InputError("expected at least one cost", field="costs")
    a, iterations = arguments.matrix(A, len(costs[0])), 0
    lower, upper = arguments.box(lower, upper, a.shape[1])
    for stage, cost in enumerate(costs):
        found = solve_system(a, b, lower, upper, cost, options=options)
        iterations += found.iterations
        if stage and found.status == "infeasible":  # the face holds the last optimum, so only rounding can say this
            return Solution("undecided", iterations)
        if found.support is None or found.x is None:
            break
        lower, upper = np.where(found.support, lower, found.x), np.where(found.support, upper, found.x)
    return dataclasses.replace(found, iterations=iterations)
