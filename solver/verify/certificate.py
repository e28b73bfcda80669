"""Check that a certificate proves that no regime exists. The formulas are in docs/certificates.md."""

import numpy as np

from solver.arrays import Reals
from solver.errors import RejectedError
from solver.evidence.certificate import CONCLUSION, DISC, Certificate
from solver.network.network import Network
from solver.verify.copies import Copies, copies_of
from solver.verify.floors import with_devices_taken_out
from solver.verify.margin import margin_terms
from solver.verify.matrix import ROUNDING, Terms, indefinite_rows
from solver.verify.saturation import verify_saturation

LEAST_MARGIN = 1e-9  # of the largest price: far less power than any file states
# Within these, no product of multipliers, bounds and admittances underflows or overflows.
NEGLIGIBLE = 1e-60  # of the largest multiplier
SMALLEST, LARGEST = 1e-200, 1e200  # for the largest multiplier
LARGEST_BOUND = 1e50  # for a lemma's value


def verify_certificate(network: Network, certificate: Certificate) -> float:
    """Return the margin of the conclusion, or raise RejectedError."""
    if not len(certificate.end) or certificate.end[-1] != CONCLUSION:
        raise RejectedError("The certificate has no conclusion.")
    return float(verify_claims(network, certificate)[-1])


def verify_claims(network: Network, certificate: Certificate) -> Reals:
    """Return the margin of each, or raise RejectedError."""
    copies, of_devices, unit = checked_copies(network, certificate)
    margins = require_margins(network, copies, unit, len(unit))
    require_definite(copies, of_devices, len(unit))
    return margins


def checked_copies(network: Network, certificate: Certificate) -> tuple[Copies, Terms, Reals]:
    """Also the terms of movable devices, and by claim what its multipliers were divided by."""
    verify_saturation(network)
    floors = network.vm_min[network.ends.ravel()[certificate.end[certificate.end != CONCLUSION]]]
    if not ((np.abs(certificate.value) < LARGEST_BOUND).all() and (floors > 0).all()):
        raise RejectedError("A lemma needs a finite value, at a bus with a voltage floor.")
    certificate, unit = _normalised(certificate)
    copies = copies_of(network, certificate)
    _check_what_they_stand_on(copies)
    return *with_devices_taken_out(network, copies), unit


def require_margins(network: Network, copies: Copies, unit: Reals, count: int) -> Reals:
    """Of the first so many claims. Return those of all."""
    nodes, terms = margin_terms(network, copies)
    margins, size = (np.bincount(copies.node_claim[nodes], each) for each in (terms, np.abs(terms)))
    needed = ROUNDING * size
    np.maximum.at(needed, copies.node_claim, LEAST_MARGIN * np.abs(copies.multipliers.price))
    np.maximum.at(needed, copies.interface_claim, LEAST_MARGIN * np.abs(copies.multipliers.interface))
    for claim in np.flatnonzero(~(margins > needed)[:count]).tolist():
        raise RejectedError(
            f"The margin{_of(claim, len(unit))} is {(margins * unit)[claim]:.3e}, which proves nothing."
        )
    return margins * unit


def require_definite(copies: Copies, of_devices: Terms, count: int) -> None:
    for claim in np.sort(copies.node_claim[indefinite_rows(copies, of_devices)]):
        raise RejectedError(f"The certificate's matrix{_of(claim, count)} is not positive definite.")


def _of(claim: int, count: int) -> str:
    return f" of lemma {claim + 1}" if claim < count - 1 else ""


def _normalised(certificate: Certificate) -> tuple[Certificate, Reals]:
    """Each claim with a largest multiplier near 1, and none so small that a product of them could underflow."""
    multipliers, largest = certificate.multipliers, np.zeros(len(certificate.end))
    owners = (certificate.node_claim, certificate.branch_claim, certificate.interface_claim)
    kinds = (multipliers.by_node, multipliers.by_branch, (multipliers.interface,))
    for claims, arrays in zip(owners, kinds, strict=True):
        if len(claims):
            np.maximum.at(largest, claims, np.abs(np.hstack([a.reshape(len(claims), -1) for a in arrays])).max(axis=1))
    if not ((largest > SMALLEST) & (largest < LARGEST)).all():
        raise RejectedError("The multipliers are all zero, not finite, or too small or large to compute with.")
    unit = 2 ** np.rint(np.log2(largest))
    multipliers = certificate.weighted(1 / unit)
    for values in multipliers:
        numbers = values.view(np.float64)
        numbers[np.abs(numbers) < NEGLIGIBLE] = 0
    return certificate._replace(multipliers=multipliers), unit


def _check_what_they_stand_on(copies: Copies) -> None:
    part, given = copies.part, copies.multipliers
    signed = (given.current, given.implied, given.angle, given.box, given.voltage_gap)
    if any((each < 0).any() for each in signed):
        raise RejectedError("A multiplier of a current, an angle, a bound or a voltage gap is negative.")
    if given.angle[part.angle_limits[:, 1] - part.angle_limits[:, 0] > np.pi].any():
        raise RejectedError("An angle multiplier stands on a window that is missing or wider than 180 degrees.")
    if given.implied[np.isinf(part.max_s) | ~(part.vm_min[part.ends] > 0)].any():
        raise RejectedError("The multiplier of an implied current lacks a rating or a voltage floor.")
    if (given.box[..., :DISC] + given.box[..., DISC:])[np.isnan(copies.bounds)].any():
        raise RejectedError("A multiplier stands on a bound that no lemma has proved.")
