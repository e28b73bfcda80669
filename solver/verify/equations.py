"""The AC equations, written for the verifier alone."""

import numpy as np

from solver.arrays import Complexes, Reals, sum_by
from solver.network.network import Network


def flows_at(network: Network, vm: Reals, va: Reals) -> tuple[Complexes, Complexes, Complexes]:
    """The voltage at each branch end, and the current and power that enter it."""
    by_node = np.empty(len(vm), np.complex128)
    by_node.real, by_node.imag = vm * np.cos(va), vm * np.sin(va)
    voltage = by_node.take(network.ends)
    current = network.y_self * voltage + network.y_mutual * voltage.take([1, 0], axis=1)
    return voltage, current, voltage * current.conj()


def mismatch_at(network: Network, vm: Reals, power: Complexes, output: Reals) -> Complexes:
    """What each node draws and sends out, less what its controls inject."""
    controls, drawn = network.controls, network.load + (network.current_load + network.shunt.conj() * vm) * vm
    nodes = np.concatenate([network.ends.ravel(), controls.node, controls.far_node])
    sent = np.concatenate([power.ravel(), -controls.gain * output, -controls.far_gain * output])
    return drawn + sum_by(nodes, sent, len(vm))
