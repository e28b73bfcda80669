"""Demand that no source of active power reaches."""

import numpy as np

from solver.arrays import Flags, Reals
from solver.network.network import Network


def cut_off_nodes(network: Network) -> Flags:
    """Those of an island with no source of active power. One whose limits are merely 0 is still a source."""
    controls, gens, grid = network.controls, network.grid.generators, network.grid
    gain = controls.gain.real + controls.far_gain
    supplies = (np.where(gain > 0, controls.upper, -controls.lower) > 0) & (gain != 0) & (controls.far_gain == 0)
    condenser = (gens.min_q_mvar < gens.max_q_mvar) & ~(np.abs(gens.p_mw) > 0)
    idle = (gens.max_p_mw == 0) & (gens.min_p_mw == 0) & ~condenser
    meant_to_supply = gens.reference | grid.buses.reference[gens.bus] | idle
    fed = np.zeros(network.size, bool)
    fed[network.island[controls.node[supplies]]] = True
    fed[network.island[network.generator_nodes[network.running_generators & gens.forms_grid & meant_to_supply]]] = True
    fed[network.island[network.load_nodes[network.served_loads & (grid.loads.p_mw < 0)]]] = True
    return network.energised & ~fed[network.island]


def cut_off_loads(network: Network) -> Flags:
    return network.served_loads & (network.grid.loads.p_mw > 0) & cut_off_nodes(network)[network.load_nodes]


def cut_off_demand_mw(network: Network, among: Flags | bool = True) -> dict[str, Reals]:
    """By table and row: what must be drawn at those of these nodes that are cut off."""
    nodes = cut_off_nodes(network) & among
    of_loads = network.grid.loads.p_mw.clip(0) * (network.served_loads & nodes[network.load_nodes])
    return {"loads": of_loads, "generators": least_draw_mw(network) * nodes[network.generator_nodes]}


def least_draw_mw(network: Network) -> Reals:
    """By generator: what charging storage, a pump or a controllable load must take."""
    gens = network.grid.generators
    return np.where(gens.sign > 0, -gens.max_p_mw, gens.min_p_mw).clip(0) * network.running_generators
