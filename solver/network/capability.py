"""Capability curves in a network, whose controls hold the box around each.

A search reads its Q control as a place between the curve's two sides, so that box bounds are all it needs. A proof
counts the curve's hull.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.grid.curves import Curves

INSET = 0.02  # of the range: where a search starts that is handed a Q outside the curve


class Capability(NamedTuple):
    """The curves that cut something off their boxes, per unit. A curve's row is that of its P control."""

    curves: Curves
    q_rows: Indices
    node: Indices
    least_q: Reals  # the box
    most_q: Reals

    def sides(self, controls: Reals) -> tuple[Reals, Reals, Reals, Reals]:
        """As Curves.at, inside the box."""
        low, high, low_slope, high_slope = self.curves.at(controls[self.curves.rows])
        slopes = (low_slope * (low >= self.least_q), high_slope * (high <= self.most_q))
        return np.maximum(low, self.least_q), np.minimum(high, self.most_q), *slopes

    def places(self, controls: Reals) -> Reals:
        """With each Q moved to the place in its box that it has between the curve's sides."""
        (low, high, _, _), placed = self.sides(controls), controls.copy()
        share = np.divide(controls[self.q_rows] - low, high - low, out=np.full(len(low), 0.5), where=high > low)
        share = np.where((share < 0) | (share > 1), share.clip(INSET, 1 - INSET), share)
        placed[self.q_rows] = self.least_q + share * (self.most_q - self.least_q)
        return placed

    def outputs(self, placed: Reals) -> Reals:
        """The reverse of `places`."""
        (low, high, _, _), controls = self.sides(placed), placed.copy()
        controls[self.q_rows] = low + self._share(placed) * (high - low)
        return controls

    def gains(self, gain: Complexes, placed: Reals) -> Complexes:
        """The derivatives of what the controls inject, by their places."""
        (low, high, low_slope, high_slope), gain = self.sides(placed), gain.copy()
        gain[self.curves.rows] += 1j * (low_slope + self._share(placed) * (high_slope - low_slope))
        gain[self.q_rows] *= (high - low) / (self.most_q - self.least_q)
        return gain

    def _share(self, placed: Reals) -> Reals:
        return (placed[self.q_rows] - self.least_q) / (self.most_q - self.least_q)

    def at_nodes(self, nodes: Indices) -> tuple[Indices, Indices]:
        """Each curve at each of these nodes, which may repeat, with the node's place among them."""
        order = np.argsort(nodes, kind="stable")
        first, last = (np.searchsorted(nodes[order], self.node, side) for side in ("left", "right"))
        curve = np.repeat(np.arange(len(first)), last - first)
        return curve, order[first[curve] + np.arange(len(curve)) - np.searchsorted(curve, curve)]

    def hull(self, curve: Indices) -> tuple[Indices, Reals, Reals, Reals]:
        """Rows a P + b Q ≤ c that hold every edge of these curves' hulls: the place in `curve`, a, b and c."""
        p, found = self.curves.p[curve], []
        run = p[:, None, :] - p[:, :, None]
        for sign, side in ((1.0, self.curves.high), (-1.0, self.curves.low)):
            q = sign * side[curve]
            slopes = np.divide(q[:, None, :] - q[:, :, None], run, out=np.full(run.shape, -np.inf), where=run > 0)
            slope, is_new = slopes.max(axis=2), np.diff(p, axis=1, prepend=-np.inf) > 0
            row, point = np.nonzero(np.isfinite(slope) & (slope != 0) & is_new)
            slope = slope[row, point]
            found.append((row, -slope, np.full(len(row), sign), (q[row] - slope[:, None] * p[row]).max(axis=1)))
        place, on_p, on_q, most = (np.concatenate(each) for each in zip(*found, strict=True))
        return place, on_p, on_q, most
