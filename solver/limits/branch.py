"""Limits on branches, which are rows in a search: of a linearization, and of a relaxation.

The row of a rating or a current limit is sqrt(|z|² + (SOFTNESS · limit)²), with z the power or the current of a branch
end. Bounding it is the same as bounding |z|, and unlike |z| it is smooth at zero flow.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.conic.program import Program, Solution
from solver.evidence.certificate import Multipliers
from solver.evidence.regime import Regime
from solver.grid.grid import Grid
from solver.limits.kind import Gauged, Loading, Passed, Reading, limit_of
from solver.network.network import Network
from solver.network.part import Part
from solver.records import Limit

MVA, CURRENT, ANGLE = 0, 1, 2  # the codes by which kernels tell rows apart
SOFTNESS = 0.2  # enough to round the tip, and too little to flatten the row near its limit
STRETCH = float(np.hypot(1, SOFTNESS))

DualReader = Callable[[Solution, Multipliers], None]


class WatchedRows(NamedTuple):
    """Of one kind, in a linearization that has been found inconsistent."""

    end: Indices  # 2 · branch + side
    multiplier: Reals
    flow: Complexes  # z over the row's value
    value: Reals
    vm: Reals  # at the near and the far end


class EndTerms(NamedTuple):
    """|V|², S and |I|² at each branch end, as weights on four variables."""

    columns: Indices
    voltage: Reals
    power: Complexes
    current: Reals


class Relaxed(NamedTuple):
    """A relaxation that is being built."""

    program: Program
    part: Part
    terms: EndTerms
    columns: Indices  # of the branches' own variables, where `terms` has others for a movable one
    across: Complexes  # V conj(V') on those
    vm: Reals  # by node: near the solution


class BranchKind(Gauged):
    @abstractmethod
    def watch(self, network: Network, point: Regime, power: Complexes, threshold: float, watched: Flags) -> int:
        """Mark the branch ends at which this share of the limit is reached, and count the new ones."""

    @abstractmethod
    def bounds(self, network: Network, ends: Indices) -> tuple[Reals, Reals]:
        """Of the rows of these ends."""

    @abstractmethod
    def lift(self, network: Network, rows: WatchedRows, given: Multipliers) -> None:
        """Turn the multipliers of its rows into those of a certificate."""

    @abstractmethod
    def relax(self, relaxed: Relaxed) -> DualReader:
        """Add its constraints. What is returned turns their duals into the multipliers of a certificate."""


def branch_limit(grid: Grid, branch: int, field: str, value: float, assumed: bool = False) -> Limit:
    buses, own = grid.buses.labels, (bus for bus in grid.branches.bus[branch] if not grid.buses.internal[bus])
    ends = [buses.names[bus] or buses.ids[bus] for bus in own]
    return {**limit_of(grid.branches.labels, branch, field, value, assumed), "ends": ends}


class FlowKind(BranchKind):
    """A limit on a flow's size at each end. A branch reads as the end that is loaded more."""

    @abstractmethod
    def flows(self, network: Network, loading: Loading) -> tuple[Complexes, Reals]:
        """By branch end: the flow and its limit."""

    def readings(self, network: Network, loading: Loading, upper: bool) -> tuple[Reals, Reals]:
        return _at_worse_end(*self.flows(network, loading))

    def missed(self, network: Network, loading: Loading) -> Iterator[Reading]:
        flow, most = self.flows(network, loading)
        rows = np.unique(np.flatnonzero(np.abs(flow) > most + loading.tolerance) // 2)
        rows = rows[loading.live[rows] & ~network.grid.branches.tie[rows]]
        for row, value, bound in zip(rows, *_at_worse_end(flow[rows], most[rows]), strict=True):
            yield Reading(int(row), True, float(value), float(bound))

    def stated(self, network: Network, limit: Limit, reading: Reading) -> Passed:
        share = reading.value / reading.bound
        return Passed(limit, share * limit["value"], share - 1)


def _at_worse_end(flow: Complexes, most: Reals) -> tuple[Reals, Reals]:
    size = np.abs(flow)
    worse = np.arange(len(size)), np.argmax(size / most, axis=1)
    return size[worse], most[worse]
