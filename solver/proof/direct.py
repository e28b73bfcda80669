"""Proofs that need no search: voltage limits that cross, and islands whose generation cannot meet their load."""

import numpy as np

from solver.grid.evidence import Certificate
from solver.grid.network import TOLERANCE, Network
from solver.proof.lift import accepted, lift


def direct_proof(network: Network) -> Certificate | None:
    crossing = network.vm_min - network.vm_max
    if crossing.max() > TOLERANCE:
        certificate = Certificate.zero(network)
        certificate.voltage_gap[np.argmax(crossing)] = 1
        return accepted(network, certificate, 1)
    controls = network.controls
    supply = controls.gain.real + controls.far_gain
    with np.errstate(invalid="ignore"):
        most = np.where(supply == 0, 0, supply * np.where(supply > 0, controls.upper, controls.lower))
    demand = np.bincount(network.island, (network.load + network.current_load + network.shunt).real)
    short = demand > np.bincount(network.island[controls.node], most, len(demand))
    if not short.any():
        return None
    multipliers = Certificate.zero(network)
    multipliers.price[:] = short[network.island]
    return accepted(network, *lift(network, multipliers, np.ones(network.size, np.complex128)))
