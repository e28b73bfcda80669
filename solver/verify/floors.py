"""Movable devices in a claim: a branch counts as a floor under all its positions, and a shunt at its least."""

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.grid.movable import Movable
from solver.grid.part import Part


def movable_rows(movable: Movable, part: Part) -> tuple[Indices, Indices]:
    """Of the part's branches that can move: their rows in the part, and in `movable`."""
    if not len(movable.branches):
        return movable.branches, movable.branches
    order = np.argsort(movable.branches)
    found = order[np.searchsorted(movable.branches, part.branches, sorter=order).clip(max=len(order) - 1)]
    rows = np.flatnonzero(movable.branches[found] == part.branches)
    return rows, found[rows]


def least_clearances(
    movable: Movable, rows: Indices, on_power: Complexes, on_current: Reals, floor: Reals, allowance: float
) -> Reals:
    """By row: the least clearance over every position, listed or not, less a share of its terms for rounding."""
    clearance, size = clearances(movable, rows, on_power, on_current, floor)
    least: Reals = (clearance - allowance * size).min(axis=1)
    for k in np.flatnonzero(movable.has_unlisted[rows] & (on_power.any(axis=1) | on_current.any(axis=1))):
        arcs = movable.arcs(int(rows[k]))
        clearance, size = _clearances(arcs.y_self, arcs.y_mutual, on_power[k], on_current[k], floor[k], arcs.turn)
        # Between arcs, only |I|² sags below their mean, and by no more than their spread.
        least[k] = np.minimum(least[k], (clearance - arcs.spread @ on_current[k] - allowance * size).min())
    return least


def clearances(
    movable: Movable, rows: Indices, on_power: Complexes, on_current: Reals, floor: Reals
) -> tuple[Reals, Reals]:
    """By row and listed position."""
    weights = (on_power[:, None], on_current[:, None], floor[:, None])
    return _clearances(movable.y_self[rows], movable.y_mutual[rows], *weights)


def _clearances(
    y_self: Complexes,
    y_mutual: Complexes,
    on_power: Complexes,
    on_current: Reals,
    floor: Reals,
    turn: Reals | None = None,
) -> tuple[Reals, Reals]:
    """The least eigenvalue of a branch's form less its floor, and the size of the terms. The last axis is by end.

    A phase shift only turns the form's off-diagonal entry, and the worst takes it farthest from the floor's.
    """
    own = (on_power * y_self).real + on_current * np.abs(y_self) ** 2
    other, cross = on_current * np.abs(y_mutual) ** 2, (on_power / 2 + on_current * y_self.conj()) * y_mutual
    a, b = own[..., 0] + other[..., 1] - floor[..., 0], own[..., 1] + other[..., 0] - floor[..., 1]
    between, under = cross[..., 0] + cross[..., 1].conj(), floor[..., 2] + 1j * floor[..., 3]
    if turn is not None:
        between = between * np.exp(1j * np.clip(np.angle(-under * between.conj()), -turn, turn))
    admittance = np.abs(y_self) + np.abs(y_mutual)
    size = (np.abs(on_power) * admittance + on_current * admittance**2).sum(axis=-1) + np.abs(floor).sum(axis=-1)
    return (a + b) / 2 - np.hypot((a - b) / 2, np.abs(between - under)), size


def least_shunt_terms(movable: Movable, part: Part, price: Complexes) -> tuple[Indices, Reals]:
    """Rows of the part's nodes, each with what one movable shunt adds to its diagonal."""
    nodes, shunts = np.nonzero((part.nodes[:, None] == movable.shunt_nodes) & (price != 0)[:, None])
    return nodes, (price[nodes, None] * movable.shunt_change[shunts]).real.min(axis=1)
