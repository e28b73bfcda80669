"""The limits that carry a proof, ranked. `share` is a limit's part of the weights of all."""

from collections.abc import Callable

import numpy as np

from solver.arrays import Indices, Reals
from solver.evidence.certificate import Multipliers
from solver.evidence.regime import Regime
from solver.limits import KINDS
from solver.limits.connection import CUT_OFF
from solver.limits.kind import Blame
from solver.limits.voltage import voltage_limit
from solver.network.network import Network
from solver.records import Bottleneck

MOST = 20  # that are listed
LEAST_SHARE = 0.005  # of the largest weight: a limit with less is not listed
NAMED_SHARE = 0.1  # and one with less than this is left out of sentences
AS_LARGE = 0.999  # of the largest weight: equal limits differ by less


def bottlenecks(
    network: Network, given: Multipliers, margin: float, nearest: Callable[[], Regime | None]
) -> list[Bottleneck]:
    """A proof about a region also leans on limits that only stand in for the rest of the grid.

    So voltage and output limits count only where the `nearest` point to a regime reaches them. With no such
    point, the voltage limits of the region's neighbours are left out.
    """
    if given.voltage_gap.any():
        node = int(np.argmax(given.voltage_gap))
        return [{**voltage_limit(network, node, upper), "share": 0.5} for upper in (False, True)]
    blames = list[Blame]()
    for kind in KINDS:
        blames += kind.blame(network, given, margin)
        if blames and CUT_OFF in kind.fields:  # then no other limit matters
            return _ranked(blames)
    largest = max(each.weights.max(initial=0) for each in blames)
    named = [(each, each.weights >= NAMED_SHARE * largest) for each in blames]
    if any(each.doubtful is not None and (rows & each.doubtful).any() for each, rows in named):
        # The largest weight of all stays, unless a branch or a device explains the trouble.
        explained = any(each.unreached is None and rows.any() for each, rows in named)
        for weights, _, _, unreached in blames:
            if unreached is not None:
                weights[unreached(nearest()) & (weights < (np.inf if explained else AS_LARGE * largest))] = 0
    return _ranked(blames)


def _ranked(blames: list[Blame]) -> list[Bottleneck]:
    total = sum(float(each.weights.sum()) for each in blames)
    top = [(float(weights[k]) / total, describe, int(k)) for weights, describe, *_ in blames for k in _largest(weights)]
    top = sorted(top, key=lambda item: -item[0])[:MOST]
    return [{**describe(k), "share": round(share, 6)} for share, describe, k in top if share >= LEAST_SHARE * top[0][0]]


def _largest(weights: Reals) -> Indices:
    rows = np.flatnonzero(weights > 0)
    if len(rows) > MOST:  # sorting them all would cost more than the rest of the explanation
        rows = rows[weights[rows] >= np.partition(weights[rows], -MOST)[-MOST]]
    return rows[np.argsort(-weights[rows], kind="stable")[:MOST]]
