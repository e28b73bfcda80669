"""Reactive capability curves: Q limits that are piecewise linear in P, and flat beyond their ends.

A network's controls hold the box around each curve. A search reads its Q control as a place between the curve's two
sides, so that box bounds are all it needs. A proof counts the curve's hull.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals

MOST_POINTS = 100
FAR = 1e12  # stands for an infinite limit on P
INSET = 0.02  # of the range: where a search starts that is handed a Q outside the curve


class Curves(NamedTuple):
    """By curve and point, in order of P. A short curve repeats its last point."""

    rows: Indices  # in the generators
    p: Reals
    low: Reals
    high: Reals

    @classmethod
    def of(cls, points: Mapping[int, Reals]) -> "Curves | None":
        """From each generator's rows of P, least Q and greatest Q."""
        if not points:
            return None
        width = max(2, *map(len, points.values()))
        padded = [each[np.argsort(each[:, 0])[np.arange(width).clip(0, len(each) - 1)]] for each in points.values()]
        return cls(np.array(list(points)), *np.moveaxis(np.array(padded, float), -1, 0))

    def at(self, p: Reals) -> tuple[Reals, Reals, Reals, Reals]:
        """The two sides and their slopes, at one or several P for each curve."""
        wanted = p.reshape(len(self.rows), -1)
        piece = ((self.p[:, None, :] <= wanted[..., None]).sum(axis=-1) - 1).clip(0, self.p.shape[1] - 2)
        start, end = (np.take_along_axis(self.p, piece + k, axis=1) for k in (0, 1))
        values, slopes = [], []
        for side in (self.low, self.high):
            first, last = (np.take_along_axis(side, piece + k, axis=1) for k in (0, 1))
            slope = np.divide(last - first, end - start, out=np.zeros(first.shape), where=end > start)
            values.append((first + slope * (wanted.clip(start, end) - start)).reshape(p.shape))
            slopes.append((slope * (start <= wanted) * (wanted <= end)).reshape(p.shape))
        return values[0], values[1], slopes[0], slopes[1]

    def only(self, kept: Flags) -> "Curves":
        return Curves._make(each[kept] for each in self)

    def between(self, least: Reals, most: Reals) -> "Curves":
        """With a first and a last point at these limits on P."""
        least, most = least.clip(-FAR, FAR)[:, None], most.clip(-FAR, FAR)[:, None]
        p = np.hstack([least, self.p.clip(least, most), most])
        return Curves(self.rows, p, *self.at(p)[:2])

    def widened_to(self, least_q: Reals, most_q: Reals) -> "Curves":
        """A limit on Q that is set beyond all of a side moves that side along."""
        down, up = (least_q - self.low.min(axis=1)).clip(-FAR, 0), (most_q - self.high.max(axis=1)).clip(0, FAR)
        return self._replace(low=self.low + down[:, None], high=self.high + up[:, None])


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

    def excess(self, controls: Reals) -> Reals:
        """By control: how far it lies outside its curve."""
        (low, high, _, _), q, excess = self.sides(controls), controls[self.q_rows], np.zeros(len(controls))
        excess[self.q_rows] = np.maximum(low - q, q - high)
        return excess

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

    def relief(self, nodes: Indices, price: Complexes, lower: Reals, upper: Reals) -> Reals:
        """By node: how much less its generators' best corners are worth than the best corners of their boxes."""
        (curve, place), curves = self.at_nodes(nodes), self.curves
        p_rows, q_rows, on_p, on_q = curves.rows[curve], self.q_rows[curve], price[place].real, price[place].imag
        best_p = np.where(on_p > 0, upper[p_rows], lower[p_rows])
        best_q = np.where(on_q > 0, upper[q_rows], lower[q_rows])
        q = np.where(on_q[:, None] > 0, curves.high[curve], curves.low[curve])
        with np.errstate(invalid="ignore"):
            lost = on_p[:, None] * (best_p[:, None] - curves.p[curve]) + on_q[:, None] * (best_q[:, None] - q)
        least = np.where(np.abs(best_p) < FAR, lost.min(axis=1), 0)
        return np.bincount(place, least.clip(0), len(nodes))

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
