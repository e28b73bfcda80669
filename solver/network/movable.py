"""The devices that a regime may move, as arrays with their admittances at every position."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices
from solver.grid.devices import Arcs, Device
from solver.grid.grid import Grid


class Movable(NamedTuple):
    """Each row has its device's positions in order, and is filled up with where the file has it, at least once."""

    devices: list[Device]
    counts: Indices  # of positions, by device
    branches: Indices
    branch_device: Indices
    y_self: Complexes  # by row, position and end
    y_mutual: Complexes
    shunt_nodes: Indices
    shunt_device: Indices
    shunt_change: Complexes  # by row and position: from what the node has
    connected: Flags  # by row of the branches, and end
    has_unlisted: Flags  # by row of the branches

    def among(self, branches: Indices) -> tuple[Indices, Indices]:
        """Of these branches, those that can move: their places in the list, and their rows here."""
        rows = np.full(max(branches.max(initial=0), self.branches.max(initial=0)) + 1, -1)
        rows[self.branches] = np.arange(len(self.branches))
        places = np.flatnonzero(rows[branches] >= 0)
        return places, rows[branches[places]]

    def arcs(self, row: int) -> Arcs:
        """Of a branch with unlisted positions. They are made anew, since there may be thousands for each."""
        arcs, ends = self.devices[self.branch_device[row]].arcs(), self.connected[row]
        if ends.all():
            return arcs
        charging = charging_admittance(arcs.y_self, arcs.y_mutual, ends)
        return Arcs(charging, 0 * arcs.y_mutual, arcs.turn, 0 * arcs.spread)


def charging_admittance(y_self: Complexes, y_mutual: Complexes, connected: Flags) -> Complexes:
    """A branch open at one end is a shunt at the other: eliminate the open end, where I = 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        reduced = y_self - y_mutual * y_mutual[:, ::-1] / y_self[:, ::-1]
    return np.where(connected, reduced, 0)


def devices_in_use(grid: Grid, connected: Flags, live_bus: Flags) -> list[Device]:
    """Those that have somewhere to go, and would change something there."""
    live_shunt, live_branch = grid.shunts.in_service & live_bus[grid.shunts.bus], connected[:, 0] | connected[:, 1]
    usable = (each for each in grid.devices.values() if each.fault is None)
    return [each for each in usable if (live_shunt if each.table == "shunts" else live_branch)[each.rows].any()]


def movable_of(grid: Grid, devices: list[Device], node_of_bus: Indices, connected: Flags) -> Movable:
    counts, branches, shunts = np.array([len(each.numbers) for each in devices]), grid.branches, grid.shunts
    rows: dict[str, list[tuple[int, int, int]]] = {"branches": [], "shunts": []}
    for k, device in enumerate(devices):
        rows[device.table] += [(k, place, row) for place, row in enumerate(device.rows)]
    branch_device, _, branch_rows = np.array(rows["branches"], np.int64).reshape(-1, 3).T
    shunt_device, _, shunt_rows = np.array(rows["shunts"], np.int64).reshape(-1, 3).T
    width = counts.max() + 1
    y_self, y_mutual = (np.repeat(y[branch_rows, None], width, axis=1) for y in (branches.y_self, branches.y_mutual))
    for target, (k, place, _) in enumerate(rows["branches"]):
        y_self[target, : counts[k]], y_mutual[target, : counts[k]] = devices[k].values[:, place, :2].swapaxes(0, 1)
    connected = connected[branch_rows]
    for opened in np.flatnonzero(~connected.all(axis=1)):
        y_self[opened], y_mutual[opened] = charging_admittance(y_self[opened], y_mutual[opened], connected[opened]), 0
    change = np.zeros((len(shunt_rows), width), np.complex128)
    for target, (k, place, row) in enumerate(rows["shunts"]):
        change[target, : counts[k]] = devices[k].values[:, place] - shunts.y[row]
    of_branches = branch_rows, branch_device, y_self, y_mutual
    of_shunts = node_of_bus[shunts.bus[shunt_rows]], shunt_device, change
    has_unlisted = np.array([each.unlisted is not None for each in devices])[branch_device]
    return Movable(devices, counts, *of_branches, *of_shunts, connected, has_unlisted)
