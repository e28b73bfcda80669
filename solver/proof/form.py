"""A claim's matrix M on a patch's pattern, and its margin by node: what a search for proofs works with.

The verifier computes both again in its own way.
"""

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.evidence.certificate import DISC, Certificate, Multipliers
from solver.evidence.floors import clearances, end_weights, listed_clearances
from solver.kernels import kernel
from solver.network.capability import Capability
from solver.network.controls import Controls
from solver.network.network import Network
from solver.network.part import Part
from solver.proof.interfaces import cost_by_node, term_sizes, with_flows_weighed
from solver.proof.patch import Patch, whole_patch
from solver.proof.scale import FAR

NO_CEILING = 1e50  # stands for an infinite one, so that a zero multiplier makes nothing of it


def assemble(patch: Patch, multipliers: Multipliers) -> tuple[Complexes, Reals]:
    """M's lower triangle without σ, and the sum of the sizes of the terms in each row."""
    entries, size = _assemble_with_devices(patch, with_flows_weighed(patch, multipliers))
    return entries, size + term_sizes(patch, multipliers.interface)


def _assemble_with_devices(patch: Patch, multipliers: Multipliers) -> tuple[Complexes, Reals]:
    part, start, movable = patch.part, patch.pattern.column_start, patch.network.movable
    if movable is None:
        return _assemble(part, start, patch.branch_slot, patch.bounds, multipliers)
    rows, _ = movable.among(part.branches)
    entries, size = _assemble(part.without_admittances(rows), start, patch.branch_slot, patch.bounds, multipliers)
    floor, ends = multipliers.floor[rows], part.ends[rows]
    nodes, shunts = np.nonzero((part.nodes[:, None] == movable.shunt_nodes) & (multipliers.price != 0)[:, None])
    least = (multipliers.price[nodes, None] * movable.shunt_change[shunts]).real.min(axis=1)
    between = floor[:, 2] + 1j * floor[:, 3]
    between = between * (ends[:, 0] >= ends[:, 1]) + between.conj() * (ends[:, 0] <= ends[:, 1])
    slots = np.concatenate([start[ends], patch.branch_slot[rows], start[nodes]], axis=None)
    np.add.at(entries, slots, np.concatenate([floor[:, :2], between, least], axis=None))
    sizes = np.concatenate([np.repeat(np.abs(floor).sum(axis=1), 2), np.abs(least)])
    np.add.at(size, np.append(ends, nodes), 2 * sizes)
    return entries, size


def with_floors_lowered(patch: Patch, multipliers: Multipliers) -> Multipliers:
    """Until each lies under all positions of its branch."""
    if (movable := patch.network.movable) is None:
        return multipliers
    (rows, sources), floor = movable.among(patch.part.branches), multipliers.floor.copy()
    on_power, on_current = end_weights(with_flows_weighed(patch, multipliers), patch.part.ends, patch.bounds, rows)
    weighed = on_power.any(axis=1) | on_current.any(axis=1)
    floor[rows[~weighed]] = 0
    least = listed_clearances(movable, sources, on_power, on_current, floor[rows]).min(axis=1)
    for k in np.flatnonzero(movable.has_unlisted[sources] & weighed):
        unlisted = clearances(movable.arcs(sources[k]), on_power[k], on_current[k], floor[rows[k]])
        least[k] = unlisted.min(initial=least[k])
    floor[rows, :2] += least[:, None]
    return multipliers._replace(floor=floor)


def clamped_prices(patch: Patch, price: Complexes) -> Complexes:
    """Drop the prices that face a limit out of reach."""
    controls = patch.part.controls
    for _ in range(4):  # a DC line passes the change on to its other end
        value = controls.value_at(price)
        open_ended = (np.where(value > 0, controls.upper, -controls.lower) >= patch.far) & (value != 0)
        if not open_ended.any():
            break
        price = price.copy()
        price.real[controls.node[open_ended & (controls.gain.real != 0)]] = 0
        price.imag[controls.node[open_ended & (controls.gain.imag != 0)]] = 0
        price.real[controls.far_node[open_ended & (controls.far_gain != 0)]] = 0
    return price


@kernel
def box_terms(weights: Reals, bounds: Reals) -> tuple[complex, float, float, float]:
    """What one end's bounds and disc add to the weights of S and of |V|², and the sizes of the terms in each."""
    on_power, on_voltage, power_size, voltage_size, disc = 0j, 0.0, 0.0, 0.0, weights[DISC]
    for place in range(DISC):
        if weights[place] + disc != 0:
            sign, axis, bound = 2 * (place % 2) - 1, 1j if place >= 2 else 1 + 0j, bounds[place]
            corner = disc * bound * bounds[place - 1] if place % 2 and disc != 0 else 0.0
            on_power += (sign * weights[place] - disc * bound) * axis
            on_voltage += corner - sign * weights[place] * bound
            power_size += weights[place] + disc * abs(bound)
            voltage_size += abs(corner) + weights[place] * abs(bound)
    return on_power, on_voltage, power_size, voltage_size


@kernel
def _assemble(
    part: Part, start: Indices, branch_slot: Indices, bounds: Reals, given: Multipliers
) -> tuple[Complexes, Reals]:
    price, ends = given.price, part.ends
    entries, size = np.zeros(start[-1], np.complex128), np.zeros(len(price))
    for i in range(len(price)):
        entries[start[i]] = (price[i] * part.shunt[i]).real
        size[i] = _size(price[i] * part.shunt[i])
    for k in range(len(ends)):
        for side in range(2):
            near, far, own, mutual = ends[k, side], ends[k, 1 - side], part.y_self[k, side], part.y_mutual[k, side]
            on_power, on_current = price[near] + given.rating[k, side], given.current[k, side] + given.implied[k, side]
            power_size, on_voltage, voltage_size = _size(on_power), 0.0, 0.0
            if len(bounds):
                more, on_voltage, more_size, voltage_size = box_terms(given.box[k, side], bounds[k, side])
                on_power, power_size = on_power + more, power_size + more_size
                on_current += given.box[k, side, DISC]
            if given.implied[k, side] != 0:
                on_voltage += (
                    given.implied[k, side] * (part.max_s[k, side] / (part.vm_min[near] * part.vm_max[near])) ** 2
                )
            at_near = on_voltage + on_current * (own.real**2 + own.imag**2)
            at_far, between = on_current * (mutual.real**2 + mutual.imag**2), 2 * on_current * np.conj(own) * mutual
            for limit in range(2 if side == 0 else 0):
                if given.angle[k, limit] != 0:
                    between += 1j * (2 * limit - 1) * given.angle[k, limit] * np.exp(1j * part.angle_limits[k, limit])
            between_size = _size(between) + power_size * _size(mutual)
            size[near] += 2 * (abs(at_near) + voltage_size + power_size * _size(own)) + between_size
            size[far] += 2 * at_far + between_size
            between += on_power * mutual
            entries[start[near]] += at_near + (on_power * own).real
            entries[start[far]] += at_far
            if near >= far:
                entries[branch_slot[k]] += 0.5 * between
            if near <= far:
                entries[branch_slot[k]] += 0.5 * np.conj(between)
    return entries, size


@kernel
def _size(z: complex) -> float:
    return abs(z.real) + abs(z.imag)


@kernel
def voltage_support(sigma: float, drawn: float, low: float, high: float) -> float:
    """The greatest σ V² − drawn · V between the limits."""
    high = min(high, NO_CEILING)
    best = min(max(drawn / (2 * sigma), low), high) if sigma < 0 else high
    return max((sigma * low - drawn) * low, (sigma * best - drawn) * best)


@kernel
def end_cost(
    part: Part, branch: int, side: int, rating: complex, current: float, implied: float
) -> tuple[float, float]:
    """What an end's limits take from the margin: a constant, and an amount for each unit of |V|."""
    cost, by_voltage, near, max_s = 0.0, 0.0, part.ends[branch, side], part.max_s[branch, side]
    if rating != 0 and max_s < np.inf:
        cost += abs(rating) * max_s
    elif rating != 0:
        by_voltage = abs(rating) * part.max_i[branch, side]
    if current != 0:
        cost += current * part.max_i[branch, side] ** 2
    if implied != 0:
        cost += implied * max_s**2 * (1 / part.vm_min[near] ** 2 + 1 / part.vm_max[near] ** 2)
    return cost, by_voltage


def margin_by_node(patch: Patch, given: Multipliers) -> Reals:
    margins, network = _margin_by_node(patch.part, given) - cost_by_node(patch, given.interface), patch.network
    if network.capability is None:
        return margins
    return margins + _relief(network.capability, network.controls, patch.part.nodes, given.price)


def margin_of(network: Network, certificate: Certificate) -> float:
    """Of its conclusion, with no check that it proves anything."""
    return float(margin_by_node(whole_patch(network), certificate.conclusion(network)).sum())


def _relief(capability: Capability, controls: Controls, nodes: Indices, price: Complexes) -> Reals:
    """By node: how much less its generators' best corners are worth than the best corners of their boxes."""
    (curve, place), curves = capability.at_nodes(nodes), capability.curves
    p_rows, q_rows, on_p, on_q = curves.rows[curve], capability.q_rows[curve], price[place].real, price[place].imag
    best_p = np.where(on_p > 0, controls.upper[p_rows], controls.lower[p_rows])
    best_q = np.where(on_q > 0, controls.upper[q_rows], controls.lower[q_rows])
    q = np.where(on_q[:, None] > 0, curves.high[curve], curves.low[curve])
    with np.errstate(invalid="ignore"):
        lost = on_p[:, None] * (best_p[:, None] - curves.p[curve]) + on_q[:, None] * (best_q[:, None] - q)
    least = np.where(np.abs(best_p) < FAR, lost.min(axis=1), 0)
    return np.bincount(place, least.clip(0), len(nodes))


@kernel
def _margin_by_node(part: Part, given: Multipliers) -> Reals:
    """A branch end's term counts at its node."""
    price, controls = given.price, part.controls
    margin, allowed = np.zeros(len(price)), np.zeros(len(price))
    for k in range(len(part.ends)):
        for side in range(2):
            rating, current, implied = given.rating[k, side], given.current[k, side], given.implied[k, side]
            if rating != 0 or current != 0 or implied != 0:
                cost, by_voltage = end_cost(part, k, side, rating, current, implied)
                margin[part.ends[k, side]] -= cost
                allowed[part.ends[k, side]] += by_voltage
    for i in range(len(price)):
        low, high, drawn = part.vm_min[i], part.vm_max[i], (np.conj(price[i]) * part.current_load[i]).real - allowed[i]
        margin[i] += (np.conj(price[i]) * part.load[i]).real - voltage_support(given.voltage[i], drawn, low, high)
        if given.voltage_gap[i] != 0:
            margin[i] += given.voltage_gap[i] * (low**2 - high**2)
    for j in range(len(controls.node)):
        value = (np.conj(price[controls.node[j]]) * controls.gain[j]).real
        value += price[controls.far_node[j]].real * controls.far_gain[j]
        if value != 0:
            margin[controls.node[j]] -= value * (controls.upper[j] if value > 0 else controls.lower[j])
    return margin
