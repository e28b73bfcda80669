"""The products W_ab = V_a conj(V_b) that a relaxation has as variables, and the cones that tie them together."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.conic.cones import ROOT_2
from solver.kernels import kernel
from solver.limits.branch import EndTerms
from solver.linalg.pattern import Pattern
from solver.proof.patch import Patch


class Cliques(NamedTuple):
    members: Indices  # of one after the other, each ascending
    orders: Indices


class Products(NamedTuple):
    """W in variables that stay of one size however stiff a branch is.

    With U = V / V₀ for a nearby voltage V₀, and s the stiffness of a pair a < b, the variables are
    |U_a|² for each node, then s² |U_a − U_b|² and s Im(U_a conj(U_b)) for each pair.
    """

    pattern: Pattern
    column: Indices  # by slot: the first of its pair's two variables
    stiffness: Reals  # by slot
    width: int


def cliques_of(patch: Patch, largest: int) -> Cliques:
    """The maximal cliques up to this order that elimination makes, and a pair for each branch that is in none."""
    start, row = patch.pattern.column_start, patch.pattern.row
    length = np.diff(start)
    column, small = np.repeat(np.arange(len(length)), length), (length > 1) & (length <= largest)
    children, maximal = np.flatnonzero(small), small.copy()
    parents = row[start[children] + 1]
    maximal[parents[length[children] > length[parents]]] = False
    cliques = Cliques(row[maximal[column]], length[maximal])
    if length.max() <= largest:
        return cliques
    pairs = np.setdiff1d(patch.branch_slot, np.append(start, np.flatnonzero(_paired(patch.pattern, cliques))))
    members = np.column_stack([column[pairs], row[pairs]]).ravel()
    return Cliques(np.append(cliques.members, members), np.append(cliques.orders, np.full(len(pairs), 2)))


def products_of(patch: Patch, cliques: Cliques, y_mutual: Complexes) -> Products:
    pattern, size = patch.pattern, patch.part.size
    paired, stiffness = _paired(pattern, cliques), np.ones(len(pattern.row))
    # Of the powers 0, ½ and 1, this is the most accurate.
    np.maximum.at(stiffness, patch.branch_slot, np.sqrt(np.abs(y_mutual[:, 0])))
    column = np.where(paired, size + 2 * (np.cumsum(paired) - 1), 0)
    return Products(pattern, column, stiffness, size + 2 * int(paired.sum()))


@kernel
def _paired(pattern: Pattern, cliques: Cliques) -> Flags:
    """The slots of the pairs that share a clique."""
    paired, first = np.zeros(len(pattern.row), np.bool_), 0
    for order in cliques.orders:
        for i in range(first, first + order):
            for j in range(first, i):
                paired[_slot(pattern, cliques.members[i], cliques.members[j])] = True
        first += order
    return paired


@kernel
def _slot(pattern: Pattern, a: int, b: int) -> int:
    slot: int = pattern.column_start[min(a, b)]
    while pattern.row[slot] != max(a, b):
        slot += 1
    return slot


@kernel
def _write(products: Products, a: int, b: int, factor: complex, columns: Indices, weights: Complexes) -> None:
    """factor · U_a conj(U_b), on four variables."""
    columns[0], columns[1], columns[2], columns[3] = a, b, a, a
    weights[0], weights[1], weights[2], weights[3] = factor / 2, factor / 2, 0, 0
    if a != b:
        slot = _slot(products.pattern, a, b)
        s, columns[2], columns[3] = products.stiffness[slot], products.column[slot], products.column[slot] + 1
        weights[2], weights[3] = -factor / (2 * s * s), (1j if a < b else -1j) * factor / s


@kernel
def end_terms(
    products: Products, ends: Indices, y_self: Complexes, y_mutual: Complexes, near: Complexes
) -> tuple[EndTerms, Complexes]:
    """Also V conj(V′) at each end."""
    shape = (len(ends), 2, 4)
    columns, voltage, current = np.zeros(shape, np.int64), np.zeros(shape), np.zeros(shape)
    power, across = np.zeros(shape, np.complex128), np.zeros(shape, np.complex128)
    for k in range(len(ends)):
        for side in range(2):
            a, own, mutual = ends[k, side], y_self[k, side], y_mutual[k, side]
            b = ends[k, 1 - side] if mutual != 0 else a
            _write(products, a, b, near[a] * np.conj(near[b]), columns[k, side], across[k, side])
            voltage[k, side, 0] = abs(near[a]) ** 2
            for j in range(4):
                power[k, side, j] = np.conj(own) * voltage[k, side, j] + np.conj(mutual) * across[k, side, j]
                current[k, side, j] = (2 * own * np.conj(mutual) * across[k, side, j]).real
            current[k, side, 0] += abs(own * near[a]) ** 2
            current[k, side, 1] += abs(mutual * near[b]) ** 2
    return EndTerms(columns, voltage, power, current), across


@kernel
def cone_rows(products: Products, cliques: Cliques) -> tuple[Indices, Indices, Complexes]:
    """For each clique the packed G = e eᴴ, with e_0 = U_0 and e_k = s (U_k − U_l) for the stiffest l < k.

    Return rows, columns, and values whose real parts count.
    """
    most = 0
    for order in cliques.orders:
        most += 16 * order * order
    rows, columns, values = np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most, np.complex128)
    first = row = count = 0
    node, scale = np.empty((len(cliques.members), 2), np.int64), np.zeros((len(cliques.members), 2))
    for order in cliques.orders:
        for k in range(first, first + order):
            node[k, 0], node[k, 1], scale[k, 0] = cliques.members[k], cliques.members[k], 1.0
            for other in cliques.members[first:k]:
                s = products.stiffness[_slot(products.pattern, other, cliques.members[k])]
                if s >= scale[k, 0]:
                    node[k, 1], scale[k, 0], scale[k, 1] = other, s, -s
        for i in range(first, first + order):
            for j in range(first, first + order):
                factor = 1 + 0j if i == j else ROOT_2 * (1j if i < j else 1 + 0j)
                for left in range(2):
                    for right in range(2):
                        weight = factor * scale[i, left] * scale[j, right]
                        _write(products, node[i, left], node[j, right], weight, columns[count:], values[count:])
                        for _ in range(4):
                            rows[count] = row
                            count += 1
                row += 1
        first += order
    return rows[:count], columns[:count], values[:count]
