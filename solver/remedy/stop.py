"""Which generators to stop, where their minimums are the trouble: as few as will do."""

import numpy as np

from solver.actions import Stop, applied
from solver.evidence.regime import Regime
from solver.grid.grid import Grid
from solver.model import build_network
from solver.network.build import loosened
from solver.network.network import Network
from solver.network.permits import leaves_a_source, may_stop
from solver.regime.barrier import PRICES, Barrier, Goal
from solver.regime.effort import Effort
from solver.regime.start import cold_start, with_places
from solver.verdict.decide import decide
from solver.verdict.search import Depth

NOTICEABLE = 1e-4  # of a minimum: an interior point passes each by less
ROUNDS = 12  # of stopping more units, each of which costs a search
BY_SIZE = -0.2  # the exponent that makes a large unit cheaper by the MW, as fewer of those will do


def units_to_stop(grid: Grid, effort: Effort) -> tuple[Stop, Regime | None]:
    """With a regime, if stopping them is enough. Else they are those whose minimums would still be passed."""

    def without(ids: list[str]) -> Network:
        return build_network(applied(grid, Stop(ids)))

    chosen, regime = list[str](), None
    for _ in range(ROUNDS):
        if regime is not None or not (more := _most_in_the_way(without(chosen), effort)):
            break
        chosen += more
        regime = decide(without(chosen), effort, depth=Depth.QUICK).regime
    for element in chosen[::-1] if regime is not None and len(chosen) > 1 else ():
        fewer = [other for other in chosen if other != element]
        if found := decide(without(fewer), effort, depth=Depth.QUICK).regime:
            chosen, regime = fewer, found
    return Stop(chosen), regime


def _most_in_the_way(network: Network, effort: Effort) -> list[str]:
    """Let minimums be passed at a cost. Of the units that pass theirs, take enough to make up the total."""
    if not len(rows := np.flatnonzero(may_stop(network))):
        return []
    gens, loose, own = network.grid.generators, loosened(network), network.controls.only(network.layout.p)
    least = own.lower[rows]
    lowered = own.only(rows).reversed()._replace(lower=np.zeros(len(rows)), upper=least)
    cost = np.append(np.zeros(len(loose.controls.node)), (least / least.max()) ** BY_SIZE)
    start = with_places(loose, cold_start(network))
    start = start._replace(controls=np.append(start.controls, 0 * least))
    loop = Barrier(loose, Goal(loose.controls.joined(lowered), cost, 0.0, PRICES[0], PRICES[0]), start).run(effort)
    passed = loop.point.controls[-len(rows) :]
    order = np.argsort(-passed)[: np.count_nonzero(passed > NOTICEABLE * least)]
    count = np.searchsorted(np.cumsum(least[order]), passed[order].sum()) + 1
    ids = list[str]()
    for row in rows[order[:count]]:
        if leaves_a_source(network, [*ids, gens.labels.ids[row]]):
            ids.append(gens.labels.ids[row])
    return ids
