"""From a Grid to its Network."""

import dataclasses
from collections.abc import Iterable, Mapping

import numpy as np

from solver.arrays import Flags, Reals, sum_by
from solver.grid.breakers import softened
from solver.grid.controls import dc_line_controls, generator_controls, local_controls, with_curves
from solver.grid.demand import nodal_demand, with_percentages_shared
from solver.grid.edit import with_positions
from solver.grid.grid import Grid, refuse_rows
from solver.grid.islands import Islands, connected_ends, find_islands
from solver.grid.links import lone_converters, with_links_blocked
from solver.grid.movable import Movable, Sliding, charging_admittance, devices_in_use, movable_of
from solver.grid.network import TOLERANCE, Network
from solver.grid.ties import with_ties_laid
from solver.grid.topology import Topology, topology_of

RELATIVE_TOLERANCE = 1e-4  # of the smallest rating, and of all demand
FINEST_TOLERANCE = 1e-10
ROOM, ROOM_PU = 1e-3, 1e-4  # that a plan leaves: as a share of a rating, and in voltage


def build_network(grid: Grid) -> Network:
    grid = with_ties_laid(grid)
    topology = topology_of(grid)
    grid = with_percentages_shared(grid, topology)
    connected = connected_ends(grid)
    grid = with_links_blocked(grid, lone := lone_converters(grid, topology, connected))
    branches, lines = grid.branches, grid.dc_lines
    islands = find_islands(grid, topology, connected[:, 0] & connected[:, 1], lone)
    if not islands.energised.all():
        connected &= islands.energised[topology.ends]
    through, linked = connected[:, 0] & connected[:, 1], islands.running_dc_lines

    _require_set_points(grid)
    load, current_load, shunt = nodal_demand(grid, topology, islands)
    controls = generator_controls(grid, topology, islands.running_generators)
    controls, capability = with_curves(grid, controls, islands.running_generators)
    if len(linked):
        controls = controls.joined(dc_line_controls(grid, topology, linked))
        np.add.at(load, topology.node_of_bus[lines.bus[linked, 1]], lines.loss_mw[linked] / grid.base_mva)

    y_self, y_mutual = softened(branches, topology.ends, through)
    max_s, max_i = branches.max_s_mva * (1 / grid.base_mva), branches.max_i_pu
    angle_limits = branches.angle_degree * (np.pi / 180)
    if not through.all():
        broken = np.flatnonzero(~through)
        y_self, y_mutual, max_i = y_self.copy(), y_mutual.copy(), max_i.copy()
        y_self[broken] = charging_admittance(y_self[broken], y_mutual[broken], connected[broken])
        y_mutual[broken], angle_limits[broken] = 0, (-np.inf, np.inf)
        max_s[~connected] = max_i[~connected] = np.inf

    vm_min, vm_max = _voltage_limits(grid, topology, islands)
    forced = np.abs(load + current_load).sum() + np.abs(np.clip(0, controls.lower, controls.upper)).sum()
    smallest = min(
        max_s.min(initial=np.inf), max_i[: len(max_i) - branches.tie.sum()].min(initial=np.inf), forced or np.inf
    )
    network = Network(
        grid=grid,
        topology=topology,
        **islands._asdict(),
        load=load,
        current_load=current_load,
        shunt=shunt,
        vm_min=vm_min,
        vm_max=vm_max,
        connected=connected,
        y_self=y_self,
        y_mutual=y_mutual,
        max_s=max_s,
        max_i=max_i,
        angle_limits=angle_limits,
        controls=controls,
        tolerance=max(min(RELATIVE_TOLERANCE * float(smallest), TOLERANCE), FINEST_TOLERANCE),
        capability=capability,
        movable=_movable(grid, topology, connected, islands.energised),
    )
    if grid.rules.voltage_gives_way:
        network = _with_reactive_limits_enforced(network, islands)
    if grid.buses.internal.any():
        _bound_star_points(network)
    return _with_room(network) if grid.freedom.room else network


def _require_set_points(grid: Grid) -> None:
    loads = grid.loads
    if (unset := np.isnan(loads.p_mw + loads.q_mvar)).any():
        message = f"the file gives {unset.sum():,} loads no power; send a scenario that sets p_mw and q_mvar of each"
        refuse_rows(unset, loads.labels, "p_mw", message)


def positioned(network: Network, positions: Mapping[str, float], held: Iterable[str] | None = None) -> Network:
    """With these devices moved. Those that are `held`, or else all, can then move no more."""
    if network.movable is None:
        return network
    if not positions and held is None:
        return dataclasses.replace(network, movable=None)
    grid = with_positions(network.grid, positions)
    free = (
        frozenset() if held is None else frozenset(each.element["id"] for each in network.movable.devices) - set(held)
    )
    return build_network(dataclasses.replace(grid, freedom=grid.freedom._replace(movable=free, automatic=frozenset())))


def loosened(network: Network) -> Network:
    """For a search: each movable device is one more control, which injects nothing."""
    if network.movable is None:
        return network
    sliding = Sliding.of(network.movable, len(network.controls.node))
    none = np.zeros(len(sliding.knots))
    more = local_controls(none.astype(np.int64), none + 0j, none, sliding.knots[:, -1])
    return dataclasses.replace(network, controls=network.controls.joined(more), movable=None, sliding=sliding)


def _movable(grid: Grid, topology: Topology, connected: Flags, energised: Flags) -> Movable | None:
    if not grid.devices or (grid.freedom.movable in ("none", frozenset()) and not grid.freedom.automatic):
        return None
    in_use = devices_in_use(grid, connected, energised[topology.node_of_bus])
    if not (devices := list(filter(grid.freedom.allows, in_use))):
        return None
    return movable_of(grid, devices, topology.node_of_bus, connected)


def _with_room(network: Network) -> Network:
    controls, band = network.controls, network.vm_max - network.vm_min
    voltage, span = (
        ROOM_PU * (band > 4 * ROOM_PU),
        np.minimum(controls.upper - controls.lower, np.abs(network.load).sum()),
    )
    output = 0.1 * ROOM * span.clip(0)
    return dataclasses.replace(
        network,
        vm_min=network.vm_min + voltage,
        vm_max=network.vm_max - voltage,
        max_s=network.max_s * (1 - ROOM),
        max_i=network.max_i * (1 - ROOM),
        controls=controls._replace(lower=controls.lower + output, upper=controls.upper - output),
    )


def _voltage_limits(
    grid: Grid, topology: Topology, islands: Islands, released: Flags | None = None
) -> tuple[Reals, Reals]:
    """The tightest of all that a node's buses and voltage holders ask for. They may cross."""
    node, gens, lines, running = topology.node_of_bus, grid.generators, grid.dc_lines, islands.running_generators
    low, high = np.zeros(topology.size), np.full(topology.size, np.inf)
    np.maximum.at(low, node, grid.buses.min_vm_pu)
    np.minimum.at(high, node, grid.buses.max_vm_pu)
    np.maximum.at(low, node[gens.bus[running]], gens.min_vm_pu[running])
    np.minimum.at(high, node[gens.bus[running]], gens.max_vm_pu[running])
    for table, active in ((gens, running), (lines, islands.running_dc_lines[:, None])):
        holds = active & ~np.isnan(table.held_vm_pu)
        if released is not None:
            holds &= ~released[node[table.bus]]
        if holds.any():
            np.maximum.at(low, node[table.bus[holds]], table.held_vm_pu[holds])
            np.minimum.at(high, node[table.bus[holds]], table.held_vm_pu[holds])
    low[~islands.energised] = high[~islands.energised] = 1
    return low, high


def _with_reactive_limits_enforced(network: Network, islands: Islands) -> Network:
    """A saturated node's voltage is free on the side to which it gave way, and its holders stay at their limit."""
    from solver.grid.reactive import saturated_nodes  # SciPy's sparse solvers take long to import

    gens, lines, controls = network.grid.generators, network.grid.dc_lines, network.controls
    held = np.concatenate(
        [np.full(len(gens.bus), np.nan), gens.held_vm_pu, np.full(len(lines.bus), np.nan), *lines.held_vm_pu.T]
    )
    holds = ~np.isnan(held) & network.running_controls
    if not np.isfinite([controls.lower[holds], controls.upper[holds]]).any():
        return network
    side, vm = saturated_nodes(network)
    vm_min, vm_max = _voltage_limits(network.grid, network.topology, islands, released=side != 0)
    at_most, at_least = holds & (side[controls.node] > 0), holds & (side[controls.node] < 0)
    sagging, swelling = at_most & (vm[controls.node] < held), at_least & (vm[controls.node] > held)
    np.minimum.at(vm_max, controls.node[sagging], held[sagging])
    np.maximum.at(vm_min, controls.node[swelling], held[swelling])
    pinned = controls._replace(
        lower=np.where(at_most, controls.upper, controls.lower),
        upper=np.where(at_least, controls.lower, controls.upper),
    )
    return dataclasses.replace(network, vm_min=vm_min, vm_max=vm_max, controls=pinned)


def _bound_star_points(network: Network) -> None:
    """Give each star point a ceiling that Kirchhoff's law already implies, for proofs to lean on.

    With no injection, |V| ≤ Σ |y_mutual| Vmax_far / |Σ y_self|. The ceiling is a tenth above
    that, so it excludes no regime. With movable taps it is three times that.
    """
    grid, ends, vm_max = network.grid, network.ends, network.vm_max
    star = np.zeros(network.size, bool)
    star[network.topology.node_of_bus[grid.buses.internal]] = True
    star &= np.isinf(vm_max)
    at = star[ends] & network.connected
    own = sum_by(ends[at], network.y_self[at], network.size) + network.shunt
    with np.errstate(divide="ignore", invalid="ignore"):
        fed = np.bincount(ends[at], np.abs(network.y_mutual[at]) * vm_max[ends[:, ::-1][at]], network.size)
        ceiling = (1.1 if network.movable is None else 3) * fed / np.abs(own)
    star &= ceiling > 0
    vm_max[star] = ceiling[star]
