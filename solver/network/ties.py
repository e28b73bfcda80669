"""Limits on the angle between two buses, which need no equipment between them.

Each is a tie: a branch too weak to carry anything, with the limit as its window. It is in service while its buses are
in one synchronous area.

Sources that hold their angles against each other, as two external grids do, each have a tie to the first one in their
area. It has the held angle as its window, and the ratio of the two held voltages as its tap, so it carries no current
in any regime. Its current limit of zero says so to a proof.
"""

import dataclasses

import numpy as np

from solver.arrays import Flags
from solver.grid.elements import Branches
from solver.grid.grid import Grid
from solver.network.islands import connected_ends
from solver.network.topology import closed_couplers, components

ADMITTANCE = 2.0**-40  # so small that a search which lets a set-point go sends no power through the tie


def holds_an_angle(branches: Branches) -> Flags:
    """Of all ties, those of sources."""
    return branches.tie & (branches.max_i_pu[:, 0] == 0)


def with_ties_laid(grid: Grid) -> Grid:
    branches, gens, switches = grid.branches, grid.generators, grid.switches
    if not branches.tie.any():
        return grid
    ties, holders = np.flatnonzero(holds_an_angle(branches)), np.flatnonzero(~np.isnan(gens.held_va_degree))
    links = np.concatenate([branches.bus, np.column_stack([switches.bus, switches.other_bus])])
    closed = np.concatenate([connected_ends(grid).all(axis=1) & ~branches.tie, closed_couplers(grid)])
    area_of_bus = components(len(grid.buses.labels), links, closed)[0]
    area, spanned = area_of_bus[gens.bus], np.equal(*area_of_bus[branches.bus].T)
    first, partners = dict[int, int](), holders.copy()
    for place, row in enumerate(holders):
        if gens.in_service[row] and grid.buses.in_service[gens.bus[row]]:
            partners[place] = first.setdefault(area[row], int(row))
    angle = (gens.held_va_degree[holders] - gens.held_va_degree[partners] + 180) % 360 - 180
    tap = gens.held_vm_pu[holders] / gens.held_vm_pu[partners] * np.exp(1j * np.radians(angle))
    laid = {
        "in_service": partners != holders,
        "bus": np.column_stack([gens.bus[holders], gens.bus[partners]]),
        "y_self": ADMITTANCE * np.column_stack([np.abs(tap) ** -2, np.ones(len(ties))]),
        "y_mutual": -ADMITTANCE / np.column_stack([tap.conj(), tap]),
        "angle_degree": np.column_stack([angle, angle]),
    }
    columns = {name: getattr(branches, name).copy() for name in laid}
    columns["in_service"][branches.tie] = spanned[branches.tie]
    for name, values in laid.items():
        columns[name][ties] = values
    return dataclasses.replace(grid, branches=dataclasses.replace(branches, **columns))


def holder_of(grid: Grid, tie: int) -> int:
    """The row of the generator that a tie belongs to."""
    return int(np.flatnonzero(~np.isnan(grid.generators.held_va_degree))[holds_an_angle(grid.branches)[:tie].sum()])
