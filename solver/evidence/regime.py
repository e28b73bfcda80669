"""A regime, as per-unit arrays over a network."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Reals


class Regime(NamedTuple):
    vm: Reals
    va: Reals  # radians
    controls: Reals
    positions: Mapping[str, float] = {}  # of the devices that have moved

    @property
    def phasors(self) -> Complexes:
        return self.vm * (np.cos(self.va) + 1j * np.sin(self.va))
