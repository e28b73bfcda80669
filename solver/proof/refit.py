"""Fit claims to other loads or other bounds while their matrices stay as they are.

An end's four bounds can make up any weight on S, and σ can take up what they then add to |V|². So M
stays definite, and only the margin changes. A lemma's value is the tightest that leaves it one.
"""

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.evidence.certificate import CONCLUSION, DISC, Certificate, Multipliers
from solver.kernels import kernel
from solver.network.network import Network
from solver.network.part import Part, all_of
from solver.proof import interfaces
from solver.proof.form import box_terms, end_cost, voltage_support
from solver.proof.scale import power_unit

ROOM = 1e-5  # the margin that a lemma keeps, as a share of its value and the unit of power
LEAST_VALUE, ROOM_BY_PRICE = 0.1, 1e-8  # of that unit; and of the largest price, which the verifier asks a tenth of
SPAN, BISECTIONS = 1e3, 50  # a value is sought within so many times the claim's terms, down to their rounding


def no_bounds(network: Network) -> Reals:
    return np.full((len(network.ends), 2, DISC), np.nan)


def refitted(network: Network, claims: Certificate, bounds: Reals, spare: float = 0.0) -> Certificate | None:
    """`bounds` are known before these claims, and gain what they prove. A claim with no margin left is dropped.

    `spare` is a margin that each must have on top.
    """
    fitted = claims._replace(value=claims.value.copy(), multipliers=Multipliers._make(map(np.copy, claims.multipliers)))
    spares = np.full(len(claims.end), spare)
    if network.interfaces is not None:
        costs = interfaces.support(network.interfaces, claims.interfaces, claims.multipliers.interface)
        np.add.at(spares, claims.interface_claim, costs)
    kept = _refit(all_of(network), fitted, bounds, power_unit(network), spares)
    if kept.all():
        return fitted
    return fitted.claims(kept) if kept.any() else None


@kernel
def express(weights: Reals, bounds: Reals, pull: complex) -> float:
    """Set an end's bound multipliers so that they and its disc give S this weight. Return what they add to |V|²."""
    for axis in range(2):
        wanted = pull.imag if axis else pull.real
        if weights[DISC] != 0:
            wanted += weights[DISC] * (bounds[2 * axis] + bounds[2 * axis + 1])
        weights[2 * axis], weights[2 * axis + 1] = max(-wanted, 0), max(wanted, 0)
    return box_terms(weights, bounds)[1]


@kernel
def _refit(part: Part, claims: Certificate, bounds: Reals, unit: float, spares: Reals) -> Flags:
    given, earlier, pull = claims.multipliers, bounds.copy(), np.zeros((len(claims.branches), 2), np.complex128)
    row_of, kept = np.full(len(part.load), -1), np.zeros(len(claims.end), np.bool_)
    for claim in range(len(claims.end)):
        end, bound = claims.end[claim], claims.bound[claim]
        for row in _rows(claims.node_claim, claim):
            row_of[claims.nodes[row]] = row
        for row in _rows(claims.branch_claim, claim):
            for side in range(2):
                branch = claims.branches[row]
                known = earlier[branch, side].copy()
                if 2 * branch + side == end:
                    known[bound ^ 1] = claims.value[claim]
                pull[row, side], on_voltage, _, _ = box_terms(given.box[row, side], known)
                if on_voltage != 0 and row_of[part.ends[branch, side]] >= 0:
                    given.voltage[row_of[part.ends[branch, side]]] += on_voltage
        if end != CONCLUSION:
            earlier[end >> 1, end & 1, bound] = claims.value[claim]
        kept[claim] = settle(part, claims, claim, pull, bounds, row_of, unit, spares[claim])
    return kept


@kernel
def settle(
    part: Part,
    claims: Certificate,
    claim: int,
    pull: Complexes,
    bounds: Reals,
    row_of: Indices,
    unit: float,
    spare: float,
) -> bool:
    """Finish a claim whose σ still holds what the bounds add to |V|², and whose bounds must give S the weight `pull`.

    `row_of` has the row of each of the claim's nodes, and −1 elsewhere. It is cleared.
    """
    given, end, rows = claims.multipliers, claims.end[claim], _rows(claims.node_claim, claim)
    own_node = -1 if end == CONCLUSION else part.ends[end >> 1, end & 1]
    margin, own_row, drawn = _support_of_controls(part, given.price, row_of) - spare, -1, np.zeros(len(rows))
    for row in _rows(claims.branch_claim, claim):
        for side in range(2):
            branch = claims.branches[row]
            at = row_of[part.ends[branch, side]]
            cost, by_voltage = end_cost(
                part, branch, side, given.rating[row, side], given.current[row, side], given.implied[row, side]
            )
            margin -= cost
            if 2 * branch + side == end:
                own_row = row
            elif at >= 0:
                given.voltage[at] -= express(given.box[row, side], bounds[branch, side], pull[row, side])
            if at >= 0:
                drawn[at - rows.start] -= by_voltage
    own_at, largest_price = row_of[own_node], 0.0
    for row in rows:
        node, price = claims.nodes[row], np.conj(given.price[row])
        row_of[node], largest_price = -1, max(largest_price, abs(price))
        drawn[row - rows.start] += (price * part.current_load[node]).real
        margin += (price * part.load[node]).real
        if node != own_node:
            margin -= voltage_support(given.voltage[row], drawn[row - rows.start], part.vm_min[node], part.vm_max[node])
    if end == CONCLUSION or own_row < 0 or own_at < 0:
        return end == CONCLUSION and margin > 0

    # The further out the supposed bound, the more it adds to |V|², and the less σ is needed.
    bound, weights, own_pull = claims.bound[claim], given.box[own_row, end & 1], pull[own_row, end & 1]
    sign, supposed = 2 * (bound % 2) - 1, bounds[end >> 1, end & 1].copy()
    span = SPAN * (unit + abs(claims.value[claim]) + abs(margin) + abs(given.voltage[own_at]))
    failing, holding = -span, span if np.isnan(supposed[bound]) else sign * supposed[bound]
    if not np.isnan(supposed[bound ^ 1]):
        failing = sign * supposed[bound ^ 1]
    reach, found = holding, False
    for _ in range(BISECTIONS):
        supposed[bound ^ 1] = sign * reach
        sigma = given.voltage[own_at] - express(weights, supposed, own_pull)
        support = voltage_support(sigma, drawn[own_at - rows.start], part.vm_min[own_node], part.vm_max[own_node])
        if margin - support > ROOM * (LEAST_VALUE * unit + abs(reach)) + ROOM_BY_PRICE * largest_price:
            holding, found = reach, True
        else:
            failing = reach
        reach = (failing + holding) / 2
    if found:
        claims.value[claim] = bounds[end >> 1, end & 1, bound] = supposed[bound ^ 1] = sign * holding
        given.voltage[own_at] -= express(weights, supposed, own_pull)
    return found


@kernel
def _rows(owner: Indices, claim: int) -> range:
    return range(np.searchsorted(owner, claim), np.searchsorted(owner, claim + 1))


@kernel
def _support_of_controls(part: Part, price: Complexes, row_of: Indices) -> float:
    """With a minus sign, as it counts in the margin."""
    controls, total = part.controls, 0.0
    for j in range(len(controls.node)):
        near, far, value = row_of[controls.node[j]], row_of[controls.far_node[j]], 0.0
        if near >= 0:
            value += (np.conj(price[near]) * controls.gain[j]).real
        if far >= 0:
            value += price[far].real * controls.far_gain[j]
        if value != 0:
            total -= value * (controls.upper[j] if value > 0 else controls.lower[j])
    return total
