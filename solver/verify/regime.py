"""Check a regime on the nonlinear AC equations and on every limit, and the flows that it states."""

from collections.abc import Callable, Iterable

import numpy as np

from solver.arrays import Complexes, Reals
from solver.errors import RejectedError
from solver.evidence.regime import Regime
from solver.network.build import positioned
from solver.network.naming import branch_id, control_id, interface_id, node_id
from solver.network.network import TOLERANCE, Network
from solver.verify.equations import flows_at, mismatch_at
from solver.verify.saturation import verify_saturation

FLOW_TOLERANCE = 10  # times the regime's own, as the voltages that flows follow from were rounded to be written
LOADING_TOLERANCE = 0.01  # percent

Stated = Iterable[tuple[str, int, str, float]]  # table, row, field and value


def verify_regime(network: Network, regime: Regime) -> None:
    """Raise RejectedError, naming the worst place, unless everything holds to its tolerance."""
    network = positioned(network, regime.positions)
    verify_saturation(network)
    vm, controls, output, fine = regime.vm, network.controls, regime.controls, network.tolerance
    voltage, current, power = flows_at(network, vm, regime.va)
    mismatch = mismatch_at(network, vm, power, output)
    checks: list[tuple[str, Reals, float, Callable[[Network, int], str]]] = [
        ("active power balance", np.abs(mismatch.real), fine, node_id),
        ("reactive power balance", np.abs(mismatch.imag), fine, node_id),
        ("voltage limit", np.maximum(network.vm_min - vm, vm - network.vm_max), TOLERANCE, node_id),
        ("output limit", np.maximum(controls.lower - output, output - controls.upper), fine, control_id),
        ("capability curve", _outside_curves(network, output), fine, control_id),
        ("MVA rating", np.abs(power) - network.max_s, fine, branch_id),
        ("current limit", np.abs(current) - network.max_i, fine, branch_id),
        ("angle limit", _outside_windows(network, voltage), TOLERANCE, branch_id),
    ]
    if (interfaces := network.interfaces) is not None:
        flow = _across_interfaces(network, power)
        checks.append(("limit", np.maximum(interfaces.lower - flow, flow - interfaces.upper), fine, interface_id))
    for what, excess, tolerance, name in checks:
        if not (excess <= tolerance).all():  # so written that NaN fails
            row = int(np.unravel_index(np.argmax(excess), excess.shape)[0])
            raise RejectedError(f"The {what} of {name(network, row)} is missed by {excess.max():.2e} per unit.")


def _across_interfaces(network: Network, power: Complexes) -> Reals:
    given = network.grid.interfaces
    flow = np.zeros(len(given.labels))
    np.add.at(flow, given.owner, given.weight * power[given.end // 2, given.end % 2].real)
    return flow


def _outside_curves(network: Network, output: Reals) -> Reals:
    excess = np.zeros(len(output))
    if (capability := network.capability) is not None:
        (low, high, _, _), q = capability.curves.at(output[capability.curves.rows]), output[capability.q_rows]
        excess[capability.q_rows] = np.maximum(low - q, q - high)
    return excess


def _outside_windows(network: Network, voltage: Complexes) -> Reals:
    """An angle counts within half a turn of its window's middle."""
    angle, (low, high) = np.angle(voltage[:, 0] * voltage[:, 1].conj()), network.angle_limits.T
    angle -= 2 * np.pi * np.rint((angle - np.where(np.isfinite(low + high), (low + high) / 2, 0)) / (2 * np.pi))
    return np.maximum(low - angle, angle - high)


def verify_flows(network: Network, regime: Regime, stated: Stated) -> None:
    """A regime need not state flows. Those that it states must follow from its voltages."""
    network = positioned(network, regime.positions)
    grid, (_, current, power) = network.grid, flows_at(network, regime.vm, regime.va)
    branches, lines, mva = grid.branches, grid.dc_lines, power * grid.base_mva
    rated_i = np.where(np.isinf(branches.rated_i_pu), branches.max_i_pu, branches.rated_i_pu)
    rated_s = np.where(np.isinf(branches.rated_s_mva), network.max_s * grid.base_mva, branches.rated_s_mva)
    loading = 100 * np.maximum(np.abs(current) / rated_i, np.abs(mva) / rated_s).max(axis=1)
    sent = network.layout.of_dc_lines(regime.controls)[0] * grid.base_mva
    follows = {
        "p_from_mw": mva[:, 0].real,
        "q_from_mvar": mva[:, 0].imag,
        "p_to_mw": mva[:, 1].real,
        "q_to_mvar": mva[:, 1].imag,
        "loading_percent": loading,
        "loss_mw": (lines.loss_mw + lines.loss_share * sent) * network.running_dc_lines,
        "p_mw": _across_interfaces(network, mva),
    }
    for table, row, field, value in stated:
        allowed = (
            LOADING_TOLERANCE if field == "loading_percent" else FLOW_TOLERANCE * network.tolerance * grid.base_mva
        )
        if not abs(value - (right := follows[field][row])) <= allowed:
            element = getattr(grid, table).labels.ids[row]
            raise RejectedError(f"The {field} of {element} is {value:.8g}, but the voltages give {right:.8g}.")
