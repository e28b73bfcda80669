"""A claim's matrix M, and the test that it is positive definite. See docs/certificates.md."""

import numpy as np
import qdldl
import scipy.sparse as sp

from solver.arrays import Complexes, Indices, Reals, weighted
from solver.evidence.certificate import DISC, ON_POWER
from solver.verify.copies import Copies

ROUNDING = 2e-14  # of the terms that were added up: what is this close to zero decides nothing

Terms = list[tuple[Indices, Indices, Complexes]]  # each adds Re(conj(V_row) · value · V_column) to the form


def end_weights(copies: Copies) -> tuple[list[Complexes], Reals]:
    """At each branch end: the terms that multiply S, and what multiplies |I|²."""
    given = copies.multipliers
    on_power = [given.price[copies.part.ends] + given.rating]
    if len((members := copies.members).end):
        # Apart by sign, so that the allowance for rounding sees the weights that cancel.
        weights = given.interface[members.row] * members.weight
        for share in (weights.clip(0), weights.clip(None, 0)):
            on_power.append(np.bincount(members.end, share, given.rating.size).reshape(-1, 2))
    for place in range(DISC) if given.box.any() else ():
        bound = np.nan_to_num(copies.bounds[..., place]) * (1, 1j)[place // 2]
        on_power += [given.box[..., place] * ON_POWER[place], -given.box[..., DISC] * bound]
    return on_power, given.current + given.implied + given.box[..., DISC]


def _form(copies: Copies) -> Terms:
    part, given, (on_power, on_current) = copies.part, copies.multipliers, end_weights(copies)
    near, far, nodes = part.ends, part.ends[:, ::-1], np.arange(part.size)
    turn = np.exp(1j * np.where(given.angle > 0, part.angle_limits, 0)) * given.angle
    terms = [
        (nodes, nodes, given.price * part.shunt),
        (nodes, nodes, given.voltage),
        (near, near, on_current * np.abs(part.y_self) ** 2),
        (far, far, on_current * np.abs(part.y_mutual) ** 2),
        (near, far, 2 * on_current * part.y_self.conj() * part.y_mutual),
        (near, near, weighted(given.implied, (part.max_s / (part.vm_min * part.vm_max)[near]) ** 2)),
        (near[:, 0], far[:, 0], 1j * (turn[:, 1] - turn[:, 0])),
    ]
    for low, high in ((0, 1), (2, 3)) if given.box.any() else ():
        least, most = np.nan_to_num(copies.bounds[..., low]), np.nan_to_num(copies.bounds[..., high])
        on_voltage = (given.box[..., low] * least, -given.box[..., high] * most, given.box[..., DISC] * least * most)
        terms += [(near, near, each) for each in on_voltage]
    for weight in on_power:
        terms += [(near, near, weight * part.y_self), (near, far, weight * part.y_mutual)]
    return terms


def indefinite_rows(copies: Copies, more: Terms) -> Indices:
    """Assemble M = (H + Hᴴ) / 2 from the terms H, and factor it. Return the nodes whose pivots are not positive."""
    row, column, value = (np.concatenate(each, axis=None) for each in zip(*_form(copies), *more, strict=True))
    row, column, value, nodes = row[value != 0], column[value != 0], value[value != 0], copies.part.size
    weight_of_row = np.bincount(row, np.abs(value), nodes) + np.bincount(column, np.abs(value), nodes)
    used = np.flatnonzero(weight_of_row != 0)
    if not len(used):
        return used
    size, place = len(used), np.cumsum(weight_of_row != 0) - 1
    row, column = 2 * place[row], 2 * place[column]
    # The real form on (Re V, Im V), which is definite exactly when M is.
    rows = np.concatenate([row, row + 1, row + 1, row, np.arange(2 * size)])
    columns = np.concatenate([column, column + 1, column, column + 1, np.arange(2 * size)])
    lowered = -ROUNDING * np.repeat(weight_of_row[used], 2)
    values = np.concatenate([value.real, value.real, value.imag, -value.imag, lowered])
    upper = (np.minimum(rows, columns), np.maximum(rows, columns))
    matrix = sp.csc_matrix((np.where(rows == columns, values, values / 2), upper), (2 * size, 2 * size))
    try:
        _, pivots, order = qdldl.Solver(matrix, upper=True).factors()
    except (ValueError, RuntimeError):  # a zero pivot
        return used[-1:]
    failed: Indices = used[order[~((pivots > 0) & (pivots < np.inf))] // 2]
    return failed
