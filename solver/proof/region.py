"""Where the trouble is: nodes ranked by the prices that recent rays put on them."""

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.grid.network import Network
from solver.kernels import kernel

MEMORY = 0.7  # what is left of older rays' weight when a new one comes
WARM = 0.2  # of the most heat
SPREAD = 0.5  # of a node's heat, which reaches its neighbours


class Heat:
    def __init__(self, network: Network) -> None:
        self._network, self._heat = network, np.zeros(network.size)

    def add(self, by_node: Reals) -> None:
        if 0 < by_node.max() < np.inf:
            self._heat = MEMORY * self._heat + by_node / by_node.max()

    @property
    def warm_nodes(self) -> int:
        return int(np.count_nonzero(self._heat > WARM * self._heat.max()))

    def hottest(self, count: int) -> Flags:
        """After the heat has spread two hops."""
        network = self._network
        return _first(network, _spread(network.ends, network.y_mutual, self._heat, 2), count)


def prices_of(network: Network, ray: Reals) -> Reals:
    return np.abs(ray[: 2 * network.size].view(np.complex128))


def neighbourhood(network: Network, branch: int, count: int) -> Flags:
    """The nodes that are fewest hops from a branch."""
    heat = np.zeros(network.size)
    heat[network.ends[branch]] = 1
    while (reached := np.count_nonzero(heat)) < count:
        heat = _spread(network.ends, network.y_mutual, heat, 1)
        if np.count_nonzero(heat) == reached:
            break
    return _first(network, heat, count) & (heat > 0)


def _first(network: Network, heat: Reals, count: int) -> Flags:
    region, count = np.zeros(network.size, bool), min(count, network.size)
    region[np.argpartition(np.where(network.energised, -heat, np.inf), count - 1)[:count]] = True
    return region & network.energised


@kernel
def _spread(ends: Indices, y_mutual: Complexes, heat: Reals, hops: int) -> Reals:
    for _ in range(hops):
        reached = heat.copy()
        for k in range(len(ends)):
            for side in range(2 if y_mutual[k, 0] != 0 else 0):
                reached[ends[k, side]] = max(reached[ends[k, side]], SPREAD * heat[ends[k, 1 - side]])
        heat = reached
    return heat
