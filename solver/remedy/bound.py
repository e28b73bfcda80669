"""The strongest certificate that can be had quickly for how much must be shed."""

import dataclasses
from typing import NamedTuple

import numpy as np

from solver.arrays import Flags
from solver.deadline import Deadline
from solver.evidence.certificate import Certificate
from solver.network.network import Network
from solver.network.permits import may_shed
from solver.proof.direct import direct_proof
from solver.proof.lemmas import Allowance, Lemmas
from solver.proof.lift import Draft, accepted, lifted, ray_multipliers
from solver.proof.patch import patch_around, whole_patch
from solver.proof.prover import FIRST_REGION, GROWTH
from solver.proof.region import Ranking, prices_of
from solver.proof.relaxation import ALL_CLIQUES, SMALL_CLIQUES, Budget, Relaxation
from solver.remedy.cuts import Cuts
from solver.remedy.shed import Shedding
from solver.verify import least_shed_mw

NEAR_ENOUGH = 0.9  # of the load that was shed
MOST_SECONDS = 3.0  # expected of one relaxation
LEMMA_TARGET = 0.85  # of the load that was shed
LEMMA_SECONDS, LEMMA_NODES = 5.0, 320  # lemmas tighten the bound on grids this small, for this long
NODES_A_LOAD = 4  # in the first region, for each load that is shed


class Bound(NamedTuple):
    at_least_mw: float = 0.0
    proof: Certificate | None = None

    def or_stronger(self, network: Network, proof: Certificate | None) -> "Bound":
        if proof is None or not (amount := least_shed_mw(network, proof)) > self.at_least_mw:
            return self
        return Bound(amount, proof) if accepted(network, proof) else self


def first_bound(network: Network, known: Certificate | None) -> Bound:
    return Bound().or_stronger(network, known).or_stronger(network, direct_proof(network))


def deficit_bound(network: Network, best: Bound, shedding: Shedding, deadline: Deadline) -> Bound:
    """Relax the least shedding around all the loads that were shed. Its duals weigh every pocket alike."""
    ray, enough = shedding.ray, NEAR_ENOUGH * shedding.shed.total_mw
    if ray is None or best.at_least_mw >= enough or not 0 < np.abs(ray.y).max() < np.inf:
        return best
    voltage, ranking = ray.point.phasors, Ranking(network)
    best = best.or_stronger(network, _conclusion(lifted(whole_patch(network), ray_multipliers(network, ray), voltage)))
    rows = [network.grid.loads.labels.rows[item["id"]][0] for item in shedding.shed.items]
    shed = np.bincount(network.load_nodes[rows], minlength=network.size) > 0
    ranking.add(prices_of(network, ray.y).clip(0, 1) + shed)
    goal = Cuts.of_loads(np.flatnonzero(may_shed(network))).goal(network, ray.point.vm)
    sheddable, count = dataclasses.replace(network, controls=goal.controls), FIRST_REGION + NODES_A_LOAD * shed.sum()
    regions: list[tuple[Flags, int]] = []
    while 2 * count < network.energised.sum():
        regions.append((ranking.top(count), ALL_CLIQUES))
        count *= GROWTH
    for region, largest in [*regions, (network.energised, SMALL_CLIQUES)]:
        if best.at_least_mw >= enough:
            break
        relaxation = Relaxation(patch_around(sheddable, region), voltage, largest)
        if relaxation.expected_seconds > min(deadline.left / 2, MOST_SECONDS):
            continue
        if multipliers := relaxation.least_mismatch(deadline, goal.cost):
            draft = lifted(patch_around(network, region), multipliers, voltage, own_sigma=True)
            best = best.or_stronger(network, _conclusion(draft))
    target_mw = LEMMA_TARGET * shedding.shed.total_mw
    if best.at_least_mw < target_mw and network.energised.sum() <= LEMMA_NODES:
        brief = Deadline(min(deadline.left / 2, LEMMA_SECONDS))
        budget = Budget(goal.cost, target_mw / network.grid.base_mva)
        lemmas = Lemmas(network, voltage, brief, Allowance(sheddable, budget))
        best = best.or_stronger(network, lemmas.by_tightening(network.energised, ALL_CLIQUES, brief))
    return best


def _conclusion(draft: Draft) -> Certificate | None:
    return draft.conclusion if (draft := draft.gainful()).margin > 0 else None
