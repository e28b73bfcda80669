"""A certificate's matrix M on the node pattern, and its margin by node: what a search for proofs works with.

The verifier computes both again in its own way.
"""

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.grid.controls import Controls
from solver.grid.evidence import Certificate
from solver.grid.network import Network
from solver.kernels import kernel

FAR = 100.0  # times all demand
SHIFT = 4e-13  # of a row's terms: what σ gets on top, so that rounding cannot decide the verifier's test
STIFF = 1e-4  # of Imax²: where that allowance would cost more, a current limit is used as |S| ≤ Imax |V|


def assemble(network: Network, certificate: Certificate) -> tuple[Complexes, Reals]:
    """M's lower triangle without σ, and the sum of the sizes of the terms in each row."""
    topology = network.topology
    admittances = (network.y_self, network.y_mutual, network.shunt)
    return _assemble(
        topology.pattern.column_start,
        network.ends,
        topology.branch_slot,
        *admittances,
        network.angle_limits,
        certificate,
    )


def margin_by_node(network: Network, certificate: Certificate) -> Reals:
    """A branch end's term counts at its node."""
    demand, voltage = (network.load, network.current_load), (network.vm_min, network.vm_max)
    return _margins(network.ends, *demand, *voltage, network.max_s, network.max_i, network.controls, certificate)


def current_allowance(y_mutual: Complexes) -> Reals:
    """What SHIFT takes from the margin for a multiplier of 1 on |I|²."""
    return 12 * SHIFT * (y_mutual.real**2 + y_mutual.imag**2)


def stiff_ends(network: Network) -> Flags:
    limited = np.isinf(network.max_s) & (network.max_i > 0)
    return limited & (current_allowance(network.y_mutual) > STIFF * network.max_i**2)


def forced_power(network: Network) -> float:
    """All that is drawn, and all that generators cannot help giving or taking."""
    outputs = np.clip(0, network.controls.lower, network.controls.upper)
    return float(np.abs(network.load + network.current_load + network.shunt).sum() + np.abs(outputs).sum())


def out_of_reach(network: Network) -> float:
    """A limit this large stands for none, as files write 99999."""
    return FAR * forced_power(network) or np.inf


def clamped_prices(network: Network, price: Complexes) -> Complexes:
    """Drop the prices that face a limit out of reach."""
    controls, far = network.controls, out_of_reach(network)
    for _ in range(4):  # a DC line passes the change on to its other end
        value = controls.value_at(price)
        open_ended = (np.where(value > 0, controls.upper, -controls.lower) >= far) & (value != 0)
        if not open_ended.any():
            break
        price = price.copy()
        price.real[controls.node[open_ended & (controls.gain.real != 0)]] = 0
        price.imag[controls.node[open_ended & (controls.gain.imag != 0)]] = 0
        price.real[controls.far_node[open_ended & (controls.far_gain != 0)]] = 0
    return price


@kernel
def _assemble(
    start: Indices,
    ends: Indices,
    branch_slot: Indices,
    y_self: Complexes,
    y_mutual: Complexes,
    shunt: Complexes,
    angle_limits: Reals,
    certificate: Certificate,
) -> tuple[Complexes, Reals]:
    price = certificate.price
    entries, size = np.zeros(start[-1], np.complex128), np.zeros(len(price))
    for i in range(len(price)):
        entries[start[i]] = (price[i] * shunt[i]).real
        size[i] = _size(price[i] * shunt[i])
    for k in range(len(ends)):
        for side in range(2):
            near, far, kappa = ends[k, side], ends[k, 1 - side], certificate.current[k, side]
            weight, own, mutual = price[near] + certificate.rating[k, side], y_self[k, side], y_mutual[k, side]
            at_near, at_far, between = weight * own, 0.0, weight * mutual
            if kappa != 0:
                at_near, at_far = at_near + kappa * abs(own) ** 2, kappa * abs(mutual) ** 2
                between += 2 * kappa * np.conj(own) * mutual
            if side == 0:
                for limit in range(2):
                    if certificate.angle[k, limit] != 0:
                        between += (
                            1j * (2 * limit - 1) * certificate.angle[k, limit] * np.exp(1j * angle_limits[k, limit])
                        )
            entries[start[near]] += at_near.real
            entries[start[far]] += at_far
            if near >= far:
                entries[branch_slot[k]] += 0.5 * between
            if near <= far:
                entries[branch_slot[k]] += 0.5 * np.conj(between)
            size[near] += 2 * _size(at_near) + _size(between)
            size[far] += 2 * at_far + _size(between)
    return entries, size


@kernel
def _size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@kernel
def _margins(
    ends: Indices,
    load: Complexes,
    current_load: Complexes,
    vm_min: Reals,
    vm_max: Reals,
    max_s: Reals,
    max_i: Reals,
    controls: Controls,
    certificate: Certificate,
) -> Reals:
    price, margin, allowed = certificate.price, np.zeros(len(load)), np.zeros(len(load))
    for k in range(len(ends)):
        for side in range(2):
            if certificate.rating[k, side] != 0:
                if max_s[k, side] < np.inf:
                    margin[ends[k, side]] -= abs(certificate.rating[k, side]) * max_s[k, side]
                else:
                    allowed[ends[k, side]] += abs(certificate.rating[k, side]) * max_i[k, side]
            if certificate.current[k, side] != 0:
                margin[ends[k, side]] -= certificate.current[k, side] * max_i[k, side] ** 2
    for i in range(len(load)):
        sigma, drawn = certificate.voltage[i], (np.conj(price[i]) * current_load[i]).real - allowed[i]
        low, high = vm_min[i], min(vm_max[i], 1e50)
        best = min(max(drawn / (2 * sigma), low), high) if sigma < 0 else high
        support = max((sigma * low - drawn) * low, (sigma * best - drawn) * best)
        margin[i] += (np.conj(price[i]) * load[i]).real - support + certificate.voltage_gap[i] * (low**2 - high**2)
    for j in range(len(controls.node)):
        value = (np.conj(price[controls.node[j]]) * controls.gain[j]).real
        value += price[controls.far_node[j]].real * controls.far_gain[j]
        if value != 0:
            margin[controls.node[j]] -= value * (controls.upper[j] if value > 0 else controls.lower[j])
    return margin
