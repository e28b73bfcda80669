"""The limits that carry a proof, ranked.

A limit's weight is the margin that the proof would lose, to first order, if the limit were widened by
its own size; for a voltage limit, by the width of its band. `share` is its part of all the weights.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from solver.arrays import Flags, Json, Reals
from solver.grid.evidence import Certificate
from solver.grid.limits import angle_limit, control_limit, current_limit, rating_limit, voltage_limit
from solver.grid.network import Network

MOST = 20
LEAST_SHARE = 0.005
NARROWEST_BAND = 0.04  # of |V|², for a voltage that is held
CUT_OFF = "connection"


def bottlenecks(network: Network, certificate: Certificate, margin: float) -> list[Json]:
    if certificate.voltage_gap.any():
        node = int(np.argmax(certificate.voltage_gap))
        return [voltage_limit(network, node, upper) | {"share": 0.5} for upper in (False, True)]
    cut_off = cut_off_loads(network) & (certificate.price[network.load_nodes] != 0)
    if cut_off.any():
        loads = network.grid.loads
        return _ranked(
            [
                (
                    loads.p_mw * cut_off,
                    lambda row: loads.labels.record(row) | {"limit": CUT_OFF, "value": float(loads.p_mw[row])},
                )
            ]
        )
    return _ranked(list(_weights(network, certificate, margin)))


def cut_off_loads(network: Network) -> Flags:
    """Loads in an island where nothing can supply active power."""
    controls, loads = network.controls, network.grid.loads
    gain = controls.gain.real + controls.far_gain
    supplies = (np.where(gain > 0, controls.upper, -controls.lower) > 0) & (gain != 0) & (controls.far_gain == 0)
    fed = np.zeros(network.size, bool)
    fed[network.island[controls.node[supplies]]] = True
    fed[network.island[network.load.real < 0]] = True
    cut_off: Flags = network.served_loads & (loads.p_mw > 0) & ~fed[network.island[network.load_nodes]]
    return cut_off


def _weights(network: Network, certificate: Certificate, margin: float) -> Iterator[tuple[Reals, Any]]:
    def times(multiplier: Reals, size: Reals) -> Reals:
        return multiplier * np.where(multiplier == 0, 0, size)

    by_current = 2 * times(certificate.current, network.max_i**2)
    yield times(np.abs(certificate.rating), network.max_s).sum(axis=1), lambda row: rating_limit(network, row)
    yield by_current.sum(axis=1), lambda row: current_limit(network, row)
    angle = certificate.angle[:, 1] - certificate.angle[:, 0]
    half_window = 0.5 * (network.angle_limits[:, 1] - network.angle_limits[:, 0])
    yield (
        times(np.abs(angle), np.maximum(half_window, 0.02)),
        lambda row: angle_limit(network, row, bool(angle[row] > 0)),
    )

    controls, gens, grid = network.controls, network.grid.generators, network.grid
    value = controls.value_at(certificate.price)
    # A limit of zero has no size of its own, so a tenth of the shortage stands in.
    least_size = 0.1 * margin / max(np.abs(certificate.price).max(), 1e-300)
    size = np.maximum(np.abs(np.where(value > 0, controls.upper, controls.lower)), least_size)
    size[(controls.lower == 0) & (controls.upper == 0) & (controls.gain.real != 0)] *= 0.01  # a mere condenser
    running = np.r_[
        network.running_generators,
        network.running_generators & np.isnan(gens.q_per_p),
        np.tile(network.running_dc_lines, 3),
    ]
    yield times(np.abs(value), size) * running, lambda row: control_limit(network, row, bool(value[row] > 0))

    band = np.clip(network.vm_max**2 - network.vm_min**2, NARROWEST_BAND, 1)
    # Of the two ends of a feeder's voltage drop, the one that no generator regulates is the news.
    band[controls.node[controls.lower < controls.upper]] *= 0.5
    band[network.topology.node_of_bus[grid.buses.internal]] = 0
    sigma = certificate.voltage * ((certificate.voltage > 0) | (network.vm_min > 0))
    yield np.abs(sigma) * band, lambda row: voltage_limit(network, row, bool(sigma[row] > 0))


def _ranked(groups: list[tuple[Reals, Any]]) -> list[Json]:
    total = sum(float(weights.sum()) for weights, _ in groups)
    top = [
        (float(weights[row]) / total, describe, int(row))
        for weights, describe in groups
        for row in np.argsort(-weights, kind="stable")[:MOST]
        if weights[row] > 0
    ]
    top = sorted(top, key=lambda item: -item[0])[:MOST]
    floor = LEAST_SHARE * top[0][0] if top else 0
    return [describe(row) | {"share": round(share, 6)} for share, describe, row in top if share >= floor]
