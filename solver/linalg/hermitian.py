"""Cholesky sweeps of a Hermitian matrix on a node pattern, stored as its lower triangle."""

import numpy as np

from solver.arrays import Complexes, Reals
from solver.kernels import kernel
from solver.linalg.pattern import Pattern

GIVEN, NULL_VECTOR, DOMINANT = 0, 1, 2


@kernel
def sweep(pattern: Pattern, entries: Complexes, rule: int, voltage: Complexes, least_pivot: Reals) -> Reals:
    """Factor in place, choosing each pivot by a rule. Return what that adds to each diagonal entry.

    GIVEN keeps the pivot. With c the column below it, NULL_VECTOR takes |cᴴV| / |V_k|, which
    costs nothing where V is a null vector, and DOMINANT takes Σ |c_j| |V_j| / |V_k|.
    """
    start, row, row_start, row_column, row_slot = pattern
    added, work = np.zeros(len(voltage)), np.zeros(len(voltage), np.complex128)
    for j in range(len(voltage)):
        for slot in range(start[j], start[j + 1]):
            work[np.uint64(row[slot])] = entries[slot]
        for entry in range(row_start[j], row_start[j + 1]):
            k, first = row_column[entry], row_slot[entry]
            if entries[first] != 0:
                multiple = np.conj(entries[first]) * (1 / entries[start[k]].real)
                for slot in range(first, start[k + 1]):
                    work[np.uint64(row[np.uint64(slot)])] -= entries[np.uint64(slot)] * multiple
        pull = 0j
        for slot in range(start[j] + 1, start[j + 1]):
            entries[slot] = work[np.uint64(row[slot])]
            term = np.conj(entries[slot]) * voltage[np.uint64(row[slot])]
            pull += np.sqrt(term.real**2 + term.imag**2) if rule == DOMINANT else term
        pivot = work[j].real
        if rule != GIVEN:
            pivot = np.sqrt((pull.real**2 + pull.imag**2) / (voltage[j].real ** 2 + voltage[j].imag ** 2))
        entries[start[j]] = pivot = max(pivot, least_pivot[j])
        added[j] = pivot - work[j].real
    return added


@kernel
def solve(pattern: Pattern, entries: Complexes, x: Complexes) -> None:
    """Overwrite the right-hand side x, given entries that `sweep` has factored."""
    start, row = pattern.column_start, pattern.row
    for k in range(len(x)):
        x[k] *= 1 / entries[start[k]].real
        for slot in range(start[k] + 1, start[k + 1]):
            x[np.uint64(row[slot])] -= entries[slot] * x[k]
    for k in range(len(x) - 1, -1, -1):
        total = 0j
        for slot in range(start[k] + 1, start[k + 1]):
            total += np.conj(entries[slot]) * x[np.uint64(row[slot])]
        x[k] -= total * (1 / entries[start[k]].real)
