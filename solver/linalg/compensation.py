"""Solve with a matrix that differs from a factored one in a few rows, and in other rows in each lane.

With the changed rows E A, (L U + E A) x = b is U x = y − F (I + B F)⁻¹ B y, where y = L⁻¹ b, F = L⁻¹ E and
B = A U⁻¹. F and B are zero off the paths from those rows to the root of the elimination tree, so the correction costs
little beside a solve. This is the mid-compensation of Alsaç, Stott and Tinney (1983).
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Indices, Reals
from solver.kernels import kernel
from solver.linalg.block_lu import Blocks, forward
from solver.linalg.lanes import WIDTH, load, spread, store
from solver.linalg.pattern import Pattern

MOST_ROWS = 40  # past this, a factorization of its own is cheaper


class Entries(NamedTuple):
    """What is added to the matrix in each lane. An entry joins two blocks that the pattern joins."""

    listed: Indices  # how many, by lane
    row: Indices  # by lane and entry
    column: Indices
    value: Reals


class Compensation(NamedTuple):
    nodes: Indices  # on the paths
    into: Reals  # F: by changed row, place on the paths and lane
    out_of: Reals  # B, likewise
    inverse: Reals  # of I + B F


@kernel
def compensation(pattern: Pattern, blocks: Blocks, entries: Entries, work: Reals) -> Compensation:
    """A lane with more than MOST_ROWS is left uncorrected, and its `listed` becomes −1."""
    rows, rank, place = _changed_rows(entries)
    nodes, most = _paths(pattern, entries), rank.max()
    into, out_of = np.empty((most, 2 * len(nodes), WIDTH)), np.empty((most, 2 * len(nodes), WIDTH))
    for node in nodes:
        work[node] = 0
    for k in range(most):
        for lane in range(WIDTH):
            if rank[lane] > k:
                work[rows[lane, k] >> 1, rows[lane, k] & 1, lane] = 1
        forward(pattern, blocks.lower, nodes, work)
        _move_out(work, nodes, into[k])
        for lane in range(WIDTH):
            for entry in range(entries.listed[lane]):
                if place[lane, entry] == k:
                    column = entries.column[lane, entry]
                    work[column >> 1, column & 1, lane] += entries.value[lane, entry]
        forward(pattern, blocks.upper, nodes, work)
        _move_out(work, nodes, out_of[k])
    return Compensation(nodes, into, out_of, _inverse(into, out_of))


@kernel
def correct(known: Compensation, y: Reals) -> None:
    """Between the forward and the backward solve."""
    nodes, into, out_of, inverse = known
    rank, length = len(into), 2 * len(nodes)
    seen = np.empty((rank, WIDTH))
    for k in range(rank):
        first = second = spread(0.0)
        for place, node in enumerate(nodes):
            first += load(out_of, k * length + 2 * place) * load(y, 2 * node)
            second += load(out_of, k * length + 2 * place + 1) * load(y, 2 * node + 1)
        store(seen, k, first + second)
    for k in range(rank):
        amount = spread(0.0)
        for j in range(rank):
            amount += load(inverse, k * rank + j) * load(seen, j)
        for place, node in enumerate(nodes):
            store(y, 2 * node, load(y, 2 * node) - amount * load(into, k * length + 2 * place))
            store(y, 2 * node + 1, load(y, 2 * node + 1) - amount * load(into, k * length + 2 * place + 1))


@kernel
def _changed_rows(entries: Entries) -> tuple[Indices, Indices, Indices]:
    """Each lane's rows and their number, and each entry's place among them."""
    rows, rank = np.empty((WIDTH, MOST_ROWS + 1), np.int64), np.zeros(WIDTH, np.int64)
    place = np.empty((WIDTH, max(entries.listed.max(), 0)), np.int64)
    for lane in range(WIDTH):
        for entry in range(entries.listed[lane]):
            rows[lane, rank[lane]], k = entries.row[lane, entry], 0
            while rows[lane, k] != entries.row[lane, entry]:
                k += 1
            place[lane, entry], rank[lane] = k, max(rank[lane], k + 1)
            if rank[lane] > MOST_ROWS:
                rank[lane], entries.listed[lane] = 0, -1
                break
    return rows, rank, place


@kernel
def _paths(pattern: Pattern, entries: Entries) -> Indices:
    """The later of an entry's two blocks lies on the path of the earlier."""
    start, row = pattern.column_start, pattern.row
    reached = np.zeros(len(start) - 1, np.bool_)
    for lane in range(WIDTH):
        for entry in range(entries.listed[lane]):
            node = min(entries.row[lane, entry], entries.column[lane, entry]) >> 1
            while not reached[node]:
                reached[node] = True
                if start[node + 1] > start[node] + 1:
                    node = row[start[node] + 1]
    return np.flatnonzero(reached)


@kernel
def _move_out(work: Reals, nodes: Indices, kept: Reals) -> None:
    for place, node in enumerate(nodes):
        for part in range(2):
            store(kept, 2 * place + part, load(work, 2 * node + part))
            store(work, 2 * node + part, 0.0)


@kernel
def _inverse(into: Reals, out_of: Reals) -> Reals:
    rank, length = into.shape[:2]
    matrix = np.empty((rank, rank, WIDTH))
    for j in range(rank):
        for k in range(rank):
            first, second = spread(1.0 * (j == k)), spread(0.0)
            for place in range(0, length, 2):
                first += load(out_of, j * length + place) * load(into, k * length + place)
                second += load(out_of, j * length + place + 1) * load(into, k * length + place + 1)
            store(matrix, j * rank + k, first + second)
    both = np.empty((rank, 2 * rank))
    for lane in range(WIDTH):
        _invert(matrix, lane, both)
    return matrix


@kernel
def _invert(matrix: Reals, lane: int, both: Reals) -> None:
    """Gauss-Jordan on [matrix | I]. Rows differ in size by many orders, so they are scaled before pivots are chosen."""
    rank = len(matrix)
    for j in range(rank):
        largest = 0.0
        for k in range(rank):
            largest = max(largest, abs(matrix[j, k, lane]))
        for k in range(rank):
            both[j, k], both[j, rank + k] = matrix[j, k, lane] / largest, (j == k) / largest
    for k in range(rank):
        pivot = k
        for j in range(k + 1, rank):
            pivot = j if abs(both[j, k]) > abs(both[pivot, k]) else pivot
        over = 1 / both[pivot, k]
        for column in range(2 * rank):
            both[pivot, column], both[k, column] = both[k, column], both[pivot, column] * over
        for j in range(rank):
            multiple = both[j, k]
            if j != k and multiple != 0:
                for column in range(2 * rank):
                    both[j, column] -= multiple * both[k, column]
    for j in range(rank):
        for k in range(rank):
            matrix[j, k, lane] = both[j, rank + k]
