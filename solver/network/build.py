"""From a Grid to its Network."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from solver.arrays import Flags, Reals, marked, sum_by
from solver.grid.edit import with_positions
from solver.grid.grid import Grid, refuse_rows
from solver.network.breakers import softened
from solver.network.controls import local_controls, own_controls
from solver.network.demand import link_losses_added, nodal_demand, with_percentages_shared
from solver.network.interfaces import InterfaceLimits
from solver.network.islands import Islands, connected_ends, find_islands
from solver.network.kept import with_outputs_kept
from solver.network.links import lone_converters, with_links_blocked
from solver.network.movable import Movable, charging_admittance, devices_in_use, movable_of
from solver.network.network import TOLERANCE, Network, Saturation
from solver.network.permits import may_move
from solver.network.sliding import Sliding
from solver.network.ties import with_ties_laid
from solver.network.topology import Topology, topology_of

RELATIVE_TOLERANCE = 1e-4  # of the smallest rating, and of all demand
FINEST_TOLERANCE = 1e-10  # what double precision leaves of a flow through a stiff branch
ROOM, ROOM_PU = 1e-3, 1e-4  # that a plan leaves: as a share of a rating, and in voltage
OUTPUT_ROOM = 1e-4  # and as a share of a range of output
STAR_ABOVE, MOVABLE_STAR_ABOVE = 1.1, 3  # times what is implied: a ceiling must exclude no regime, at any tap


def assembled(grid: Grid, saturate: Callable[[Network], Saturation] | None = None) -> Network:
    """Without `saturate`, every source holds its voltage whatever its reactive limits. See `solver.model`."""
    grid = with_ties_laid(grid)
    topology = topology_of(grid)
    grid = with_percentages_shared(grid, topology)
    connected = connected_ends(grid)
    grid = with_links_blocked(grid, lone := lone_converters(grid, topology, connected))
    branches = grid.branches
    islands = find_islands(grid, topology, connected[:, 0] & connected[:, 1], lone)
    if not islands.energised.all():
        connected &= islands.energised[topology.ends]
    through = connected[:, 0] & connected[:, 1]

    _require_set_points(grid)
    load, current_load, shunt = nodal_demand(grid, topology, islands)
    controls, capability = own_controls(grid, topology, islands)
    load = link_losses_added(grid, topology, islands.running_dc_lines, load)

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
    real_max_i = max_i[: len(max_i) - branches.tie.sum()]
    smallest = min(max_s.min(initial=np.inf), real_max_i.min(initial=np.inf), forced or np.inf)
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
        interfaces=InterfaceLimits.of(grid),
        movable=_movable(grid, topology, connected, islands.energised),
    )
    network = with_outputs_kept(network)
    if saturate:
        holds = ~np.isnan(_held_voltages(network))
        if np.isfinite([controls.lower[holds], controls.upper[holds]]).any():  # else no source can saturate
            network = _with_sources_saturated(network, islands, saturate(network))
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
    free = frozenset(() if held is None else {each.element["id"] for each in network.movable.devices} - set(held))
    grid = dataclasses.replace(grid, freedom=grid.freedom._replace(movable=free, automatic=frozenset()))
    return assembled(grid, network.saturation and network.saturation.find)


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
    if not (devices := [each for each in in_use if may_move(grid, each)]):
        return None
    return movable_of(grid, devices, topology.node_of_bus, connected)


def _with_room(network: Network) -> Network:
    controls, band = network.controls, network.vm_max - network.vm_min
    voltage = ROOM_PU * (band > 4 * ROOM_PU)
    span = np.minimum(controls.upper - controls.lower, np.abs(network.load).sum())
    output = OUTPUT_ROOM * span.clip(0)
    controls = controls._replace(lower=controls.lower + output, upper=controls.upper - output)
    vm_min, vm_max = network.vm_min + voltage, network.vm_max - voltage
    max_s, max_i = network.max_s * (1 - ROOM), network.max_i * (1 - ROOM)
    network = dataclasses.replace(network, vm_min=vm_min, vm_max=vm_max, max_s=max_s, max_i=max_i, controls=controls)
    if (interfaces := network.interfaces) is None:
        return network
    lower, upper = interfaces.lower, interfaces.upper
    flow = ROOM * np.minimum(np.minimum(np.abs(lower), np.abs(upper)), np.minimum(upper - lower, network.forced_power))
    return dataclasses.replace(network, interfaces=interfaces._replace(lower=lower + flow, upper=upper - flow))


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


def _held_voltages(network: Network) -> Reals:
    """By control; NaN where it holds none."""
    gens = network.grid.generators
    held = network.layout.vector(gens.p_mw * np.nan, gens.held_vm_pu, np.nan, network.grid.dc_lines.held_vm_pu)
    return np.where(network.running_controls, held, np.nan)


def _with_sources_saturated(network: Network, islands: Islands, saturation: Saturation) -> Network:
    """A saturated node's voltage is free on the side to which it gave way, and its holders stay at their limit."""
    controls, held = network.controls, _held_voltages(network)
    side = np.where(np.isnan(held), 0, saturation.side[controls.node])
    vm = saturation.rounds[-1][0][controls.node] if saturation.rounds else held
    vm_min, vm_max = _voltage_limits(network.grid, network.topology, islands, released=saturation.side != 0)
    at_most, at_least = side > 0, side < 0
    sagging, swelling = at_most & (vm <= held + TOLERANCE), at_least & (vm >= held - TOLERANCE)
    np.minimum.at(vm_max, controls.node[sagging], held[sagging])
    np.maximum.at(vm_min, controls.node[swelling], held[swelling])
    lower = np.where(at_most, controls.upper, controls.lower)
    pinned = controls._replace(lower=lower, upper=np.where(at_least, controls.lower, controls.upper))
    return dataclasses.replace(network, vm_min=vm_min, vm_max=vm_max, controls=pinned, saturation=saturation)


def _bound_star_points(network: Network) -> None:
    """Give each star point a ceiling that Kirchhoff's law already implies, for proofs to lean on.

    With no injection, |V| ≤ Σ |y_mutual| Vmax_far / |Σ y_self|.
    """
    grid, ends, vm_max = network.grid, network.ends, network.vm_max
    star = marked(network.topology.node_of_bus[grid.buses.internal], network.size) & np.isinf(vm_max)
    at = star[ends] & network.connected
    own = sum_by(ends[at], network.y_self[at], network.size) + network.shunt
    with np.errstate(divide="ignore", invalid="ignore"):
        fed = np.bincount(ends[at], np.abs(network.y_mutual[at]) * vm_max[ends[:, ::-1][at]], network.size)
        ceiling = (STAR_ABOVE if network.movable is None else MOVABLE_STAR_ABOVE) * fed / np.abs(own)
    star &= ceiling > 0
    vm_max[star] = ceiling[star]
