"""Seeded linear programs that are hard on an interior method, and HiGHS's answer to them."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

KINDS = ("plain", "degenerate", "rank_deficient", "tall", "infeasible", "inconsistent_rows", "unbounded")


class Program(NamedTuple):
    a: Any
    b: Any
    lower: Any
    upper: Any
    c: Any


def random_program(kind: str, seed: int) -> Program:
    """Built in whole numbers around a known point; then columns are scaled over four orders, and rows over two."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    m = int(rng.integers(2, 25))
    n = int(rng.integers(2, m + 1)) if kind == "tall" else m + int(rng.integers(1, 35))
    a = (rng.integers(-9, 10, (m, n)) * (rng.random((m, n)) < rng.choice([0.3, 1]))).astype(float)
    if kind in ("rank_deficient", "inconsistent_rows"):
        a = np.vstack([a, rng.integers(-2, 3, (1 + m // 3, m)) @ a])
    x = rng.integers(-5, 6, n).astype(float)
    style = rng.choice(5, n, p=[0.4, 0.35, 0.1, 0.08, 0.07])  # box, lower, upper, free, fixed
    touching = rng.random((2, n)) < (0.6 if kind == "degenerate" else 0.05)
    gaps = rng.integers(1, 8, (2, n)) * ~touching * (style != 4)
    lower, upper = (
        np.where(np.isin(style, (2, 3)), -np.inf, x - gaps[0]),
        np.where(np.isin(style, (1, 3)), np.inf, x + gaps[1]),
    )
    pressure = rng.integers(0, 6, n) * (rng.random(n) < (0.5 if kind == "degenerate" else 1))
    sign = np.select([style == 1, style == 2, style == 3], [1, -1, 0], rng.choice([-1, 1], n))
    c = a.T @ rng.integers(-3, 4, len(a)) + sign * pressure
    if kind == "unbounded":
        s = rng.integers(0, 3, n) * (rng.random(n) < 0.5)
        s[0], upper[0] = 1, np.inf
        upper[s > 0] = np.inf
        a[:, 0] -= a @ s
        c[0] -= c @ s + rng.integers(1, 5)
    if kind == "infeasible":
        y = rng.integers(-3, 4, m)
        y[0] = 1
        slope = -sign * pressure
        a[0] += slope - y @ a
    b = a @ x
    if kind == "infeasible":
        b[0] += (
            slope[slope > 0] @ upper[slope > 0] + slope[slope < 0] @ lower[slope < 0] - b @ y + rng.choice([0.1, 1, 10])
        )
    if kind == "inconsistent_rows":
        b[-1] += 1
    rows, columns = 2.0 ** rng.integers(-3, 4, len(a)), 10 ** rng.uniform(-2, 2, n)
    a = rows[:, None] * a * columns
    return Program(sp.csr_array(a) if seed % 2 else a, rows * b, lower / columns, upper / columns, c * columns)


def by_highs(program: Program) -> tuple[str, float | None]:
    a, b, lower, upper, c = program
    problem = {"A_eq": a, "b_eq": b, "bounds": np.column_stack([lower, upper])}
    if linprog(np.zeros(len(lower)), **problem).status == 2:
        return "infeasible", None
    if c is None:
        return "feasible", None
    answer = linprog(c, **problem)
    return ("optimal", answer.fun) if answer.status == 0 else ("unbounded", None)


def agrees(solution: Any, answer: tuple[str, float | None]) -> bool:
    status, optimum = answer
    return bool(
        solution.status == status
        and (optimum is None or abs(solution.objective - optimum) <= 1e-6 * max(1, abs(optimum)))
    )
