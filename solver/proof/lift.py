"""From the multipliers of a linearization to a certificate for the nonlinear model."""

import numpy as np

from solver.arrays import Complexes, Flags
from solver.grid.evidence import Certificate, Regime
from solver.grid.network import Network
from solver.linalg import hermitian
from solver.proof import form
from solver.proof.form import SHIFT
from solver.regime.limits import ANGLE, CURRENT, MVA
from solver.regime.loop import Ray
from solver.verify.certificate import verify_certificate
from solver.verify.rejection import RejectedError

NEGLIGIBLE = 1e-11  # of the largest multiplier


def lift_ray(network: Network, ray: Ray) -> tuple[Certificate, float]:
    return lift(network, _multipliers_of_ray(network, ray), phasors(ray.point))


def _multipliers_of_ray(network: Network, linearized: Ray) -> Certificate:
    """Everything but σ. The ray has an entry for each row of the linearization."""
    ray, point, rows, limits = linearized
    certificate, balance_rows = Certificate.zero(network), 2 * network.size
    ray = ray * (-1 / np.abs(ray).max())
    ray[np.abs(ray) < NEGLIGIBLE] = 0
    certificate.price[:] = ray[:balance_rows].view(np.complex128) * network.energised
    eta = ray[balance_rows:]
    rated, limited = (rows.kind == MVA) & (eta > 0), (rows.kind == CURRENT) & (eta > 0)
    if limited.any():
        stiff = limited & form.stiff_ends(network).ravel()[rows.end]
        certificate.rating.ravel()[rows.end[stiff]] = (eta * limits.flow / limits.value / point.vm[limits.near])[stiff]
        limited &= ~stiff
    certificate.rating.ravel()[rows.end[rated]] = eta[rated] * limits.flow[rated] / limits.value[rated]
    certificate.current.ravel()[rows.end[limited]] = 0.5 * eta[limited] / limits.value[limited]
    angled = np.flatnonzero(rows.kind == ANGLE)
    if len(angled):
        angled = angled[network.convex_angle_windows[rows.end[angled] // 2]]
        product = point.vm[limits.near[angled]] * point.vm[limits.far[angled]]
        certificate.angle.ravel()[rows.end[angled] + (eta[angled] > 0)] = np.abs(eta[angled]) / product
    return certificate


def lift(network: Network, multipliers: Certificate, voltage: Complexes) -> tuple[Certificate, float]:
    """Choose σ so that M is positive definite. Return the certificate of the best island, and its margin."""
    multipliers = multipliers._replace(price=form.clamped_prices(network, multipliers.price))
    entries, size = form.assemble(network, multipliers)
    candidates = []
    for rule in (hermitian.NULL_VECTOR, hermitian.DOMINANT):
        sigma = hermitian.sweep(network.topology.pattern, entries.copy(), rule, voltage, SHIFT * size + 1e-200)
        candidates.append(multipliers._replace(voltage=np.where(size > 0, sigma + SHIFT * (size + np.abs(sigma)), 0)))
    return best_island(network, candidates)


def best_island(network: Network, candidates: list[Certificate]) -> tuple[Certificate, float]:
    margins = np.array([np.bincount(network.island, form.margin_by_node(network, each)) for each in candidates])
    margins[np.isnan(margins) | (margins == 0)] = -np.inf
    choice, island = np.unravel_index(np.argmax(margins), margins.shape)
    certificate, margin = candidates[choice], float(margins[choice, island])
    if margin > 0 and margins.shape[1] > 1:
        certificate = restricted(network, certificate, network.island == island)
    return certificate, margin


def restricted(network: Network, certificate: Certificate, nodes: Flags) -> Certificate:
    """Keep the multipliers of these nodes, and of the branches that touch them."""
    price, voltage, rating, current, angle, gap = certificate
    touching = (nodes[network.ends[:, 0]] | nodes[network.ends[:, 1]])[:, None]
    return Certificate(
        price * nodes, voltage * nodes, rating * touching, current * touching, angle * touching, gap * nodes
    )


def accepted(network: Network, certificate: Certificate, margin: float) -> Certificate | None:
    """The certificate, if the verifier takes it."""
    if not margin > 0:
        return None
    try:
        verify_certificate(network, certificate)
    except RejectedError:
        return None
    return certificate


def phasors(point: Regime) -> Complexes:
    return point.vm * (np.cos(point.va) + 1j * np.sin(point.va))


def shift_until_definite(network: Network, multipliers: Certificate) -> tuple[Certificate, float]:
    """Keep the given σ, and raise it by the least that makes M factor."""
    multipliers = multipliers._replace(price=form.clamped_prices(network, multipliers.price))
    (entries, size), pattern = form.assemble(network, multipliers), network.topology.pattern
    used, ones = size > 0, np.ones(network.size, np.complex128)
    sigma = np.where(used, multipliers.voltage, 0)
    safety, scale = SHIFT * (size + np.abs(sigma)), np.abs(multipliers.price).max()
    low, high = -14.0, 2.0  # powers of ten
    for _ in range(10):
        power, trial = (low + high) / 2, entries.copy()
        trial[pattern.column_start[:-1]] += sigma + scale * 10**power
        definite = not hermitian.sweep(pattern, trial, hermitian.GIVEN, ones, np.full(network.size, 1e-200)).any()
        low, high = (low, power) if definite else (power, high)
    shifted = multipliers._replace(voltage=np.where(used, sigma + safety + scale * 10**high, 0))
    return best_island(network, [shifted])
