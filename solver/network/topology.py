"""Nodes and their elimination order: the work that all scenarios of a grid share.

A node is a set of buses joined by closed couplers. Every branch counts, in service or not,
so an outage only zeroes entries. Only a change of couplers or ties calls for a new topology.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Indices
from solver.grid.grid import Grid
from solver.kernels import kernel
from solver.linalg.pattern import Pattern, elimination_ranks, factor_pattern, slots

KEPT_TOPOLOGIES = 8  # states of the couplers, as a feed switches among few


class Topology(NamedTuple):
    """Nodes are numbered in elimination order."""

    node_of_bus: Indices
    ends: Indices  # each branch's two nodes
    branch_slot: Indices
    pattern: Pattern

    @property
    def size(self) -> int:
        return len(self.pattern.column_start) - 1


def closed_couplers(grid: Grid) -> Flags:
    switches, in_service = grid.switches, grid.buses.in_service
    return switches.closed & (switches.other_bus >= 0) & in_service[switches.bus] & in_service[switches.other_bus]


def topology_of(grid: Grid) -> Topology:
    joined = closed_couplers(grid)
    key = joined.tobytes() + grid.branches.bus[np.flatnonzero(grid.branches.tie)].tobytes()
    if (topology := grid.topologies.get(key)) is None:
        if len(grid.topologies) >= KEPT_TOPOLOGIES:
            grid.topologies.clear()
        topology = grid.topologies[key] = _order(grid, joined)
    return topology


def _order(grid: Grid, joined: Flags) -> Topology:
    couplers = np.column_stack([grid.switches.bus, grid.switches.other_bus])
    group, size = components(len(grid.buses.labels), couplers, joined)
    edges = np.concatenate([grid.branches.bus, grid.dc_lines.bus, _remote_controls(grid)])
    node = elimination_ranks(size, *group[edges].T)[group]
    pattern = factor_pattern(size, *node[edges].T)
    ends = node[grid.branches.bus]
    return Topology(node, ends, slots(pattern, ends[:, 0].copy(), ends[:, 1].copy()), pattern)


def _remote_controls(grid: Grid) -> Indices:
    """A power flow's Jacobian joins a source's bus to the one that it regulates."""
    gens, devices = grid.generators, grid.devices.values()
    pairs = [(grid.shunts.bus[each.rows[0]], each.voltage_control.bus) for each in devices if each.voltage_control]
    of_generators = np.column_stack([gens.bus, gens.regulated_bus])[gens.regulated_bus >= 0]
    return np.vstack([of_generators, np.array(pairs, np.int64).reshape(-1, 2)])


@kernel
def components(size: int, edges: Indices, present: Flags) -> tuple[Indices, int]:
    """Label the connected components by union-find, and count them."""
    root = np.arange(size)
    for e in range(len(edges)):
        if present[e]:
            a, b = edges[e, 0], edges[e, 1]
            while root[a] != a:
                root[a] = root[root[a]]
                a = root[a]
            while root[b] != b:
                root[b] = root[root[b]]
                b = root[b]
            root[min(a, b)] = max(a, b)
    label, count = np.empty(size, np.int64), 0
    for k in range(size - 1, -1, -1):
        if root[k] == k:
            label[k] = count
            count += 1
        else:
            label[k] = label[root[k]]
    return label, count
