"""What a proof relies on: each of its lemmas, and the load that is there."""

import numpy as np

from solver.arrays import Complexes, Flags, Reals
from solver.evidence.certificate import CONCLUSION, DISC, Certificate
from solver.network.demand import split_demand
from solver.network.network import Network
from solver.network.permits import may_shed
from solver.proof.form import NO_CEILING


def lemma_weights(certificate: Certificate) -> tuple[Reals, Flags]:
    """How much the conclusion leans on each claim's bound, and whether it needs the claim at all."""
    box, count = certificate.multipliers.box, len(certificate.end)
    lemmas_on = dict[tuple[int, int], list[int]]()
    for lemma in np.flatnonzero(certificate.end != CONCLUSION).tolist():
        lemmas_on.setdefault((certificate.end[lemma], certificate.bound[lemma]), []).append(lemma)
    weights, needed = np.zeros(count), np.zeros(count, bool)
    weights[-1], needed[-1] = 1, True
    for row, side, bound in np.argwhere(box[..., :DISC] + box[..., DISC:] > 0)[::-1].tolist():
        claim, lemmas = certificate.branch_claim[row], lemmas_on.get((2 * certificate.branches[row] + side, bound), [])
        for latest in [each for each in lemmas if each < claim][-1:]:
            weights[latest] += weights[claim] * box[row, side, bound]
            needed[latest] |= needed[claim]
    return weights, needed


def shedding_curve(network: Network, price: Complexes) -> tuple[Reals, Reals]:
    """Running totals of the margin that shedding takes and of the MW shed, from zero, most effective loads first."""
    node, demand = network.load_nodes, network.grid.loads.p_mw
    relief, by_current, by_impedance = ((price[node].conj() * part).real for part in split_demand(network.grid))
    for power, values in ((1, by_current), (2, by_impedance)):
        if values.any():
            vm = np.where(values > 0, np.minimum(network.vm_max[node], NO_CEILING), network.vm_min[node])
            relief = relief + values * vm**power
    rows = np.flatnonzero(may_shed(network) & (relief > 0))
    rows = rows[np.argsort(demand[rows] / relief[rows])]
    return np.append(0, np.cumsum(relief[rows])), np.append(0, np.cumsum(demand[rows]))
