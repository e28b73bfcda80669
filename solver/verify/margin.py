"""A claim's margin: by how much the priced demand exceeds what the limits allow. See docs/certificates.md."""

import numpy as np

from solver.arrays import Complexes, Indices, Reals, weighted
from solver.grid.curves import FAR
from solver.network.capability import Capability
from solver.network.controls import Controls
from solver.network.interfaces import InterfaceLimits
from solver.network.network import Network
from solver.network.part import Part
from solver.verify.copies import Copies


def margin_terms(network: Network, copies: Copies) -> tuple[Indices, Reals]:
    """Each with the copy of the node that it stands at."""
    part, given, controls = copies.part, copies.multipliers, copies.part.controls
    nodes, price, rating = np.arange(part.size), given.price.conj(), np.abs(given.rating)
    value = (price[controls.node] * controls.gain + price[controls.far_node] * controls.far_gain).real
    # At an end with only a current limit, |S| ≤ Imax |V|.
    by_current = np.isinf(part.max_s)
    allowed = np.bincount(part.ends.ravel(), weighted(rating * by_current, part.max_i).ravel(), part.size)
    implied = part.max_s**2 * (part.vm_min**-2 + part.vm_max**-2)[part.ends]
    by_end = weighted(rating * ~by_current, part.max_s) + weighted(given.current, part.max_i**2)
    terms = [
        (nodes, (price * part.load).real),
        (nodes, -_voltage_support(part, given.voltage, (price * part.current_load).real - allowed)),
        (nodes, weighted(given.voltage_gap, part.vm_min**2 - part.vm_max**2)),
        (controls.node, -weighted(value, np.where(value > 0, controls.upper, controls.lower))),
        (part.ends, -by_end - weighted(given.implied, implied)),
    ]
    if network.interfaces is not None:
        terms.append(_crossing(network.interfaces, copies))
    if network.capability is not None:
        terms.append(_cut_corners(network.controls, network.capability, part.nodes, given.price))
    at, values = (np.concatenate(each, axis=None) for each in zip(*terms, strict=True))
    return at, values


def _crossing(interfaces: InterfaceLimits, copies: Copies) -> tuple[Indices, Reals]:
    """An interface's term stands at its first member."""
    on_flow, members = copies.multipliers.interface, copies.members
    limit = np.where(on_flow > 0, interfaces.upper[copies.interfaces], interfaces.lower[copies.interfaces])
    first = members.end[np.searchsorted(members.row, np.arange(len(on_flow)))]
    return copies.part.ends.ravel()[first], -weighted(on_flow, limit)


def _voltage_support(part: Part, sigma: Reals, drawn: Reals) -> Reals:
    """The greatest σ V² − drawn · V between the voltage limits: at an end, or at the vertex."""
    low, high = part.vm_min, part.vm_max
    candidates = np.array([low, high, np.clip(np.where(sigma < 0, drawn / (2 * sigma), low), low, high)])
    return weighted(weighted(sigma, candidates) - drawn, candidates).max(axis=0)


def _cut_corners(controls: Controls, capability: Capability, nodes: Indices, price: Complexes) -> tuple[Indices, Reals]:
    """Under a curve, a generator's best output is a corner of the curve, which is worth less than that of its box."""
    (curve, place), curves = capability.at_nodes(nodes), capability.curves
    on_p, on_q = price[place, None].real, price[place, None].imag
    best_p, best_q = (
        np.where(weight > 0, controls.upper[rows, None], controls.lower[rows, None])
        for weight, rows in ((on_p, curves.rows[curve]), (on_q, capability.q_rows[curve]))
    )
    q = np.where(on_q > 0, curves.high[curve], curves.low[curve])
    lost = np.where(np.abs(best_p) < FAR, on_p * (best_p - curves.p[curve]) + on_q * (best_q - q), 0)
    return place, lost.min(axis=1).clip(0)
