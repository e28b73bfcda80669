"""docs/certificates.md once more, term by term in plain loops, for the verifier to be held against."""

import numpy as np


def form(network, given, bounds, voltage):
    """VᴴMV. `bounds` is by branch, end and bound."""
    total = 0.0
    for node, v in enumerate(voltage):
        total += (given.price[node].conjugate() * network.shunt[node].conjugate()).real * abs(v) ** 2
        total += given.voltage[node] * abs(v) ** 2
    for k, ends in enumerate(network.ends):
        for side, (near, far) in enumerate((ends, ends[::-1])):
            current = network.y_self[k, side] * voltage[near] + network.y_mutual[k, side] * voltage[far]
            s, i2, w = voltage[near] * current.conjugate(), abs(current) ** 2, abs(voltage[near]) ** 2
            total += ((given.price[near] + given.rating[k, side]).conjugate() * s).real + given.current[k, side] * i2
            total += s.real * sum(p * w for p, end, w in _members(network, given) if end == 2 * k + side)
            if implied := given.implied[k, side]:
                total += implied * (i2 + network.max_s[k, side] ** 2 * w / (network.vm_min * network.vm_max)[near] ** 2)
            min_p, max_p, min_q, max_q = bounds[k, side]
            disc = (min_p + max_p) * s.real + (min_q + max_q) * s.imag - (min_p * max_p + min_q * max_q) * w - i2
            known = (s.real - min_p * w, max_p * w - s.real, s.imag - min_q * w, max_q * w - s.imag, disc)
            total -= sum(weight * left for weight, left in zip(given.box[k, side], known, strict=True) if weight)
        for sign, weight, limit in zip((-1, 1), given.angle[k], network.angle_limits[k], strict=True):
            if weight:
                total += sign * weight * (voltage[ends[0]] * voltage[ends[1]].conjugate() * np.exp(-1j * limit)).imag
    return total


def _members(network, given):
    listed = network.grid.interfaces
    members = zip(listed.owner, listed.end, listed.weight, strict=True) if len(given.interface) else ()
    return [(given.interface[owner], end, weight) for owner, end, weight in members]


def matrix(quadratic, size):
    """The Hermitian matrix of a form, from its values."""
    unit, found = np.eye(size, dtype=complex), np.zeros((size, size), complex)
    own = [quadratic(each) for each in unit]
    for a in range(size):
        for b in range(a):
            real, imag = ((quadratic(unit[a] + turn * unit[b]) - own[a] - own[b]) / 2 for turn in (1, 1j))
            found[a, b], found[b, a] = complex(real, -imag), complex(real, imag)
    return found + np.diag(own)


def margin(network, given):
    total, drawn = 0.0, (given.price.conjugate() * network.current_load).real
    for (k, side), node in np.ndenumerate(network.ends):
        rating, most = abs(given.rating[k, side]), network.max_s[k, side]
        if rating and most < np.inf:
            total -= rating * most
        elif rating:
            drawn[node] -= rating * network.max_i[k, side]
        if given.current[k, side]:
            total -= given.current[k, side] * network.max_i[k, side] ** 2
        if given.implied[k, side]:
            total -= given.implied[k, side] * most**2 * (network.vm_min[node] ** -2 + network.vm_max[node] ** -2)
    for node, (low, high) in enumerate(zip(network.vm_min, network.vm_max, strict=True)):
        vm = np.linspace(low, high, 2001)
        total += (given.price[node].conjugate() * network.load[node]).real
        total += given.voltage_gap[node] * (low**2 - high**2) - (given.voltage[node] * vm**2 - drawn[node] * vm).max()
    for node, gain, far, far_gain, _, lower, upper in zip(*network.controls, strict=True):
        value = (given.price[node].conjugate() * gain).real + given.price[far].real * far_gain
        total -= max(value * lower, value * upper) if value else 0
    for p, interface in zip(given.interface, network.grid.interfaces.by_name().values(), strict=False):
        total -= max(p * interface.min_p_mw, p * interface.max_p_mw) / network.grid.base_mva if p else 0
    return total
