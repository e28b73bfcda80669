"""Movable devices in a claim: a branch counts as a floor under all its positions, and a shunt at its least."""

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.errors import RejectedError
from solver.network.movable import Movable
from solver.network.naming import branch_id
from solver.network.network import Network
from solver.verify.copies import Copies
from solver.verify.matrix import ROUNDING, Terms, end_weights


def with_devices_taken_out(network: Network, copies: Copies) -> tuple[Copies, Terms]:
    """Check each movable branch's floor, which then stands in for its admittances. A shunt counts at its least."""
    movable, part, given = network.movable, copies.part, copies.multipliers
    if movable is None:
        return copies, []
    if network.grid.rules.voltage_gives_way:
        raise RejectedError("With enforce_q_lims the limits depend on the positions, so no proof holds for them all.")
    (rows, sources), (parts, on_current) = movable.among(part.branches), end_weights(copies)
    floor = given.floor[rows]
    for row in rows[~(_least_clearances(movable, sources, np.sum(parts, axis=0)[rows], on_current[rows], floor) >= 0)]:
        raise RejectedError(f"The floor of {branch_id(network, part.branches[row])} is not under every position.")
    (near, far), (own, other, real, imag) = part.ends[rows].T, floor.T
    nodes, shunts = np.nonzero(part.nodes[:, None] == movable.shunt_nodes)
    least = (given.price[nodes, None] * movable.shunt_change[shunts]).real.min(axis=1)
    terms: Terms = [(near, near, own), (far, far, other), (near, far, 2 * (real + 1j * imag)), (nodes, nodes, least)]
    return copies._replace(part=part.without_admittances(rows)), terms


def _least_clearances(movable: Movable, rows: Indices, on_power: Complexes, on_current: Reals, floor: Reals) -> Reals:
    """By row: over every position, listed or not."""
    weights = (on_power[:, None], on_current[:, None], floor[:, None])
    least: Reals = _clearances(movable.y_self[rows], movable.y_mutual[rows], *weights, turn=0.0).min(axis=1)
    for k in np.flatnonzero(movable.has_unlisted[rows] & (on_power.any(axis=1) | on_current.any(axis=1))):
        arcs = movable.arcs(int(rows[k]))
        clearance = _clearances(arcs.y_self, arcs.y_mutual, on_power[k], on_current[k], floor[k], arcs.turn)
        # Between arcs, only |I|² sags below their mean, and by no more than their spread.
        least[k] = np.minimum(least[k], (clearance - arcs.spread @ on_current[k]).min())
    return least


def _clearances(
    y_self: Complexes, y_mutual: Complexes, on_power: Complexes, on_current: Reals, floor: Reals, turn: Reals | float
) -> Reals:
    """The least eigenvalue of a branch's form less its floor, less the allowance for rounding. The last axis is by end.

    A phase shift only turns the form's off-diagonal entry, and the worst takes it farthest from the floor's.
    """
    own = (on_power * y_self).real + on_current * np.abs(y_self) ** 2
    other, cross = on_current * np.abs(y_mutual) ** 2, (on_power / 2 + on_current * y_self.conj()) * y_mutual
    a, b = own[..., 0] + other[..., 1] - floor[..., 0], own[..., 1] + other[..., 0] - floor[..., 1]
    between, under = cross[..., 0] + cross[..., 1].conj(), floor[..., 2] + 1j * floor[..., 3]
    between = between * np.exp(1j * np.clip(np.angle(-under * between.conj()), -turn, turn))
    admittance = np.abs(y_self) + np.abs(y_mutual)
    size = (np.abs(on_power) * admittance + on_current * admittance**2).sum(axis=-1) + np.abs(floor).sum(axis=-1)
    return (a + b) / 2 - np.hypot((a - b) / 2, np.abs(between - under)) - ROUNDING * size
