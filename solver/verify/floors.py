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


def clearances(
    movable: Movable, rows: Indices, on_power: Complexes, on_current: Reals, floor: Reals
) -> tuple[Reals, Reals]:
    """By row and position: the least eigenvalue of the branch's form less its floor, and the size of the terms."""
    y_self, y_mutual, on_power, on_current = (
        movable.y_self[rows],
        movable.y_mutual[rows],
        on_power[:, None],
        on_current[:, None],
    )
    own = (on_power * y_self).real + on_current * np.abs(y_self) ** 2
    other, cross = on_current * np.abs(y_mutual) ** 2, (on_power / 2 + on_current * y_self.conj()) * y_mutual
    a, b = own[..., 0] + other[..., 1] - floor[:, :1], own[..., 1] + other[..., 0] - floor[:, 1:2]
    c = cross[..., 0] + cross[..., 1].conj() - (floor[:, 2:3] + 1j * floor[:, 3:])
    admittance = np.abs(y_self) + np.abs(y_mutual)
    size = (np.abs(on_power) * admittance + on_current * admittance**2).sum(axis=-1) + np.abs(floor).sum(axis=1)[
        :, None
    ]
    return (a + b) / 2 - np.hypot((a - b) / 2, np.abs(c)), size


def least_shunt_terms(movable: Movable, part: Part, price: Complexes) -> tuple[Indices, Reals]:
    """Rows of the part's nodes, each with what one movable shunt adds to its diagonal."""
    nodes, shunts = np.nonzero((part.nodes[:, None] == movable.shunt_nodes) & (price != 0)[:, None])
    return nodes, (price[nodes, None] * movable.shunt_change[shunts]).real.min(axis=1)
