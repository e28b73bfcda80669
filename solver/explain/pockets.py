"""A proof as the separate troubles that it is about, largest first."""

from typing import NamedTuple

import numpy as np

from solver.evidence.certificate import Certificate, Multipliers
from solver.network.network import Network
from solver.proof.form import margin_by_node
from solver.proof.lift import Draft
from solver.proof.patch import whole_patch
from solver.proof.reliance import lemma_weights, shedding_curve

MOST_POCKETS = 6  # that are explained one by one
LEAST_POCKET = 0.01  # of the largest
IN_AREA = 0.3  # of the largest price


class Pocket(NamedTuple):
    """With lemmas, it proves no amount, and its multipliers may include theirs."""

    multipliers: Multipliers
    margin: float
    shortage_mva: float  # that is at least out of place
    has_amount: bool = True

    def shed_mw(self, network: Network) -> float:
        return float(np.interp(self.margin, *shedding_curve(network, self.multipliers.price), right=np.inf))


def pockets_of(network: Network, certificate: Certificate) -> list[Pocket]:
    patch, given = whole_patch(network), certificate.conclusion(network)
    draft, base = Draft(patch, given, margin_by_node(patch, given)), network.grid.base_mva
    if certificate.lemma_count:
        telling = given if _is_reactive_surplus(network, given) else _with_lemmas(network, certificate)
        return [Pocket(telling, draft.margin, base * draft.shortage, has_amount=False)]
    label, count = draft.pockets()
    margins, peaks, priced = np.bincount(label, draft.margins, count), np.zeros(count), np.flatnonzero(given.price)
    np.maximum.at(peaks, label[priced], np.abs(given.price[priced]))
    shortages = np.divide(margins, peaks, out=np.zeros(count), where=peaks > 0)
    order = np.flatnonzero(shortages > LEAST_POCKET * shortages.max())
    if np.count_nonzero(peaks) < 2 or not len(order):
        return [Pocket(given, draft.margin, base * draft.shortage)]
    order = order[np.argsort(-shortages[order])][:MOST_POCKETS]
    return [Pocket(draft.only(label == each).multipliers, margins[each], base * shortages[each]) for each in order]


def _is_reactive_surplus(network: Network, given: Multipliers) -> bool:
    """Of a whole island. Lemmas then only cap the losses, from either side, and their prices would drown the cause."""
    size = np.abs(given.price)
    island = network.island == network.island[np.argmax(size)]
    return bool((given.price.imag[island] < -IN_AREA * size.max()).all())


def _with_lemmas(network: Network, certificate: Certificate) -> Multipliers:
    """Add up all claims, each lemma as much as the conclusion leans on it."""
    weights, total = lemma_weights(certificate)[0], Multipliers.zero(network.size, len(network.ends))
    weighted = certificate.weighted(weights)
    for target, rows in zip(total.by_node, weighted.by_node, strict=True):
        np.add.at(target, certificate.nodes, rows)
    for target, rows in zip(total.by_branch, weighted.by_branch, strict=True):
        np.add.at(target, certificate.branches, rows)
    count = len(network.grid.interfaces.labels)
    return total._replace(interface=np.bincount(certificate.interfaces, weighted.interface, count).astype(float))
