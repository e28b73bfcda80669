"""Proofs that need no search: voltage limits that cross, and islands whose generation cannot meet their load."""

import numpy as np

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
    controls = network.controls
    supply = controls.gain.real + controls.far_gain
    with np.errstate(invalid="ignore"):
        most = np.where(supply == 0, 0, supply * np.where(supply > 0, controls.upper, controls.lower))
    demand = np.bincount(network.island, (network.load + network.current_load + network.shunt).real)
    short = demand > np.bincount(network.island[controls.node], most, len(demand))
    if not short.any():
        return None
    patch = whole_patch(network)
    multipliers = patch.zero()._replace(price=short[network.island] + 0j)
    draft = lifted(patch, multipliers, np.ones(network.size, np.complex128)).gainful()
    return accepted(network, draft.conclusion) if draft.margin > 0 else None
