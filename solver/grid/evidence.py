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
            np.zeros(nodes, np.complex128), np.zeros(nodes), np.zeros(ends, np.complex128),
            np.zeros(ends), np.zeros(ends), np.zeros(nodes),
        )  # fmt: skip

    def scaled(self, factor: float) -> "Certificate":
        return Certificate._make(part * factor for part in self)
