"""Movable devices in a claim, as a search sees them: how far a branch's positions lie above its floor."""

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.evidence.certificate import DISC, ON_POWER, SHIFT, Multipliers
from solver.grid.devices import Arcs
from solver.network.movable import Movable

NO_BOUNDS = np.zeros((0, 2, 4))  # for multipliers that use none


def end_weights(given: Multipliers, ends: Indices, bounds: Reals, rows: Indices) -> tuple[Complexes, Reals]:
    """All that multiplies S, and all that multiplies |I|², at the ends of these branches."""
    box, known = given.box[rows], np.nan_to_num(bounds[rows]) if len(bounds) else np.zeros(DISC)
    by_bounds = box[..., :DISC] @ ON_POWER - box[..., DISC] * (known @ np.array([1, 1, 1j, 1j]))
    on_current = given.current[rows] + given.implied[rows] + box[..., DISC]
    return given.price[ends[rows]] + given.rating[rows] + by_bounds, on_current


def clearances(arcs: Arcs, on_power: Complexes, on_current: Reals, floor: Reals) -> Reals:
    """The least eigenvalue of a branch's form less its floor, with SHIFT to spare. The last axis is by end."""
    y_self, y_mutual, turn, spread = arcs
    diagonal = (on_power * y_self).real + on_current * np.abs(y_self) ** 2 - floor[..., :2]
    a, b = np.moveaxis(diagonal + (on_current * np.abs(y_mutual) ** 2)[..., ::-1], -1, 0)
    cross = (on_power / 2 + on_current * y_self.conj()) * y_mutual
    between, under = cross[..., 0] + cross[..., 1].conj(), floor[..., 2] + 1j * floor[..., 3]
    if turn.any():
        between = between * np.exp(1j * np.clip(np.angle(-under * between.conj()), -turn, turn))
    admittance = np.abs(y_self) + np.abs(y_mutual)
    size = (np.abs(on_power) * admittance + on_current * admittance**2).sum(axis=-1) + np.abs(floor).sum(axis=-1)
    spared = SHIFT * size + (spread * on_current).sum(axis=-1)
    return (a + b) / 2 - np.hypot((a - b) / 2, np.abs(between - under)) - spared


def listed_clearances(movable: Movable, rows: Indices, on_power: Complexes, on_current: Reals, floor: Reals) -> Reals:
    """By row and listed position."""
    listed = Arcs(movable.y_self[rows], movable.y_mutual[rows], np.zeros(1), np.zeros(1))
    return clearances(listed, on_power[:, None], on_current[:, None], floor[:, None])
