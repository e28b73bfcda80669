"""Check a regime on the nonlinear AC equations and on every limit."""

from collections.abc import Callable

import numpy as np

from solver.arrays import Complexes, Reals, sum_by
from solver.grid.build import positioned
from solver.grid.evidence import Regime
from solver.grid.naming import branch_id, control_id, node_id
from solver.grid.network import TOLERANCE, Network
from solver.verify.rejection import RejectedError


def branch_flows(network: Network, regime: Regime) -> tuple[Complexes, Complexes, Complexes]:
    """The voltage at each branch end, and the current and power that enter it."""
    network = positioned(network, regime.positions)
    voltage = (regime.vm * (np.cos(regime.va) + 1j * np.sin(regime.va)))[network.ends]
    current = network.y_self * voltage + network.y_mutual * _other_end(voltage)
    return voltage, current, voltage * current.conj()


def verify_regime(network: Network, regime: Regime) -> None:
    """Raise RejectedError, naming the worst place, unless everything holds to its tolerance."""
    network = positioned(network, regime.positions)
    vm, controls, output, fine = regime.vm, network.controls, regime.controls, network.tolerance
    with np.errstate(invalid="ignore", over="ignore"):
        voltage, current, power = branch_flows(network, regime)
        mismatch = network.load + (network.current_load + network.shunt.conj() * vm) * vm
        mismatch += sum_by(network.ends.ravel(), power.ravel(), network.size)
        mismatch -= sum_by(controls.node, controls.gain * output, network.size)
        mismatch -= np.bincount(controls.far_node, controls.far_gain * output, network.size)
        angle = network.angles_across(voltage)
        low, high = network.angle_limits.T
        checks: list[tuple[str, Reals, float, Callable[[Network, int], str]]] = [
            ("active power balance", np.abs(mismatch.real), fine, node_id),
            ("reactive power balance", np.abs(mismatch.imag), fine, node_id),
            ("voltage limit", np.maximum(network.vm_min - vm, vm - network.vm_max), TOLERANCE, node_id),
            ("output limit", np.maximum(controls.lower - output, output - controls.upper), fine, control_id),
            ("MVA rating", np.abs(power) - network.max_s, fine, branch_id),
            ("current limit", np.abs(current) - network.max_i, fine, branch_id),
            ("angle limit", np.maximum(low - angle, angle - high), TOLERANCE, branch_id),
        ]
        if network.capability is not None:
            checks.append(("capability curve", network.capability.excess(output), fine, control_id))
    for what, excess, tolerance, name in checks:
        if not excess.max(initial=0) <= tolerance:  # so written that NaN fails
            row = int(np.unravel_index(np.argmax(excess), excess.shape)[0])
            raise RejectedError(f"The {what} of {name(network, row)} is missed by {excess.max():.2e} per unit.")


def _other_end(by_end: Complexes) -> Complexes:
    # Faster than a reversed view, over which NumPy would loop two entries at a time.
    swapped = np.empty_like(by_end)
    swapped[:, 0], swapped[:, 1] = by_end[:, 1], by_end[:, 0]
    return swapped
