"""The Schur complement of a few dense columns that border a block LDLᵀ."""

import numpy as np

from solver.arrays import Indices, Reals
from solver.kernels import inline_kernel, kernel
from solver.linalg.lanes import WIDTH, load, store
from solver.linalg.pattern import Pattern


def gram(pattern: Pattern, blocks: Reals, nodes: Indices, vectors: Reals, sources: Indices, weights: Reals) -> Reals:
    """Gᵀ K⁻¹ G, for the factors of K. Entry e adds vectors[e] ⊗ weights[sources[e]] to the four rows of nodes[e] in G.

    It is (L⁻¹G)ᵀ D⁻¹ (L⁻¹G), and L⁻¹G is zero off the paths from those nodes to the last.
    """
    count = weights.shape[1]
    padded = np.zeros((len(weights), -(-count // WIDTH), WIDTH))
    padded.reshape(len(weights), -1)[:, :count] = weights
    forward, scaled = (
        each.reshape(-1, padded[0].size) for each in _forward(pattern, blocks, nodes, vectors, sources, padded)
    )
    return (forward.T @ scaled)[:count, :count]


@kernel
def _forward(
    pattern: Pattern, blocks: Reals, nodes: Indices, vectors: Reals, sources: Indices, weights: Reals
) -> tuple[Reals, Reals]:
    """G's columns come in vectors of lanes."""
    start, row, width = pattern.column_start, pattern.row, weights.shape[1]
    place, count = np.full(len(start) - 1, -1), 0
    place[nodes] = 0
    for k in range(len(place)):
        if place[k] == 0:
            place[k], count = 4 * width * count, count + 1
            if start[k + 1] > start[k] + 1:
                place[row[start[k] + 1]] = 0
    forward, scaled = np.zeros((count, 4, width, WIDTH)), np.zeros((count, 4, width, WIDTH))
    for e in range(len(nodes)):
        for a in range(4):
            for c in range(width if vectors[e, a] != 0 else 0):
                at = place[nodes[e]] + a * width + c
                store(forward, at, load(forward, at) + vectors[e, a] * load(weights, sources[e] * width + c))
    for k in range(len(place)):
        if place[k] >= 0:
            for slot in range(start[k] + 1, start[k + 1]):
                _add_product(forward, place[row[slot]], blocks, slot, -1.0, forward, place[k], width)
            _add_product(scaled, place[k], blocks, start[k], 1.0, forward, place[k], width)
    return forward, scaled


@inline_kernel
def _add_product(
    target: Reals, at: int, blocks: Reals, slot: int, sign: float, source: Reals, of: int, width: int
) -> None:
    """With the block transposed."""
    for c in range(width):
        w, x = sign * load(source, of + c), sign * load(source, of + width + c)
        y, z = sign * load(source, of + 2 * width + c), sign * load(source, of + 3 * width + c)
        for a in range(4):
            first = blocks[slot, 0, a] * w + blocks[slot, 1, a] * x
            second = blocks[slot, 2, a] * y + blocks[slot, 3, a] * z
            store(target, at + a * width + c, load(target, at + a * width + c) + first + second)
