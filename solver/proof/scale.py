"""How much power a network moves. With next to no load, its charging, taps and held voltages decide that."""

import numpy as np

from solver.arrays import Complexes
from solver.network.network import Network
from solver.regime.barrier import typical_power

FAR = 100.0  # times the forced power
FAR_FROM_DRIVEN = 10.0  # less, as the driven power errs on the high side already
LEAST_UNIT = 0.1  # of the forced power of a node: so low that a grid with any load to speak of keeps its mean load
CANCELLED = 1e-12  # of a branch's admittance: a charging this small is left over from rounding


def idle_admittance(network: Network) -> Complexes:
    """By branch, from one end with the other open: its charging or magnetising, whatever its tap."""
    own, mutual = network.y_self, network.y_mutual
    through = np.divide(mutual[:, 0] * mutual[:, 1], own[:, 1], out=np.zeros(len(own), complex), where=own[:, 1] != 0)
    idle = np.where(mutual[:, 0] == 0, own[:, 0] + own[:, 1], own[:, 0] - through)
    return np.where(np.abs(idle) > CANCELLED * np.abs(own[:, 0]), idle, 0)


def forced_power(network: Network) -> float:
    """All that loads, shunts and idle branches draw or give, and all that generators cannot help giving or taking."""
    outputs = np.maximum(network.controls.lower, 0) + np.minimum(network.controls.upper, 0)
    drawn = network.load + network.current_load + network.shunt
    return float(sum(np.abs(each).sum() for each in (drawn, outputs, idle_admittance(network))))


def out_of_reach(network: Network) -> float:
    """A limit this large is taken for none. Too low a value hides the very limit that a proof needs."""
    return FAR * forced_power(network) + FAR_FROM_DRIVEN * _driven_power(network) or np.inf


def power_unit(network: Network) -> float:
    """A typical load, unless loads are crumbs beside the rest of what flows."""
    return max(typical_power(network), LEAST_UNIT * forced_power(network) / max(int(network.energised.sum()), 1))


def _driven_power(network: Network) -> float:
    """What taps, phase shifts and voltage limits drive through the branches while all buses stay nearest to 1 pu."""
    vm = np.clip(1, network.vm_min, network.vm_max)[network.ends]
    return float(np.abs(network.y_self[:, 0] * vm[:, 0] + network.y_mutual[:, 0] * vm[:, 1]).sum())
