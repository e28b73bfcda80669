"""A grid's energised part as per-unit arrays over nodes: the model that verdicts are about.

Arrays keep a row for every node and branch. What is not energised has zero admittance, zero
demand and no limits, so indices stay valid from one scenario to the next.
"""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals, sum_by
from solver.grid.controls import Controls, dc_line_controls, generator_controls
from solver.grid.elements import Generators, Loads
from solver.grid.grid import Grid
from solver.grid.topology import Topology, components, topology_of


@dataclass(frozen=True)
class Network:
    grid: Grid
    topology: Topology
    energised: Flags
    anchored: Flags  # by island: it stays energised whatever is shed
    island: Indices  # nodes joined by AC branches or DC lines
    synchronous_area: Indices  # nodes joined by AC branches
    load: Complexes  # a node draws load + current_load |V| + conj(shunt) |V|²
    current_load: Complexes
    shunt: Complexes
    vm_min: Reals
    vm_max: Reals
    connected: Flags  # by branch end
    y_self: Complexes
    y_mutual: Complexes
    max_s: Reals
    max_i: Reals
    angle_limits: Reals
    controls: Controls
    running_generators: Flags
    running_dc_lines: Flags
    served_loads: Flags

    @property
    def size(self) -> int:
        return len(self.energised)

    @property
    def ends(self) -> Indices:
        return self.topology.ends

    @property
    def load_nodes(self) -> Indices:
        return self.topology.node_of_bus[self.grid.loads.bus]

    @property
    def sheddable_loads(self) -> Flags:
        return self.served_loads & self.grid.loads.consumer & (self.grid.loads.p_mw > 0)

    @property
    def convex_angle_windows(self) -> Flags:
        """Only a window of at most 180° is an intersection of two half-planes."""
        return self.angle_limits[:, 1] - self.angle_limits[:, 0] <= np.pi


def build_network(grid: Grid) -> Network:
    topology = topology_of(grid)
    node, size, bus_on = topology.node_of_bus, topology.size, grid.buses.in_service
    branches, lines, gens = grid.branches, grid.dc_lines, grid.generators

    connected = _connected_ends(grid)
    through = connected[:, 0] & connected[:, 1]
    area, _ = components(size, topology.ends, through)
    linked = lines.in_service & bus_on[lines.bus[:, 0]] & bus_on[lines.bus[:, 1]]
    island = components(size, area[node[lines.bus]], linked)[0][area] if len(linked) else area
    alive, anchored = _live_islands(grid, island[node], size)
    energised = alive[island]
    live_bus = energised[node]
    if not energised.all():
        connected &= energised[topology.ends]
        through = connected[:, 0] & connected[:, 1]

    running = gens.in_service & live_bus[gens.bus]
    linked &= live_bus[lines.bus[:, 0]]
    served = grid.loads.in_service & live_bus[grid.loads.bus]
    load, current_load, shunt = _demand(grid, topology, served, live_bus)
    controls = generator_controls(grid, topology, running)
    if len(linked):
        controls = controls.joined(dc_line_controls(grid, topology, linked))
        np.add.at(load, node[lines.bus[linked, 1]], lines.loss_mw[linked] / grid.base_mva)

    y_self, y_mutual = branches.y_self, branches.y_mutual
    max_s, max_i = branches.max_s_mva * (1 / grid.base_mva), branches.max_i_pu
    angle_limits = branches.angle_degree * (np.pi / 180)
    if not through.all():
        broken = np.flatnonzero(~through)
        y_self, y_mutual, max_i = y_self.copy(), y_mutual.copy(), max_i.copy()
        y_self[broken] = _charging_admittance(y_self[broken], y_mutual[broken], connected[broken])
        y_mutual[broken], angle_limits[broken] = 0, (-np.inf, np.inf)
        max_s[~connected] = max_i[~connected] = np.inf

    vm_min, vm_max = _voltage_limits(grid, topology, running, linked)
    vm_min[~energised] = vm_max[~energised] = 1
    network = Network(
        grid, topology, energised, anchored, island, area, load, current_load, shunt, vm_min, vm_max,
        connected, y_self, y_mutual, max_s, max_i, angle_limits, controls, running, linked, served,
    )  # fmt: skip
    if grid.buses.internal.any():
        _bound_star_points(network)
    return network


def _connected_ends(grid: Grid) -> Flags:
    branches, switches = grid.branches, grid.switches
    connected = np.repeat(branches.in_service, 2).reshape(-1, 2)
    if not grid.buses.in_service.all():
        bus_on = grid.buses.in_service[branches.bus]
        connected &= bus_on & (branches.outlives_bus | (bus_on[:, 0] & bus_on[:, 1]))[:, None]
    connected.ravel()[switches.branch_end[~switches.closed & (switches.branch_end >= 0)]] = False
    return connected


def _live_islands(grid: Grid, island_of_bus: Indices, size: int) -> tuple[Flags, Flags]:
    """The islands that hold a positive load or a reference bus, and those that do without their consumers."""
    buses, loads, gens = grid.buses, grid.loads, grid.generators
    drawing = loads.in_service & (loads.p_mw > 0)
    counts = buses.reference.copy()
    counts[loads.bus[drawing & ~loads.consumer]] = True
    must_draw = (gens.sign < 0) & (gens.min_p_mw > 0)
    counts[gens.bus[gens.in_service & (gens.reference | must_draw)]] = True
    anchored = np.zeros(size, bool)
    anchored[island_of_bus[counts & buses.in_service]] = True
    alive = anchored.copy()
    alive[island_of_bus[loads.bus[drawing & buses.in_service[loads.bus]]]] = True
    return alive, anchored


def split_demand(grid: Grid) -> tuple[Complexes, Complexes, Complexes]:
    """Each load's constant-power, constant-current and constant-impedance parts, per unit."""
    return _split(grid.loads, grid.loads.p_mw / grid.base_mva, grid.loads.q_mvar / grid.base_mva)


def _split(table: Loads | Generators, p: Reals, q: Reals) -> tuple[Complexes, Complexes, Complexes]:
    current, impedance = (p * s.real + 1j * q * s.imag for s in (table.current_share, table.impedance_share))
    return p + 1j * q - current - impedance, current, impedance


def _demand(grid: Grid, topology: Topology, served: Flags, live_bus: Flags) -> tuple[Complexes, Complexes, Complexes]:
    node, size, shunts, loads, gens = topology.node_of_bus, topology.size, grid.shunts, grid.loads, grid.generators
    at = node[loads.bus]
    shunt = sum_by(node[shunts.bus], shunts.y * (shunts.in_service & live_bus[shunts.bus]), size)
    if not any(share.any() for table in (loads, gens) for share in (table.current_share, table.impedance_share)):
        return (
            sum_by(at, (loads.p_mw + 1j * loads.q_mvar) * (served / grid.base_mva), size),
            np.zeros_like(shunt),
            shunt,
        )
    load, current, impedance = (sum_by(at, part * served, size) for part in split_demand(grid))
    # A fixed injection is a control at its nominal value. What it varies by with the voltage is a demand.
    fixed = (
        gens.in_service & live_bus[gens.bus] & (gens.min_p_mw == gens.max_p_mw) & (gens.min_q_mvar == gens.max_q_mvar)
    )
    drawn = (np.where(fixed, -gens.sign * value, 0) / grid.base_mva for value in (gens.min_p_mw, gens.min_q_mvar))
    _, by_current, by_impedance = (sum_by(node[gens.bus], part, size) for part in _split(gens, *drawn))
    return load - by_current - by_impedance, current + by_current, shunt + (impedance + by_impedance).conj()


def _charging_admittance(y_self: Complexes, y_mutual: Complexes, connected: Flags) -> Complexes:
    """A branch open at one end is a shunt at the other: eliminate the open end, where I = 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        reduced = y_self - y_mutual * y_mutual[:, ::-1] / y_self[:, ::-1]
    return np.where(connected, reduced, 0)


def _voltage_limits(grid: Grid, topology: Topology, running: Flags, linked: Flags) -> tuple[Reals, Reals]:
    """The tightest of all that a node's buses and voltage holders ask for. They may cross."""
    node, gens, lines = topology.node_of_bus, grid.generators, grid.dc_lines
    low, high = np.zeros(topology.size), np.full(topology.size, np.inf)
    np.maximum.at(low, node, grid.buses.min_vm_pu)
    np.minimum.at(high, node, grid.buses.max_vm_pu)
    np.maximum.at(low, node[gens.bus[running]], gens.min_vm_pu[running])
    np.minimum.at(high, node[gens.bus[running]], gens.max_vm_pu[running])
    for table, active in ((gens, running), (lines, linked[:, None])):
        holds = active & ~np.isnan(table.held_vm_pu)
        if holds.any():
            np.maximum.at(low, node[table.bus[holds]], table.held_vm_pu[holds])
            np.minimum.at(high, node[table.bus[holds]], table.held_vm_pu[holds])
    return low, high


def _bound_star_points(network: Network) -> None:
    """Give each star point a ceiling that Kirchhoff's law already implies, for proofs to lean on.

    With no injection, |V| ≤ Σ |y_mutual| Vmax_far / |Σ y_self|. The ceiling is a tenth above
    that, so it excludes no regime.
    """
    grid, ends, vm_max = network.grid, network.ends, network.vm_max
    star = np.zeros(network.size, bool)
    star[network.topology.node_of_bus[grid.buses.internal]] = True
    star &= np.isinf(vm_max)
    at = star[ends] & network.connected
    own = sum_by(ends[at], network.y_self[at], network.size) + network.shunt
    with np.errstate(divide="ignore", invalid="ignore"):
        fed = np.bincount(ends[at], np.abs(network.y_mutual[at]) * vm_max[ends[:, ::-1][at]], network.size)
        ceiling = 1.1 * fed / np.abs(own)
    star &= ceiling > 0
    vm_max[star] = ceiling[star]
