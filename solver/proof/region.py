"""Where the trouble is: nodes ranked by the prices that recent rays put on them."""

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals, marked
from solver.kernels import kernel
from solver.network.network import Network

MEMORY = 0.7  # what is left of older rays' weight when a new one comes
HIGH = 0.2  # of the highest score
SPREAD = 0.5  # of a node's score, which reaches its neighbours


class Ranking:
    def __init__(self, network: Network) -> None:
        self._network, self._score = network, np.zeros(network.size)
        self._members = np.zeros(network.size, bool)

    def add_interfaces(self, priced: Flags) -> None:
        """A relaxation can use an interface only if it holds all its members."""
        if (interfaces := self._network.interfaces) is not None and priced.any():
            self._members[self._network.ends[interfaces.end[priced[interfaces.owner]] >> 1]] = True

    def add(self, by_node: Reals) -> None:
        if 0 < by_node.max() < np.inf:
            self._score = MEMORY * self._score + by_node / by_node.max()

    def forget(self) -> None:
        self._score = 0 * self._score

    @property
    def high_nodes(self) -> int:
        return int(np.count_nonzero(self._score > HIGH * self._score.max()))

    def top(self, count: int) -> Flags:
        """After the score has spread two hops."""
        network = self._network
        first = _first(network, _spread(network.ends, network.y_mutual, self._score, 2), count)
        return first | (self._members & network.energised)


def prices_of(network: Network, ray: Reals) -> Reals:
    return np.abs(ray[: 2 * network.size].view(np.complex128))


def neighbourhood(network: Network, branch: int, count: int) -> Flags:
    return around(network, network.ends[branch], count)


def around(network: Network, nodes: Indices | int, count: int) -> Flags:
    """The nodes that are fewest hops from these."""
    score = np.zeros(network.size)
    score[nodes] = 1
    while (reached := np.count_nonzero(score)) < count:
        score = _spread(network.ends, network.y_mutual, score, 1)
        if np.count_nonzero(score) == reached:
            break
    return _first(network, score, count) & (score > 0)


def _first(network: Network, score: Reals, count: int) -> Flags:
    count = min(count, network.size)
    first = np.argpartition(np.where(network.energised, -score, np.inf), count - 1)[:count]
    return marked(first, network.size) & network.energised


@kernel
def _spread(ends: Indices, y_mutual: Complexes, score: Reals, hops: int) -> Reals:
    for _ in range(hops):
        reached = score.copy()
        for k in range(len(ends)):
            for side in range(2 if y_mutual[k, 0] != 0 else 0):
                reached[ends[k, side]] = max(reached[ends[k, side]], SPREAD * score[ends[k, 1 - side]])
        score = reached
    return score
