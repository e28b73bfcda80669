"""LU of a matrix of 2 x 2 blocks with a symmetric pattern, and solves for a right-hand side in each lane.

It pivots only inside each diagonal block. Both triangles are kept on the lower one's pattern: the slot (j, k) of
`upper` holds the block (k, j), transposed. A solve with the transposed U is then the same loop as one with L.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Indices, Reals
from solver.kernels import inline_kernel, kernel
from solver.linalg.lanes import load, store
from solver.linalg.pattern import Pattern


class Blocks(NamedTuple):
    """Before `factor`, the diagonal is in `lower`. After it, `lower` has the identity there, and `upper` D⁻ᵀ."""

    lower: Reals
    upper: Reals

    @classmethod
    def of(cls, pattern: Pattern) -> "Blocks":
        return cls(*np.zeros((2, len(pattern.row), 2, 2)))


@inline_kernel
def add_entry(pattern: Pattern, blocks: Blocks, row: int, column: int, value: float) -> None:
    """Rows and columns count two for each block."""
    first, second = min(row, column) >> 1, max(row, column) >> 1
    slot = pattern.column_start[first]
    while pattern.row[slot] != second:
        slot += 1
    if row >> 1 == second:
        blocks.lower[slot, row & 1, column & 1] += value
    else:
        blocks.upper[slot, column & 1, row & 1] += value


@kernel
def factor(pattern: Pattern, blocks: Blocks) -> None:
    """Left-looking: column j and row j take their updates from each earlier column that has an entry in row j."""
    start, row, row_start, row_column, row_slot = pattern
    lower, upper = blocks
    slot_of_row = np.empty(len(start), np.uint64)
    for j in range(len(start) - 1):
        for slot in range(start[j], start[j + 1]):
            slot_of_row[np.uint64(row[np.uint64(slot)])] = slot
        for entry in range(row_start[j], row_start[j + 1]):
            first = np.uint64(row_slot[entry])
            of_l, of_u = _block(lower, first), _block(upper, first)
            _subtract(lower, np.uint64(start[j]), of_l, of_u)
            for slot in range(first + np.uint64(1), np.uint64(start[row_column[entry] + 1])):
                target = slot_of_row[np.uint64(row[slot])]
                _subtract(lower, target, _block(lower, slot), of_u)
                _subtract(upper, target, _block(upper, slot), of_l)
        own = np.uint64(start[j])
        a, b, c, d = _block(lower, own)
        over = 1 / (a * d - b * c)
        _set(upper, own, d * over, -c * over, -b * over, a * over)
        _set(lower, own, 1.0, 0.0, 0.0, 1.0)
        for slot in range(own + np.uint64(1), np.uint64(start[j + 1])):
            e, f, g, h = _block(lower, slot)
            _set(
                lower,
                slot,
                (e * d - f * c) * over,
                (f * a - e * b) * over,
                (g * d - h * c) * over,
                (h * a - g * b) * over,
            )


_Block = tuple[float, float, float, float]
_Slot = np.uint64 | int  # unsigned in a kernel, which then has no negative index to allow for


@inline_kernel
def _block(blocks: Reals, slot: _Slot) -> _Block:
    return blocks[slot, 0, 0], blocks[slot, 0, 1], blocks[slot, 1, 0], blocks[slot, 1, 1]


@inline_kernel
def _set(blocks: Reals, slot: _Slot, a: float, b: float, c: float, d: float) -> None:
    blocks[slot, 0, 0], blocks[slot, 0, 1], blocks[slot, 1, 0], blocks[slot, 1, 1] = a, b, c, d


@inline_kernel
def _subtract(blocks: Reals, slot: _Slot, left: _Block, right: _Block) -> None:
    """left @ rightᵀ."""
    (a, b, c, d), (e, f, g, h), (w, x, y, z) = left, right, _block(blocks, slot)
    _set(blocks, slot, w - a * e - b * f, x - a * g - b * h, y - c * e - d * f, z - c * g - d * h)


@kernel
def forward(pattern: Pattern, triangle: Reals, nodes: Indices, x: Reals) -> None:
    """Solve with L, or with Uᵀ. `nodes` are in order, and hold all at which x is or will be other than zero."""
    start, row = pattern.column_start, pattern.row
    for each in nodes:
        k = np.uint64(each)
        own, first, second = np.uint64(start[k]), load(x, 2 * each), load(x, 2 * each + 1)
        a, b, c, d = _block(triangle, own)
        first, second = a * first + b * second, c * first + d * second
        store(x, 2 * each, first)
        store(x, 2 * each + 1, second)
        for slot in range(own + np.uint64(1), np.uint64(start[k + np.uint64(1)])):
            j, (a, b, c, d) = 2 * row[slot], _block(triangle, slot)
            store(x, j, load(x, j) - a * first - b * second)
            store(x, j + 1, load(x, j + 1) - c * first - d * second)


@kernel
def backward(pattern: Pattern, upper: Reals, x: Reals) -> None:
    """Solve with U."""
    start, row = pattern.column_start, pattern.row
    for k in range(len(start) - 2, -1, -1):
        own, first, second = np.uint64(start[np.uint64(k)]), load(x, 2 * k), load(x, 2 * k + 1)
        slot = np.uint64(start[np.uint64(k + 1)]) - np.uint64(1)
        while slot > own:  # the nearest row last, as it has only just been worked out
            j, (a, b, c, d) = 2 * row[slot], _block(upper, slot)
            first = first - a * load(x, j) - c * load(x, j + 1)
            second = second - b * load(x, j) - d * load(x, j + 1)
            slot -= np.uint64(1)
        a, b, c, d = _block(upper, own)
        store(x, 2 * k, a * first + c * second)
        store(x, 2 * k + 1, b * first + d * second)
