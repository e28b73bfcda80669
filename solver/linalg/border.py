"""The Schur complement of a few dense columns that border a block LDLᵀ."""

import numpy as np

from solver.arrays import Indices, Reals
from solver.kernels import kernel
from solver.linalg.pattern import Pattern


def gram(pattern: Pattern, blocks: Reals, nodes: Indices, vectors: Reals, sources: Indices, weights: Reals) -> Reals:
    """Gᵀ K⁻¹ G, for the factors of K. Entry e adds vectors[e] ⊗ weights[sources[e]] to the four rows of nodes[e] in G.

    It is (L⁻¹G)ᵀ D⁻¹ (L⁻¹G), and L⁻¹G is zero off the paths from those nodes to the last.
    """
    forward, scaled = _forward(pattern, blocks, nodes, vectors, sources, weights)
    return forward.reshape(-1, weights.shape[1]).T @ scaled.reshape(-1, weights.shape[1])


@kernel
def _forward(
    pattern: Pattern, blocks: Reals, nodes: Indices, vectors: Reals, sources: Indices, weights: Reals
) -> tuple[Reals, Reals]:
    start, row, width = pattern.column_start, pattern.row, weights.shape[1]
    place, count = np.full(len(start) - 1, -1), 0
    place[nodes] = 0
    for k in range(len(place)):
        if place[k] == 0:
            place[k], count = count, count + 1
            if start[k + 1] > start[k] + 1:
                place[row[start[k] + 1]] = 0
    forward, scaled = np.zeros((count, 4, width)), np.zeros((count, 4, width))
    for e in range(len(nodes)):
        for a in range(4):
            if vectors[e, a] != 0:
                for c in range(width):
                    forward[place[nodes[e]], a, c] += vectors[e, a] * weights[sources[e], c]
    for k in range(len(place)):
        if place[k] >= 0:
            for slot in range(start[k] + 1, start[k + 1]):
                _add_product(forward, place[row[slot]], blocks, slot, -1.0, forward, place[k])
            _add_product(scaled, place[k], blocks, start[k], 1.0, forward, place[k])
    return forward, scaled


@kernel
def _add_product(target: Reals, at: int, blocks: Reals, slot: int, sign: float, source: Reals, of: int) -> None:
    """With the block transposed."""
    j, k = np.uint64(at), np.uint64(of)
    for a in range(4):
        b0, b1 = sign * blocks[slot, 0, a], sign * blocks[slot, 1, a]
        b2, b3 = sign * blocks[slot, 2, a], sign * blocks[slot, 3, a]
        for c in range(source.shape[2]):
            target[j, a, c] += b0 * source[k, 0, c] + b1 * source[k, 1, c] + b2 * source[k, 2, c] + b3 * source[k, 3, c]
