"""Which reserve equipment to bring in: as little as will do."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from solver.actions import Commit
from solver.evidence.regime import Regime
from solver.grid.grid import Grid
from solver.model import build_network
from solver.regime.effort import Effort
from solver.remedy.shed import least_shedding
from solver.verdict.decide import decide
from solver.verdict.search import Depth

MOST_SUBSETS = 128  # beyond these, the choice is greedy
SAME_SHED = 1e-4  # as a share, and in MW: the accuracy of the least shedding


def sufficient_reserve(grid: Grid, effort: Effort) -> tuple[Commit, Regime] | None:
    """The fewest elements that give a regime with no shedding; among equals, the least capacity."""
    reserve = grid.freedom.reserve

    def attempt(chosen: Sequence[str]) -> tuple[Commit, Regime] | None:
        network = build_network(Commit(chosen).apply(grid))
        regime = None if effort.deadline.passed else decide(network, effort, depth=Depth.QUICK).regime
        return regime and (Commit(chosen), regime)

    best = attempt(reserve)
    for element in _largest_first(grid, reserve):
        if best and len(best[0].items) > 1:
            best = attempt([other for other in best[0].items if other != element]) or best
    for subset in itertools.islice(_subsets(grid, reserve), MOST_SUBSETS):
        if best and _size(grid, subset) >= _size(grid, best[0].items):
            break
        if found := attempt(subset):
            return found
    return best


def helpful_reserve(grid: Grid, effort: Effort) -> Commit:
    """When load must be shed anyway: leave out each element without which no more is shed."""

    def shed_mw(chosen: Sequence[str]) -> float:
        found = least_shedding(Commit(chosen).apply(grid), effort, spread=False)
        return found.shed.total_mw if found else np.inf

    chosen, least = list(grid.freedom.reserve), shed_mw(grid.freedom.reserve)
    for element in _largest_first(grid, chosen):
        fewer = [other for other in chosen if other != element]
        shed = shed_mw(fewer)
        if effort.deadline.passed:
            break
        if shed <= least * (1 + SAME_SHED) + SAME_SHED:
            chosen, least = fewer, min(least, shed)
    return Commit(chosen)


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
