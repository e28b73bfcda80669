"""What is connected to what, and which islands are energised."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Indices, marked
from solver.grid.grid import Grid
from solver.network.topology import Topology, components


class Islands(NamedTuple):
    island: Indices  # by node: joined by AC branches or DC lines
    synchronous_area: Indices  # by node: joined by AC branches
    energised: Flags  # by node
    anchored: Flags  # by island: it stays energised whatever is shed
    running_generators: Flags
    running_dc_lines: Flags
    served_loads: Flags


def connected_ends(grid: Grid) -> Flags:
    branches, switches = grid.branches, grid.switches
    connected = np.repeat(branches.in_service, 2).reshape(-1, 2)
    if not grid.buses.in_service.all():
        bus_on = grid.buses.in_service[branches.bus]
        connected &= bus_on & (branches.outlives_bus | (bus_on[:, 0] & bus_on[:, 1]))[:, None]
    opened = switches.branch_end[~switches.closed & (switches.branch_end >= 0)]
    connected.ravel()[opened] = False
    if grid.rules.open_switch_takes_branch_out:
        connected[opened // 2] = False
    return connected


def find_islands(grid: Grid, topology: Topology, through: Flags, lone: Flags) -> Islands:
    """`through` marks the branches that are connected at both ends, and `lone` the converters that block a link."""
    node, size, bus_on = topology.node_of_bus, topology.size, grid.buses.in_service
    gens, loads, lines = grid.generators, grid.loads, grid.dc_lines
    area, _ = components(size, topology.ends, through)
    running, served = gens.in_service & bus_on[gens.bus], loads.in_service & bus_on[loads.bus]
    linked = lines.in_service & bus_on[lines.bus[:, 0]] & bus_on[lines.bus[:, 1]]
    if grid.rules.needs_forming_source:
        # Where nothing forms a voltage, all that would feed in trips, and only the demand is left.
        formed = marked(area[node[gens.bus[running & gens.forms_grid]]], size)[area[node]]
        running &= formed[gens.bus] | gens.must_draw
        served &= formed[loads.bus] | (loads.p_mw > 0)
        linked &= formed[lines.bus[:, 0]] & formed[lines.bus[:, 1]]
    island = components(size, area[node[lines.bus]], linked & ~lone.any(axis=1))[0][area] if len(linked) else area
    wired = topology.ends[through & ~grid.branches.tie, 0] if grid.rules.needs_forming_source else node[:0]
    is_wired = marked(island[wired], size)
    alive, anchored = _live_islands(grid, island[node], is_wired, running, served)
    live_bus = alive[island[node]]
    if len(linked):
        linked = linked & (live_bus[lines.bus] & ~lone).any(axis=1)
    running, served = running & live_bus[gens.bus], served & live_bus[loads.bus]
    return Islands(island, area, alive[island], anchored, running, linked, served)


def _live_islands(
    grid: Grid, island_of_bus: Indices, is_wired: Flags, running: Flags, served: Flags
) -> tuple[Flags, Flags]:
    """An island lives by its demand, or by a fixed injection that a reference must take up.

    In pandapower a reference stands for a grid, which does not trip, so a branch or another generator is enough.
    If no island lives, those with a reference do.
    """
    buses, loads, gens, size = grid.buses, grid.loads, grid.generators, len(is_wired)

    def holding(*at: Indices) -> Flags:
        return marked(island_of_bus[np.concatenate(at)], size)

    referenced = holding(np.flatnonzero(buses.reference & buses.in_service), gens.bus[running & gens.reference])
    drawing, feeding = served & (loads.p_mw > 0), served & (loads.p_mw < 0)
    scheduled = running & ~gens.forms_grid
    if grid.rules.needs_forming_source:
        feeding |= served & (loads.p_mw == 0) & (loads.q_mvar != 0)
        scheduled |= running & gens.held_p
    if scheduled.any():
        scheduled &= (gens.min_p_mw != 0) | (gens.max_p_mw != 0) | (gens.held_q & (gens.min_q_mvar != 0))
    anchored = holding(loads.bus[drawing & ~loads.consumer], gens.bus[running & gens.must_draw])
    anchored |= referenced & holding(loads.bus[feeding], gens.bus[scheduled])
    if grid.rules.needs_forming_source:
        anchored |= referenced & (is_wired | holding(gens.bus[running & ~gens.reference]))
    alive = anchored | holding(loads.bus[drawing])
    if not alive.any():
        return referenced, referenced
    return alive, anchored | (alive & referenced) if alive.sum() == 1 else anchored
