"""The least load that a certificate shows must be shed."""

import numpy as np

from solver.arrays import Complexes
from solver.grid.demand import split_demand
from solver.grid.evidence import Certificate
from solver.grid.network import Network
from solver.verify.certificate import margins_of
from solver.verify.copies import copies_of


def least_shed_mw(network: Network, certificate: Certificate) -> float:
    """For a certificate that has been verified."""
    return min(shed_while_energised_mw(network, certificate), _smallest_blackout_mw(network, certificate))


def shed_while_energised_mw(network: Network, certificate: Certificate) -> float:
    """The least that takes all the margin of the conclusion, or of a lemma. Infinite if no shedding can."""
    count, least = len(certificate.end), np.inf
    margins, first_row = (
        margins_of(network, copies_of(network, certificate), count),
        certificate.node_claim.searchsorted,
    )
    for claim in range(count):
        rows, price = slice(first_row(claim), first_row(claim + 1)), np.zeros(network.size, np.complex128)
        price[certificate.nodes[rows]] = certificate.multipliers.price[rows]
        least = min(least, cheapest_shed_mw(network, price, margins[claim]))
    return least


def cheapest_shed_mw(network: Network, price: Complexes, margin: float) -> float:
    """Shedding a whole load takes at most Re(conj(λ) · its demand) from the margin: a fractional knapsack."""
    relief, demand = shedding_relief(network, price)
    return float(np.interp(margin, relief, demand, right=np.inf))


def shedding_relief(network: Network, price: Complexes) -> tuple[Complexes, Complexes]:
    """The running totals of the margin taken and of the MW shed, from zero, most effective loads first."""
    rows = np.flatnonzero(network.sheddable_loads & (price != 0)[network.load_nodes])
    node, demand = network.load_nodes[rows], network.grid.loads.p_mw[rows]
    low, high, relief = network.vm_min[node], np.minimum(network.vm_max[node], 1e50), np.zeros(len(rows))
    for power, part in enumerate(split_demand(network.grid)):
        value = (price[node].conj() * part[rows]).real
        relief += value * np.where(value > 0, high, low) ** power
    relief, demand = relief[relief > 0], demand[relief > 0]
    order = np.argsort(demand / relief)
    return np.append(0, np.cumsum(relief[order])), np.append(0, np.cumsum(demand[order]))


def _smallest_blackout_mw(network: Network, certificate: Certificate) -> float:
    """The certificate says nothing once an island that it stands on has lost all its load and gone dark."""
    touched = network.island[np.concatenate([certificate.nodes, network.ends[certificate.branches].ravel()])]
    can_go_dark = touched[~network.anchored[touched]]
    if not len(can_go_dark):
        return np.inf
    sheddable = network.grid.loads.p_mw * network.sheddable_loads
    return float(np.bincount(network.island[network.load_nodes], sheddable, network.size)[can_go_dark].min())
