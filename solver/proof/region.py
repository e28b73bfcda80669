"""Where the trouble is: nodes ranked by the prices that recent rays put on them."""

import numpy as np

from solver.arrays import Flags, Reals
from solver.grid.network import Network

MEMORY = 0.7  # what is left of older rays' weight when a new one comes
SPREAD = 0.5  # of a node's heat, which reaches its neighbours


class Heat:
    def __init__(self, network: Network) -> None:
        self._network, self._heat = network, np.zeros(network.size)

    def add(self, ray: Reals) -> None:
        price = np.abs(ray[: 2 * self._network.size].view(np.complex128))
        if 0 < price.max() < np.inf:
            self._heat = MEMORY * self._heat + price / price.max()

    def hottest(self, count: int) -> Flags:
        """After the heat has spread two hops."""
        network, heat = self._network, self._heat
        ends = network.ends[network.y_mutual[:, 0] != 0]
        for _ in range(2):
            reached = heat.copy()
            np.maximum.at(reached, ends.ravel(), SPREAD * heat[ends[:, ::-1].ravel()])
            heat = reached
        region = np.zeros(network.size, bool)
        region[np.argsort(np.where(network.energised, -heat, np.inf))[:count]] = True
        return region & network.energised
