"""The tests for the sets Û and X̂. A candidate that nearly passes is projected onto its equations, then checked."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsmr

from solver.arrays import Reals
from solver.interior.scaling import Scaled
from solver.linalg.general import DENSE_UP_TO, Matrix

NEARLY = 1e-4  # of what a candidate gains, by which it may miss its signs and equations
ROUNDING = 1e-13  # of a column's or row's length times the ray's: this much counts as zero
LEAST_GAIN = 1e-9  # of the terms that make up the gain
SAFETY = 1e6  # the gain must outweigh what counted as zero by this factor
ROUNDS = 4


class Rays:
    def __init__(self, scaled: Scaled) -> None:
        self._a, self._problem = scaled.a, scaled.problem
        squared = scaled.a * scaled.a
        self._column_length, self._row_length = np.sqrt(squared.sum(axis=0)), np.sqrt(squared.sum(axis=1))
        self._open_below, self._open_above = np.isinf(self._problem.lower), np.isinf(self._problem.upper)

    def infeasibility(self, y: Reals) -> Reals | None:
        """A y with bᵀy > max (Aᵀy)ᵀx over the box."""
        problem, pinned = self._problem, np.zeros(len(self._open_below), bool)
        for _ in range(ROUNDS):
            if not 0 < np.abs(y).max(initial=0) < np.inf:
                return None
            y = y / np.abs(y).max()
            slope = problem.system.transposed_times(y)
            wrong = np.where(slope > 0, self._open_above, self._open_below) & (slope != 0)
            corner = np.where(wrong | (slope == 0), 0, np.where(slope > 0, problem.upper, problem.lower))
            terms = np.r_[problem.b * y, -slope * corner]
            gain, miss = terms.sum(), np.abs(slope * wrong)
            if not gain > LEAST_GAIN * max(np.abs(terms).sum(), 1) or miss.max(initial=0) > NEARLY * gain:
                return None
            if (miss <= ROUNDING * self._column_length).all() and gain > SAFETY * miss.sum():
                return y
            pinned |= wrong | ((self._open_above | self._open_below) & (np.abs(slope) <= miss.max()))
            y = _onto_null_space(self._a[:, np.flatnonzero(pinned)].T, y)
        return None

    def descent(self, s: Reals) -> Reals | None:
        """An s with As = 0 and cᵀs < 0 that no bound stops."""
        problem = self._problem
        for _ in range(ROUNDS):
            s = np.where(np.where(s > 0, self._open_above, self._open_below), s, 0)
            if problem.cost is None or not 0 < np.abs(s).max(initial=0) < np.inf:
                return None
            s = s / np.abs(s).max()
            gain, miss = -float(problem.cost @ s), np.abs(problem.system.times(s))
            if not gain > LEAST_GAIN or miss.max(initial=0) > NEARLY * gain:
                return None
            if (miss <= ROUNDING * self._row_length).all() and gain > SAFETY * miss.sum():
                return s
            moving = np.flatnonzero(s)
            s[moving] = _onto_null_space(self._a[:, moving], s[moving])
        return None


def _onto_null_space(a: Matrix, v: Reals) -> Reals:
    for _ in range(2):
        if sp.issparse(a) and a.shape[0] * a.shape[1] > DENSE_UP_TO:
            v = v - lsmr(a, a @ v, atol=1e-14, btol=1e-14, maxiter=2000)[0]
        else:
            v = v - np.linalg.lstsq(a.toarray() if sp.issparse(a) else a, a @ v, rcond=1e-12)[0]
    return v
