"""The AC equations, written for the verifier alone."""

import numpy as np

from solver.arrays import Complexes, Reals
from solver.network.network import Network


def flows_at(network: Network, vm: Reals, va: Reals) -> tuple[Complexes, Complexes, Complexes]:
    """The voltage at each branch end, and the current and power that enter it."""
    by_node = vm * (np.cos(va) + 1j * np.sin(va))
    voltage = by_node[network.ends]
    current = network.y_self * voltage + network.y_mutual * by_node[network.ends[:, ::-1]]
    return voltage, current, voltage * current.conj()


def mismatch_at(network: Network, vm: Reals, power: Complexes, output: Reals) -> Complexes:
    """What each node draws and sends out, less what its controls inject."""
    controls, mismatch = network.controls, network.load + (network.current_load + network.shunt.conj() * vm) * vm
    np.add.at(mismatch, network.ends.ravel(), power.ravel())
    np.subtract.at(mismatch, controls.node, controls.gain * output)
    np.subtract.at(mismatch, controls.far_node, controls.far_gain * output + 0j)
    return mismatch
