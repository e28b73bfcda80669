"""LDLᵀ of a symmetric matrix of 4 x 4 blocks, pivoting only inside each diagonal block."""

import numpy as np

from solver.arrays import Indices, Reals
from solver.kernels import kernel
from solver.linalg.pattern import Pattern
from solver.linalg.simd import inverse, load_block, load_vector, minus_product, product, store, transposed


def allocate_blocks(pattern: Pattern) -> Reals:
    """Room for one block a slot, aligned so that none straddles a cache line."""
    size = 16 * len(pattern.row)
    memory = np.empty(size + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(-1, 4, 4)


@kernel
def factor(pattern: Pattern, blocks: Reals, slot_of_row: Indices) -> None:
    """Overwrite the lower triangle: a diagonal slot with D⁻¹, the slot (j, k) with L_jkᵀ.

    Left-looking. Below row j, column k still holds U = L D, so column j takes U_ik (D_k⁻¹ U_jkᵀ)
    from it; U_jk itself is never needed again and gives way to L_jkᵀ.
    """
    start, row, row_start, row_column, row_slot = pattern
    for j in range(len(start) - 1):
        for slot in range(start[j], start[j + 1]):
            slot_of_row[np.uint64(row[np.uint64(slot)])] = slot
        for entry in range(row_start[j], row_start[j + 1]):
            k, first = row_column[entry], row_slot[entry]
            l_transposed = product(load_block(blocks, start[k]), transposed(load_block(blocks, first)))
            for slot in range(first, start[k + 1]):
                target = slot_of_row[np.uint64(row[np.uint64(slot)])]
                updated = minus_product(load_block(blocks, target), load_block(blocks, slot), l_transposed)
                store(blocks, target, updated)
            store(blocks, first, l_transposed)
        store(blocks, start[j], inverse(load_block(blocks, start[j])))


@kernel
def solve(pattern: Pattern, blocks: Reals, x: Reals) -> None:
    """Overwrite the right-hand side x, of four numbers a node, with the solution."""
    start, row = pattern.column_start, pattern.row
    for k in range(len(start) - 1):
        known = load_vector(x, k)
        for slot in range(start[k] + 1, start[k + 1]):
            j = row[np.uint64(slot)]
            store(x, j, minus_product(load_vector(x, j), known, load_block(blocks, slot)))
        store(x, k, product(known, transposed(load_block(blocks, start[k]))))
    for k in range(len(start) - 2, -1, -1):
        total = load_vector(x, k)
        for slot in range(start[k + 1] - 1, start[k], -1):
            total = minus_product(total, load_vector(x, row[np.uint64(slot)]), transposed(load_block(blocks, slot)))
        store(x, k, total)
