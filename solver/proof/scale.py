"""How much power a network moves. With next to no load, its charging, taps and held voltages decide that."""

import numpy as np

from solver.network.network import Network
from solver.regime.barrier import typical_power

FAR = 100.0  # times the forced power
FAR_FROM_DRIVEN = 10.0  # less, as the driven power errs on the high side already
LEAST_UNIT = 0.1  # of the forced power of a node: so low that a grid with any load to speak of keeps its mean load


def out_of_reach(network: Network) -> float:
    """A limit this large is taken for none. Too low a value hides the very limit that a proof needs."""
    return FAR * network.forced_power + FAR_FROM_DRIVEN * _driven_power(network) or np.inf


def power_unit(network: Network) -> float:
    """A typical load, unless loads are crumbs beside the rest of what flows."""
    return max(typical_power(network), LEAST_UNIT * network.forced_power / max(int(network.energised.sum()), 1))


def _driven_power(network: Network) -> float:
    """What taps, phase shifts and voltage limits drive through the branches while all buses stay nearest to 1 pu."""
    vm = np.clip(1, network.vm_min, network.vm_max)[network.ends]
    return float(np.abs(network.y_self[:, 0] * vm[:, 0] + network.y_mutual[:, 0] * vm[:, 1]).sum())
