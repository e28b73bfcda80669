"""Branch limits as rows: one for each MVA rating, current limit and angle window.

A rating's row is sqrt(|z|² + (SOFTNESS · limit)²), with z the power or the current of a branch
end. Bounding it is the same as bounding |z|, and unlike |z| it is smooth at zero flow.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.grid.network import Network
from solver.kernels import kernel

MVA, CURRENT, ANGLE = 0, 1, 2
SOFTNESS = 0.2
STRETCH = float(np.hypot(1, SOFTNESS))


class LimitRows(NamedTuple):
    kind: Indices
    end: Indices  # 2 · branch + side
    lower: Reals
    upper: Reals


class Monitor:
    """The limits that a search watches. One joins when it is nearly reached, and stays."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._watched = np.zeros((len(network.ends), 5), np.bool_)
        self.rows = LimitRows(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros(0))

    def update(self, vm: Reals, va: Reals, power: Complexes, threshold: float) -> LimitRows:
        network = self._network
        limits = (network.max_s, network.max_i, network.angle_limits)
        if count := _watch(network.ends, *limits, vm, va, power, threshold, self._watched):
            self.rows = LimitRows(*_rows(*limits, self._watched, len(self.rows.kind) + count))
        return self.rows


@kernel
def about_middle(angle: float, low: float, high: float) -> float:
    """The same angle, within half a turn of the window's middle."""
    return angle - 2 * np.pi * np.rint((angle - 0.5 * (low + high)) * (0.5 / np.pi))


@kernel
def _window(low: float, high: float) -> tuple[float, float]:
    return (low if low > -np.inf else -np.pi), (high if high < np.inf else np.pi)


@kernel
def _watch(
    ends: Indices,
    max_s: Reals,
    max_i: Reals,
    angle_limits: Reals,
    vm: Reals,
    va: Reals,
    power: Complexes,
    threshold: float,
    watched: Flags,
) -> int:
    joined = 0
    for k in range(len(ends)):
        for side in range(2):
            flow = (power[k, side].real ** 2 + power[k, side].imag ** 2) + 1e-300
            if flow > (threshold * max_s[k, side]) ** 2 and not watched[k, side]:
                watched[k, side] = True
                joined += 1
            passed = flow > (threshold * max_i[k, side] * vm[ends[k, side]]) ** 2
            if passed and max_i[k, side] > 0 and not watched[k, 2 + side]:  # a tie is held by its angle
                watched[k, 2 + side] = True
                joined += 1
        low, high = _window(angle_limits[k, 0], angle_limits[k, 1])
        if 0 <= high - low < 2 * np.pi and not watched[k, 4]:
            angle = about_middle(va[ends[k, 0]] - va[ends[k, 1]], low, high)
            if abs(2 * angle - low - high) >= threshold * (high - low):
                watched[k, 4] = True
                joined += 1
    return joined


@kernel
def _rows(
    max_s: Reals, max_i: Reals, angle_limits: Reals, watched: Flags, count: int
) -> tuple[Indices, Indices, Reals, Reals]:
    kind, end, lower, upper = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count), np.empty(count)
    row = 0
    for k in range(len(watched)):
        for place in range(5):
            if watched[k, place]:
                kind[row], end[row] = place // 2, 2 * k + place % 2
                if kind[row] == ANGLE:
                    lower[row], upper[row] = _window(angle_limits[k, 0], angle_limits[k, 1])
                else:
                    upper[row] = STRETCH * (max_s[k, place] if kind[row] == MVA else max_i[k, place - 2])
                    lower[row] = -upper[row]
                row += 1
    return kind, end, lower, upper
