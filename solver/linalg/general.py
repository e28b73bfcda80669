"""The step's system for any matrix, dense or sparse.

    rows (35):      (A D⁻¹ Aᵀ + ρ) r = b − A D⁻¹ f,    x = D⁻¹ (f + Aᵀr)        of size m
    columns (40):   (ρ D + AᵀA) x = ρ f + Aᵀb,         r = (b − A x) / ρ        of size n

Both square the condition of A. When that shows in the residual, the system is solved whole, with pivoting.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import qdldl
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, cg, splu

from solver.arrays import Reals
from solver.linalg.system import FIXED

Matrix = Any  # a two-dimensional array, or a sparse array
Solve = Callable[[Reals], Reals]

SHIFT = 1e-14  # of the diagonal, for rows that depend on each other
COLUMN_RHO = 1e-8  # of a row's weight: route (40) divides by ρ, so refinement must make up the rest
TRUSTED_ERROR = 1e-6  # of a solution, relative to its terms
DENSE_UP_TO = 250_000  # entries
MOST_FILL = 50  # entries of the normal equations for each entry of A


def step_system(a: Matrix, route: str, pivoting: bool = True) -> "GeneralSystem":
    if route == "auto":
        route = "rows" if a.shape[0] <= a.shape[1] else "columns"
    small = a.shape[0] * a.shape[1] <= DENSE_UP_TO
    return GeneralSystem(a.toarray() if sp.issparse(a) and small else a, route, pivoting)


class GeneralSystem:
    def __init__(self, a: Matrix, route: str, pivoting: bool) -> None:
        self.a, self.route, self._pivoting = a, route, pivoting and route != "iterative"
        self._transposed, self._squared = a.T.tocsr() if sp.issparse(a) else a.T, a * a
        self._last_r, self._crowded = np.zeros(a.shape[0]), False
        if sp.issparse(a):  # one dense column, or row, would fill the normal equations
            counts = np.bincount(a.tocoo().col if route == "rows" else a.tocoo().row, minlength=1).astype(float)
            self._crowded = route != "iterative" and counts @ counts > MOST_FILL * a.nnz + 1e6

    def times(self, x: Reals) -> Reals:
        return self.a @ x

    def transposed_times(self, r: Reals) -> Reals:
        return self._transposed @ r

    def factor(self, d: Reals, rho: float) -> None:
        self._d, self._rho, self._fresh = d, rho, True
        weight = self._squared @ np.where(d < FIXED, 1 / d, 0)
        self._row_weight = np.where(weight > 0, weight, rho / SHIFT)
        self._whole: Solve | None = None
        try:
            self._normal = None if self._crowded else self._factor_normal()
        except (ValueError, RuntimeError):  # not positive definite, by rounding
            self._normal = None
        if self._normal is None:
            self._whole = self._factor_whole()

    def solve(self, f: Reals, b: Reals) -> tuple[Reals, Reals]:
        if self._whole is None and self._normal is not None:
            x, r = self._by_normal_equations(self._normal, f, b)
            first, self._fresh = self._fresh, False
            if not (first and self._pivoting) or self._error(x, r, f, b) <= TRUSTED_ERROR:
                return x, r
        self._whole = self._whole or self._factor_whole()
        columns, rows = 1 / np.sqrt(self._d), 1 / np.sqrt(self._row_weight)
        both = self._whole(np.r_[columns * f, rows * b])
        return columns * both[: len(f)], -rows * both[len(f) :]

    def _error(self, x: Reals, r: Reals, f: Reals, b: Reals) -> float:
        error = _relative(b - self.times(x), b)
        if self.route == "columns":  # the other route meets this equation by construction
            moving = self._d < FIXED
            error = max(error, _relative((self._d * x - self.transposed_times(r) - f)[moving], f[moving]))
        return error

    def _by_normal_equations(self, normal: Solve, f: Reals, b: Reals) -> tuple[Reals, Reals]:
        if self.route == "columns":
            penalty = 1 / (COLUMN_RHO * self._row_weight)
            x = normal(f + self.transposed_times(penalty * b))
            return x, penalty * (b - self.times(x))
        r = normal(b - self.times(f / self._d))
        return (f + self.transposed_times(r)) / self._d, r

    def _factor_normal(self) -> Solve:
        if self.route == "iterative":
            return self._conjugate_gradients
        if self.route == "columns":
            return _cholesky(self._transposed, 1 / (COLUMN_RHO * self._row_weight), self._d)
        return _cholesky(self.a, 1 / self._d, SHIFT * self._row_weight)

    def _conjugate_gradients(self, rhs: Reals) -> Reals:
        size, weight = len(rhs), self._row_weight
        normal = LinearOperator(
            (size, size), lambda r: self.times(self.transposed_times(r) / self._d) + SHIFT * weight * r, dtype=float
        )
        start = self._last_r if self._fresh and np.isfinite(self._last_r).all() else None
        r: Reals = cg(normal, rhs, start, rtol=1e-12, maxiter=20 * size, M=sp.diags_array(1 / weight))[0]
        self._last_r = r if self._fresh else self._last_r
        return r

    def _factor_whole(self) -> Solve:
        """[I Ãᵀ; Ã −shift], with Ã = A D^(−1/2) scaled to rows of length 1."""
        rows, columns = self.a.shape
        scaled = sp.diags_array(1 / np.sqrt(self._row_weight)) @ self.a @ sp.diags_array(1 / np.sqrt(self._d))
        try:
            if sp.issparse(scaled):
                blocks = [[sp.eye_array(columns), scaled.T], [scaled, -SHIFT * sp.eye_array(rows)]]
                return splu(sp.block_array(blocks, format="csc")).solve
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                whole = np.block([[np.eye(columns), scaled.T], [scaled, -SHIFT * np.eye(rows)]])
                factors = scipy.linalg.lu_factor(whole, check_finite=False)
            return lambda rhs: scipy.linalg.lu_solve(factors, rhs, check_finite=False)
        except RuntimeError:  # exactly singular, which takes weights that are no longer finite
            return lambda rhs: rhs * np.nan


def _relative(error: Reals, size: Reals) -> float:
    return float(np.abs(error).max(initial=0) / max(np.abs(size).max(initial=0), 1e-3))


def _cholesky(a: Matrix, weights: Reals, diagonal: Reals) -> Solve:
    """Of  a · weights · aᵀ + diagonal."""
    if not len(diagonal):
        return lambda rhs: rhs
    if sp.issparse(a):
        matrix = sp.triu(a @ sp.diags_array(weights) @ a.T + sp.diags_array(diagonal), format="csc")
        return qdldl.Solver(sp.csc_matrix(matrix), upper=True).solve
    factors = scipy.linalg.cho_factor((a * weights) @ a.T + np.diag(diagonal), check_finite=False)
    return lambda rhs: scipy.linalg.cho_solve(factors, rhs, check_finite=False)
