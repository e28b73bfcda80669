"""The proof that an outage leaves no regime because it cuts load off: nothing there can give real power."""

import numpy as np

from solver.arrays import Flags, Indices, marked
from solver.network.demand import split_demand
from solver.network.network import Network
from solver.network.outages import Listed, Outages

PASSIVE_ROUNDING = 1e-12  # of a branch's admittance


def proves_cut_off(network: Network, outages: Outages, loads: Listed) -> Flags:
    """By outage: whether each of these loads draws constant power, and none has a source.

    A load that the outage has taken off its node stands alone. Any other must be among dead nodes that no branch
    leaves, and at which all else can only draw.
    """
    count, size, ends = len(loads.start) - 1, network.size, network.ends
    (of_dead, dead), (of_load, load), (of_opened, opened) = map(_pairs, (outages.dead, loads, outages.branches))
    through = network.connected.all(axis=1) & ~network.grid.branches.tie
    is_dead = of_dead * size + dead

    # Each branch end at a dead node must have opened, or else lead to another.
    by_node = np.argsort(ends.ravel())
    start = np.searchsorted(ends.ravel()[by_node], np.arange(size + 1))
    place = np.repeat(np.arange(len(dead)), np.diff(start)[dead])
    end = by_node[start[dead][place] + np.arange(len(place)) - np.searchsorted(place, place)]
    outage, branch = of_dead[place], end // 2
    has_opened = np.isin(outage * len(ends) + branch, of_opened * len(ends) + opened)
    leaves = through[branch] & ~has_opened & ~np.isin(outage * size + ends.ravel()[end ^ 1], is_dead)
    may_give = marked(outage[leaves | _is_active(network)[branch]], count) | marked(
        of_dead[_gives(network)[dead]], count
    )

    at = of_load * size + network.load_nodes[load]
    of_lighter, lighter = _pairs(outages.nodes)
    is_apart = np.isin(at, is_dead) | np.isin(at, of_lighter * size + lighter)
    draws = ((split_demand(network.grid)[0].real > network.tolerance) & network.served_loads)[load]
    return (np.diff(loads.start) > 0) & ~may_give & ~marked(of_load[~(is_apart & draws)], count)


def _pairs(listed: Listed) -> tuple[Indices, Indices]:
    return np.repeat(np.arange(len(listed.start) - 1), np.diff(listed.start)), listed.row


def _is_active(network: Network) -> Flags:
    """By branch: whether its losses can be negative. One that can move is not looked into."""
    own, mutual = network.y_self.real, (network.y_mutual[:, 0] + network.y_mutual[:, 1].conj()) / 2
    lowest = own.mean(axis=1) - np.hypot(np.diff(own)[:, 0] / 2, np.abs(mutual))
    active = lowest < -PASSIVE_ROUNDING * np.abs(network.y_self).max(axis=1)
    return active if network.movable is None else active | marked(network.movable.branches, len(active))


def _gives(network: Network) -> Flags:
    """By node: whether a control, a load or a shunt there can give real power."""
    grid, controls, movable = network.grid, network.controls, network.movable
    gain = controls.gain.real
    feeds = (np.where(gain > 0, controls.upper, -controls.lower) > 0) & (gain != 0)
    feeding = network.served_loads & (np.real(split_demand(grid)) < 0).any(axis=0)
    negative = grid.shunts.in_service & (grid.shunts.y.real < 0)
    nodes = [controls.node[feeds], controls.far_node[controls.far_gain != 0], network.load_nodes[feeding]]
    nodes.append(network.topology.node_of_bus[grid.shunts.bus[negative]])
    if movable is not None:
        nodes.append(movable.shunt_nodes[movable.shunt_change.real.any(axis=1)])
    return marked(np.concatenate(nodes), network.size) | (network.load.real < 0)
