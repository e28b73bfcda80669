"""The Newton system of a conic program, reduced to the variables and the equations.

    [ Gᵀ K G   Aᵀ ] [  Δx ]
    [ A        0  ] [ −Δy ]

A has the equations' rows, G the cones', and K a dense block for each cone. The pattern is ordered once. With a
little on the diagonal, no pivot is zero; refinement takes that little out again.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Indices, Reals
from solver.kernels import kernel
from solver.linalg.pattern import Pattern, elimination_ranks, factor_pattern, slots

ON_VARIABLES, ON_EQUATIONS = 1e-10, 1e-8  # added to the size of each pivot
REFINEMENTS, STILL_FALLING = 4, 0.7  # at most so many, while each leaves less than this share of the error
LEAST_PIVOT = 1e-15  # of its terms: less is rounding


class Rows(NamedTuple):
    """A sparse matrix by rows: the equations, then each cone's."""

    start: Indices
    column: Indices
    value: Reals
    width: int
    equations: int
    orders: Indices


class Newton(NamedTuple):
    rows: Rows
    blocks: Reals  # K
    cone_start: Indices  # where a cone's variables begin in a list of them all
    place: Indices  # of each entry of G among its cone's variables
    slot: Indices  # in the factor: A's entries, then each cone's lower triangle
    rank: Indices  # of the variables, then of the equations
    sign: Reals  # of each pivot
    pattern: Pattern
    entries: Reals


def newton_system(rows: Rows) -> Newton:
    cone_start, place, a, b = _couplings(rows)
    size, apart = rows.width + rows.equations, a != b
    rank = elimination_ranks(size, a[apart], b[apart])
    rank = _with_equations_delayed(rows, rank)
    a, b, sign = rank[a], rank[b], np.ones(size)
    pattern, sign[rank[rows.width :]] = factor_pattern(size, a, b), -1
    blocks, entries = np.empty((rows.orders**4).sum()), np.empty(len(pattern.row))
    return Newton(rows, blocks, cone_start, place, slots(pattern, a, b), rank, sign, pattern, entries)


def _with_equations_delayed(rows: Rows, rank: Indices) -> Indices:
    """Each equation waits for half of its variables. Before them its pivot is nearly zero, and would swamp theirs."""
    start = rows.start[: rows.equations + 1]
    equation, ranks = np.repeat(np.arange(rows.equations), np.diff(start)), rank[rows.column[: start[-1]]]
    medians = np.append(ranks[np.lexsort((ranks, equation))], 0)[(start[:-1] + start[1:]) // 2]
    key = np.append(rank[: rows.width], np.maximum(rank[rows.width :], medians + 0.5))
    delayed = np.empty_like(rank)
    delayed[np.argsort(key, kind="stable")] = np.arange(len(rank))
    return delayed


@kernel
def _couplings(rows: Rows) -> tuple[Indices, Indices, Indices, Indices]:
    """Each cone's variables, and the two ends of every entry of the system."""
    place, variables = np.zeros(len(rows.column), np.int64), np.empty(len(rows.column), np.int64)
    cone_start, latest = np.zeros(len(rows.orders) + 1, np.int64), np.full(rows.width, -1)
    row, total, count = rows.equations, rows.start[rows.equations], 0
    for cone, n in enumerate(rows.orders):
        for entry in range(rows.start[row], rows.start[row + n * n]):
            column = rows.column[entry]
            if latest[column] < cone_start[cone]:
                latest[column], variables[count] = count, column
                count += 1
                total += count - cone_start[cone]
            place[entry] = latest[column] - cone_start[cone]
        row, cone_start[cone + 1] = row + n * n, count
    a, b, count = np.empty(total, np.int64), np.empty(total, np.int64), 0
    for row in range(rows.equations):
        for count in range(rows.start[row], rows.start[row + 1]):
            a[count], b[count] = rows.width + row, rows.column[count]
    count = rows.start[rows.equations]
    for cone in range(len(rows.orders)):
        for i in range(cone_start[cone], cone_start[cone + 1]):
            for j in range(cone_start[cone], i + 1):
                a[count], b[count] = variables[i], variables[j]
                count += 1
    return cone_start, place, a, b


@kernel
def assemble(system: Newton) -> None:
    rows, entries, row, block = system.rows, system.entries, system.rows.equations, 0
    entries[:] = 0
    count, most = rows.start[row], 1
    for entry in range(count):
        entries[system.slot[entry]] += rows.value[entry]
    for cone in range(len(rows.orders)):
        most = max(most, system.cone_start[cone + 1] - system.cone_start[cone], rows.orders[cone] ** 2)
    half, whole = np.empty((2, most, most))
    for cone, n in enumerate(rows.orders):
        height, width = n * n, system.cone_start[cone + 1] - system.cone_start[cone]
        for i in range(width):
            for j in range(max(height, width)):
                half[i, j] = whole[i, j] = 0
        for r in range(height):  # half = Gᵀ K
            for entry in range(rows.start[row + r], rows.start[row + r + 1]):
                i, value = system.place[entry], rows.value[entry]
                for j in range(height):
                    half[i, np.uint64(j)] += value * system.blocks[np.uint64(block + r * height + j)]
        for r in range(height):
            for entry in range(rows.start[row + r], rows.start[row + r + 1]):
                i, value = system.place[entry], rows.value[entry]
                for j in range(i + 1):
                    whole[i, np.uint64(j)] += value * half[np.uint64(j), r]
        for i in range(width):
            for j in range(i + 1):
                entries[np.uint64(system.slot[count + j])] += whole[i, j]
            count += i + 1
        row, block = row + height, block + height * height


@kernel
def factor(system: Newton) -> None:
    """LDLᵀ in place. A column keeps L · D, under the inverse of its pivot."""
    (start, row, row_start, row_column, row_slot), entries = system.pattern, system.entries
    work = np.zeros(len(system.sign))
    for j in range(len(work)):
        for slot in range(start[j], start[j + 1]):
            work[np.uint64(row[slot])] = 0
        size = abs(entries[start[j]])
        for entry in range(row_start[j], row_start[j + 1]):
            k, first = row_column[entry], row_slot[entry]
            multiple, length = entries[first] * entries[start[k]], start[k + 1] - first
            size += abs(multiple * entries[first])
            if length == start[j + 1] - start[j]:  # the same rows, so nothing is scattered
                for step in range(length):
                    entries[np.uint64(start[j] + step)] -= entries[np.uint64(first + step)] * multiple
            else:
                for slot in range(first, first + length):
                    work[np.uint64(row[np.uint64(slot)])] -= entries[np.uint64(slot)] * multiple
        for slot in range(start[j], start[j + 1]):
            entries[slot] += work[np.uint64(row[slot])]
        pivot = max(abs(entries[start[j]]), LEAST_PIVOT * size) + (ON_VARIABLES if system.sign[j] > 0 else ON_EQUATIONS)
        entries[start[j]] = system.sign[j] / pivot


@kernel
def _substitute(system: Newton, rhs: Reals) -> Reals:
    start, row, entries, x = system.pattern.column_start, system.pattern.row, system.entries, np.empty(len(rhs))
    for i in range(len(x)):
        x[system.rank[i]] = rhs[i]
    for k in range(len(x)):
        x[k] = value = x[k] * entries[start[k]]
        for slot in range(start[k] + 1, start[k + 1]):
            x[np.uint64(row[np.uint64(slot)])] -= entries[np.uint64(slot)] * value
    for k in range(len(x) - 1, -1, -1):
        total = 0.0
        for slot in range(start[k] + 1, start[k + 1]):
            total += entries[np.uint64(slot)] * x[np.uint64(row[np.uint64(slot)])]
        x[k] -= total * entries[start[k]]
    for i in range(len(x)):
        rhs[i] = x[system.rank[i]]
    return rhs


@kernel
def times(rows: Rows, x: Reals) -> Reals:
    result = np.empty(len(rows.start) - 1)
    for row in range(len(result)):
        total = 0.0
        for entry in range(rows.start[row], rows.start[row + 1]):
            total += rows.value[np.uint64(entry)] * x[np.uint64(rows.column[np.uint64(entry)])]
        result[row] = total
    return result


@kernel
def transposed_times(rows: Rows, z: Reals) -> Reals:
    result = np.zeros(rows.width)
    for row in range(len(z)):
        for entry in range(rows.start[row], rows.start[row + 1]):
            result[np.uint64(rows.column[np.uint64(entry)])] += rows.value[np.uint64(entry)] * z[row]
    return result


@kernel
def _subtract_scaled(system: Newton, ds: Reals, dz: Reals) -> None:
    """Δz −= K Δs in the cones' rows."""
    row, block = system.rows.equations, 0
    for n in system.rows.orders:
        for i in range(n * n):
            total = 0.0
            for j in range(n * n):
                total += system.blocks[np.uint64(block + j)] * ds[np.uint64(row + j)]
            dz[row + i] -= total
            block += n * n
        row += n * n


@kernel
def direction(system: Newton, offset: Reals, target: Reals, gradient: Reals, error: float) -> Reals:
    """Δx, Δs, Δz and two zeros, with Δs = rows · Δx + offset, rowsᵀ Δz = gradient and Δz = target − K Δs.

    In the equations Δs is zero and Δz is free. Refinement stops once nothing is off by more than `error`.
    """
    rows, width, height = system.rows, system.rows.width, len(offset)
    result, rhs = np.zeros(width + 2 * height + 2), np.empty(len(system.sign))
    ds, dz, change, last = result[width : width + height], result[width + height : -2], offset, np.inf
    for i in range(height):
        dz[i] = target[i]
    for refinement in range(REFINEMENTS + 2):
        for i in range(height):
            ds[i] += change[i]
        _subtract_scaled(system, change, dz)
        if refinement > REFINEMENTS or (refinement and error == np.inf):
            break
        pulled, worst = transposed_times(rows, dz), 0.0
        for i in range(len(rhs)):
            rhs[i] = pulled[i] - gradient[i] if i < width else -ds[i - width]
            worst = max(worst, abs(rhs[i]))
        if refinement and not error < worst < STILL_FALLING * last:
            break
        last, change = worst, times(rows, _substitute(system, rhs))
        for i in range(width):
            result[i] += rhs[i]
        for i in range(rows.equations):
            dz[i] -= rhs[width + i]
    for i in range(rows.equations):
        ds[i] = 0
    return result
