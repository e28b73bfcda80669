"""The limits that carry a proof, ranked.

A limit's weight is the margin that the proof would lose, to first order, if the limit were widened by
its own size; for a voltage limit, by the width of its band. `share` is its part of all the weights.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.grid.elements import Labels
from solver.grid.evidence import Multipliers, Regime
from solver.grid.limits import angle_limit, control_limit, current_limit, limit_of, rating_limit, voltage_limit
from solver.grid.network import Network
from solver.proof.patch import NO_BOUNDS
from solver.records import Bottleneck, Limit
from solver.verify.floors import clearances

MOST = 20
LEAST_SHARE = 0.005
NAMED_SHARE = 0.1  # of the largest weight: a limit with less is listed, but left out of sentences
NARROWEST_BAND = 0.04  # of |V|², for a voltage that is held
NEAR_VOLTAGE, NEAR_OUTPUT = 0.005, 0.03  # in per unit, and as a share of the range: a limit this near is reached
IN_REGION = 0.1  # of the largest price
CUT_OFF = "connection"


class _Group(NamedTuple):
    weights: Reals
    describe: Callable[[int], Limit]


def bottlenecks(
    network: Network, given: Multipliers, margin: float, nearest: Callable[[], Regime | None]
) -> list[Bottleneck]:
    """A proof about a region also leans on limits that only stand in for the rest of the grid.

    So voltage and output limits count only where the `nearest` point to a regime reaches them. With no such
    point, the voltage limits of the region's neighbours are left out.
    """
    if given.voltage_gap.any():
        node = int(np.argmax(given.voltage_gap))
        return [{**voltage_limit(network, node, upper), "share": 0.5} for upper in (False, True)]
    if cut_off := _cut_off_demand(network, given):
        return _ranked(cut_off)
    of_branches, outputs, voltages = (
        _branch_weights(network, given) + _device_weights(network, given),
        _output_weights(network, given, margin),
        _voltage_weights(network, given),
    )
    weights = [group.weights for group in (*of_branches, outputs, voltages)]
    named = NAMED_SHARE * max(each.max(initial=0) for each in weights)
    controls = network.controls
    doubtful_output = (outputs.weights >= named) & (controls.lower < controls.upper)
    doubtful_voltage = (voltages.weights >= named) & (network.vm_min < network.vm_max)
    # The largest weight of all stays, unless a branch explains the trouble.
    explained = any(group.weights.max(initial=0) >= named for group in of_branches)
    exempt = np.inf if explained else named / NAMED_SHARE * 0.999
    if not (doubtful_voltage.any() or (doubtful_output & (controls.gain.real == 0)).any()):
        return _ranked([*of_branches, outputs, voltages])
    if (point := nearest()) is None:
        voltages.weights[
            (np.abs(given.price) < IN_REGION * np.abs(given.price).max()) & (voltages.weights < exempt)
        ] = 0
    else:
        value, sigma = controls.value_at(given.price), given.voltage
        room = np.where(value > 0, controls.upper - point.controls, point.controls - controls.lower)
        size = np.minimum(controls.upper - controls.lower, np.abs(point.controls) + np.abs(network.load).sum())
        voltage_room = np.where(sigma > 0, network.vm_max - point.vm, point.vm - network.vm_min)
        outputs.weights[(room > NEAR_OUTPUT * size + network.tolerance) & (outputs.weights < exempt)] = 0
        voltages.weights[(voltage_room > NEAR_VOLTAGE) & (voltages.weights < exempt)] = 0
    return _ranked([*of_branches, outputs, voltages])


def cut_off_nodes(network: Network) -> Flags:
    """Those of an island with no source of active power. One whose limits are merely 0 is still a source."""
    controls, gens, grid = network.controls, network.grid.generators, network.grid
    gain = controls.gain.real + controls.far_gain
    supplies = (np.where(gain > 0, controls.upper, -controls.lower) > 0) & (gain != 0) & (controls.far_gain == 0)
    condenser = (gens.min_q_mvar < gens.max_q_mvar) & ~(np.abs(gens.p_mw) > 0)
    meant_to_supply = (
        gens.reference | grid.buses.reference[gens.bus] | ((gens.max_p_mw == 0) & (gens.min_p_mw == 0) & ~condenser)
    )
    fed = np.zeros(network.size, bool)
    fed[network.island[controls.node[supplies]]] = True
    fed[network.island[network.generator_nodes[network.running_generators & gens.forms_grid & meant_to_supply]]] = True
    fed[network.island[network.load_nodes[network.served_loads & (grid.loads.p_mw < 0)]]] = True
    return network.energised & ~fed[network.island]


def cut_off_loads(network: Network) -> Flags:
    return network.served_loads & (network.grid.loads.p_mw > 0) & cut_off_nodes(network)[network.load_nodes]


def cut_off_demand_mw(network: Network, given: Multipliers) -> tuple[Reals, Reals]:
    """By load and by generator: what must be drawn in the cut-off islands that a certificate is about."""
    gens, nodes = network.grid.generators, cut_off_nodes(network) & (given.price.real > 0)
    least = np.where(gens.sign > 0, -gens.max_p_mw, gens.min_p_mw).clip(0)
    return (
        network.grid.loads.p_mw.clip(0) * (network.served_loads & nodes[network.load_nodes]),
        least * (network.running_generators & nodes[network.generator_nodes]),
    )


def _cut_off_demand(network: Network, given: Multipliers) -> list[_Group]:
    tables = (network.grid.loads.labels, network.grid.generators.labels)
    return [
        _Group(mw, partial(_connection, labels, mw))
        for labels, mw in zip(tables, cut_off_demand_mw(network, given), strict=True)
        if mw.any()
    ]


def _connection(labels: Labels, mw: Reals, row: int) -> Limit:
    return limit_of(labels, row, CUT_OFF, mw[row])


def _times(multiplier: Reals, size: Reals) -> Reals:
    return multiplier * np.where(multiplier == 0, 0, size)


def _branch_weights(network: Network, given: Multipliers) -> list[_Group]:
    rated = np.where(np.isinf(network.max_s), network.max_i, network.max_s)
    by_power = _times(np.abs(given.rating), rated).sum(axis=1) + 2 * _times(given.implied, rated**2).sum(axis=1)
    by_current = 2 * _times(given.current, network.max_i**2).sum(axis=1)
    only_current = np.isinf(network.max_s[:, 0]) & np.isinf(network.max_s[:, 1])
    angle = given.angle[:, 1] - given.angle[:, 0]
    half_window = 0.5 * (network.angle_limits[:, 1] - network.angle_limits[:, 0])
    by_angle = _times(np.abs(angle), np.maximum(half_window, 0.02))
    ties = network.grid.branches.tie
    if ties.any():  # a held angle weighs as much as moving it by 0.02 would cost
        by_angle[ties] += (given.current * np.abs(network.y_mutual) ** 2).sum(axis=1)[ties] * 0.02**2
        by_angle[ties] = by_angle[ties].clip(0, max(by_power.max(), by_current.max()) / 2 or np.inf)
    return [
        _Group(by_power * ~only_current, partial(rating_limit, network)),
        _Group(by_current + by_power * only_current, partial(current_limit, network)),
        _Group(by_angle, lambda row: angle_limit(network, row, bool(angle[row] > 0))),
    ]


def _device_weights(network: Network, given: Multipliers) -> list[_Group]:
    """A device counts where the proof is tight at one end of its range alone. Its size is that range."""
    if (movable := network.movable) is None:
        return []
    rows, count = movable.branches, len(movable.devices)
    by_position = np.zeros((count, movable.y_self.shape[1]))
    weights = given.end_weights(network.ends, NO_BOUNDS, rows)
    np.add.at(
        by_position, movable.branch_device, clearances(movable, np.arange(len(rows)), *weights, given.floor[rows])[0]
    )
    by_position[movable.shunt_device] = (given.price[movable.shunt_nodes, None] * movable.shunt_change).real
    valid, devices, last = (
        np.arange(by_position.shape[1]) < movable.counts[:, None],
        np.arange(count),
        movable.counts - 1,
    )
    above = by_position - np.where(valid, by_position, np.inf).min(axis=1, keepdims=True)
    at_top = above[devices, last] < above[:, 0]
    own, beside = (above[devices, np.where(at_top, last - step, step).clip(0)] for step in (0, 1))
    alone = (own < 0.01 * beside) & (np.maximum(above[:, 0], above[devices, last]) >= beside)

    def describe(k: int) -> Limit:
        device = movable.devices[k]
        side, value = ("max", device.numbers[-1]) if at_top[k] else ("min", device.numbers[0])
        return cast(Limit, {**device.element, "limit": f"{side}_position", "value": float(value)})

    return [_Group(alone * beside * last, describe)]


def _output_weights(network: Network, given: Multipliers, margin: float) -> _Group:
    controls, value = network.controls, network.controls.value_at(given.price)
    # A limit of zero has no size of its own, so a tenth of the shortage stands in.
    least_size = 0.1 * margin / max(np.abs(given.price).max(), 1e-300)
    size = np.maximum(np.abs(np.where(value > 0, controls.upper, controls.lower)), least_size)
    idle = (controls.lower == 0) & (controls.upper == 0)
    size[idle & (controls.gain.real != 0)] *= 0.01  # a mere condenser
    gens = network.grid.generators
    size[: 2 * len(gens.labels)] *= ~(idle[: 2 * len(gens.labels)] & np.concatenate([gens.held_p, gens.held_q]))
    weights = _times(np.abs(value), size) * network.running_controls
    return _Group(weights, lambda row: control_limit(network, row, bool(value[row] > 0)))


def _voltage_weights(network: Network, given: Multipliers) -> _Group:
    controls, band = network.controls, np.clip(network.vm_max**2 - network.vm_min**2, NARROWEST_BAND, 1)
    # Of the two ends of a feeder's voltage drop, the one that no generator regulates is the news.
    band[controls.node[controls.lower < controls.upper]] *= 0.5
    band[network.topology.node_of_bus[network.grid.buses.internal]] = 0
    sigma = given.voltage * ((given.voltage > 0) | (network.vm_min > 0))
    return _Group(np.abs(sigma) * band, lambda row: voltage_limit(network, row, bool(sigma[row] > 0)))


def _ranked(groups: list[_Group]) -> list[Bottleneck]:
    total = sum(float(group.weights.sum()) for group in groups)
    top = [
        (float(weights[row]) / total, describe, int(row)) for weights, describe in groups for row in _largest(weights)
    ]
    top = sorted(top, key=lambda item: -item[0])[:MOST]
    floor = LEAST_SHARE * top[0][0] if top else 0
    return [{**describe(row), "share": round(share, 6)} for share, describe, row in top if share >= floor]


def _largest(weights: Reals) -> Indices:
    rows = np.flatnonzero(weights > 0)
    return rows[np.argsort(-weights[rows], kind="stable")[:MOST]]
