"""The limits of a state after an outage, as linear rows on the levers of the dispatch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.arrays import TINY, Indices, Reals
from solver.limits.angle import about_middle
from solver.network.network import Dispatch, Network
from solver.network.outages import ANGLE, CURRENT, INTERFACE, OUTPUT, VOLTAGE
from solver.power_flow.response import Response
from solver.security.levers import Levers

SHORTFALL = -1  # in place of a kind's code: the least violation of a state in which generators may move


class Key(NamedTuple):
    """A limit of one state."""

    code: int
    row: int
    upper: bool


class Row(NamedTuple):
    """The limit is passed by  excess + slopes · (change of the levers)."""

    key: Key
    excess: float
    slopes: Reals
    bound: float
    is_a_guess: bool = False  # it stands in for a power flow that had no solution


def rows_of(
    network: Network,
    dispatch: Dispatch,
    response: Response,
    opened: Indices,
    keys: Sequence[Key],
    levers: Levers,
    values: Reals,
) -> list[Row]:
    """`opened` are the network's branches that this outage has taken out, and `values` those of the levers."""
    reader = _Reader(network, dispatch, response, opened, len(keys))
    found = [reader.read(place, key) for place, key in enumerate(keys)]
    by_power, sources, by_target = response.slopes(reader.gradients)
    for place, group, slope in reader.with_targets:
        by_target[place, group] += slope
    slopes = levers.by_controls(network, by_power, response.runs[: len(dispatch.output)] & network.running_controls)
    held = levers.of_holders(network, [each.element["id"] for each in dispatch.compensators.devices], sources)
    np.add.at(slopes.T, held[held >= 0], by_target.T[held >= 0])
    if len(levers.devices):
        on_ends = np.zeros((len(keys), *network.ends.shape), np.complex128)
        for place, end, weight in reader.with_ends:
            on_ends[place, end >> 1, end & 1] += weight
        slopes[:, levers.places] = levers.by_places(network, response.phasors, opened, by_power, on_ends, values)
    for place, control in reader.with_set_points:
        slopes[place, : len(levers.controls)] += levers.controls == control
    signs = [1 if key.upper else -1 for key in keys]
    rows = zip(keys, signs, found, slopes, strict=True)
    return [Row(key, sign * (value - bound), sign * own, bound) for key, sign, (value, bound), own in rows]


class _Reader:
    """Gradients are by the angle and the logarithm of the magnitude of each node."""

    def __init__(self, network: Network, dispatch: Dispatch, response: Response, opened: Indices, count: int) -> None:
        self._network, self._dispatch, self._response, self._opened = network, dispatch, response, opened
        self.gradients = np.zeros((count, 2 * network.size))
        self.with_targets, self.with_set_points = list[tuple[int, int, float]](), list[tuple[int, int]]()
        self.with_ends = list[tuple[int, int, complex]]()

    def read(self, place: int, key: Key) -> tuple[float, float]:
        """Fill in its gradient, and return its value and its bound."""
        network, phasors, gradient, (code, row, upper) = (
            self._network,
            self._response.phasors,
            self.gradients[place],
            key,
        )
        if code == VOLTAGE:
            gradient[2 * row + 1] = vm = abs(phasors[row])
            return vm, (network.vm_max if upper else network.vm_min)[row]
        if code == OUTPUT:
            return self._output(place, row, upper)
        if code == ANGLE:
            (near, far), window = network.ends[row], network.angle_limits[row]
            gradient[2 * near], gradient[2 * far] = 1, -1
            angle = float(np.angle(phasors[near] / phasors[far]))
            return about_middle(angle, *window) if np.isfinite(window).all() else angle, window[int(upper)]
        if code == INTERFACE:
            assert network.interfaces
            lower, most, _, ends, weights = network.interfaces.members(network.interfaces.owner == row)
            flow = sum(self._add_power(place, end, weight) for end, weight in zip(ends, weights, strict=True))
            return flow, (most if upper else lower)[row]
        return self._flow(place, row, code == CURRENT)

    def _power(self, end: int) -> tuple[complex, complex]:
        """S, and its mutual part."""
        network, phasors, (branch, side) = self._network, self._response.phasors, divmod(end, 2)
        near, far = phasors[network.ends[branch, side]], phasors[network.ends[branch, 1 - side]]
        if branch in self._opened or not self._response.live[network.ends[branch, side]]:
            return 0j, 0j
        mutual = near * (network.y_mutual[branch, side] * far).conjugate()
        return mutual + network.y_self[branch, side].conjugate() * abs(near) ** 2, mutual

    def _add_power(self, place: int, end: int, weight: complex) -> float:
        """Add the gradient of Re(conj(weight) · S), and return that."""
        self.with_ends.append((place, end, weight))
        gradient = self.gradients[place]
        power, mutual = (weight.conjugate() * each for each in self._power(end))
        near, far = self._network.ends[end >> 1, end & 1], self._network.ends[end >> 1, 1 - (end & 1)]
        gradient[2 * near : 2 * near + 2] += -mutual.imag, (2 * power - mutual).real
        gradient[2 * far : 2 * far + 2] += mutual.imag, mutual.real
        return power.real

    def _flow(self, place: int, branch: int, is_current: bool) -> tuple[float, float]:
        """At the end that is loaded more."""
        network, powers = self._network, [self._power(2 * branch + side)[0] for side in range(2)]
        over = np.abs(self._response.phasors[network.ends[branch]]) if is_current else np.ones(2)
        bounds = (network.max_i if is_current else network.max_s)[branch]
        side = int(abs(powers[1]) / over[1] - bounds[1] > abs(powers[0]) / over[0] - bounds[0])
        size = self._add_power(place, 2 * branch + side, powers[side] / (abs(powers[side]) * over[side] + TINY))
        self.gradients[place, 2 * network.ends[branch, side] + 1] -= size * is_current
        return size, bounds[side]

    def _output(self, place: int, control: int, upper: bool) -> tuple[float, float]:
        """Of a reference, or of the last source that holds on to a voltage."""
        network, dispatch, response, controls = self._network, self._dispatch, self._response, self._network.controls
        node, bound = int(controls.node[control]), (controls.upper if upper else controls.lower)[control]
        if network.capability is not None and control in network.capability.q_rows:
            bound = network.capability.sides(response.outputs)[upper][network.capability.q_rows == control][0]
        if dispatch.holds[control]:
            column, slope, group = response.of_station(node)
            ranges = np.minimum(dispatch.most - dispatch.least, 1e6) * (dispatch.holds & (controls.node == node))
            slope *= ranges[control] / ranges.sum() if ranges.sum() > 0 else 1
            self.gradients[place, column] = slope
            self.with_targets.append((place, group, -slope / abs(response.phasors[column >> 1])))
        else:
            self.with_set_points.append((place, control))
            if control < network.layout.p.stop and dispatch.references[control]:
                column, self.gradients[place, column] = response.of_imbalance(node)
        return response.outputs[control], bound
