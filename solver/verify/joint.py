"""Check a certificate about several states: no dispatch leaves a regime in all of them. See docs/certificates.md."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.arrays import Reals, weighted
from solver.errors import RejectedError
from solver.evidence.certificate import CONCLUSION
from solver.evidence.joint import Claim
from solver.network.network import Network
from solver.verify.certificate import LEAST_MARGIN, checked_copies, require_definite, require_margins
from solver.verify.margin import margin_terms
from solver.verify.matrix import ROUNDING


class Demand(NamedTuple):
    """What one state asks of the dispatch: its generators must earn `rest` at these prices."""

    rest: float
    price: Reals  # by generator; zero for one that is not tied to the dispatch
    room: Reals
    least: Reals  # its limits in that state
    most: Reals
    size: float  # of the terms in `rest`
    largest: float  # of its prices

    def earned(self, dispatch: Reals) -> Reals:
        """At most, by generator."""
        highest, lowest = np.minimum(dispatch + self.room, self.most), np.maximum(dispatch - self.room, self.least)
        return weighted(self.price, np.where(self.price > 0, highest, lowest))


def verify_joint(whole: Network, claims: Sequence[Claim]) -> float:
    """Return the margin, or raise RejectedError."""
    if not claims:
        raise RejectedError("The certificate has no state.")
    if whole.saturation is not None and any(each.state.network is not whole for each in claims):
        raise RejectedError("With enforce_q_lims the limits after an outage depend on the dispatch, so no proof holds.")
    demands = [demand_of(each) for each in claims]
    low, high = (each[whole.layout.p] for each in (whole.controls.lower, whole.controls.upper))
    # What a generator earns is concave in its dispatch, and bends only where its room meets a limit.
    bends = [each for one in demands for each in (one.least + one.room, one.most - one.room)]
    corners = np.clip([low, high, *bends], low, high)
    earned = np.array([each.earned(corners) for each in demands])
    best = earned[:, np.argmax(earned.sum(axis=0), axis=0), np.arange(len(low))]
    margin = sum(each.rest for each in demands) - best.sum()
    size = sum(each.size for each in demands) + np.abs(best).sum()
    if not margin > max(ROUNDING * size, LEAST_MARGIN * max(each.largest for each in demands)):
        raise RejectedError(f"The joint margin is {margin:.3e}, which proves nothing.")
    return float(margin)


def demand_of(claim: Claim) -> Demand:
    """Raise RejectedError unless the state's lemmas hold and its matrix is definite."""
    (network, room), certificate = claim
    if not len(certificate.end) or certificate.end[-1] != CONCLUSION:
        raise RejectedError("The certificate has no conclusion.")
    copies, of_devices, unit = checked_copies(network, certificate)
    require_margins(network, copies, unit, len(unit) - 1)
    require_definite(copies, of_devices, len(unit))

    is_tied, controls, last = network.running_generators & (room < np.inf), copies.part.controls, len(unit) - 1
    apart = np.isin(copies.controls, np.flatnonzero(is_tied)) & (copies.node_claim[controls.node] == last)
    price = np.zeros(len(room))
    price[copies.controls[apart]] = (copies.multipliers.price[controls.node].conj() * controls.gain).real[apart]
    others = controls._replace(lower=np.where(apart, 0, controls.lower), upper=np.where(apart, 0, controls.upper))
    # A curve ties Q to P, so with P taken apart the generator counts with its box.
    without = dataclasses.replace(network, capability=None) if is_tied.any() else network
    nodes, terms = margin_terms(without, copies._replace(part=copies.part._replace(controls=others)))
    terms, given = terms[copies.node_claim[nodes] == last], copies.multipliers
    prices = np.append(given.price[copies.node_claim == last], given.interface[certificate.interface_claim == last])
    least, most = (each[network.layout.p] for each in (network.controls.lower, network.controls.upper))
    rest, size, largest = unit[last] * np.array([terms.sum(), np.abs(terms).sum(), np.abs(prices).max(initial=0)])
    return Demand(rest, unit[last] * price, np.where(is_tied, room, 0), least, most, size, largest)
