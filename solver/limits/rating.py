"""The MVA rating of a branch end."""

from collections.abc import Iterator
from functools import partial
from typing import ClassVar

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals, weighted
from solver.conic.program import Solution
from solver.evidence.certificate import Multipliers
from solver.evidence.regime import Regime
from solver.kernels import kernel
from solver.limits.branch import STRETCH, DualReader, FlowKind, Relaxed, WatchedRows, branch_limit
from solver.limits.current import current_allowance, current_limit, has_only_current_limits, stiff_ends
from solver.limits.kind import SPARE, Blame, Field, Loading, Passed, Reading
from solver.network.network import Network
from solver.network.outages import RATING
from solver.records import Limit


class _Mva(Field):
    def values(self, network: Network, table: str, rows: list[int]) -> Reals:
        """With no base voltage, a current limit is also stated in MVA."""
        return np.array([each(network, row)["value"] for row in rows for each in (rating_limit, current_limit)])


class Rating(FlowKind):
    fields: ClassVar = {"max_s_mva": _Mva("{} MVA rating", {"branches": ("max_s_mva",)})}

    code = RATING

    def flows(self, network: Network, loading: Loading) -> tuple[Complexes, Reals]:
        return loading.power, network.max_s

    def limit(self, network: Network, row: int, upper: bool) -> Limit:
        return rating_limit(network, row)

    def wider(self, network: Network, loading: Loading, passed: Passed, reading: Reading) -> float:
        return float((np.abs(loading.power[reading.row]).max() + SPARE) * network.grid.base_mva)

    def blame(self, network: Network, given: Multipliers, margin: float) -> Iterator[Blame]:
        rated = np.where(np.isinf(network.max_s), network.max_i, network.max_s)
        weights = (weighted(np.abs(given.rating), rated) + 2 * weighted(given.implied, rated**2)).sum(axis=1)
        yield Blame(weights * ~has_only_current_limits(network), partial(rating_limit, network))

    def watch(self, network: Network, point: Regime, power: Complexes, threshold: float, watched: Flags) -> int:
        return _watch(network.max_s, power, threshold, watched)

    def bounds(self, network: Network, ends: Indices) -> tuple[Reals, Reals]:
        upper = STRETCH * network.max_s.ravel()[ends]
        return -upper, upper

    def lift(self, network: Network, rows: WatchedRows, given: Multipliers) -> None:
        given.rating.ravel()[rows.end] += rows.multiplier.clip(0) * rows.flow

    def relax(self, relaxed: Relaxed) -> DualReader:
        """With the current that it implies. At a stiff end, |S| ≤ Imax |V| ≤ Imax (|V₀| + W / |V₀|) / 2."""
        program, part, terms, _, _, vm = relaxed
        stiff = stiff_ends(part)
        rated = (part.max_s < np.inf) | stiff
        columns, voltage, power, _ = (each[rated] for each in terms)
        half, vm = np.where(stiff, part.max_i, 0)[rated] / 2, vm[part.ends[rated]]
        limit = np.where(stiff[rated], half * vm, part.max_s[rated])
        program.add_moduli("rating", columns, power, voltage * (half / vm)[:, None], limit)

        low, high = part.vm_min[part.ends], part.vm_max[part.ends]
        implied = (part.max_s < np.inf) & (low > 0) & (high < np.inf)
        rating, low, high = part.max_s[implied] ** 2, low[implied] ** 2, high[implied] ** 2
        scale = np.sqrt(rating / low + rating / high + current_allowance(part.y_mutual)[implied])
        values = terms.current[implied] + terms.voltage[implied] * (rating / (low * high))[:, None]
        program.add("implied", terms.columns[implied], values / -scale[:, None], scale)

        def read(solution: Solution, given: Multipliers) -> None:
            given.rating[rated] = -solution.modulus_duals("rating")
            given.implied[implied] = solution.duals["implied"].clip(0) / scale

        return read


def rating_limit(network: Network, branch: int) -> Limit:
    branches = network.grid.branches
    assumed = branches.assumed[branch] and np.isinf(branches.max_i_pu[branch]).all()
    return branch_limit(network.grid, branch, "max_s_mva", branches.max_s_mva[branch].min(), assumed)


@kernel
def _watch(max_s: Reals, power: Complexes, threshold: float, watched: Flags) -> int:
    """As one loop with no branch, which vectorizes."""
    joined, limits, flows, flags = 0, max_s.ravel(), power.ravel(), watched.ravel()
    for end in range(len(limits)):
        joins = (flows[end].real ** 2 + flows[end].imag ** 2 >= (threshold * limits[end]) ** 2) & ~flags[end]
        flags[end] |= joins
        joined += joins
    return joined
