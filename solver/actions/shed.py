"""Shed load."""

import numpy as np

from solver.actions.cut import Cut
from solver.arrays import Flags
from solver.network.network import Network
from solver.network.permits import may_shed


class Shed(Cut):
    key = "shed"

    @staticmethod
    def permitted(network: Network) -> tuple[Flags, Flags]:
        return may_shed(network), np.zeros_like(network.running_generators)
