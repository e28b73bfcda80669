"""The amounts that a verified certificate proves: the load that must be shed, and the power that is out of place."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from solver.arrays import sum_by, weighted
from solver.evidence.certificate import Certificate
from solver.network.demand import split_demand
from solver.network.network import Network
from solver.network.permits import may_shed
from solver.verify.copies import copies_of
from solver.verify.margin import margin_terms


def least_shed_mw(network: Network, certificate: Certificate) -> float:
    """A certificate says nothing once an island that it stands on has lost all its load and gone dark."""
    loads = network.grid.loads
    interfaces = network.grid.interfaces
    branches = np.append(certificate.branches, interfaces.end[np.isin(interfaces.owner, certificate.interfaces)] // 2)
    touched = network.island[np.append(certificate.nodes, network.ends[branches])]
    consumed = loads.p_mw.clip(0) * (network.served_loads & loads.consumer)
    by_island = sum_by(network.island[network.load_nodes], consumed, network.size).real
    can_go_dark = np.unique(touched[~network.anchored[touched]])
    return float(min([shed_while_energised_mw(network, certificate), *by_island[can_go_dark]]))


def shed_while_energised_mw(network: Network, certificate: Certificate) -> float:
    """The least that takes all the margin of the conclusion, or of a lemma. Infinite if no shedding can."""
    copies, rows, least = copies_of(network, certificate), np.flatnonzero(may_shed(network)), np.inf
    nodes, terms = margin_terms(network, copies)
    node, demand = network.load_nodes[rows], network.grid.loads.p_mw[rows]
    parts = [each[rows] for each in split_demand(network.grid)]
    for claim, margin in enumerate(np.bincount(copies.node_claim[nodes], terms)):
        price, own = np.zeros(network.size, complex), certificate.node_claim == claim
        price[certificate.nodes[own]] = certificate.multipliers.price[own]
        # Shedding a whole load takes at most Re(conj(λ) · its demand) from the margin: a fractional knapsack.
        relief = np.zeros(len(rows))
        for power, part in enumerate(parts):
            value = (price[node].conj() * part).real
            relief += weighted(value, np.where(value > 0, network.vm_max[node], network.vm_min[node]) ** power)
        order = np.argsort(-relief / demand)[: np.count_nonzero(relief > 0)]
        taken, shed = (np.append(0, np.cumsum(each[order])) for each in (relief, demand))
        least = min(least, float(np.interp(margin, taken, shed, right=np.inf)))
    return least


def least_imbalance(network: Network, certificate: Certificate, direction: complex) -> float:
    """In MW or Mvar: with less power than this added in a `direction`, ±1 or ±j, there is still no regime.

    Parts of a proof that no branch, DC line or interface joins are proofs of their own, so their amounts add up.
    """
    if certificate.lemma_count:  # they need not hold once power is added
        return 0.0
    copies = copies_of(network, certificate)
    part, (nodes, terms) = copies.part, margin_terms(network, copies)
    members, at = copies.members, part.ends.ravel()[copies.members.end]
    across = [at, at[np.searchsorted(members.row, members.row)]]
    edges = np.hstack([part.ends[part.y_mutual[:, 0] != 0].T, [part.controls.node, part.controls.far_node], across])
    _, label = connected_components(coo_array((np.ones(edges.shape[1]), edges), (part.size, part.size)))
    price, amount = (copies.multipliers.price / direction).real, 0.0
    for pocket, margin in enumerate(np.bincount(label[nodes], terms)):
        own = price[label == pocket]
        if margin > 0 and not copies.multipliers.price[label == pocket].any():
            return np.inf
        if margin > 0 and own.max() >= -own.min() and own.any():
            amount += margin / own.max()
    return amount * network.grid.base_mva
