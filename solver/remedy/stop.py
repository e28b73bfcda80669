"""Which generators to stop, where their minimums are the trouble: as few as will do."""

import numpy as np

from solver.grid.build import build_network, loosened
from solver.grid.controls import Controls
from solver.grid.evidence import Regime
from solver.grid.grid import Grid
from solver.grid.network import Network
from solver.grid.scenario import apply_scenario
from solver.regime.curved import PRICES, CurvedLoop, Goal
from solver.regime.effort import Effort
from solver.regime.start import cold_start, with_places
from solver.remedy.cuts import unlocked
from solver.verdict.decide import decide
from solver.verdict.search import Depth

NOTICEABLE = 1e-4  # of a minimum
ROUNDS = 12


def stopped(grid: Grid, ids: list[str]) -> Grid:
    return apply_scenario(grid, {"out_of_service": ids}) if ids else grid


def units_to_stop(grid: Grid, effort: Effort) -> tuple[list[str], Regime | None]:
    """With a regime, if stopping them is enough. Else they are those whose minimums would still be passed."""
    chosen, regime = list[str](), None
    for _ in range(ROUNDS):
        if regime is not None or not (more := _most_in_the_way(build_network(stopped(grid, chosen)), effort)):
            break
        chosen += more
        regime = decide(build_network(stopped(grid, chosen)), effort, depth=Depth.QUICK).regime
    for element in chosen[::-1] if regime is not None and len(chosen) > 1 else ():
        fewer = [other for other in chosen if other != element]
        if found := decide(build_network(stopped(grid, fewer)), effort, depth=Depth.QUICK).regime:
            chosen, regime = fewer, found
    return chosen, regime


def _most_in_the_way(network: Network, effort: Effort) -> list[str]:
    """Let minimums be passed at a cost. Of the units that pass theirs, take enough to make up the total."""
    gens, loose = network.grid.generators, loosened(network)
    least = network.controls.lower[: len(gens.labels)]
    may_stop = network.running_generators & (gens.sign > 0) & ~gens.held_p & ~gens.reference
    if not len(rows := np.flatnonzero(may_stop & (gens.min_p_mw > 0) & unlocked(network.grid, gens.labels.ids))):
        return []
    own = Controls._make(each[rows] for each in loose.controls)
    lowered = own._replace(gain=-own.gain, lower=np.zeros(len(rows)), upper=least[rows])
    # A large unit is cheaper by the MW, as fewer of those will do.
    cost = np.append(np.zeros(len(loose.controls.node)), (least[rows] / least[rows].max()) ** -0.2)
    start = with_places(loose, cold_start(network))
    start = start._replace(controls=np.append(start.controls, 0 * least[rows]))
    loop = CurvedLoop(loose, Goal(loose.controls.joined(lowered), cost, 0.0, PRICES[0], PRICES[0]), start).run(effort)
    passed = loop.point.controls[-len(rows) :]
    order = np.argsort(-passed)[: np.count_nonzero(passed > NOTICEABLE * least[rows])]
    count = np.searchsorted(np.cumsum(least[rows][order]), passed[order].sum()) + 1
    sources = np.bincount(network.island[network.generator_nodes], network.running_generators & gens.forms_grid)
    ids = []
    for row in rows[order[:count]]:
        sources[island := network.island[network.generator_nodes[row]]] -= gens.forms_grid[row]
        ids += [gens.labels.ids[row]] if sources[island] > 0 else []
    return ids
