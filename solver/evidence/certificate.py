"""A certificate that no regime exists, as per-unit arrays over a network."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.network.network import Network
from solver.records import Bound

BOUNDS: tuple[Bound, ...] = ("min_p", "max_p", "min_q", "max_q")  # of S / |V|² at a branch end
DISC = 4  # the place of the disc's multiplier, after those of the bounds
ON_POWER = np.array([-1, 1, -1j, 1j])  # what a bound's multiplier adds to the weight of S
SHIFT = 4e-13  # of a row's terms: what a search adds to σ, so that rounding cannot decide the verifier's test
CONCLUSION = -1  # the `end` of a claim that is no lemma
_OWNERS = ("node_claim", "branch_claim", "interface_claim")


class Multipliers(NamedTuple):
    """Those of docs/certificates.md: three arrays by node, then those by branch, with a column for each end."""

    price: Complexes  # λ
    voltage: Reals  # σ
    voltage_gap: Reals  # of both voltage limits at once, where they cross
    rating: Complexes  # ν
    current: Reals  # κ
    implied: Reals  # of the current that a rating implies
    angle: Reals  # of the least and of the greatest angle
    box: Reals  # for each end, those of its four bounds and of its disc
    floor: Reals  # of a movable branch: from, to, real, imag
    interface: Reals = np.zeros(0)  # by interface, or empty for none

    @classmethod
    def zero(cls, nodes: int, branches: int) -> "Multipliers":
        price, voltage, voltage_gap = np.zeros(nodes, np.complex128), np.zeros(nodes), np.zeros(nodes)
        rating, current, implied, angle = (np.zeros((branches, 2), kind) for kind in (complex, float, float, float))
        box, floor = np.zeros((branches, 2, DISC + 1)), np.zeros((branches, 4))
        return cls(price, voltage, voltage_gap, rating, current, implied, angle, box, floor)

    @property
    def by_node(self) -> tuple[Reals, ...]:
        return self[:3]

    @property
    def by_branch(self) -> tuple[Reals, ...]:
        return self[3:-1]

    def used(self) -> tuple[Flags, Flags]:
        """The nodes and the branches that have a multiplier."""
        nodes = (self.price != 0) | (self.voltage != 0) | (self.voltage_gap != 0)
        branches = np.zeros(len(self.rating), bool)
        for values in self.by_branch:
            branches[np.flatnonzero(values != 0) // max(values[:1].size, 1)] = True
        return nodes, branches

    def rows(self, nodes: Indices | Flags | slice, branches: Indices | Flags | slice) -> "Multipliers":
        kept = *(each[nodes] for each in self.by_node), *(each[branches] for each in self.by_branch)
        return Multipliers._make([*kept, self.interface])

    def spread(self, nodes: Indices, branches: Indices, shape: tuple[int, int]) -> "Multipliers":
        """The reverse of `rows`, with so many nodes and branches in all."""
        wider = Multipliers.zero(*shape)._replace(interface=self.interface)
        for target, source in zip(wider.by_node, self.by_node, strict=True):
            target[nodes] = source
        for target, source in zip(wider.by_branch, self.by_branch, strict=True):
            target[branches] = source
        return wider

    def scaled(self, by_node: Reals, by_branch: Reals, by_interface: Reals) -> "Multipliers":
        of_nodes = (each * by_node for each in self.by_node)
        of_branches = ((each.T * by_branch).T.copy() for each in self.by_branch)
        return Multipliers._make([*of_nodes, *of_branches, self.interface * by_interface])

    def rebased(self, factor: float) -> "Multipliers":
        """For a base on which powers are this many times as large. So is the margin."""
        larger = {name: getattr(self, name) * factor for name in ("voltage", "voltage_gap", "angle", "floor")}
        smaller = {name: getattr(self, name) / factor for name in ("current", "implied")}
        return self._replace(**larger, **smaller, box=self.box / [1, 1, 1, 1, factor])


class Certificate(NamedTuple):
    """Claims in order: any lemmas, then the conclusion that no regime exists. Each has some rows of `multipliers`."""

    end: Indices  # by claim: 2 · branch + side, or CONCLUSION
    bound: Indices  # a place in BOUNDS
    value: Reals
    nodes: Indices  # by row
    node_claim: Indices  # by row, ascending
    branches: Indices
    branch_claim: Indices
    multipliers: Multipliers
    interfaces: Indices = np.zeros(0, np.int64)
    interface_claim: Indices = np.zeros(0, np.int64)

    @classmethod
    def of(
        cls, multipliers: Multipliers, nodes: Indices | None = None, branches: Indices | None = None
    ) -> "Certificate":
        """A conclusion, from multipliers of these nodes and branches, or of all."""
        node_rows, branch_rows = map(np.flatnonzero, multipliers.used())
        claim = np.array([CONCLUSION]), np.zeros(1, np.int64), np.zeros(1)
        of_nodes = node_rows if nodes is None else nodes[node_rows], np.zeros_like(node_rows)
        of_branches = branch_rows if branches is None else branches[branch_rows], np.zeros_like(branch_rows)
        interfaces = np.flatnonzero(multipliers.interface)
        kept = multipliers.rows(node_rows, branch_rows)._replace(interface=multipliers.interface[interfaces])
        return cls(*claim, *of_nodes, *of_branches, kept, interfaces, np.zeros_like(interfaces))

    @classmethod
    def joined(cls, chain: Sequence["Certificate"]) -> "Certificate":
        if len(chain) == 1:
            return chain[0]
        earlier = np.cumsum([0, *(len(each.end) for each in chain[:-1])])
        chain = [
            each._replace(**{owner: getattr(each, owner) + count for owner in _OWNERS})
            for each, count in zip(chain, earlier, strict=True)
        ]
        fields = dict(zip(cls._fields, zip(*chain, strict=True), strict=True))
        joined = Multipliers._make(map(np.concatenate, zip(*fields.pop("multipliers"), strict=True)))
        return cls(**{name: np.concatenate(arrays) for name, arrays in fields.items()}, multipliers=joined)

    @property
    def lemma_count(self) -> int:
        return int(np.count_nonzero(self.end != CONCLUSION))

    def as_lemma(self, end: int, bound: int, value: float) -> "Certificate":
        return self._replace(end=np.array([end]), bound=np.array([bound]), value=np.array([value]))

    def rows(self, nodes: Flags, branches: Flags) -> "Certificate":
        """The same claims with only these rows."""
        own = self._replace(nodes=self.nodes[nodes], branches=self.branches[branches])
        own = own._replace(node_claim=self.node_claim[nodes], branch_claim=self.branch_claim[branches])
        return own._replace(multipliers=self.multipliers.rows(nodes, branches))

    def with_interfaces(self, kept: Flags) -> "Certificate":
        """The same claims with only these rows."""
        own = self._replace(interfaces=self.interfaces[kept], interface_claim=self.interface_claim[kept])
        return own._replace(multipliers=self.multipliers._replace(interface=self.multipliers.interface[kept]))

    def claims(self, kept: Flags) -> "Certificate":
        own = self.rows(kept[self.node_claim], kept[self.branch_claim]).with_interfaces(kept[self.interface_claim])
        place = np.cumsum(kept) - 1
        renumbered = own._replace(**{owner: place[getattr(own, owner)] for owner in _OWNERS})
        return renumbered._replace(end=self.end[kept], bound=self.bound[kept], value=self.value[kept])

    def weighted(self, by_claim: Reals) -> Multipliers:
        return self.multipliers.scaled(*(by_claim[getattr(self, owner)] for owner in _OWNERS))

    def conclusion(self, network: Network) -> Multipliers:
        """The last claim's multipliers, for every node, branch and interface."""
        last = self.claims(self.end == CONCLUSION) if len(self.end) > 1 else self
        spread = last.multipliers.spread(last.nodes, last.branches, (network.size, len(network.ends)))
        if not len(last.interfaces):
            return spread
        count = len(network.grid.interfaces.labels)
        return spread._replace(interface=np.bincount(last.interfaces, last.multipliers.interface, count))

    def rebased(self, factor: float) -> "Certificate":
        return self._replace(value=self.value * factor, multipliers=self.multipliers.rebased(factor))
