"""Movable devices as a search sees them: free to slide between their positions."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.network.movable import Movable

LEAST_STEP = 1e-9  # between two positions that are alike, so that each has a place of its own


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
        knots = np.hstack([np.zeros((count, 1)), np.cumsum(lengths[main] + LEAST_STEP * valid[main, 1:], axis=1)])
        apart = np.where(valid[main], np.abs(by_row[main]), np.inf)
        nearest = np.take_along_axis(knots, np.argsort(apart, axis=1)[:, :2], axis=1)
        weights = 1 / (np.sort(apart, axis=1)[:, :2] + 1e-15)
        is_shunt = main >= len(movable.branches)
        present = (nearest * weights).sum(axis=1) / weights.sum(axis=1)
        return cls(movable, first_control, knots, present, main - is_shunt * len(movable.branches), is_shunt)

    def places(self, controls: Reals) -> Reals:
        return controls[self.first_control : self.first_control + len(self.knots)]

    def drawn_by_taps(self, slopes: Complexes, power: Complexes, mutual: Complexes) -> Complexes:
        """By branch device and end: the slope of the power that enters, from that power and its mutual part."""
        turn, rise = slopes[~self.is_shunt, 0].real, slopes[~self.is_shunt, 1:].real
        return (2 * power - mutual) * rise + mutual * (rise[:, ::-1] + 1j * turn[:, None] * [1, -1])

    def admittances(
        self, controls: Reals, y_self: Complexes, y_mutual: Complexes, shunt: Complexes
    ) -> tuple[Complexes, ...]:
        """The network's three arrays there, and each device's slopes.

        For a shunt the first slope is that of its admittance. A branch changes as if it saw other voltages: the
        slopes are those of its from end's angle, and of the logarithms of its two magnitudes.
        """
        movable, place, devices = self.movable, self.places(controls), np.arange(len(self.knots))
        low = np.minimum((self.knots <= place[:, None]).sum(axis=1) - 1, movable.counts - 2).clip(0)
        length = np.maximum(self.knots[devices, low + 1] - self.knots[devices, low], LEAST_STEP)
        share = (place - self.knots[devices, low]) / length
        y_self, y_mutual, shunt = y_self.copy(), y_mutual.copy(), shunt.copy()
        slopes = np.zeros((len(devices), 3), np.complex128)

        rows, owner, growth = np.arange(len(movable.branches)), movable.branch_device, []
        for target, values in ((y_self, movable.y_self), (y_mutual, movable.y_mutual)):
            start, end = values[rows, low[owner]], values[rows, low[owner] + 1]
            ratio = np.divide(end, start, out=np.ones(start.shape, np.complex128), where=start * end != 0)
            growth.append(np.log(ratio))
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
    return np.where(np.isfinite(change), change, 0)
