"""Cut a certificate down to the smallest region that still proves the point."""

import numpy as np

from solver.arrays import Complexes, Flags, Indices
from solver.deadline import Deadline
from solver.grid.evidence import Certificate
from solver.grid.network import Network
from solver.proof import form
from solver.proof.ladder import completed, relax
from solver.proof.lift import accepted, lift, restricted

KEPT_SHARE = 0.1  # of the margin, so that the region stays about the main trouble
RELAXED_REGIONS = (40, 160)  # nodes
MOST_SECONDS = 0.5  # expected of one relaxation: the verdict is known, and waits
NOISE = 1e-6  # of the largest price


def pruned(
    network: Network, certificate: Certificate, voltage: Complexes, deadline: Deadline, relaxed: bool
) -> Certificate:
    """Drop the smallest prices; then find fresh multipliers for half the region, for as long as that works."""
    needed = KEPT_SHARE * _shortage(network, certificate)
    certificate = _truncated(network, certificate, voltage, needed)
    size = len(_ranked(certificate))
    # A relaxation of the same region sharpens a lifted ray, and would only repeat a relaxation.
    counts = [min(size // 2, RELAXED_REGIONS[0])] if relaxed else sorted({min(size, most) for most in RELAXED_REGIONS})
    while counts and counts[0] and not deadline.passed:
        relaxation = relax(network, _first(network, _ranked(certificate), counts.pop(0)))
        if relaxation.expected_seconds > min(deadline.left, MOST_SECONDS):
            break
        smaller = completed(network, _without_noise(relaxation.solve(voltage, deadline)), voltage)
        if smaller is not None and _shortage(network, smaller) >= needed:
            certificate = _truncated(network, smaller, voltage, needed)
            counts = [len(_ranked(certificate)) // 2]
    return certificate


def _shortage(network: Network, certificate: Certificate) -> float:
    return float(form.margin_by_node(network, certificate).sum() / max(np.abs(certificate.price).max(), 1e-300))


def _ranked(certificate: Certificate) -> Indices:
    priced = np.flatnonzero(certificate.price)
    return priced[np.argsort(-np.abs(certificate.price[priced]))]


def _first(network: Network, ranked: Indices, count: int) -> Flags:
    nodes = np.zeros(network.size, bool)
    nodes[ranked[:count]] = True
    return nodes


def _without_noise(multipliers: Certificate | None) -> Certificate | None:
    if multipliers is None:
        return None
    floor = NOISE * np.abs(multipliers.price).max()
    quiet = {name: getattr(multipliers, name) for name in ("price", "rating", "angle")}
    return multipliers._replace(**{name: part * (np.abs(part) > floor) for name, part in quiet.items()})


def _truncated(network: Network, certificate: Certificate, voltage: Complexes, needed: float) -> Certificate:
    """Bisect, on a logarithmic scale, for the fewest prices that still lift."""
    ranked, scale = _ranked(certificate), np.abs(certificate.price).max()
    failing, working, best = 0, len(ranked), None
    while working > max(failing + 1, 1.2 * failing):
        count = max(failing + 1, int(np.sqrt(max(failing, 1) * working)))
        candidate = lift(network, restricted(network, certificate, _first(network, ranked, count)), voltage)
        if candidate[1] >= needed * scale:
            working, best = count, candidate
        else:
            failing = count
    return (best and accepted(network, *best)) or certificate
