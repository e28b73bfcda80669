"""A grid's interfaces in per unit."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals, marked
from solver.grid.grid import Grid


class InterfaceLimits(NamedTuple):
    lower: Reals  # by interface
    upper: Reals
    owner: Indices  # by member, ascending
    end: Indices  # 2 · branch + side
    weight: Reals

    @classmethod
    def of(cls, grid: Grid) -> "InterfaceLimits | None":
        given, base = grid.interfaces, grid.base_mva
        if not len(given.labels):
            return None
        return cls(given.min_p_mw / base, given.max_p_mw / base, given.owner, given.end, given.weight)

    @property
    def limited(self) -> Flags:
        return (self.lower > -np.inf) | (self.upper < np.inf)

    def flows(self, power: Complexes) -> Reals:
        """From the power that enters each branch end."""
        return self.totals(self.weight * power.real.ravel()[self.end])

    def turnover(self, power: Complexes) -> Reals:
        """What the members carry, whichever way: the size of a flow that may itself be near zero."""
        return self.totals(np.abs(self.weight * power.real.ravel()[self.end]))

    def totals(self, by_member: Reals) -> Reals:
        return np.bincount(self.owner, by_member, len(self.lower)).astype(float)

    def with_any(self, members: Flags) -> Flags:
        return marked(self.owner[members], len(self.lower))

    def members(self, kept: Flags) -> "InterfaceLimits":
        return self._replace(owner=self.owner[kept], end=self.end[kept], weight=self.weight[kept])
