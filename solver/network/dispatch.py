"""A network's present set-points, as a power flow takes them."""

import numpy as np

from solver.arrays import Flags, marked
from solver.network.network import Dispatch, Network


def dispatch_of(network: Network) -> Dispatch:
    grid, layout, controls = network.grid, network.layout, network.controls
    gens, lines, running, area = grid.generators, grid.dc_lines, network.running_controls, network.synchronous_area
    wanted = layout.vector(gens.p_mw, gens.q_mvar, lines.p_mw, np.nan) / grid.base_mva
    output = np.where(np.isnan(wanted), np.clip(0, controls.lower, controls.upper), wanted) * running
    voltage = layout.vector(np.full(len(gens.bus), np.nan), gens.vm_pu, np.nan, lines.vm_pu)
    holds, references = running & ~np.isnan(voltage), references_of(network)
    holds[layout.q] |= references
    at = network.generator_nodes[references]
    slack, has_slack = marked(at, network.size), marked(area[at], network.size)
    min_q, max_q = gens.min_q_mvar.copy(), gens.max_q_mvar.copy()
    if grid.curves is not None:
        rows = grid.curves.rows
        low, high, _, _ = grid.curves.widened_to(min_q[rows], max_q[rows]).at(output[layout.p][rows] * grid.base_mva)
        min_q[rows], max_q[rows] = np.maximum(min_q[rows], low), np.minimum(max_q[rows], high)
    least = layout.vector(gens.min_p_mw, min_q, lines.min_p_mw, lines.min_q_mvar) / grid.base_mva
    most = layout.vector(gens.max_p_mw, max_q, lines.max_p_mw, lines.max_q_mvar) / grid.base_mva
    return Dispatch(output, voltage, holds, least, most, references, slack, has_slack[area] & network.energised)


def references_of(network: Network) -> Flags:
    """The generators that take the imbalance. Outside pandapower: the first of a bus, and of an area that has none."""
    grid, gens, running = network.grid, network.grid.generators, network.running_generators
    node = network.generator_nodes
    reference_node = marked(network.topology.node_of_bus[grid.buses.reference], network.size)
    stated = running & (gens.reference | reference_node[node] & gens.forms_grid)
    if grid.rules.needs_forming_source:
        return stated
    listed, references = np.flatnonzero(stated), np.zeros(len(node), bool)
    regulating = running & np.isnan(gens.q_per_p) & ~np.isnan(gens.vm_pu)
    candidates = np.concatenate([listed, np.flatnonzero(regulating), np.flatnonzero(running & gens.forms_grid)])
    references[candidates[np.unique(network.synchronous_area[node[candidates]], return_index=True)[1]]] = True
    references[listed[np.unique(node[listed], return_index=True)[1]]] = True
    return references
