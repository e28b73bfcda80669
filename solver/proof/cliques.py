"""The products W_ab = V_a conj(V_b) that a relaxation has as variables, and the cones that tie them together."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from solver.arrays import Complexes, Indices, Reals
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
    """W in variables that stay of one size however stiff a branch is.

    With U = V / V₀ for a nearby voltage V₀, and s the stiffness of a pair a < b, the variables are
    |U_a|² for each vertex, then s² |U_a − U_b|² and then s Im(U_a conj(U_b)) for each pair.
    """

    def __init__(self, cliques: list[Indices], voltage: Complexes, edges: Indices, stiffness: Reals) -> None:
        self.size, self._voltage = len(voltage), voltage
        self.by_order = {k: np.array([c for c in cliques if len(c) == k]) for k in sorted({len(c) for c in cliques})}
        keys = [np.zeros(0, np.int64)]
        for order, members in self.by_order.items():
            i, j = np.triu_indices(order, 1)
            keys.append(self._key(members[:, i], members[:, j]).ravel())
        self._keys = np.unique(np.concatenate(keys))
        self.count = self.size + 2 * len(self._keys)
        self._stiffness, apart = np.ones(len(self._keys) + 1), edges[:, 0] != edges[:, 1]
        np.maximum.at(self._stiffness, self._pair(*edges[apart].T), stiffness[apart])

    def _key(self, a: Indices, b: Indices) -> Indices:
        key: Indices = np.minimum(a, b) * self.size + np.maximum(a, b)
        return key

    def _pair(self, a: Indices, b: Indices) -> Indices:
        return np.searchsorted(self._keys, self._key(a, b))

    def times(self, factor: Any, a: Indices, b: Indices) -> Any:
        """One complex row for each factor · W_ab."""
        return self._relative(factor * self._voltage[a] * self._voltage[b].conj(), a, b)

    def _relative(self, factor: Any, a: Indices, b: Indices) -> Any:
        """The same for U_a conj(U_b)."""
        pair, side, factor = self._pair(a, b), np.sign(b - a), factor * np.ones(len(a))
        s, first = self._stiffness[pair], np.where(side == 0, 0, self.size + pair)
        values = np.r_[factor / 2, factor / 2, -factor * np.abs(side) / (2 * s**2), 1j * factor * side / s]
        columns = np.r_[a, b, first, first + len(self._keys) * np.abs(side)]
        return sp.csr_array((values, (np.tile(np.arange(len(a)), 4), columns)), shape=(len(a), self.count))

    def cone_rows(self, order: int) -> Any:
        """A pair as a second-order cone. A larger clique as the upper triangle of [Re G, −Im G; Im G, Re G]."""
        if order == 2:
            corner, far_corner = np.array([0, 0, 0, 0]), np.array([1, 1, 1, 1])
            rows = self._gram(2, np.array([1, 1, 2, -2j]), corner, np.array([0, 0, 1, 1]))
            return (rows + self._gram(2, np.array([1, -1, 0, 0]), far_corner, far_corner)).real
        column, row = np.tril_indices(2 * order)
        factor = np.where(row == column, 1, np.sqrt(2)) * np.where((row < order) & (column >= order), 1j, 1)
        return self._gram(order, factor, row % order, column % order).real

    def _gram(self, order: int, factor: Any, i: Indices, j: Indices) -> Any:
        """factor · G_ij for each clique. G = e eᴴ, with e_0 = U_0 and e_k = s (U_k − U_l) for the stiffest l < k."""
        members = self.by_order[order]
        s = np.tril(self._stiffness[self._pair(members[:, :, None], members[:, None, :])], -1)
        scale, partner = np.maximum(s.max(axis=2), 1), np.take_along_axis(members, s.argmax(axis=2), axis=1)
        terms = ((members, scale), (partner, -scale * (np.arange(order) > 0)))
        return sum(
            self._relative((factor * by_a[:, i] * by_b[:, j]).ravel(), a[:, i].ravel(), b[:, j].ravel())
            for a, by_a in terms
            for b, by_b in terms
        )
