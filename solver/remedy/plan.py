"""The smallest fix: reserves, then shedding, and wider limits where shedding cannot help.

A plan is the same search with more steps: devices before the reserves, and stops and curtailment after them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from solver.arrays import Reals
from solver.deadline import Urgency
from solver.grid.build import build_network
from solver.grid.edit import known_id, with_positions
from solver.grid.elements import Generators, Loads
from solver.grid.evidence import Certificate, Regime
from solver.grid.grid import Grid
from solver.grid.network import Network
from solver.grid.scenario import with_load_shed
from solver.grid.widening import with_limits_widened
from solver.proof.bottlenecks import cut_off_loads
from solver.records import Shed
from solver.regime.effort import Effort
from solver.remedy.bound import Bound, deficit_bound, first_bound
from solver.remedy.cuts import with_cuts
from solver.remedy.remedy import Remedy, device_moves
from solver.remedy.reserve import committed, helpful_reserve, sufficient_reserve
from solver.remedy.shed import Shedding, least_shedding
from solver.remedy.stop import stopped, units_to_stop
from solver.remedy.widen import cut_off_demand_withdrawn, least_widening
from solver.verdict.decide import decide
from solver.verdict.search import Depth
from solver.verify.deficit import shed_while_energised_mw


def find_remedy(
    network: Network, reserve: Sequence[str], certificate: Certificate | None, effort: Effort, plan: bool = False
) -> Remedy | None:
    search = _Search(network, [known_id(network.grid, each, "reserve") for each in reserve], certificate, effort, plan)
    if not plan:
        return search.without_cuts(network.grid) or search.with_cuts(network.grid) or search.with_wider_limits()
    for room in (True, False):  # where a limit leaves no room, a plan goes without
        grid = replace(network.grid, freedom=network.grid.freedom._replace(movable="all", room=room))
        with effort.share(0.6):
            if found := search.without_cuts(grid) or search.with_cuts(grid):
                return found
    return search.with_wider_limits()


class _Search:
    def __init__(
        self, network: Network, reserve: list[str], certificate: Certificate | None, effort: Effort, plan: bool
    ) -> None:
        self._given, self._reserve = network, list(dict.fromkeys(reserve))
        self._certificate, self._effort, self._plan = certificate, effort, plan
        self._commit, self._stop = list[str](), list[str]()

    def without_cuts(self, grid: Grid) -> Remedy | None:
        """Where that is not enough, what helps is kept for the next step."""
        effort, self._commit, self._stop = self._effort, [], []
        if self._plan and (network := build_network(grid)).movable is not None:
            with effort.share(0.3):
                if regime := decide(network, effort, depth=Depth.QUICK).regime:
                    return self._remedy(regime)
        if self._reserve:
            with effort.share(0.4):
                if found := sufficient_reserve(grid, self._reserve, effort):
                    self._commit = found[0]
                    return self._remedy(found[2])
            with effort.share(0.5):
                self._commit = helpful_reserve(grid, self._reserve, effort)
        if self._plan:
            with effort.share(0.5):
                self._stop, regime = units_to_stop(committed(grid, self._commit), effort)
            return regime and self._remedy(regime)
        return None

    def with_cuts(self, grid: Grid) -> Remedy | None:
        found = self._cut(self._switched(grid))
        if self._stop:  # a stop that only adds to the cuts is none to make
            stop, self._stop = self._stop, []
            other = self._cut(self._switched(grid))
            if other is None or (
                found is not None and (found.shed_mw, found.curtail_mw) < (other.shed_mw, other.curtail_mw)
            ):
                self._stop = stop if found else []
            else:
                found = other
        return found

    def with_wider_limits(self) -> Remedy | None:
        grid = self._switched(self._given.grid)
        network = build_network(grid)
        (at_least, proof), withdrawn = self._first_bound(network), cut_off_demand_withdrawn(network)
        dark = grid.loads.p_mw * (network.sheddable_loads & cut_off_loads(network))
        rest = with_load_shed(with_limits_widened(grid, withdrawn), dark)
        if (widening := least_widening(replace(build_network(rest), movable=None), self._effort)) is None:
            return None
        remedy = replace(self._remedy(widening.regime), network=widening.network, shed=_records(grid.loads, dark))
        return replace(
            remedy, widen=withdrawn + widening.limits, at_least_mw=at_least, bound=proof and (network, proof)
        )

    def _switched(self, grid: Grid) -> Grid:
        return stopped(committed(grid, self._commit) if self._commit else grid, self._stop)

    def _remedy(self, regime: Regime) -> Remedy:
        """On the grid as it was given, where a plan's devices then stand at their new positions."""
        grid = self._switched(self._given.grid)
        return Remedy(
            network=build_network(with_positions(grid, regime.positions)),
            regime=regime,
            positions=device_moves(grid, regime.positions),
            commit=self._commit,
            stop=self._stop,
            is_plan=self._plan,
        )

    def _first_bound(self, network: Network) -> Bound:
        bound = first_bound(network, self._certificate)
        none_dark = not (network.sheddable_loads & cut_off_loads(network)).any()
        if bound.proof and none_dark and np.isinf(shed_while_energised_mw(network, bound.proof)):
            return bound._replace(at_least_mw=np.inf)  # blacking out an island is no remedy
        return bound

    def _cut(self, grid: Grid) -> Remedy | None:
        network = build_network(grid)
        withdrawn, dark = cut_off_demand_withdrawn(network), network.sheddable_loads & cut_off_loads(network)
        if not (self._plan or dark.any() or withdrawn) and np.isinf(self._first_bound(network).at_least_mw):
            return None
        with self._effort.share(0.7):
            cuts = least_shedding(with_limits_widened(grid, withdrawn), self._effort, curtail=self._plan)
        if cuts is None:
            return None
        remedy, drawing = self._remedy(cuts.regime), grid.loads.p_mw > 0
        # The bound is on the shedding that is left once all else is done.
        before = with_cuts(remedy.network.grid if self._plan else grid, cuts.shed_mw * ~drawing, cuts.curtail_mw)
        after = with_limits_widened(with_load_shed(before, cuts.shed_mw * drawing), withdrawn)
        curtail = _records(grid.loads, cuts.shed_mw * ~drawing) + _records(grid.generators, cuts.curtail_mw)
        remedy = replace(
            remedy,
            network=build_network(after),
            curtail=sorted(curtail, key=lambda item: -item["p_mw"]),
            shed=_records(grid.loads, cuts.shed_mw * drawing),
            widen=withdrawn,
        )
        return self._bounded(remedy, build_network(before), cuts) if remedy.shed or withdrawn else remedy

    def _bounded(self, remedy: Remedy, network: Network, cuts: Shedding) -> Remedy:
        bound = self._first_bound(network)
        if not remedy.widen:
            cuts = cuts._replace(shed_mw=cuts.shed_mw * network.sheddable_loads)
            bound = deficit_bound(network, bound, cuts, self._effort.deadline.share(1, Urgency.HURRY))
        # The regime holds to a tolerance and the bound exactly, so the bound may be higher by a hair.
        no_help = remedy.widen and np.isinf(bound.at_least_mw)
        at_least = np.inf if no_help else min(bound.at_least_mw, remedy.shed_mw)
        return replace(remedy, at_least_mw=at_least, bound=bound.proof and (network, bound.proof))


def _records(table: Loads | Generators, mw: Reals) -> list[Shed]:
    """Largest first."""
    rows = np.argsort(-mw, kind="stable")[: np.count_nonzero(mw)]
    return [
        {**table.labels.record(row), "p_mw": float(mw[row]), "share": float(mw[row] / abs(table.p_mw[row]))}
        for row in rows
    ]
