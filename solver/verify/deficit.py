"""The least load that a certificate shows must be shed."""

import numpy as np

from solver.grid.demand import split_demand
from solver.grid.evidence import Certificate
from solver.grid.network import Network
from solver.verify.certificate import verify_certificate


def least_shed_mw(network: Network, certificate: Certificate, margin: float | None = None) -> float:
    """Without a margin given, the certificate is verified first."""
    margin = verify_certificate(network, certificate) if margin is None else margin
    return min(shed_while_energised_mw(network, certificate, margin), _smallest_blackout_mw(network, certificate))


def shed_while_energised_mw(network: Network, certificate: Certificate, margin: float) -> float:
    """Infinite if no shedding can help.

    Shedding a whole load takes at most Re(conj(λ) · its demand) from the margin. The cheapest way
    to take all of the margin is then a fractional knapsack.
    """
    loads, node = network.grid.loads, network.load_nodes
    price, low, high = certificate.price[node], network.vm_min[node], np.minimum(network.vm_max[node], 1e50)
    relief = np.zeros(len(node))
    for power, part in enumerate(split_demand(network.grid)):
        value = (price.conj() * part).real
        relief += value * np.where(value > 0, high, low) ** power
    helps = network.sheddable_loads & (relief > 0)
    order = np.argsort(loads.p_mw[helps] / relief[helps])
    relieved, shed = np.cumsum(relief[helps][order]), np.cumsum(loads.p_mw[helps][order])
    return float(np.interp(margin, np.r_[0, relieved], np.r_[0, shed], right=np.inf))


def _smallest_blackout_mw(network: Network, certificate: Certificate) -> float:
    """The certificate says nothing once an island that it stands on has lost all its load and gone dark."""
    touched = (certificate.price != 0) | (certificate.voltage != 0) | (certificate.voltage_gap != 0)
    touched[network.ends[(certificate.rating != 0) | (certificate.current != 0) | (certificate.angle != 0)]] = True
    by_island = np.bincount(
        network.island[network.load_nodes], network.grid.loads.p_mw * network.sheddable_loads, network.size
    )
    can_go_dark = touched & ~network.anchored[network.island]
    return float(min(by_island[network.island[can_go_dark]], default=np.inf))
