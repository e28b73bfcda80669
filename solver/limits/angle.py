"""The window for the angle across a branch or a tie, and the angle that a source holds against another."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals, weighted
from solver.evidence.certificate import Multipliers
from solver.evidence.regime import Regime
from solver.kernels import kernel
from solver.limits.branch import BranchKind, DualReader, Relaxed, WatchedRows, branch_limit
from solver.limits.current import Current
from solver.limits.kind import Blame, Field, Held, Loading, Passed, Reading, bound_name, limit_of, with_spare
from solver.limits.rating import Rating
from solver.network.network import Network
from solver.network.outages import ANGLE
from solver.network.ties import holder_of, holds_an_angle
from solver.records import Limit

LEAST_SIZE = 0.02  # radians: a narrow window, or a held angle, weighs as much as moving it this far would cost


class Angle(BranchKind):
    fields: ClassVar = {
        "min_angle_degree": Field("{}° angle limit", {"branches": ("angle_degree",)}, place=0),
        "max_angle_degree": Field("{}° angle limit", {"branches": ("angle_degree",)}, place=1),
        "va_degree": Held("{}° angle set-point", {"generators": ("held_va_degree",)}),
    }

    code = ANGLE

    def readings(self, network: Network, loading: Loading, upper: bool) -> tuple[Reals, Reals]:
        angle = np.angle(loading.voltage[:, 0] * loading.voltage[:, 1].conj())
        middle = network.angle_limits.mean(axis=1)
        angle -= 2 * np.pi * np.rint((angle - np.where(np.isfinite(middle), middle, 0)) / (2 * np.pi))
        return angle, network.angle_limits[:, int(upper)]

    def missed(self, network: Network, loading: Loading) -> Iterator[Reading]:
        if np.isfinite(network.angle_limits).any():
            yield from self.beyond(network, loading, loading.live, loading.voltage_tolerance)

    def limit(self, network: Network, row: int, upper: bool) -> Limit:
        return angle_limit(network, row, upper)

    def stated(self, network: Network, limit: Limit, reading: Reading) -> Passed:
        is_held = limit["limit"] == "va_degree"  # that is against another source's angle
        actual = (
            limit["value"] + math.degrees(reading.value - reading.bound) if is_held else math.degrees(reading.value)
        )
        return Passed(limit, actual, reading.excess)

    def wider(self, network: Network, loading: Loading, passed: Passed, reading: Reading) -> float:
        is_held = passed.limit["limit"] == "va_degree"
        return passed.actual if is_held else math.degrees(with_spare(reading.value, reading.sign))

    def blame(self, network: Network, given: Multipliers, margin: float) -> Iterator[Blame]:
        upward, (low, high) = given.angle[:, 1] - given.angle[:, 0], network.angle_limits.T
        weights = weighted(np.abs(upward), np.maximum((high - low) / 2, LEAST_SIZE))
        if (ties := network.grid.branches.tie).any():  # they weigh less than any overload that the proof sees
            overloads = (*Rating().blame(network, given, margin), *Current().blame(network, given, margin))
            flows = max(each.weights.max() for each in overloads)
            by_current = (given.current * np.abs(network.y_mutual) ** 2).sum(axis=1) * LEAST_SIZE**2
            weights[ties] = (weights + by_current)[ties].clip(0, flows / 2 or np.inf)
        yield Blame(weights, lambda row: angle_limit(network, row, bool(upward[row] > 0)))

    def watch(self, network: Network, point: Regime, power: Complexes, threshold: float, watched: Flags) -> int:
        return _watch(network.ends, network.angle_limits, point.va, threshold, watched)

    def bounds(self, network: Network, ends: Indices) -> tuple[Reals, Reals]:
        low, high = network.angle_limits[ends // 2].T
        return np.where(low > -np.inf, low, -np.pi), np.where(high < np.inf, high, np.pi)

    def lift(self, network: Network, rows: WatchedRows, given: Multipliers) -> None:
        size = np.abs(rows.multiplier) / rows.vm.prod(axis=1) * _is_convex(network.angle_limits[rows.end // 2])
        given.angle.ravel()[rows.end + (rows.multiplier > 0)] = size

    def relax(self, relaxed: Relaxed) -> DualReader:
        convex = _is_convex(relaxed.part.angle_limits)
        turn = np.exp(-1j * relaxed.part.angle_limits[convex]) * [1, -1]
        values = (turn[..., None] * relaxed.across[convex, :1]).imag
        relaxed.program.add("angle", relaxed.columns[convex, :1], values, np.zeros(turn.shape))
        return lambda solution, given: np.place(given.angle, convex.repeat(2), solution.duals["angle"].clip(0))


def angle_limit(network: Network, branch: int, upper: bool) -> Limit:
    grid, branches, gens = network.grid, network.grid.branches, network.grid.generators
    if branches.tie[branch] and holds_an_angle(branches)[branch]:
        holder = holder_of(grid, branch)
        return limit_of(gens.labels, holder, "va_degree", gens.held_va_degree[holder])
    return branch_limit(grid, branch, bound_name(upper, "angle_degree"), branches.angle_degree[branch, int(upper)])


def _is_convex(windows: Reals) -> Flags:
    """Only a window of at most 180° is an intersection of two half-planes."""
    return windows[:, 1] - windows[:, 0] <= np.pi


@kernel
def about_middle(angle: float, low: float, high: float) -> float:
    """The same angle, within half a turn of the window's middle."""
    return angle - 2 * np.pi * np.rint((angle - 0.5 * (low + high)) * (0.5 / np.pi))


@kernel
def _watch(ends: Indices, windows: Reals, va: Reals, threshold: float, watched: Flags) -> int:
    joined = 0
    for k in range(len(ends)):
        low = windows[k, 0] if windows[k, 0] > -np.inf else -np.pi
        high = windows[k, 1] if windows[k, 1] < np.inf else np.pi
        if 0 <= high - low < 2 * np.pi and not watched[k, 0]:
            angle, near = va[np.uint64(ends[k, 0])] - va[np.uint64(ends[k, 1])], threshold * (high - low)
            if abs(2 * angle - low - high) >= near and abs(2 * about_middle(angle, low, high) - low - high) >= near:
                watched[k, 0] = True
                joined += 1
    return joined
