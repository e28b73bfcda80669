"""Reactive capability curves: Q limits that are piecewise linear in P, and flat beyond their ends."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Indices, Reals

MOST_POINTS = 100
FAR = 1e12  # stands for an infinite limit on P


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
