"""Which reserve equipment to bring in: as little as will do."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from solver.grid.build import build_network
from solver.grid.evidence import Regime
from solver.grid.grid import Grid
from solver.grid.network import Network
from solver.grid.scenario import apply_scenario
from solver.regime.effort import Effort
from solver.remedy.shed import least_shedding
from solver.verdict.decide import decide
from solver.verdict.search import Depth

MOST_SUBSETS = 128  # beyond these, the choice is greedy
SAME_SHED = 1e-4


def committed(grid: Grid, chosen: Sequence[str]) -> Grid:
    return apply_scenario(grid, {"in_service": list(chosen)})


def sufficient_reserve(grid: Grid, reserve: Sequence[str], effort: Effort) -> tuple[list[str], Network, Regime] | None:
    """The fewest elements that give a regime with no shedding; among equals, the least capacity."""

    def attempt(chosen: Sequence[str]) -> tuple[list[str], Network, Regime] | None:
        network = build_network(committed(grid, chosen))
        regime = None if effort.deadline.passed else decide(network, effort, depth=Depth.QUICK).regime
        return (list(chosen), network, regime) if regime else None

    best = attempt(reserve)
    for element in _largest_first(grid, reserve) if best else []:
        if best and len(best[0]) > 1:
            best = attempt([other for other in best[0] if other != element]) or best
    for subset in itertools.islice(_subsets(grid, reserve), MOST_SUBSETS):
        if best and _size(grid, subset) >= _size(grid, best[0]):
            break
        if found := attempt(subset):
            return found
    return best


def helpful_reserve(grid: Grid, reserve: Sequence[str], effort: Effort) -> list[str]:
    """When load must be shed anyway: leave out each element without which no more is shed."""

    def shed_mw(chosen: Sequence[str]) -> float:
        found = least_shedding(committed(grid, chosen), effort, spread=False)
        return float(found.shed_mw.sum()) if found else np.inf

    chosen, least = list(reserve), shed_mw(reserve)
    for element in _largest_first(grid, reserve):
        fewer = [other for other in chosen if other != element]
        shed = shed_mw(fewer)
        if effort.deadline.passed:
            break
        if shed <= least * (1 + SAME_SHED) + SAME_SHED:
            chosen, least = fewer, min(least, shed)
    return chosen


def _size(grid: Grid, chosen: Sequence[str]) -> tuple[int, float]:
    gens = grid.generators
    return len(chosen), sum(abs(gens.max_p_mw[row]) for element in chosen for row in gens.labels.rows.get(element, []))


def _largest_first(grid: Grid, reserve: Sequence[str]) -> list[str]:
    return sorted(reserve, key=lambda element: _size(grid, [element]), reverse=True)


def _subsets(grid: Grid, reserve: Sequence[str]) -> Iterator[Sequence[str]]:
    ascending = _largest_first(grid, reserve)[::-1]
    for count in range(1, len(reserve)):
        subsets = itertools.islice(itertools.combinations(ascending, count), 16 * MOST_SUBSETS)
        yield from sorted(subsets, key=lambda subset: _size(grid, subset))
