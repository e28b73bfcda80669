"""Claims that were proved for an earlier scenario, kept by bus so that they outlast a change of couplers."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, marked
from solver.evidence.certificate import CONCLUSION, Certificate
from solver.network.network import Network
from solver.proof.lift import accepted
from solver.proof.refit import no_bounds, refitted


class Remembered(NamedTuple):
    claims: Certificate  # with buses in place of nodes
    shape: tuple[int, int]  # the grid's buses and branches
    branches: Indices  # all that its matrices depend on
    admittances: Complexes  # of those
    interfaces: tuple[str, ...] = ()  # for each of their multipliers, as scenarios may list others

    @classmethod
    def of(cls, network: Network, claims: Certificate) -> "Remembered":
        node, bus_of_node = network.topology.node_of_bus, np.empty(network.size, np.int64)
        bus_of_node[node] = np.arange(len(node))
        listed = marked(claims.nodes, network.size)[network.ends]
        priced = marked(claims.nodes[claims.multipliers.price != 0], network.size)[network.ends]
        branches = np.flatnonzero(listed[:, 0] & listed[:, 1] | priced[:, 0] | priced[:, 1])
        by_bus = claims._replace(nodes=bus_of_node[claims.nodes])
        interfaces = tuple(network.grid.interfaces.labels.ids[row] for row in claims.interfaces)
        return cls(by_bus, (len(node), len(network.ends)), branches, network.y_mutual[branches, 0], interfaces)

    @property
    def numbers(self) -> int:
        return sum(each.size for each in self.claims.multipliers) + 3 * len(self.branches)

    def is_of(self, network: Network) -> bool:
        return self.shape == (len(network.topology.node_of_bus), len(network.ends))

    def on(self, network: Network) -> Certificate | None:
        """As they were, unless a branch that they stand on has changed."""
        if not (self.is_of(network) and np.array_equal(network.y_mutual[self.branches, 0], self.admittances)):
            return None
        rows = network.grid.interfaces.labels.rows
        if any(each not in rows for each in self.interfaces):
            return None
        interfaces = np.array([rows[each][0] for each in self.interfaces], np.int64)
        return self.claims._replace(nodes=network.topology.node_of_bus[self.claims.nodes], interfaces=interfaces)

    def proof_for(self, network: Network) -> Certificate | None:
        """The matrices do not depend on loads or limits. So the verifier is asked only if a margin is left."""
        claims = self.on(network)
        fitted = None if claims is None else refitted(network, claims, no_bounds(network))
        return accepted(network, fitted) if fitted is not None and fitted.end[-1] == CONCLUSION else None

    def region(self, network: Network) -> Flags:
        """The nodes that the conclusion priced."""
        claims = self.claims
        priced = (claims.multipliers.price != 0) & (claims.end[claims.node_claim] == CONCLUSION)
        return marked(network.topology.node_of_bus[claims.nodes[priced]], network.size) & network.energised
