"""The products W_ab = V_a conj(V_b) that a relaxation has as variables, and the cones that tie them together."""

import numpy as np
import scipy.sparse as sp

from solver.arrays import Complexes, Indices
from solver.linalg.pattern import elimination_ranks, factor_pattern


def maximal_cliques(size: int, a: Indices, b: Indices) -> list[Indices]:
    """Of the chordal graph that minimum degree elimination makes."""
    rank = elimination_ranks(size, a, b)
    pattern, vertex = factor_pattern(size, rank[a], rank[b]), np.argsort(rank)
    start, length = pattern.column_start, np.diff(pattern.column_start)
    children = np.flatnonzero(length > 1)
    parents = pattern.row[start[children] + 1]
    maximal = length > 1
    maximal[parents[length[children] > length[parents]]] = False
    return [vertex[pattern.row[start[k] : start[k + 1]]] for k in np.flatnonzero(maximal)]


class Products:
    """Variables: W_aa for each vertex, then the real and the imaginary parts of W_ab for each pair with a < b."""

    def __init__(self, size: int, cliques: list[Indices]) -> None:
        self.size = size
        self.by_order = {k: np.array([c for c in cliques if len(c) == k]) for k in sorted({len(c) for c in cliques})}
        keys = [np.zeros(0, np.int64)]
        for order, members in self.by_order.items():
            i, j = np.triu_indices(order, 1)
            keys.append(self._key(members[:, i], members[:, j]).ravel())
        self._keys = np.unique(np.concatenate(keys))
        self.count = size + 2 * len(self._keys)

    def _key(self, a: Indices, b: Indices) -> Indices:
        key: Indices = np.minimum(a, b) * self.size + np.maximum(a, b)
        return key

    def times(self, factor: Complexes | Indices | complex, a: Indices, b: Indices) -> sp.csr_array:
        """One complex row for each factor · W_ab."""
        pair, rows = np.searchsorted(self._keys, self._key(a, b)), np.arange(len(a))
        real = np.where(a == b, a, self.size + pair)
        imaginary = np.where(a == b, a, self.size + len(self._keys) + pair)
        values = np.r_[factor * np.ones(len(a)), factor * 1j * np.sign(b - a)]
        return sp.csr_array((values, (np.r_[rows, rows], np.r_[real, imaginary])), shape=(len(a), self.count))

    def cone_rows(self, order: int) -> sp.csr_array:
        """A pair as a second-order cone. A larger clique as the upper triangle of [Re W, −Im W; Im W, Re W]."""
        members = self.by_order[order]
        if order == 2:
            a, b = members[:, [0, 0, 0, 0]].ravel(), members[:, [0, 0, 1, 1]].ravel()
            other = np.repeat(members[:, 1], 4)
            first, second = np.tile([1, 1, 2, -2j], len(members)), np.tile([1, -1, 0, 0], len(members))
            return sp.csr_array((self.times(first, a, b) + self.times(second, other, other)).real)
        column, row = np.tril_indices(2 * order)
        factor = np.where(row == column, 1, np.sqrt(2)) * np.where((row < order) & (column >= order), 1j, 1)
        a, b = members[:, row % order].ravel(), members[:, column % order].ravel()
        return sp.csr_array(self.times(np.tile(factor, len(members)), a, b).real)
