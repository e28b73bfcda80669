"""A winding's one or two tap changers as one device, for the formats that list their steps."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.formats import limits
from solver.grid.devices import MOST_POSITIONS, Arcs, Device, Unlisted, evenly_spread
from solver.records import Element

ONE_MOVES = "Of its two tap changers, only one moves"
PROOF_COVERS_BOTH = "Of its two tap changers, a regime moves only one, while a proof covers both"

# From the product of the changers' steps, by position, to y_self, y_mutual and y_shunt.
Admittances = Callable[[Complexes], Complexes]


class Changer(NamedTuple):
    numbers: Indices  # one after the other
    steps: Complexes  # by position: one or several factors
    position: float
    regulating: bool
    solved: float = np.nan  # where the file's results have it

    def at(self, position: float) -> Complexes:
        return self.steps[np.argmax(self.numbers == position)]

    @property
    def present(self) -> Complexes:
        return self.at(self.position)


def tap_changer(element: Element, row: int, changers: Sequence[Changer], admittances: Admittances) -> Device:
    """The one that moves is the first that regulates, or else the first."""
    moving, *others = sorted(changers, key=lambda each: not each.regulating)
    steps = moving.steps * others[0].present if others else moving.steps
    listed, unlisted, warning = evenly_spread(len(steps)), None, ONE_MOVES if others else None
    if len(steps) > MOST_POSITIONS:
        unlisted = Unlisted(partial(_values_at, admittances, steps, int(moving.numbers[0])))
    if others and others[0].regulating:
        limits.require_within(len(steps) * len(others[0].steps), limits.MAX_ROWS, "pairs of positions", element["id"])
        arcs = partial(_at_every_pair, admittances, moving.steps, others[0].steps)
        unlisted, warning = (unlisted or Unlisted())._replace(arcs=arcs), PROOF_COVERS_BOTH
    return Device(
        element=element,
        table="branches",
        rows=np.array([row]),
        numbers=moving.numbers[listed],
        values=admittances(steps[listed])[:, None],
        position=moving.position,
        regulating=moving.regulating,
        warning=warning,
        unlisted=unlisted,
    )


def _values_at(admittances: Admittances, steps: Complexes, first: int, positions: Reals) -> Complexes:
    return admittances(steps[np.rint(positions).astype(np.int64) - first])[:, None]


def _at_every_pair(admittances: Admittances, first: Complexes, second: Complexes) -> Arcs:
    return Arcs.of(admittances((first[:, None] * second).reshape(-1, *first.shape[1:]))[:, None])
