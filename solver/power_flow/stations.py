"""Who holds which voltage. A station is a node's holders; the stations that regulate one node are a group."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Indices, Reals, marked
from solver.network.network import Dispatch, Network

PLAUSIBLE_RANGE_MVAR = (1.0, 1e4)  # Open Load Flow shares Q by ranges only if all of a group lie within these


class Holders(NamedTuple):
    """In order of their stations. A compensator's amounts are susceptances, beyond what the network has of it."""

    source: Indices  # the control; compensators are numbered after the controls
    is_compensator: Flags
    least: Reals
    most: Reals
    key: Reals  # its part of its group's Q while all hold
    rest: Reals
    rests: Flags  # at first
    standby: Reals  # as in a VoltageControl
    sharer: Indices  # −1 unless its limits follow its share of the imbalance,
    curve: Reals  # along these points: P beyond the set-point, least Q and greatest Q


class Stations(NamedTuple):
    """In order of their groups."""

    node: Indices
    start: Indices  # in the holders
    area: Indices
    is_limited: Flags
    strength: Indices  # where sources regain their voltage, an area's strongest one holds on when no other does
    group_start: Indices
    regulated: Indices  # by group
    target: Reals
    regains: bool
    tolerance: float


def stations_of(network: Network, dispatch: Dispatch, sharers: Indices) -> tuple[Stations, Holders]:
    """The first holder at a node says which node it regulates, and the first of a group sets its voltage."""
    svc, control_node = dispatch.compensators, network.controls.node
    rows = np.flatnonzero(dispatch.holds & dispatch.supplied[control_node])
    source = np.append(rows, len(control_node) + np.arange(len(svc.node)))
    rests = np.append(np.zeros(len(rows), bool), (svc.regulated < 0) | ~np.isnan(svc.standby[:, 0]))
    node = np.append(control_node[rows], svc.node)
    regulated = np.append(dispatch.regulated[rows], np.where(svc.regulated < 0, svc.node, svc.regulated))
    by_turn = np.argsort(rests, kind="stable")
    _, first, station = np.unique(node[by_turn], return_index=True, return_inverse=True)
    regulated[by_turn] = regulated[by_turn][first][station]
    group_nodes, first, group = np.unique(regulated[by_turn], return_index=True, return_inverse=True)
    target = np.nan_to_num(np.append(dispatch.voltage[rows], svc.voltage)[by_turn][first], nan=1)

    by_place = np.lexsort((node[by_turn], group))
    order, group = by_turn[by_place], group[by_place]
    source, node = source[order], node[order]
    least = np.append(dispatch.least[rows], svc.least - svc.present)[order]
    most = np.append(dispatch.most[rows], svc.most - svc.present)[order]
    stated = np.append(dispatch.key[rows], svc.voltage * np.nan)[order]
    key = _keys(stated, (most - least) * network.grid.base_mva, group)
    rest = np.append(np.zeros(len(rows)), svc.rest - svc.present)[order]
    standby = np.vstack([np.full((len(rows), 4), np.nan), np.where(svc.regulated[:, None] < 0, np.nan, svc.standby)])
    of_holders = source, source >= len(control_node), least, most, key, rest, rests[order], standby[order]
    holders = Holders(*of_holders, *_curves(network, dispatch, source, sharers))

    start = np.flatnonzero(np.diff(node, prepend=-1, append=-1))
    at, group_start = node[start[:-1]], np.searchsorted(group[start[:-1]], np.arange(len(target) + 1))
    area = np.unique(network.synchronous_area[at], return_inverse=True)[1]
    limited, strength = ~dispatch.slack[at] | (dispatch.shares is not None), _strength(network, dispatch, at)
    rules = dispatch.regains_voltage, network.tolerance
    return Stations(at, start, area, limited, strength, group_start, group_nodes, target, *rules), holders


def leaders(network: Network, dispatch: Dispatch) -> Flags:
    """By control and compensator: whether its loss could leave the others with another target, or another node."""
    stations, holders = stations_of(network, dispatch, np.zeros(0, np.int64))
    svc, group = (
        dispatch.compensators,
        np.searchsorted(stations.start[stations.group_start], np.arange(len(holders.source)), "right") - 1,
    )
    target = np.append(dispatch.voltage, svc.voltage)[holders.source]
    regulated = np.append(dispatch.regulated, svc.regulated)[holders.source]
    differs = ((target != stations.target[group]) | (regulated != stations.regulated[group])) & (regulated >= 0)
    found = marked(holders.source[np.isin(group, group[differs])], len(dispatch.output) + len(svc.node))
    # Where a reference may hold no voltage, it takes that up when the last holder has gone.
    area = stations.area[np.searchsorted(stations.start, np.arange(len(holders.source)), "right") - 1]
    found[holders.source[np.bincount(area, ~holders.rests)[area] <= 1]] = True
    return found


def _keys(stated: Reals, range_mvar: Reals, group: Indices) -> Reals:
    """The file's if all of a group have one; else their ranges; else equal parts."""
    key = np.ones(len(group))
    plausible = (range_mvar >= PLAUSIBLE_RANGE_MVAR[0]) & (range_mvar <= PLAUSIBLE_RANGE_MVAR[1])
    for values, usable in ((range_mvar, plausible), (stated, stated > 0)):
        key = np.where(np.bincount(group, ~usable)[group] == 0, values, key)
    return key / np.bincount(group, key)[group]


def _curves(network: Network, dispatch: Dispatch, source: Indices, sharers: Indices) -> tuple[Indices, Reals]:
    sharer = np.full(len(source), -1)
    if (curves := dispatch.curves) is None or not len(sharers):
        return sharer, np.zeros((len(source), 3, 0))
    curve_of, sharer_of = np.full((2, len(dispatch.output) + len(dispatch.compensators.node)), -1)
    curve_of[network.layout.q][curves.rows] = np.arange(len(curves.rows))
    sharer_of[network.layout.q][sharers] = np.arange(len(sharers))
    points = np.stack([curves.p - dispatch.output[curves.rows, None], curves.low, curves.high], axis=1)
    return np.where(curve_of[source] < 0, -1, sharer_of[source]), points[curve_of[source]]


def _strength(network: Network, dispatch: Dispatch, nodes: Indices) -> Indices:
    """By base voltage, and then by output."""
    kv = np.zeros(network.size)
    kv[network.topology.node_of_bus] = network.grid.buses.base_kv
    output = np.bincount(network.generator_nodes, dispatch.output[network.layout.p], network.size)
    return np.argsort(np.lexsort((output[nodes], kv[nodes])))
