"""The current limit of a branch end. It is stated in kA at one end, and a transformer's other end is in proportion."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals, weighted
from solver.evidence.certificate import SHIFT, Multipliers
from solver.evidence.regime import Regime
from solver.grid.grid import rated_side
from solver.kernels import kernel
from solver.limits.branch import STRETCH, DualReader, FlowKind, Relaxed, WatchedRows, branch_limit
from solver.limits.kind import SPARE, Blame, Field, Loading, Passed, Reading
from solver.network.network import Network
from solver.network.outages import CURRENT
from solver.network.part import Part
from solver.records import Limit

STIFF = 1e-4  # of Imax²: where the allowance for rounding would cost more, the limit is used as |S| ≤ Imax |V|


class _Ka(Field):
    def values(self, network: Network, table: str, rows: list[int]) -> Reals:
        return np.array([current_limit(network, row)["value"] for row in rows])

    def moved(self, cells: Reals, old: float, new: float) -> Reals:
        return cells * (np.float64(new) / old)


class Current(FlowKind):
    fields: ClassVar = {"max_i_ka": _Ka("{} kA current limit", {"branches": ("max_i_pu",)})}

    code = CURRENT

    def flows(self, network: Network, loading: Loading) -> tuple[Complexes, Reals]:
        return loading.current, network.max_i

    def limit(self, network: Network, row: int, upper: bool) -> Limit:
        return current_limit(network, row)

    def wider(self, network: Network, loading: Loading, passed: Passed, reading: Reading) -> float:
        share = (np.abs(loading.current[reading.row]) + SPARE) / network.max_i[reading.row]
        return float(share.max() * passed.limit["value"])

    def blame(self, network: Network, given: Multipliers, margin: float) -> Iterator[Blame]:
        if np.isinf(network.max_i).all():
            return
        by_power = weighted(np.abs(given.rating) * has_only_current_limits(network)[:, None], network.max_i)
        weights = (2 * weighted(given.current, network.max_i**2) + by_power).sum(axis=1)
        yield Blame(weights, partial(current_limit, network))

    def watch(self, network: Network, point: Regime, power: Complexes, threshold: float, watched: Flags) -> int:
        max_i = network.max_i
        if not network.grid.memo.of("any current limit", (max_i,), lambda: np.isfinite(max_i).any()):
            return 0
        return _watch(network.ends, network.max_i, point.vm, power, threshold, watched)

    def bounds(self, network: Network, ends: Indices) -> tuple[Reals, Reals]:
        upper = STRETCH * network.max_i.ravel()[ends]
        return -upper, upper

    def lift(self, network: Network, rows: WatchedRows, given: Multipliers) -> None:
        stiff, multiplier = stiff_ends(network).ravel()[rows.end], rows.multiplier.clip(0)
        given.rating.ravel()[rows.end] += stiff * multiplier * rows.flow / rows.vm[:, 0]
        given.current.ravel()[rows.end] = ~stiff * 0.5 * multiplier / rows.value

    def relax(self, relaxed: Relaxed) -> DualReader:
        """Each row is divided by the root of its constant."""
        part, terms, limited = relaxed.part, relaxed.terms, relaxed.part.max_i < np.inf
        scale = np.sqrt(part.max_i**2 + current_allowance(part.y_mutual))[limited]
        relaxed.program.add("current", terms.columns[limited], terms.current[limited] / -scale[:, None], scale)
        return lambda solution, given: np.place(given.current, limited, solution.duals["current"].clip(0) / scale)


def current_limit(network: Network, branch: int) -> Limit:
    grid, side = network.grid, rated_side(network.grid, branch)
    mva, kv = grid.branches.max_i_pu[branch, side] * grid.base_mva, grid.buses.base_kv[grid.branches.bus[branch, side]]
    if not kv > 0:  # then the file's own words: MVA at 1 per unit
        return branch_limit(grid, branch, "max_s_mva", mva)
    ka = float(f"{mva / (np.sqrt(3) * kv):.12g}")
    return branch_limit(grid, branch, "max_i_ka", ka, grid.branches.assumed[branch])


def has_only_current_limits(network: Network) -> Flags:
    return np.isinf(network.max_s[:, 0]) & np.isinf(network.max_s[:, 1])


def current_allowance(y_mutual: Complexes) -> Reals:
    """What SHIFT takes from the margin for a multiplier of 1 on |I|²."""
    return 12 * SHIFT * (y_mutual.real**2 + y_mutual.imag**2)


def stiff_ends(part: Part | Network) -> Flags:
    limited = np.isinf(part.max_s) & (part.max_i > 0)
    return limited & (current_allowance(part.y_mutual) > STIFF * part.max_i**2)


@kernel
def _watch(ends: Indices, max_i: Reals, vm: Reals, power: Complexes, threshold: float, watched: Flags) -> int:
    joined = 0
    for k in range(len(ends)):
        for side in range(2):
            most = threshold * max_i[k, side] * vm[ends[k, side]]
            reached = power[k, side].real ** 2 + power[k, side].imag ** 2 >= most**2
            if reached and max_i[k, side] > 0 and not watched[k, side]:  # a tie is held by its angle
                watched[k, side] = True
                joined += 1
    return joined
