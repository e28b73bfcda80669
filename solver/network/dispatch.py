"""A network's present set-points, as a power flow takes them."""

import numpy as np

from solver.arrays import Flags, Indices, Reals, marked
from solver.grid.curves import Curves
from solver.network.network import Compensators, Dispatch, Network, Shares

# Where the owner's tool shares the imbalance, it is Open Load Flow, and these are its thresholds.
LEAST_RANGE_MVAR = 1.0  # a unit with a narrower range does not regulate
PLAUSIBLE_VM_PU, CHECKED_FROM_KV = (0.8, 1.2), 20.0  # nor does one with another set-point, on a bus above this voltage
NO_OUTPUT_MW, LARGEST_MW = 0.01, 1e4  # a unit takes no share at less, or with a greater maximum


def dispatch_of(network: Network) -> Dispatch:
    grid, layout, controls = network.grid, network.layout, network.controls
    gens, lines, running, area = grid.generators, grid.dc_lines, network.running_controls, network.synchronous_area
    references, regulated_bus = references_of(network), gens.controlled_bus
    if grid.rules.shares_imbalance:
        references = _first_of_each(references, area[network.generator_nodes])
    at = network.generator_nodes[references]
    slack, supplied = marked(at, network.size), marked(area[at], network.size)[area] & network.energised

    voltage = layout.vector(np.full(len(gens.bus), np.nan), gens.vm_pu, np.nan, lines.vm_pu)
    buses = layout.vector(gens.bus, regulated_bus, lines.bus[:, 0], lines.bus)
    regulated, regulates = network.topology.node_of_bus[buses], running & ~np.isnan(voltage)
    holds = regulates & (area[regulated] == area[controls.node])
    if grid.rules.shares_imbalance:
        ranges = layout.vector(gens.p_mw, gens.max_q_mvar - gens.min_q_mvar, 0, lines.max_q_mvar - lines.min_q_mvar)
        holds &= (ranges >= LEAST_RANGE_MVAR) & _is_plausible(voltage, grid.buses.base_kv[buses])
    regulated = np.where(holds, regulated, controls.node)
    has_holder = marked(area[controls.node[holds]], network.size)[area[network.generator_nodes]]
    holds[layout.q] |= references & ~(has_holder & grid.rules.shares_imbalance)

    wanted = layout.vector(gens.p_mw, gens.q_mvar, lines.p_mw, np.nan) / grid.base_mva
    output = np.where(np.isnan(wanted), np.clip(0, controls.lower, controls.upper), wanted) * running
    least, most, curves = _owners_limits(network, output)
    idle_q = layout.vector(0 * gens.p_mw, np.nan_to_num(gens.unregulated_q_mvar), 0, 0) / grid.base_mva
    output = np.where(regulates & np.isnan(wanted), np.clip(idle_q, least, most), output)
    return Dispatch(
        output=output,
        voltage=voltage,
        holds=holds,
        regulated=regulated,
        key=layout.vector(gens.q_key, gens.q_key, np.nan, np.nan),
        least=least,
        most=most,
        references=references,
        slack=slack,
        supplied=supplied,
        shares=_shares(network, output) if grid.rules.shares_imbalance else None,
        curves=curves,
        compensators=_compensators(network, supplied),
        regains_voltage=grid.rules.regains_voltage,
    )


def references_of(network: Network) -> Flags:
    """The generators that take the imbalance. Outside pandapower: the first of a bus, and of an area that has none."""
    grid, gens, running = network.grid, network.grid.generators, network.running_generators
    node = network.generator_nodes
    reference_node = marked(network.topology.node_of_bus[grid.buses.reference], network.size)
    stated = running & (gens.reference | reference_node[node] & gens.forms_grid)
    if grid.rules.needs_forming_source:
        return stated
    regulating = running & np.isnan(gens.q_per_p) & ~np.isnan(gens.vm_pu)
    candidates = np.concatenate([np.flatnonzero(each) for each in (stated, regulating, running & gens.forms_grid)])
    firsts = candidates[np.unique(network.synchronous_area[node[candidates]], return_index=True)[1]]
    return marked(firsts, len(node)) | _first_of_each(stated, node)


def _first_of_each(among: Flags, group: Indices) -> Flags:
    rows = np.flatnonzero(among)
    return marked(rows[np.unique(group[rows], return_index=True)[1]], len(among))


def _is_plausible(vm_pu: Reals, kv: Reals) -> Flags:
    return (kv <= CHECKED_FROM_KV) | ((vm_pu >= PLAUSIBLE_VM_PU[0]) & (vm_pu <= PLAUSIBLE_VM_PU[1]))


def _owners_limits(network: Network, output: Reals) -> tuple[Reals, Reals, Curves | None]:
    """With each curve at the set-point of P. Also the curves, per unit."""
    grid, layout, gens, lines = network.grid, network.layout, network.grid.generators, network.grid.dc_lines
    min_q, max_q, curves = gens.min_q_mvar.copy(), gens.max_q_mvar.copy(), None
    if grid.curves is not None:
        rows = grid.curves.rows
        whole = grid.curves.widened_to(min_q[rows], max_q[rows])
        sides = np.maximum(whole.low, min_q[rows, None]), np.minimum(whole.high, max_q[rows, None])
        curves = Curves(rows, *(each / grid.base_mva for each in (whole.p, *sides)))
        low, high, _, _ = whole.at(output[layout.p][rows] * grid.base_mva)
        min_q[rows], max_q[rows] = np.maximum(min_q[rows], low), np.minimum(max_q[rows], high)
    least = layout.vector(gens.min_p_mw, min_q, lines.min_p_mw, lines.min_q_mvar) / grid.base_mva
    most = layout.vector(gens.max_p_mw, max_q, lines.max_p_mw, lines.max_q_mvar) / grid.base_mva
    return least, most, curves


def _shares(network: Network, output: Reals) -> Shares:
    """By maximum over droop, among the units that stand within their range. None changes its sign."""
    grid, gens = network.grid, network.grid.generators
    now, size = output[network.layout.p] * grid.base_mva, np.where(np.isinf(gens.max_p_mw), gens.size_mw, gens.max_p_mw)
    least, most = np.fmax(gens.min_target_mw, gens.min_p_mw), np.fmin(gens.max_target_mw, gens.max_p_mw)
    takes = network.running_generators & (gens.droop > 0) & (size > 0) & (size <= LARGEST_MW)
    rows = np.flatnonzero(takes & (np.abs(now) >= NO_OUTPUT_MW) & (least <= now) & (now <= most) & (least < most))
    least, most = np.where(now > 0, least.clip(0), least), np.where(now < 0, most.clip(None, 0), most)
    return Shares(rows, size[rows] / gens.droop[rows], least[rows] / grid.base_mva, most[rows] / grid.base_mva)


def _compensators(network: Network, supplied: Flags) -> Compensators:
    grid, node_of_bus, area = network.grid, network.topology.node_of_bus, network.synchronous_area
    devices, nodes, numbers = [], [], []
    for device in network.movable.devices if network.movable else ():
        if (control := device.voltage_control) is None:
            continue
        node, regulated = node_of_bus[[grid.shunts.bus[device.rows[0]], control.bus]]
        least, most = device.values[[0, -1], 0].imag
        rest = np.clip(control.rest_mvar / grid.base_mva, least, most)
        acts = area[node] == area[regulated] and (most - least) * grid.base_mva >= LEAST_RANGE_MVAR
        if not (acts and _is_plausible(np.array(control.vm_pu), grid.buses.base_kv[control.bus])):
            regulated, least, most = -1, rest, rest
        if supplied[node]:
            devices.append(device)
            nodes.append((node, regulated))
            numbers.append((control.vm_pu, grid.shunts.y[device.rows[0]].imag, rest, least, most, *control.standby))
    columns = np.array(numbers).reshape(-1, 9).T
    return Compensators._make([devices, *np.array(nodes, np.int64).reshape(-1, 2).T, *columns[:5], columns[5:].T])
