"""The weight rules. The two processes share them with the roles of x and g swapped."""

import numpy as np

from solver.arrays import Reals
from solver.kernels import kernel

FREE_WEIGHT = 1e-4  # a free variable's entry of D, as a share of the least of the others


@kernel
def weight(own: float, other: float, floor: float, power: float, cap: float) -> float:
    """(19) and (38) for a positive power, else (20) and (39); capped as in (27)."""
    if power == 0:
        return min(own / max(floor, other), cap)
    return min(own * own if power == 2 else own**power, cap)


@kernel
def weights(own: Reals, other: Reals, floor: Reals, power: float, cap: float) -> Reals:
    """The same for both sides of all variables, given as two rows."""
    result = np.empty_like(own)
    for side in range(2):
        if power == 0:  # a loop of its own, which vectorizes
            for j in range(own.shape[1]):
                result[side, j] = weight(own[side, j], other[side, j], floor[side, j], 0.0, cap)
        else:
            for j in range(own.shape[1]):
                result[side, j] = weight(own[side, j], other[side, j], floor[side, j], power, cap)
    return result


def adaptive_floor(own: Reals, other: Reals, floor: Reals) -> Reals:
    """(32): half the least of the pairs' larger members, where that is below the set floor.

    That alone lets a long edge of small cost be walked ever more slowly, so ε also falls with the duality gap.
    """
    paired = (own > 0) & np.isfinite(own + other)
    if not paired.any():
        return floor
    by_gap = (own[paired] * other[paired]).clip(0).mean() / np.where(paired, own, 1)
    by_pairs = 0.5 * np.maximum(own, np.abs(other))[paired].min()
    return np.maximum(np.minimum(np.minimum(floor, by_pairs), by_gap), 1e-30)


def entry_scale(d: Reals, own: Reals, other: Reals) -> float:
    """A common factor for power weights that makes the longest step about 1, all that the entry stage allows."""
    paired = (d > 0) & np.isfinite(d + other)
    fastest = (d[paired] * np.abs(other[paired]) / own[paired]).max(initial=0)
    return float(1 / fastest) if 1e-100 < fastest < 1 else 1.0


@kernel
def typical(d: Reals, ceiling: float) -> float:
    """The geometric mean of the entries between 0 and the ceiling, to a factor of two."""
    bits, total, count = d.view(np.int64), 0, 0
    for j in range(len(d)):
        counted = (d[j] > 0) & (d[j] < ceiling)
        total += ((bits[j] >> 52) - 1023) * counted
        count += counted
    return float(2.0 ** (total / max(count, 1)))
