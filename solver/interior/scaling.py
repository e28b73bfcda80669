"""Equilibration, by powers of two so that it adds no rounding."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from solver.arrays import Indices, Reals
from solver.interior.options import Options
from solver.interior.problem import Problem
from solver.linalg.general import Matrix, step_system

PASSES = 6  # more hardly change factors that are rounded to powers of two
EXPONENTS = (-300, 300)  # of two: the product of any three factors is still a number
RHO = 1e-20  # next to nothing, as a general system shifts its own diagonal
NOISE = 36  # an entry this many powers of two below the largest of both its row and its column sets no scale
WIDE = 1e3  # a range this many times the size of b is started as if it were open


@dataclass(frozen=True)
class Scaled:
    """The caller's x is columns · x, its u is rows · u · cost_unit, and its A is a / rows / columns."""

    a: Matrix
    problem: Problem
    rows: Reals
    columns: Reals
    cost_unit: float


def equilibrated(a: Matrix, b: Reals, lower: Reals, upper: Reals, cost: Reals | None, options: Options) -> Scaled:
    entries = sp.coo_array(a)
    kept = (entries.data != 0) & (lower < upper)[entries.col]
    row, column, size = entries.row[kept], entries.col[kept], np.log2(np.abs(entries.data[kept]))
    telling = size > np.minimum(_largest(row, size, len(b))[row], _largest(column, size, len(lower))[column]) - NOISE
    row, column, size = row[telling], column[telling], size[telling]
    by_row, by_column = np.zeros(len(b)), np.zeros(len(lower))
    for _ in range(PASSES):  # the geometric mean of each column and row goes to 1
        by_column = -_mean(column, size + by_row[row], len(lower))
        by_row = -_mean(row, size + by_column[column], len(b))
    largest = _largest(row, size + by_column[column], len(b))
    rows = 2 ** np.rint(np.where(largest > -np.inf, -largest, 0).clip(*EXPONENTS))
    columns = 2 ** np.rint(by_column.clip(*EXPONENTS))
    unit = _power_of_two(np.abs(rows * (b - a @ np.clip(0, lower, upper))).max(initial=0))
    rows, columns = rows / unit, columns * unit
    scaled = sp.diags_array(rows) @ a @ sp.diags_array(columns)
    cost_unit = 1.0 if cost is None else _power_of_two(np.abs(cost * columns)[lower < upper].max(initial=0))
    system = step_system(scaled, options.route, options.pivoting)
    scaled_cost = None if cost is None else cost * columns / cost_unit
    problem = Problem(system, rows * b, lower / columns, upper / columns, scaled_cost, RHO)
    return Scaled(scaled, problem, rows, columns, cost_unit)


def starting_point(problem: Problem, epsilon: float) -> tuple[Reals, Reals, Reals]:
    """A point inside the box, each variable's unit, and the floor ε for each side."""
    lower, upper = problem.lower, problem.upper
    narrow = upper - lower <= WIDE
    unit = np.where(narrow, upper - lower, 2.0)
    near = np.where(narrow, 0.5 * (lower + upper), np.minimum(np.maximum(0, lower + 1), upper - 1))
    return near, unit, np.tile(np.maximum(epsilon * unit, 1e-30), (2, 1))


def _mean(index: Indices, values: Reals, size: int) -> Reals:
    return np.bincount(index, values, size) / np.maximum(np.bincount(index, minlength=size), 1)


def _largest(index: Indices, values: Reals, size: int) -> Reals:
    largest = np.full(size, -np.inf)
    np.maximum.at(largest, index, values)
    return largest


def _power_of_two(size: float) -> float:
    return float(2 ** np.rint(np.log2(size)).clip(*EXPONENTS)) if 0 < size < np.inf else 1.0
