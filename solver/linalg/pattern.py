"""The elimination order of a graph, and the pattern of its Cholesky factor."""

from typing import NamedTuple

import numpy as np
import qdldl
import scipy.sparse as sp

from solver.arrays import Indices
from solver.kernels import kernel


class Pattern(NamedTuple):
    """A lower triangle by columns, each starting with its diagonal, and the same entries by rows."""

    column_start: Indices
    row: Indices
    row_start: Indices
    row_column: Indices
    row_slot: Indices


def elimination_ranks(size: int, a: Indices, b: Indices) -> Indices:
    """Each vertex's place in an approximate minimum degree order, postordered for locality."""
    if size == 0:
        return np.zeros(0, np.int64)
    vertices = np.arange(size)
    # QDLDL shows its ordering only through a factorization, so give it a dominant diagonal.
    values = np.r_[np.ones(len(a)), np.full(size, 2.0 * len(a) + 1)]
    entries = (np.r_[np.minimum(a, b), vertices], np.r_[np.maximum(a, b), vertices])
    order = qdldl.Solver(sp.csc_matrix((values, entries), (size, size)), upper=True).factors()[2]
    rank = np.empty(size, np.int64)
    rank[order] = vertices
    return _postorder(_elimination_tree(*_earlier_neighbours(size, rank[a], rank[b])))[rank]


def factor_pattern(size: int, a: Indices, b: Indices) -> Pattern:
    """The factor's pattern for a graph whose vertices are numbered in elimination order."""
    start, earlier = _earlier_neighbours(size, np.ascontiguousarray(a), np.ascontiguousarray(b))
    return Pattern(*_fill(start, earlier, _elimination_tree(start, earlier)))


@kernel
def slots(pattern: Pattern, a: Indices, b: Indices) -> Indices:
    """Where the entry of each edge is stored."""
    found = np.empty(len(a), np.int64)
    for e in range(len(a)):
        slot = pattern.column_start[min(a[e], b[e])]
        while pattern.row[slot] != max(a[e], b[e]):
            slot += 1
        found[e] = slot
    return found


@kernel
def _earlier_neighbours(size: int, a: Indices, b: Indices) -> tuple[Indices, Indices]:
    """Sorted by counting."""
    start, earlier = np.zeros(size + 2, np.int64), np.empty(len(a), np.int64)
    for e in range(len(a)):
        start[max(a[e], b[e]) + 2] += 1
    for j in range(size):
        start[j + 2] += start[j + 1]
    for e in range(len(a)):
        later = max(a[e], b[e])
        earlier[start[later + 1]] = min(a[e], b[e])
        start[later + 1] += 1
    return start[:-1], earlier


@kernel
def _elimination_tree(start: Indices, earlier: Indices) -> Indices:
    size = len(start) - 1
    parent, ancestor = np.full(size, size), np.full(size, size)
    for j in range(size):
        for p in range(start[j], start[j + 1]):
            k = earlier[p]
            while k < j:
                above = ancestor[k]
                ancestor[k] = j
                if above == size:
                    parent[k] = j
                k = above
    return parent


@kernel
def _postorder(parent: Indices) -> Indices:
    size = len(parent)
    subtree = np.ones(size + 1, np.int64)
    for k in range(size):
        subtree[parent[k]] += subtree[k]
    rank, free_below = np.empty(size, np.int64), np.full(size + 1, size)
    for k in range(size - 1, -1, -1):
        rank[k] = free_below[parent[k]] - 1
        free_below[parent[k]] -= subtree[k]
        free_below[k] = rank[k]
    return rank


@kernel
def _fill(start: Indices, earlier: Indices, parent: Indices) -> tuple[Indices, Indices, Indices, Indices, Indices]:
    """Row j holds the tree paths from its neighbours up to j. One walk counts, the next fills."""
    size = len(parent)
    column_start, row_start = np.zeros(size + 1, np.int64), np.zeros(size + 1, np.int64)
    row = row_column = row_slot = np.zeros(0, np.int64)
    for filling in (False, True):
        seen, length, count = np.arange(size), np.ones(size, np.int64), 0
        for j in range(size):
            for p in range(start[j], start[j + 1]):
                k = earlier[p]
                while seen[k] != j:
                    if filling:
                        row_column[count], row_slot[count] = k, column_start[k] + length[k]
                        row[row_slot[count]] = j
                    seen[k] = j
                    length[k] += 1
                    count += 1
                    k = parent[k]
            row_start[j + 1] = count
        if not filling:
            row = np.empty(size + count, np.int64)
            row_column, row_slot = np.empty(count, np.int64), np.empty(count, np.int64)
            for j in range(size):
                column_start[j + 1] = column_start[j] + length[j]
                row[column_start[j]] = j
    return column_start, row, row_start, row_column, row_slot
