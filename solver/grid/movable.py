"""The devices that a regime may move, as arrays: at every position for proofs, and sliding for searches."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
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
    rows = {
        table: [
            (k, place, row)
            for k, each in enumerate(devices)
            if each.table == table
            for place, row in enumerate(each.rows)
        ]
        for table in ("branches", "shunts")
    }
    (branch_device, _, branch_rows), (shunt_device, _, shunt_rows) = (
        np.array(each, np.int64).reshape(-1, 3).T for each in rows.values()
    )
    width = counts.max() + 1
    y_self, y_mutual = (np.repeat(y[branch_rows, None], width, axis=1) for y in (branches.y_self, branches.y_mutual))
    for target, (k, place, _) in enumerate(rows["branches"]):
        y_self[target, : counts[k]], y_mutual[target, : counts[k]] = devices[k].values[:, place, :2].swapaxes(0, 1)
    connected = connected[branch_rows]
    for row in np.flatnonzero(~connected.all(axis=1)):
        y_self[row], y_mutual[row] = charging_admittance(y_self[row], y_mutual[row], connected[row]), 0
    change = np.zeros((len(shunt_rows), width), np.complex128)
    for target, (k, place, row) in enumerate(rows["shunts"]):
        change[target, : counts[k]] = devices[k].values[:, place] - shunts.y[row]
    return Movable(
        devices=devices,
        counts=counts,
        branches=branch_rows,
        branch_device=branch_device,
        y_self=y_self,
        y_mutual=y_mutual,
        shunt_nodes=node_of_bus[shunts.bus[shunt_rows]],
        shunt_device=shunt_device,
        shunt_change=change,
        connected=connected,
        has_unlisted=np.array([each.unlisted is not None for each in devices])[branch_device],
    )


class Sliding(NamedTuple):
    """Each device as a control that runs along its positions, by how much its admittances have changed.

    Between two positions, a branch's admittances change by a constant factor, and a shunt's by a constant amount.
    """

    movable: Movable
    first_control: int
    knots: Reals  # by device and position; the last is repeated
    present: Reals  # about where the file has each
    main_row: Indices  # by device: its row among the branches or the shunts that changes most
    is_shunt: Flags

    @classmethod
    def of(cls, movable: Movable, first_control: int) -> "Sliding":
        count, width = len(movable.devices), movable.y_self.shape[1]
        by_row = np.concatenate([_distances(movable.y_mutual[..., 0], movable.y_self), movable.shunt_change])
        owner = np.concatenate([movable.branch_device, movable.shunt_device])
        valid = np.arange(width) < movable.counts[owner, None]
        lengths = np.abs(np.diff(by_row, axis=1)) * valid[:, 1:]
        order = np.lexsort((-lengths.sum(axis=1), owner))
        main = order[np.searchsorted(owner[order], np.arange(count))]
        knots = np.hstack([np.zeros((count, 1)), np.cumsum(lengths[main] + 1e-9 * valid[main, 1:], axis=1)])
        apart = np.where(valid[main], np.abs(by_row[main]), np.inf)
        nearest = np.take_along_axis(knots, np.argsort(apart, axis=1)[:, :2], axis=1)
        weights = 1 / (np.sort(apart, axis=1)[:, :2] + 1e-15)
        is_shunt = main >= len(movable.branches)
        present = (nearest * weights).sum(axis=1) / weights.sum(axis=1)
        return cls(movable, first_control, knots, present, main - is_shunt * len(movable.branches), is_shunt)

    def places(self, controls: Reals) -> Reals:
        return controls[self.first_control : self.first_control + len(self.knots)]

    def admittances(
        self, controls: Reals, y_self: Complexes, y_mutual: Complexes, shunt: Complexes
    ) -> tuple[Complexes, ...]:
        """The network's three arrays there, and each device's slopes.

        For a shunt the first slope is that of its admittance. A branch changes as if it saw other voltages: the
        slopes are those of its from end's angle, and of the logarithms of its two magnitudes.
        """
        movable, place, devices = self.movable, self.places(controls), np.arange(len(self.knots))
        low = np.minimum((self.knots <= place[:, None]).sum(axis=1) - 1, movable.counts - 2).clip(0)
        length = np.maximum(self.knots[devices, low + 1] - self.knots[devices, low], 1e-9)
        share = (place - self.knots[devices, low]) / length
        y_self, y_mutual, shunt, slopes = (
            y_self.copy(),
            y_mutual.copy(),
            shunt.copy(),
            np.zeros((len(devices), 3), np.complex128),
        )

        rows, owner, growth = np.arange(len(movable.branches)), movable.branch_device, []
        for target, values in ((y_self, movable.y_self), (y_mutual, movable.y_mutual)):
            start, end = values[rows, low[owner]], values[rows, low[owner] + 1]
            growth.append(
                np.log(np.divide(end, start, out=np.ones(start.shape, np.complex128), where=start * end != 0))
            )
            target[movable.branches] = start * np.exp(growth[-1] * share[owner, None])
        own, mutual = (each[self.main_row[~self.is_shunt]] / length[~self.is_shunt, None] for each in growth)
        both, apart = mutual[:, 0].real / 2, (own[:, 0] - own[:, 1]).real / 4
        slopes[~self.is_shunt] = np.column_stack([-mutual[:, 0].imag, both + apart, both - apart])

        rows, owner = np.arange(len(movable.shunt_nodes)), movable.shunt_device
        start, end = movable.shunt_change[rows, low[owner]], movable.shunt_change[rows, low[owner] + 1]
        np.add.at(shunt, movable.shunt_nodes, start + (end - start) * share[owner])
        slopes[owner, 0] = (end - start) / length[owner]
        return y_self, y_mutual, shunt, slopes


def _distances(y_mutual: Complexes, y_self: Complexes) -> Complexes:
    """The logarithm of the tap at each position, against where the file has it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.abs(y_self[..., 0] / y_self[..., 1])
        change = 0.5 * np.log(ratio / ratio[:, -1:]) + 1j * np.angle(y_mutual / y_mutual[:, -1:])
    finite: Complexes = np.where(np.isfinite(change), change, 0)
    return finite
