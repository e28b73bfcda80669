"""Products of Hermitian semidefinite cones. One of order 1 is a sign, and one of order 2 bounds a modulus.

A matrix X of order n is packed into n² reals, row by row: X_ii on the diagonal, √2 Re X_ij below it,
and √2 Im X_ij in the mirrored place. So the dot product of two packed matrices is the trace of their product.
"""

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.kernels import inline_kernel, kernel

ROOT_2 = float(np.sqrt(2))

STEP_ACCURACY, NO_STEP = 0.005, 1e-12  # of the bisection for the longest step, of which only a share is taken


def identity(orders: Indices) -> Reals:
    sizes = orders**2
    place = np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
    return (place % np.repeat(orders + 1, sizes) == 0).astype(float)


@inline_kernel
def _unpack(packed: Reals, first: int, n: int, matrix: Complexes) -> None:
    for i in range(n):
        matrix[i, i] = packed[first + i * n + i]
        for j in range(i):
            matrix[i, j] = complex(packed[first + i * n + j], packed[first + j * n + i]) * (1 / ROOT_2)
            matrix[j, i] = np.conj(matrix[i, j])


@inline_kernel
def _pack(matrix: Complexes, n: int, packed: Reals, first: int) -> None:
    """Its Hermitian part."""
    for i in range(n):
        packed[first + i * n + i] = matrix[i, i].real
        for j in range(i):
            entry = (matrix[i, j] + np.conj(matrix[j, i])) * (1 / ROOT_2)
            packed[first + i * n + j], packed[first + j * n + i] = entry.real, entry.imag


@inline_kernel
def _multiply(left: Complexes, right: Complexes, n: int, product: Complexes) -> None:
    for i in range(n):
        for j in range(n):
            total = 0j
            for k in range(n):
                total += left[i, k] * right[k, j]
            product[i, j] = total


@inline_kernel
def _invert(matrix: Complexes, n: int) -> None:
    """In place, by Gauss-Jordan steps, which need no pivoting on a definite matrix."""
    for k in range(n):
        over_pivot, matrix[k, k] = 1 / matrix[k, k].real, 1
        for j in range(n):
            matrix[k, j] *= over_pivot
        for i in range(n):
            if i != k:
                multiple, matrix[i, k] = matrix[i, k], 0
                for j in range(n):
                    matrix[i, j] -= multiple * matrix[k, j]


@kernel
def scaling(orders: Indices, s: Reals, z: Reals, inverse: Reals, blocks: Reals) -> None:
    """Write S⁻¹, and for each cone the matrix K that takes a packed X to the Hermitian part of Z X S⁻¹."""
    y, dual, product = np.empty((3, orders.max(), orders.max()), np.complex128)
    first = entry = 0
    for n in orders:
        if n == 1:
            inverse[first], blocks[entry] = 1 / s[first], z[first] / s[first]
            first, entry = first + 1, entry + 1
            continue
        _unpack(s, first, n, y)
        _unpack(z, first, n, dual)
        _invert(y, n)
        _pack(y, n, inverse, first)
        for a in range(n):
            for b in range(n):
                unit = 0.5 + 0j if a == b else (1 + 0j if a > b else -1j) * (1 / ROOT_2)
                for i in range(n):
                    left, right = unit * dual[i, a], np.conj(unit) * dual[i, b]
                    for j in range(n):
                        product[i, j] = left * y[b, j] + right * y[a, j]
                _pack(product, n, blocks, entry)
                entry += n * n
        first += n * n


@kernel
def second_order(orders: Indices, dz: Reals, ds: Reals, inverse: Reals, result: Reals) -> None:
    """Write the Hermitian part of ΔZ ΔS S⁻¹."""
    left, right, product = np.empty((3, orders.max(), orders.max()), np.complex128)
    first = 0
    for n in orders:
        if n == 1:
            result[first] = dz[first] * ds[first] * inverse[first]
        else:
            _unpack(dz, first, n, left)
            _unpack(ds, first, n, right)
            _multiply(left, right, n, product)
            _unpack(inverse, first, n, right)
            _multiply(product, right, n, left)
            _pack(left, n, result, first)
        first += n * n


@kernel
def longest_step(orders: Indices, point: Reals, direction: Reals, step: float) -> float:
    """At most `step`, and within half a percent of the boundary."""
    work, first = np.empty((orders.max(), orders.max()), np.complex128), 0
    for n in orders:
        if n == 1:
            if point[first] + step * direction[first] < 0:
                step = -point[first] / direction[first]
        elif not _inside(point, direction, step, first, n, work):
            outside, step = step, 0.0
            while outside - step > STEP_ACCURACY * outside and outside > NO_STEP:
                middle = (step + outside) / 2
                step, outside = (
                    (middle, outside) if _inside(point, direction, middle, first, n, work) else (step, middle)
                )
        first += n * n
    return step


@inline_kernel
def _inside(point: Reals, direction: Reals, step: float, first: int, n: int, work: Complexes) -> bool:
    """Whether the matrix there has an LDLᴴ with positive pivots."""
    for i in range(n):
        below, above = first + i * n, first + i
        pivot = point[below + i] + step * direction[below + i]
        for j in range(i):
            real = point[below + j] + step * direction[below + j]
            imag = point[above + j * n] + step * direction[above + j * n]
            entry = complex(real, imag) * (1 / ROOT_2)
            for k in range(j):
                entry -= work[i, k] * work[k, j]
            work[i, j], work[j, i] = entry, np.conj(entry) * work[j, j].real
            pivot -= (entry * work[j, i]).real
        if not pivot > 0:
            return False
        work[i, i] = 1 / pivot
    return True
