"""What the nodes draw, as parts that are constant and that vary with the voltage."""

import dataclasses
from typing import Any

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals, sum_by
from solver.grid.elements import Generators, Loads
from solver.grid.grid import Grid, flexible_loads
from solver.kernels import exact_kernel
from solver.network.islands import Islands
from solver.network.topology import Topology


def split_demand(grid: Grid) -> tuple[Complexes, Complexes, Complexes]:
    """Each load's constant-power, constant-current and constant-impedance parts, per unit."""
    return _split(grid.loads, grid.loads.p_mw / grid.base_mva, grid.loads.q_mvar / grid.base_mva)


def _split(table: Loads | Generators, p: Reals, q: Reals) -> tuple[Complexes, Complexes, Complexes]:
    current, impedance = (p * s.real + 1j * q * s.imag for s in (table.current_share, table.impedance_share))
    return p + 1j * q - current - impedance, current, impedance


def nodal_demand(grid: Grid, topology: Topology, islands: Islands) -> tuple[Complexes, Complexes, Complexes]:
    """A node draws the first, the second times |V|, and the conjugate of the third times |V|²."""
    node, size, shunts, loads, gens = topology.node_of_bus, topology.size, grid.shunts, grid.loads, grid.generators
    at, served = node[loads.bus], islands.served_loads
    shunt = sum_by(node[shunts.bus], shunts.y * (shunts.in_service & islands.energised[node[shunts.bus]]), size)
    if grid.rules.percentages is None and not (loads.current_share.any() or loads.impedance_share.any()):
        return constant_demand(grid, topology, served), 0 * shunt, shunt
    load, current, impedance = (sum_by(at, part * served, size) for part in split_demand(grid))
    # A fixed injection is a control at its nominal value. What it varies by with the voltage is a demand.
    fixed = islands.running_generators & (gens.min_p_mw == gens.max_p_mw) & (gens.min_q_mvar == gens.max_q_mvar)
    drawn = (np.where(fixed, -gens.sign * value, 0) / grid.base_mva for value in (gens.min_p_mw, gens.min_q_mvar))
    _, by_current, by_impedance = (sum_by(node[gens.bus], part, size) for part in _split(gens, *drawn))
    return load - by_current - by_impedance, current + by_current, shunt + (impedance + by_impedance).conj()


def constant_demand(grid: Grid, topology: Topology, served: Flags) -> Complexes:
    """By node, where no load varies with the voltage."""
    loads = grid.loads
    return _by_node(topology.size, topology.node_of_bus, loads.bus, loads.p_mw, loads.q_mvar, served / grid.base_mva)


@exact_kernel
def _by_node(size: int, node_of_bus: Indices, bus: Indices, p: Reals, q: Reals, scale: Reals) -> Complexes:
    total = np.zeros(size, np.complex128)
    for row in range(len(bus)):
        total[node_of_bus[bus[row]]] += complex(p[row] * scale[row], q[row] * scale[row])
    return total


def link_losses_added(grid: Grid, topology: Topology, running: Flags, load: Complexes) -> Complexes:
    """A DC line's fixed losses are a load at its to end."""
    if not len(running):
        return load
    lines = grid.dc_lines
    return load + sum_by(topology.node_of_bus[lines.bus[running, 1]], lines.loss_mw[running] / grid.base_mva, len(load))


def with_percentages_shared(grid: Grid, topology: Topology) -> Grid:
    """Give each load and fixed injection the ZIP shares of its busbar, as the scenario has it."""
    if grid.rules.percentages is None:
        return grid
    by_bus = busbar_percentages(grid, topology.node_of_bus)

    def shared(table: Loads | Generators, applies: Flags | bool) -> Any:
        current, impedance = by_bus[:, table.bus] * applies
        return dataclasses.replace(table, current_share=current, impedance_share=impedance)

    fixed = ~grid.generators.forms_grid & grid.generators.held_p & grid.generators.held_q
    return dataclasses.replace(grid, loads=shared(grid.loads, True), generators=shared(grid.generators, fixed))


def busbar_percentages(grid: Grid, node_of_bus: Indices) -> Complexes:
    """The constant-current and constant-impedance shares by bus, as runpp takes them.

    It takes the plain mean over the loads in service at a bus. Of buses that are fused, the last that it visits stands.
    """
    percentages, buses = grid.rules.percentages, len(node_of_bus)
    by_node = np.zeros((2, buses), np.complex128)
    if percentages is not None:
        in_service = np.concatenate([grid.loads.in_service, grid.generators.in_service])[percentages.row]
        live = in_service & grid.buses.in_service[percentages.bus]
        at, count = percentages.bus[live], np.bincount(percentages.bus[live], minlength=buses)
        total = np.array([sum_by(at, own[live], buses) for own in percentages.shares])
        visited = percentages.visiting_order[count[percentages.visiting_order] > 0]
        by_node[:, node_of_bus[visited]] = total[:, visited] / count[visited]
    return by_node[:, node_of_bus]


def load_mw(grid: Grid) -> float:
    loads, gens = grid.loads, grid.generators
    flexible_mw = sum(gens.p_mw[row] for row in flexible_loads(grid) if gens.in_service[row] and gens.p_mw[row] > 0)
    served = loads.in_service & grid.buses.in_service[loads.bus]
    if grid.format in ("psse", "cgmes", "xiidm"):  # what crosses a border, or is fed in beside a load, is no load
        served = served & loads.consumer
    return float(np.nansum(loads.p_mw[served]) + flexible_mw)
