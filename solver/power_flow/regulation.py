"""Voltage control in each lane: stations hold a voltage, reach a reactive limit and perhaps come back.

A holding station's row of Q says that it gives its part of what its group needs. A pull of PINNED on the regulated
voltage, in proportion to those parts, outweighs whatever the group's total adds to these rows.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.kernels import inline_kernel, kernel
from solver.linalg import lanes
from solver.linalg.compensation import Entries
from solver.linalg.lanes import WIDTH, Lanes, larger_size, load, spread, store
from solver.power_flow.equations import PINNED, Batch, list_entry
from solver.power_flow.stations import Holders, Stations

MOST_RETURNS = 3  # from a limit, as in Open Load Flow: a station that keeps swinging stays there


class Modes(NamedTuple):
    """What switching has decided. The last axis is the lane."""

    side: Reals  # by station: +1 at its greatest reactive power, −1 at its least
    returns: Indices
    rests: Flags  # by holder
    target: Reals  # by group
    settling: Flags  # one row: the last switching was at a reactive limit


class Regulation(NamedTuple):
    stations: Stations
    holders: Holders
    modes: Modes
    extra: Reals  # the sharing's
    # By station and lane:
    holds: Reals  # 1 or 0
    part: Reals  # of its group's Q
    pull: Reals
    power: Reals  # it gives power + susceptance |V|², and more if it holds
    susceptance: Reals
    needed: Reals  # that more


def regulation_of(stations: Stations, holders: Holders, extra: Reals) -> Regulation:
    count = len(stations.node)
    rests, target = (np.repeat(each[:, None], WIDTH, axis=1) for each in (holders.rests, stations.target))
    modes = Modes(lanes.zeros(count), np.zeros((count, WIDTH), np.int64), rests, target, np.zeros((1, WIDTH), bool))
    return Regulation(stations, holders, modes, extra, *lanes.zeros(6, count))


@inline_kernel
def _limits(holders: Holders, extra: Reals, holder: int, lane: int) -> tuple[float, float]:
    sharer = holders.sharer[holder]
    if sharer < 0:
        return holders.least[holder], holders.most[holder]
    curve, p, after = holders.curve, extra[sharer, lane], 1
    while after < curve.shape[2] - 1 and curve[holder, 0, after] <= p:
        after += 1
    run = curve[holder, 0, after] - curve[holder, 0, after - 1]
    along = min(max((p - curve[holder, 0, after - 1]) / run, 0.0), 1.0) if run > 0 else 0.0
    least = curve[holder, 1, after - 1] + along * (curve[holder, 1, after] - curve[holder, 1, after - 1])
    return least, curve[holder, 2, after - 1] + along * (curve[holder, 2, after] - curve[holder, 2, after - 1])


@kernel
def apply_modes(regulation: Regulation, batch: Batch, lane: int) -> None:
    stations, holders, modes, extra, holds, part, pull, power, susceptance, _ = regulation
    runs, live = batch.runs, batch.live
    for group in range(len(stations.regulated)):
        first, last, total = stations.group_start[group], stations.group_start[group + 1], 0.0
        for station in range(first, last):
            side, key, q, b = modes.side[station, lane], 0.0, 0.0, 0.0
            for holder in range(stations.start[station], stations.start[station + 1]):
                if not (runs[holders.source[holder], lane] and live[stations.node[station], lane]):
                    continue
                if modes.rests[holder, lane]:
                    b += holders.rest[holder]
                elif side == 0:
                    key += holders.key[holder]
                else:
                    least, most = _limits(holders, extra, holder, lane)
                    limit = most if side > 0 else least
                    q, b = (q, b + limit) if holders.is_compensator[holder] else (q + limit, b)
            holds[station, lane], part[station, lane], pull[station, lane] = key > 0, key, PINNED * key
            power[station, lane], susceptance[station, lane] = q, b
            total += key
        for station in range(first, last if total > 0 else first):
            part[station, lane] /= total


@kernel
def regulate(regulation: Regulation, batch: Batch) -> None:
    """Take from each station's residual what it gives."""
    stations, _, _, _, holds, part, _, power, susceptance, needed = regulation
    voltage, residual = batch.voltage, batch.residual
    for group in range(len(stations.regulated)):
        first, last, total = stations.group_start[group], stations.group_start[group + 1], spread(0.0)
        for station in range(first, last):
            node = stations.node[station]
            vm = load(voltage, 3 * node + 2)
            lacking = load(residual, 2 * node + 1) - load(power, station) - load(susceptance, station) * vm * vm
            store(needed, station, lacking)
            total += load(holds, station) * lacking
        for station in range(first, last):
            store(residual, 2 * stations.node[station] + 1, load(needed, station) - load(part, station) * total)


@kernel
def add_pulls(regulation: Regulation, batch: Batch) -> Lanes:
    """Return how far a voltage that is held is from its target."""
    stations, target, residual, error = regulation.stations, regulation.modes.target, batch.residual, spread(0.0)
    for group, regulated in enumerate(stations.regulated):
        off = 1.0 - load(target, group) / load(batch.voltage, 3 * regulated + 2)
        for station in range(stations.group_start[group], stations.group_start[group + 1]):
            row = 2 * stations.node[station] + 1
            store(residual, row, load(residual, row) + load(regulation.pull, station) * off)
            error = larger_size(error, load(regulation.holds, station) * off)
    return error


@kernel
def list_pulls(regulation: Regulation, known: Reals, lane: int, entries: Entries) -> None:
    """Beyond those that the matrix has. `known` has each station's pull and susceptance there."""
    stations = regulation.stations
    for group, regulated in enumerate(stations.regulated):
        for station in range(stations.group_start[group], stations.group_start[group + 1]):
            row = 2 * stations.node[station] + 1
            list_entry(entries, lane, row, 2 * regulated + 1, regulation.pull[station, lane] - known[0, station])
            list_entry(entries, lane, row, row, 2 * (known[1, station] - regulation.susceptance[station, lane]))


@kernel
def switch(regulation: Regulation, batch: Batch, lane: int) -> bool:
    """After a solution. Return whether any mode has changed. Standby waits while the reactive limits settle."""
    settling = regulation.modes.settling
    changed = not settling[0, lane] and _wake(regulation, batch, lane)
    if not changed:
        settling[0, lane] = _reach_limits(regulation, batch, lane)
        changed = settling[0, lane] or _wake(regulation, batch, lane)
    if changed:
        apply_modes(regulation, batch, lane)
    return changed


@kernel
def _wake(regulation: Regulation, batch: Batch, lane: int) -> bool:
    """A compensator on standby starts to hold a voltage that has passed a threshold, unless another source does."""
    stations, holders, modes, woken = regulation.stations, regulation.holders, regulation.modes, False
    for group, regulated in enumerate(stations.regulated):
        first, last = stations.group_start[group], stations.group_start[group + 1]
        for holder in range(stations.start[first], stations.start[last]):
            if not (modes.rests[holder, lane] and batch.runs[holders.source[holder], lane]):
                continue
            vm, is_free = batch.voltage[regulated, 2, lane], regulation.holds[first:last, lane].sum() == 0
            high = int(vm > holders.standby[holder, 1])
            if is_free and batch.live[regulated, lane] and (high or vm < holders.standby[holder, 0]):
                modes.rests[holder, lane], modes.target[group, lane] = False, holders.standby[holder, 2 + high]
                woken = True
    return woken


@inline_kernel
def _range(regulation: Regulation, batch: Batch, holder: int, node: int, lane: int) -> tuple[float, float]:
    """As reactive power, and empty for a holder that has no part in its station's voltage."""
    holders = regulation.holders
    if regulation.modes.rests[holder, lane] or not batch.runs[holders.source[holder], lane]:
        return 0.0, 0.0
    least, most = _limits(holders, regulation.extra, holder, lane)
    scale = batch.voltage[node, 2, lane] ** 2 if holders.is_compensator[holder] else 1.0
    return least * scale, most * scale


@kernel
def _reach_limits(regulation: Regulation, batch: Batch, lane: int) -> bool:
    """All that pass a limit go to it together, and all that may come back do."""
    stations, (side, returns, _, target, _) = regulation.stations, regulation.modes
    wanted, fine = side[:, lane].copy(), stations.tolerance
    is_held, strongest = np.zeros(len(wanted), np.bool_), np.full(len(wanted), -1)  # by area
    for group, regulated in enumerate(stations.regulated):
        for station in range(stations.group_start[group], stations.group_start[group + 1]):
            node, area = stations.node[station], stations.area[station]
            if regulation.holds[station, lane]:
                least = most = 0.0
                for holder in range(stations.start[station], stations.start[station + 1]):
                    low, high = _range(regulation, batch, holder, node, lane)
                    least, most = least + low, most + high
                needed = regulation.needed[station, lane]
                if not (stations.is_limited[station] and (needed > most + fine or needed < least - fine)):
                    is_held[area] = True
                    continue
                wanted[station] = 1 if needed > most else -1
                if strongest[area] < 0 or stations.strength[station] > stations.strength[strongest[area]]:
                    strongest[area] = station
            elif stations.regains and returns[station, lane] < MOST_RETURNS and batch.live[node, lane]:
                is_back = side[station, lane] * (batch.voltage[regulated, 2, lane] - target[group, lane]) > fine
                wanted[station], returns[station, lane] = (
                    wanted[station] * (not is_back),
                    returns[station, lane] + is_back,
                )
    for area, station in enumerate(strongest):
        if station >= 0 and not is_held[area]:
            wanted[station] = 0
    changed = False
    for station, new in enumerate(wanted):
        changed |= new != side[station, lane]
        side[station, lane] = new
    return changed


@kernel
def set_outputs(regulation: Regulation, batch: Batch, lane: int, outputs: Reals) -> None:
    """A station's holders share its Q by their ranges."""
    stations, holders, modes = regulation.stations, regulation.holders, regulation.modes
    for station, node in enumerate(stations.node):
        first, last, side = stations.start[station], stations.start[station + 1], modes.side[station, lane]
        needed = regulation.needed[station, lane]
        far = 2 * abs(needed) + 1 if side == 0 else np.inf  # stands for a limit that is out of reach
        least = span = 0.0
        for holder in range(first, last):
            low, high = _range(regulation, batch, holder, node, lane)
            low, high = min(max(low, -far), far), min(max(high, -far), far)
            least, span = least + low, span + (high - low + 1e-12) * _takes_part(regulation, batch, holder, lane)
        for holder in range(first, last):
            low, high = _range(regulation, batch, holder, node, lane)
            low, high = min(max(low, -far), far), min(max(high, -far), far)
            q = high if side > 0 else low if side < 0 else low + (high - low + 1e-12) * (needed - least) / span
            q = q / batch.voltage[node, 2, lane] ** 2 if holders.is_compensator[holder] else q
            idle = holders.rest[holder] * batch.runs[holders.source[holder], lane]
            outputs[holders.source[holder], lane] = q if _takes_part(regulation, batch, holder, lane) else idle


@inline_kernel
def _takes_part(regulation: Regulation, batch: Batch, holder: int, lane: int) -> bool:
    return bool(batch.runs[regulation.holders.source[holder], lane] and not regulation.modes.rests[holder, lane])
