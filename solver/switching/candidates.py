"""What is worth a trial next, going by the prices and the flows of the topology at hand."""

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Reals, marked
from solver.evidence.flows import branch_flows
from solver.evidence.regime import Regime
from solver.network.cut_off import cut_off_demand_mw, cut_off_nodes
from solver.network.network import Network
from solver.network.operable import NO_BRANCH
from solver.network.topology import components
from solver.switching.forest import Forest, Upstream
from solver.switching.links import Choice, Links

BINDING = 0.995  # of a rating
NOTICEABLE = 0.01  # of the highest price, and of the best gain of its kind
LEVEL = 0.25  # of the highest price: losses alone spread prices this far
LONGEST_TIE = 3  # links, through parts that are dead and have no load


class Prices(NamedTuple):
    """A point at which the trouble is least, and by node what one more unit of P + jQ drawn would add to it."""

    network: Network
    point: Regime
    by_node: Complexes

    @property
    def are_level(self) -> bool:
        """Then power is short everywhere, and no other path brings more of it."""
        active = self.by_node.real[self.network.energised]
        return bool(active.min() > (1 - LEVEL) * active.max() or active.max() < (1 - LEVEL) * active.min())

    def at_bus(self, bus: int) -> float:
        """How much is amiss there, be it a shortage or a surplus."""
        return float(abs(self.by_node[self.network.topology.node_of_bus[bus]]))


class Tie(NamedTuple):
    links: Choice
    first: int  # the bus at one end, which is live
    second: int


class Transfer(NamedTuple):
    """Close a tie and open one link of the loop. All that lies between them changes its feeder."""

    tie: Choice
    places: list[Upstream]  # away from the tie, on the side that is in trouble


def dead_buses(network: Network) -> Flags:
    """An island that is left out for having no demand is live all the same, if it has a source."""
    grid, gens, island = network.grid, network.grid.generators, network.island[network.topology.node_of_bus]
    sources = gens.bus[gens.in_service & gens.forms_grid & grid.buses.in_service[gens.bus]]
    has_a_source = marked(island[sources], network.size)[network.island]
    return np.where(network.energised, cut_off_nodes(network), ~has_a_source)[network.topology.node_of_bus]


class Candidates:
    """Each list has the most promising first."""

    def __init__(self, links: Links, choice: Choice, network: Network, prices: Prices | None) -> None:
        self._links, self._prices = links, None if prices is None or prices.are_level else prices
        self._closed, self._free = links.closed_with(choice), ~marked(list(choice), len(links.closed))
        self._forest = Forest(links, self._closed)
        part, grid, demand = self._forest.part, network.grid, cut_off_demand_mw(network)
        self._is_live = marked(part[:-1][~dead_buses(network)], len(part))
        by_table = [np.bincount(part[getattr(grid, key).bus], mw, len(part)) for key, mw in demand.items()]
        self._dark_mw: Reals = np.sum(by_table, axis=0)

    @cached_property
    def ties(self) -> list[Tie]:
        """From a live part to one that is live or has load."""
        links, part, found = self._links, self._forest.part, dict[Choice, Tie]()
        leaving: dict[int, list[tuple[int, int, int]]] = {}
        for link in np.flatnonzero(links.can_close & self._free).tolist():
            for near, far in (links.ends[link].tolist(), links.ends[link, ::-1].tolist()):
                leaving.setdefault(part[near], []).append((link, near, far))
        starts = (each for own, listed in leaving.items() if self._is_live[own] for each in listed)
        paths = [Tie(frozenset([link]), near, far) for link, near, far in starts]
        for tie in paths:
            if self._is_live[reached := part[tie.second]] or self._dark_mw[reached] > 0:
                found.setdefault(tie.links, tie)
            elif len(tie.links) < LONGEST_TIE:
                onward = ((link, far) for link, _, far in leaving[reached] if link not in tie.links)
                paths += [Tie(tie.links | {link}, tie.first, far) for link, far in onward if part[far] != reached]
        return list(found.values())

    def restoring(self) -> list[Choice]:
        """The largest dark part first, and of its ties that from the feeder with the least trouble."""

        def rank(tie: Tie) -> tuple[float, float]:
            return -self._dark_mw[self._forest.part[tie.second]], self._prices.at_bus(tie.first) if self._prices else 0

        return [tie.links for tie in sorted(self.ties, key=rank) if rank(tie)[0] < 0]

    def closings(self, with_a_loop: bool) -> list[Choice]:
        part = self._forest.part
        return [tie.links for tie in self._across_prices if with_a_loop or part[tie.first] != part[tie.second]]

    def transfers(self, of_feeders_only: bool) -> Iterator[Transfer]:
        """In a mesh, an opening and a closing can each be judged alone."""
        forest, may_open = self._forest, self._links.can_open & self._free
        for tie in self._across_prices:
            if forest.part[tie.first] == forest.part[tie.second] == forest.part[self._links.outside]:
                places = [each for each in forest.paths(tie.first, tie.second)[1] if may_open[each.link]]
                if places := [each for each in places if not (of_feeders_only and forest.on_a_loop[each.link])]:
                    yield Transfer(tie.links, places)

    def openings(self) -> list[Choice]:
        """To first order, opening a branch gains Σ Re(λ̄ S) over its ends. One at its rating also loses that limit."""
        if (prices := self._prices) is None:
            return []
        network, (current, power) = prices.network, self._flows
        gain = self._worth.sum(axis=1)
        is_binding = (np.maximum(np.abs(power) / network.max_s, np.abs(current) / network.max_i) > BINDING).any(axis=1)
        gain = np.where(is_binding, np.abs(gain), gain)
        links = np.flatnonzero(self._may_open & (self._links.branch != NO_BRANCH))
        links = links[np.unique(self._links.branch[links], return_index=True)[1]]  # either end's breaker will do
        return [frozenset([link]) for link in links[_best_first(gain[self._links.branch[links]])].tolist()]

    def splits(self, most: int) -> list[Choice]:
        """A coupler has one price on both sides, and so no gain to go by. Those at the busiest nodes are tried."""
        if (prices := self._prices) is None:
            return []
        links, network = self._links, prices.network
        at_stake = np.abs(self._worth.sum(axis=1)).repeat(2)
        by_node = np.bincount(network.ends.ravel(), at_stake, network.size)
        couplers = np.flatnonzero(self._may_open & (links.branch == NO_BRANCH))
        ranked = couplers[_best_first(by_node[network.topology.node_of_bus[links.ends[couplers, 0]]])].tolist()
        return [frozenset([link]) for link in islice(filter(self._parts_a_node, ranked), most)]

    def _parts_a_node(self, link: int) -> bool:
        links = self._links
        others = self._closed & links.is_coupler
        others[link] = False
        first, second = components(links.outside + 1, links.ends, others)[0][links.ends[link]]
        return bool(first != second)

    @cached_property
    def _may_open(self) -> Flags:
        return self._links.can_open & self._free & self._forest.on_a_loop

    @cached_property
    def _flows(self) -> tuple[Complexes, Complexes]:
        assert self._prices
        return branch_flows(self._prices.network, self._prices.point)[1:]

    @cached_property
    def _worth(self) -> Reals:
        """By branch end: what the power that enters there costs."""
        assert self._prices
        return (self._prices.by_node[self._prices.network.ends].conj() * self._flows[1]).real

    @cached_property
    def _across_prices(self) -> list[Tie]:
        """The ties between live parts, each turned so that the trouble is at its second end."""
        if (prices := self._prices) is None:
            return []
        ties = [each for each in self.ties if self._is_live[self._forest.part[each.second]]]
        ends = np.array([self._priced(bus) for each in ties for bus in each[1:]], np.int64).reshape(-1, 2)
        at_ends = prices.by_node[prices.network.topology.node_of_bus[ends]]
        difference = np.abs(at_ends[:, 0] - at_ends[:, 1])
        difference[difference < NOTICEABLE * np.abs(prices.by_node).max()] = 0
        is_turned = np.abs(at_ends[:, 0]) > np.abs(at_ends[:, 1])
        return [
            Tie(ties[k].links, ties[k].second, ties[k].first) if is_turned[k] else ties[k]
            for k in _best_first(difference)
        ]

    def _priced(self, bus: int) -> int:
        """The bay of a line that is open there has no price of its own, and takes that of the line's far end."""
        assert self._prices
        network, links = self._prices.network, self._links
        touching = np.flatnonzero(
            self._closed[: len(network.ends)] & (links.ends[: len(network.ends)] == bus).any(axis=1)
        )
        is_priced = network.energised[network.topology.node_of_bus[bus]]
        return bus if is_priced or not len(touching) else int(links.ends[touching[0]].sum() - bus)


def _best_first(gain: Reals) -> list[int]:
    order = np.argsort(-gain, kind="stable")
    return order[: np.count_nonzero(gain > NOTICEABLE * gain.max(initial=0))].tolist()
