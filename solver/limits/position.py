"""The ends of a device's range."""

from collections.abc import Iterator
from typing import ClassVar, cast

import numpy as np

from solver.arrays import Reals
from solver.evidence.certificate import Multipliers
from solver.evidence.floors import NO_BOUNDS, end_weights, listed_clearances
from solver.limits.kind import Blame, Field, Kind, bound_name
from solver.network.network import Network
from solver.records import Limit

ALONE = 0.01  # of the clearance at the next position: with less at an end, the proof is tight there alone


class _End(Field):
    def values(self, network: Network, table: str, rows: list[int]) -> Reals:
        devices = (each for each in network.grid.devices.values() if each.table == table)
        return np.array([each.numbers[self.place] for each in devices if np.isin(rows, each.rows).any()])


class Position(Kind):
    fields: ClassVar = {
        "min_position": _End("lowest position, {},", {"branches": (), "shunts": ()}, place=0),
        "max_position": _End("highest position, {},", {"branches": (), "shunts": ()}, place=-1),
    }

    def blame(self, network: Network, given: Multipliers, margin: float) -> Iterator[Blame]:
        """A device counts where the proof is tight at one end of its range alone. Its size is that range."""
        if (movable := network.movable) is None:
            return
        rows, devices, last = movable.branches, np.arange(len(movable.devices)), movable.counts - 1
        by_position = np.zeros((len(devices), movable.y_self.shape[1]))
        weights = end_weights(given, network.ends, NO_BOUNDS, rows)
        clearances = listed_clearances(movable, np.arange(len(rows)), *weights, given.floor[rows])
        np.add.at(by_position, movable.branch_device, clearances)
        by_position[movable.shunt_device] = (given.price[movable.shunt_nodes, None] * movable.shunt_change).real
        valid = np.arange(by_position.shape[1]) <= last[:, None]
        above = by_position - np.where(valid, by_position, np.inf).min(axis=1, keepdims=True)
        at_top = above[devices, last] < above[:, 0]
        own, beside = (above[devices, np.where(at_top, last - step, step).clip(0)] for step in (0, 1))
        alone = (own < ALONE * beside) & (np.maximum(above[:, 0], above[devices, last]) >= beside)

        def describe(k: int) -> Limit:
            device, name = movable.devices[k], bound_name(at_top[k], "position")
            value = float(device.numbers[-1 if at_top[k] else 0])
            return cast(Limit, {**device.element, "limit": name, "value": value})

        yield Blame(alone * beside * last, describe)
