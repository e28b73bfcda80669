"""How many independent loops a grid has, with all references as one node."""

import numpy as np

from solver.arrays import Indices
from solver.grid.grid import Grid
from solver.network.islands import connected_ends
from solver.network.topology import closed_couplers, components


def reference_buses(grid: Grid) -> Indices:
    gens, buses = grid.generators, grid.buses
    stated = np.union1d(np.flatnonzero(buses.reference), gens.bus[gens.reference & gens.in_service])
    return stated[buses.in_service[stated]]


def loop_count(grid: Grid) -> int:
    branches, switches, outside = grid.branches, grid.switches, len(grid.buses.labels)
    through, references = np.logical_and(*connected_ends(grid).T) & ~branches.tie, reference_buses(grid)
    couplers = np.column_stack([switches.bus, switches.other_bus])[closed_couplers(grid)]
    to_outside = np.column_stack([references, np.full(len(references), outside)])
    edges = np.concatenate([branches.bus[through], couplers, to_outside])
    return len(edges) - (outside + 1) + components(outside + 1, edges, np.ones(len(edges), bool))[1]


def most_loops(grid: Grid) -> int:
    """That `radial` allows. Switching need not undo a loop that the scenario itself has closed."""
    return max(loop_count(grid), loop_count(grid.intact or grid))
