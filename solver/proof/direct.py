"""Proofs that need no search.

Voltage limits cross, an interface with all its members out must carry power, or an island is short of generation.
"""

import numpy as np

from solver.arrays import Reals
from solver.evidence.certificate import Certificate, Multipliers
from solver.network.network import TOLERANCE, Network
from solver.proof.lift import accepted, lifted
from solver.proof.patch import whole_patch


def direct_proof(network: Network) -> Certificate | None:
    crossing = network.vm_min - network.vm_max
    if crossing.max() > TOLERANCE:
        multipliers = Multipliers.zero(network.size, len(network.ends))
        multipliers.voltage_gap[np.argmax(crossing)] = 1
        return accepted(network, Certificate.of(multipliers))
    if (interfaces := network.interfaces) is not None:
        is_open = ~interfaces.with_any(network.connected.ravel()[interfaces.end] & (interfaces.weight != 0))
        missed = np.maximum(interfaces.lower, -interfaces.upper).clip(0) * is_open
        if missed.max() > network.tolerance:
            on_flow = np.where(interfaces.lower > 0, -1.0, 1.0) * (np.arange(len(missed)) == np.argmax(missed))
            multipliers = Multipliers.zero(network.size, len(network.ends))._replace(interface=on_flow)
            return accepted(network, Certificate.of(multipliers))
    demand = np.bincount(network.island, (network.load + network.current_load + network.shunt).real)
    short = demand > network.grid.memo.of("supply", (network.controls, network.island), lambda: _most_supply(network))
    if not short.any():
        return None
    patch = whole_patch(network)
    multipliers = patch.zero()._replace(price=short[network.island] + 0j)
    draft = lifted(patch, multipliers, np.ones(network.size, np.complex128)).gainful()
    return accepted(network, draft.conclusion) if draft.margin > 0 else None


def _most_supply(network: Network) -> Reals:
    """By island."""
    controls = network.controls
    supply = controls.gain.real + controls.far_gain
    with np.errstate(invalid="ignore"):
        most = np.where(supply == 0, 0, supply * np.where(supply > 0, controls.upper, controls.lower))
    return np.bincount(network.island[controls.node], most, network.island.max() + 1)
