"""What a proof says: its sentence, and the limits that are to blame."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

from solver.evidence.certificate import Certificate
from solver.evidence.regime import Regime
from solver.explain.bottlenecks import MOST, bottlenecks
from solver.explain.pockets import pockets_of
from solver.explain.sentence import statement
from solver.network.network import Network
from solver.records import Bottleneck, Imbalance


class Explanation(NamedTuple):
    sentence: str
    bottlenecks: list[Bottleneck]
    imbalance: Imbalance | None


def explanation(network: Network, certificate: Certificate, nearest: Callable[[], Regime | None]) -> Explanation:
    """Each pocket's limits share in proportion to what it is short of."""
    pockets, nearest = pockets_of(network, certificate), cache(nearest)
    by_pocket = [bottlenecks(network, pocket.multipliers, pocket.margin, nearest) for pocket in pockets]
    (sentence, imbalance), limits = statement(network, pockets, by_pocket[0], nearest), by_pocket[0]
    if len(pockets) > 1:
        total = sum(pocket.shortage_mva for pocket in pockets)
        limits = []
        for pocket, listed in zip(pockets, by_pocket, strict=True):
            limits += [{**one, "share": round(float(one["share"] * pocket.shortage_mva / total), 6)} for one in listed]
        limits = sorted(limits, key=lambda limit: -limit["share"])[:MOST]
    return Explanation(sentence, limits, imbalance)
