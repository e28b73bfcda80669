"""The number of negative eigenvalues of a matrix that block_ldl has factored."""

import numpy as np

from solver.arrays import Indices, Reals
from solver.kernels import kernel

_BUNCH_PARLETT = 0.64


@kernel
def negative_eigenvalues(start: Indices, blocks: Reals) -> int:
    """By Sylvester's law, the sum over the diagonal blocks. It is -1 if one of them is singular."""
    a, total = np.empty((4, 4)), 0
    for node in range(len(start) - 1):
        for i in range(4):
            for j in range(4):
                # Rounding in the column of a fixed variable would outweigh its tiny diagonal, and its row has none.
                entry, mirror = blocks[start[node], i, j], blocks[start[node], j, i]
                a[i, j] = entry if abs(entry) < abs(mirror) or (abs(entry) == abs(mirror) and i < j) else mirror
        if not np.isfinite(blocks[start[node]].sum()):
            return -1
        size = 4
        while size:
            single, first, second = _pivots(a, size)
            if size == 1 or abs(a[single, single]) >= _BUNCH_PARLETT * abs(a[first, second]):
                _swap(a, single, size - 1)
                size -= 1
                total += a[size, size] < 0
                if a[size, size] != 0:
                    for i in range(size):
                        for j in range(size):
                            a[i, j] -= a[i, size] * a[size, j] / a[size, size]
            else:  # a 2 x 2 pivot with a dominant off-diagonal entry has one eigenvalue of each sign
                _swap(a, first, size - 1)
                _swap(a, second, size - 2)
                size -= 2
                total += 1
                p, q = size, size + 1
                determinant = a[p, p] * a[q, q] - a[p, q] ** 2
                for i in range(size):
                    by_p = (a[i, p] * a[q, q] - a[i, q] * a[p, q]) / determinant
                    by_q = (a[i, q] * a[p, p] - a[i, p] * a[p, q]) / determinant
                    for j in range(size):
                        a[i, j] -= by_p * a[p, j] + by_q * a[q, j]
    return total


@kernel
def _pivots(a: Reals, size: int) -> tuple[int, int, int]:
    """The largest diagonal entry, and the largest one below the diagonal."""
    single, first, second = 0, 1, 0
    for i in range(1, size):
        if abs(a[i, i]) > abs(a[single, single]):
            single = i
        for j in range(i):
            if abs(a[i, j]) > abs(a[first, second]):
                first, second = i, j
    return single, first, second


@kernel
def _swap(a: Reals, i: int, j: int) -> None:
    for k in range(4):
        a[i, k], a[j, k] = a[j, k], a[i, k]
    for k in range(4):
        a[k, i], a[k, j] = a[k, j], a[k, i]
