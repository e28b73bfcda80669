"""Check that a certificate proves that no regime exists. The formulas are in docs/certificates.md."""

import numpy as np
import qdldl
import scipy.sparse as sp

from solver.arrays import Reals
from solver.grid.evidence import Certificate
from solver.grid.network import Network
from solver.verify.rejection import RejectedError

LEAST_MARGIN = 1e-9  # of the largest price
NEGLIGIBLE = 1e-60  # of the largest multiplier
ROUNDING = 2e-14  # of the terms that were added up: what is this close to zero decides nothing


def verify_certificate(network: Network, certificate: Certificate) -> float:
    """Return the margin, or raise RejectedError."""
    if not all(np.isfinite(part).all() for part in certificate):
        raise RejectedError("A multiplier is not a finite number.")
    if min(part.min(initial=0) for part in (certificate.current, certificate.angle, certificate.voltage_gap)) < 0:
        raise RejectedError("A multiplier of a current, an angle or a voltage gap is negative.")
    if certificate.angle[~network.convex_angle_windows].any():
        raise RejectedError("An angle multiplier stands on a window that is missing or wider than 180 degrees.")
    certificate, unit = _normalised(certificate)
    with np.errstate(invalid="ignore", over="ignore"):
        terms = _margin_terms(network, certificate)
        margin = float(terms.sum())
        needed = max(LEAST_MARGIN * np.abs(certificate.price).max(), ROUNDING * np.abs(terms).sum())
        if not margin > needed:
            raise RejectedError(f"The margin is {margin * unit:.3e}, which proves nothing.")
        if not _is_positive_definite(network, certificate):
            raise RejectedError("The certificate's matrix is not positive definite.")
    return margin * unit


def _normalised(certificate: Certificate) -> tuple[Certificate, float]:
    """With a largest multiplier near 1, and without those so small that a product of them could underflow."""
    largest = max(np.abs(part).max(initial=0) for part in certificate)
    if not 1e-200 < largest < 1e200:
        raise RejectedError("The multipliers are all zero, or too small or large to compute with.")
    unit = float(2 ** np.rint(np.log2(largest)))
    parts = [part / unit for part in certificate]
    for part in parts:
        numbers = part.view(np.float64)
        numbers[np.abs(numbers) < NEGLIGIBLE] = 0
    return Certificate._make(parts), unit


def margin_of(network: Network, certificate: Certificate) -> float:
    """With no check that it proves anything."""
    return float(_margin_terms(network, certificate).sum())


def _margin_terms(network: Network, certificate: Certificate) -> Reals:
    price, controls = certificate.price, network.controls
    value, rating = controls.value_at(price), np.abs(certificate.rating)
    # At an end with only a current limit, |S| ≤ Imax |V|.
    by_current = np.isinf(network.max_s) & (rating > 0)
    allowed = np.bincount(network.ends[by_current], rating[by_current] * network.max_i[by_current], network.size)
    return np.concatenate(
        [
            (price.conj() * network.load).real,
            -_times(value, np.where(value > 0, controls.upper, controls.lower)),
            -_times(rating * ~by_current, network.max_s).ravel(),
            -_times(certificate.current, network.max_i**2).ravel(),
            -_voltage_support(network, certificate.voltage, (price.conj() * network.current_load).real - allowed),
            _times(certificate.voltage_gap, network.vm_min**2 - network.vm_max**2),
        ]
    )


def _times(multiplier: Reals, limit: Reals) -> Reals:
    """A zero multiplier ignores an infinite limit."""
    return multiplier * np.where(multiplier == 0, 0, limit)


def _voltage_support(network: Network, sigma: Reals, drawn: Reals) -> Reals:
    """The greatest σ V² − drawn · V between the voltage limits: at an end, or at the vertex."""
    low, high = network.vm_min, network.vm_max
    vertex = np.clip(np.divide(drawn, 2 * sigma, out=low.copy(), where=sigma < 0), low, high)
    values = [_times(_times(sigma, vm) - drawn, vm) for vm in (low, high, vertex)]
    support: Reals = np.max(values, axis=0)
    return support


def _is_positive_definite(network: Network, certificate: Certificate) -> bool:
    """Assemble M = (H + Hᴴ) / 2 from its terms conj(V_row) H V_column, and factor it."""
    near, far, nodes = network.ends.ravel(), network.ends[:, ::-1].ravel(), np.arange(network.size)
    y_self, y_mutual, kappa = network.y_self.ravel(), network.y_mutual.ravel(), certificate.current.ravel()
    weight = certificate.price[near] + certificate.rating.ravel()
    turn = np.exp(1j * np.where(certificate.angle > 0, network.angle_limits, 0)) * certificate.angle
    terms = [
        (nodes, nodes, certificate.price * network.shunt),
        (nodes, nodes, certificate.voltage),
        (near, near, weight * y_self),
        (near, far, weight * y_mutual),
        (near, near, kappa * np.abs(y_self) ** 2),
        (far, far, kappa * np.abs(y_mutual) ** 2),
        (near, far, 2 * kappa * y_self.conj() * y_mutual),
        (near[::2], far[::2], 1j * (turn[:, 1] - turn[:, 0])),
    ]
    row, column, value = (np.concatenate(parts) for parts in zip(*terms, strict=True))
    row, column, value = row[value != 0], column[value != 0], value[value != 0]
    weight_of_row = np.bincount(row, np.abs(value), network.size) + np.bincount(column, np.abs(value), network.size)
    used = weight_of_row > 0
    if not used.any():
        return True
    size, place = int(used.sum()), np.cumsum(used) - 1
    row, column = place[row], place[column]
    # The real form on (Re V, Im V), which is definite exactly when M is.
    rows = np.r_[2 * row, 2 * row + 1, 2 * row + 1, 2 * row, np.arange(2 * size)]
    columns = np.r_[2 * column, 2 * column + 1, 2 * column, 2 * column + 1, np.arange(2 * size)]
    values = np.r_[value.real, value.real, value.imag, -value.imag, -ROUNDING * np.repeat(weight_of_row[used], 2)]
    upper = (np.minimum(rows, columns), np.maximum(rows, columns))
    matrix = sp.csc_matrix((np.where(rows == columns, values, values / 2), upper), (2 * size, 2 * size))
    try:
        pivots = qdldl.Solver(matrix, upper=True).factors()[1]
    except (ValueError, RuntimeError):  # a zero pivot
        return False
    return bool((pivots > 0).all())
