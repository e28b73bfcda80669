"""What earlier checks of a grid have found. It only suggests where to look: all of it is verified again."""

from typing import NamedTuple

from solver.grid.evidence import Regime
from solver.grid.network import Network
from solver.regime.start import WarmStart, warm_start


class Memory(NamedTuple):
    """It never changes, and can be pickled."""

    regime: WarmStart | None = None

    @property
    def numbers(self) -> int:
        """About how many it holds."""
        return 0 if self.regime is None else sum(map(len, self.regime))

    def start(self, network: Network) -> Regime | None:
        return None if self.regime is None else warm_start(network, self.regime)

    def with_regime(self, network: Network, regime: Regime) -> "Memory":
        return self._replace(regime=WarmStart.of(network, regime))
