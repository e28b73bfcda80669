"""Check that a certificate proves that no regime exists. The formulas are in docs/certificates.md."""

import numpy as np
import qdldl
import scipy.sparse as sp

from solver.arrays import Complexes, Indices, Reals
from solver.grid.evidence import CONCLUSION, DISC, ON_POWER, Certificate
from solver.grid.network import Network
from solver.grid.part import Part
from solver.verify.copies import Copies, copies_of
from solver.verify.floors import least_clearances, least_shunt_terms, movable_rows
from solver.verify.rejection import RejectedError

LEAST_MARGIN = 1e-9  # of the largest price
NEGLIGIBLE = 1e-60  # of the largest multiplier
ROUNDING = 2e-14  # of the terms that were added up: what is this close to zero decides nothing

Terms = list[tuple[Indices, Indices, Complexes]]  # each adds Re(conj(V_row) · value · V_column) to the form


def verify_certificate(network: Network, certificate: Certificate) -> float:
    """Return the margin of the conclusion, or raise RejectedError."""
    if not len(certificate.end) or certificate.end[-1] != CONCLUSION:
        raise RejectedError("The certificate has no conclusion.")
    return float(verify_claims(network, certificate)[-1])


def verify_claims(network: Network, certificate: Certificate) -> Reals:
    """Return the margin of each, or raise RejectedError."""
    count, lemmas = len(certificate.end), certificate.end[certificate.end != CONCLUSION]
    if not (np.abs(certificate.value) < 1e50).all() or not (network.vm_min[network.ends.ravel()[lemmas]] > 0).all():
        raise RejectedError("A lemma needs a finite value, at a bus with a voltage floor.")
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        certificate, unit = _normalised(certificate)
        copies = copies_of(network, certificate)
        _check_what_they_stand_on(copies)
        copies, of_devices = _with_devices_taken_out(network, copies)
        claims, terms = _margin_terms(network, copies)
        margins, needed = np.bincount(claims, terms, count), ROUNDING * np.bincount(claims, np.abs(terms), count)
        np.maximum.at(needed, copies.node_claim, LEAST_MARGIN * np.abs(copies.multipliers.price))
        for claim in np.flatnonzero(~(margins > needed))[:1]:
            raise RejectedError(
                f"The margin{_of(claim, count)} is {(margins * unit)[claim]:.3e}, which proves nothing."
            )
        for claim in np.sort(copies.node_claim[_indefinite_rows(copies, of_devices)])[:1]:
            raise RejectedError(f"The certificate's matrix{_of(claim, count)} is not positive definite.")
    return margins * unit


def margins_of(network: Network, copies: Copies, count: int) -> Reals:
    """Of each claim, with no check that it proves anything."""
    with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
        return np.bincount(*_margin_terms(network, copies), count)


def margin_of(network: Network, certificate: Certificate) -> float:
    conclusion = certificate.claims(certificate.end == CONCLUSION) if certificate.lemma_count else certificate
    return float(margins_of(network, copies_of(network, conclusion), 1)[0])


def _of(claim: int, count: int) -> str:
    return f" of lemma {claim + 1}" if claim < count - 1 else ""


def _normalised(certificate: Certificate) -> tuple[Certificate, Reals]:
    """Each claim with a largest multiplier near 1, and none so small that a product of them could underflow."""
    multipliers, largest = certificate.multipliers, np.zeros(len(certificate.end))
    owners = (certificate.node_claim, certificate.branch_claim)
    for claims, arrays in zip(owners, (multipliers.by_node, multipliers.by_branch), strict=True):
        if len(claims):
            np.maximum.at(largest, claims, np.abs(np.hstack([a.reshape(len(claims), -1) for a in arrays])).max(axis=1))
    if not ((largest > 1e-200) & (largest < 1e200)).all():
        raise RejectedError("The multipliers are all zero, not finite, or too small or large to compute with.")
    unit = 2 ** np.rint(np.log2(largest))
    multipliers = multipliers.scaled(*(1 / unit[claims] for claims in owners))
    for values in multipliers:
        numbers = values.view(np.float64)
        numbers[np.abs(numbers) < NEGLIGIBLE] = 0
    return certificate._replace(multipliers=multipliers), unit


def _check_what_they_stand_on(copies: Copies) -> None:
    part, given = copies.part, copies.multipliers
    if (
        min(each.min(initial=0) for each in (given.current, given.implied, given.angle, given.box, given.voltage_gap))
        < 0
    ):
        raise RejectedError("A multiplier of a current, an angle, a bound or a voltage gap is negative.")
    if given.angle[~part.convex_angle_windows].any():
        raise RejectedError("An angle multiplier stands on a window that is missing or wider than 180 degrees.")
    if given.implied[np.isinf(part.max_s) | ~(part.vm_min[part.ends] > 0)].any():
        raise RejectedError("The multiplier of an implied current lacks a rating or a voltage floor.")
    if (given.box[..., :DISC] + given.box[..., DISC:])[np.isnan(copies.bounds)].any():
        raise RejectedError("A multiplier stands on a bound that no lemma has proved.")


def _with_devices_taken_out(network: Network, copies: Copies) -> tuple[Copies, Terms]:
    """Check each movable branch's floor, which then stands in for its admittances. A shunt counts at its least."""
    movable, part, given = network.movable, copies.part, copies.multipliers
    if movable is None:
        return copies, []
    if network.grid.rules.voltage_gives_way:
        raise RejectedError(
            "With enforce_q_lims the limits depend on the positions, so no proof holds for all of them."
        )
    rows, sources = movable_rows(movable, part)
    on_power, on_current = given.end_weights(part.ends, copies.bounds, rows)
    clearance = least_clearances(movable, sources, on_power, on_current, given.floor[rows], ROUNDING)
    for row in rows[~(clearance >= 0)][:1]:
        raise RejectedError(
            f"The floor of {network.grid.branches.labels.ids[part.branches[row]]} is not under every position."
        )
    (near, far), (own, other, real, imag) = part.ends[rows].T, given.floor[rows].T
    nodes, least = least_shunt_terms(movable, part, given.price)
    terms: Terms = [(near, near, own), (far, far, other), (near, far, 2 * (real + 1j * imag)), (nodes, nodes, least)]
    return copies._replace(part=part.without_admittances(rows)), terms


def _margin_terms(network: Network, copies: Copies) -> tuple[Indices, Reals]:
    """Each with its claim."""
    part, given, controls = copies.part, copies.multipliers, copies.part.controls
    value, rating = controls.value_at(given.price), np.abs(given.rating)
    # At an end with only a current limit, |S| ≤ Imax |V|.
    by_current = np.isinf(part.max_s) & (rating > 0)
    allowed = np.bincount(part.ends[by_current], rating[by_current] * part.max_i[by_current], part.size)
    implied = part.max_s**2 * (part.vm_min**-2 + part.vm_max**-2)[part.ends]
    by_end = _times(rating * ~by_current, part.max_s) + _times(given.current, part.max_i**2)
    terms = [
        (copies.node_claim, (given.price.conj() * part.load).real),
        (
            copies.node_claim,
            -_voltage_support(part, given.voltage, (given.price.conj() * part.current_load).real - allowed),
        ),
        (copies.node_claim, _times(given.voltage_gap, part.vm_min**2 - part.vm_max**2)),
        (copies.node_claim[controls.node], -_times(value, np.where(value > 0, controls.upper, controls.lower))),
        (copies.branch_claim, -(by_end + _times(given.implied, implied)).sum(axis=1)),
    ]
    if network.capability is not None:
        box = (network.controls.lower, network.controls.upper)
        terms.append((copies.node_claim, network.capability.relief(part.nodes, given.price, *box)))
    claims, values = zip(*terms, strict=True)
    return np.concatenate(claims), np.concatenate(values)


def _times(multiplier: Reals, limit: Reals) -> Reals:
    """A zero multiplier ignores an infinite limit."""
    return multiplier * np.where(multiplier == 0, 0, limit)


def _voltage_support(part: Part, sigma: Reals, drawn: Reals) -> Reals:
    """The greatest σ V² − drawn · V between the voltage limits: at an end, or at the vertex."""
    low, high = part.vm_min, part.vm_max
    vertex = np.clip(np.divide(drawn, 2 * sigma, out=low.copy(), where=sigma < 0), low, high)
    candidates = np.array([low, high, vertex])
    support: Reals = _times(_times(sigma, candidates) - drawn, candidates).max(axis=0)
    return support


def _form(copies: Copies) -> Terms:
    part, given = copies.part, copies.multipliers
    near, far, nodes = part.ends, part.ends[:, ::-1], np.arange(part.size)
    turn = np.exp(1j * np.where(given.angle > 0, part.angle_limits, 0)) * given.angle
    on_current = given.current + given.implied + given.box[..., DISC]
    terms = [
        (nodes, nodes, given.price * part.shunt),
        (nodes, nodes, given.voltage),
        (near, near, on_current * np.abs(part.y_self) ** 2),
        (far, far, on_current * np.abs(part.y_mutual) ** 2),
        (near, far, 2 * on_current * part.y_self.conj() * part.y_mutual),
        (near, near, _times(given.implied, (part.max_s / (part.vm_min * part.vm_max)[near]) ** 2)),
        (near[:, 0], far[:, 0], 1j * (turn[:, 1] - turn[:, 0])),
    ]
    on_power = [given.price[near] + given.rating]
    if given.box.any():
        bounds = np.moveaxis(np.nan_to_num(copies.bounds), -1, 0)
        *weights, disc = np.moveaxis(given.box, -1, 0)
        for place, (weight, bound) in enumerate(zip(weights, bounds, strict=True)):
            on_power += [weight * ON_POWER[place], -disc * bound * (1, 1j)[place // 2]]
            terms.append((near, near, weight * bound * (1, -1)[place % 2]))
        terms += [(near, near, disc * bounds[0] * bounds[1]), (near, near, disc * bounds[2] * bounds[3])]
    for weight in on_power:
        terms += [(near, near, weight * part.y_self), (near, far, weight * part.y_mutual)]
    return terms


def _indefinite_rows(copies: Copies, more: Terms) -> Indices:
    """Assemble M = (H + Hᴴ) / 2 from the terms H, and factor it. Return the nodes whose pivots are not positive."""
    row, column, value = (np.concatenate(each, axis=None) for each in zip(*_form(copies), *more, strict=True))
    row, column, value, nodes = row[value != 0], column[value != 0], value[value != 0], copies.part.size
    weight_of_row = np.bincount(row, np.abs(value), nodes) + np.bincount(column, np.abs(value), nodes)
    used = np.flatnonzero(weight_of_row != 0)
    if not len(used):
        return used
    size, place = len(used), np.cumsum(weight_of_row != 0) - 1
    row, column = 2 * place[row], 2 * place[column]
    # The real form on (Re V, Im V), which is definite exactly when M is.
    rows = np.concatenate([row, row + 1, row + 1, row, np.arange(2 * size)])
    columns = np.concatenate([column, column + 1, column, column + 1, np.arange(2 * size)])
    lowered = -ROUNDING * np.repeat(weight_of_row[used], 2)
    values = np.concatenate([value.real, value.real, value.imag, -value.imag, lowered])
    upper = (np.minimum(rows, columns), np.maximum(rows, columns))
    matrix = sp.csc_matrix((np.where(rows == columns, values, values / 2), upper), (2 * size, 2 * size))
    try:
        _, pivots, order = qdldl.Solver(matrix, upper=True).factors()
    except (ValueError, RuntimeError):  # a zero pivot
        return used[-1:]
    failed: Indices = used[order[~((pivots > 0) & (pivots < np.inf))] // 2]
    return failed
