"""The two kinds of evidence, as per-unit arrays over a network."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Reals
from solver.grid.network import Network


class Regime(NamedTuple):
    vm: Reals
    va: Reals  # radians
    controls: Reals


class Certificate(NamedTuple):
    """The multipliers of docs/certificates.md. Two-column arrays are by branch end."""

    price: Complexes  # λ
    voltage: Reals  # σ
    rating: Complexes  # ν
    current: Reals  # κ
    angle: Reals  # of the least and of the greatest angle
    voltage_gap: Reals  # of both voltage limits at once, where they cross

    @classmethod
    def zero(cls, network: Network) -> "Certificate":
        nodes, ends = network.size, network.ends.shape
        return cls(
            price=np.zeros(nodes, np.complex128),
            voltage=np.zeros(nodes),
            rating=np.zeros(ends, np.complex128),
            current=np.zeros(ends),
            angle=np.zeros(ends),
            voltage_gap=np.zeros(nodes),
        )

    def rebased(self, factor: float) -> "Certificate":
        """For a base on which powers are this many times as large. So is its margin."""
        return self._replace(
            voltage=self.voltage * factor,
            current=self.current / factor,
            angle=self.angle * factor,
            voltage_gap=self.voltage_gap * factor,
        )
