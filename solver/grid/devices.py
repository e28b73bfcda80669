"""Tap changers, phase shifters and switched shunts, and what a scenario allows to move."""

from collections.abc import Callable
from typing import Literal, NamedTuple, cast

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.errors import InputError
from solver.records import Element, Position

MOST_POSITIONS = 300  # that a device lists; it may have more


class Arcs(NamedTuple):
    """All that a branch can be, for proofs. An arc is a two-port whose phase shift may change by `turn` either way.

    A branch may also lie between arcs, if their `spread` says how far apart they are.
    """

    y_self: Complexes  # by arc and end
    y_mutual: Complexes
    turn: Reals  # radians
    spread: Reals  # by arc and end: the greatest |Δy_self|² + |Δy_mutual|² among the arcs that it lies between

    @classmethod
    def of(cls, values: Complexes, turn: Reals | float = 0.0, spread: Reals | float = 0.0) -> "Arcs":
        """From values as a device of one row has them."""
        count = len(values)
        return cls(values[:, 0, 0], values[:, 0, 1], np.zeros(count) + turn, np.zeros((count, 2)) + spread)


class Unlisted(NamedTuple):
    """What a device can do besides the positions that it lists. Values are on the file's base, until `scale`."""

    values_at: Callable[[Reals], Complexes] | None = None  # at any position from its first to its last
    continuous: bool = False  # fractions are positions too
    arcs: Callable[[], Arcs] | None = None  # of a branch, unless they are just its whole positions
    scale: float = 1.0


class VoltageControl(NamedTuple):
    """Of an SVC that holds a voltage."""

    bus: int
    vm_pu: float
    rest_mvar: float = 0.0  # at 1 per unit, while it does not regulate
    # On standby it rests until the voltage passes the low or the high threshold, and then holds that side's set-point.
    standby: tuple[float, float, float, float] = (np.nan,) * 4  # the two thresholds, then the two set-points


class Device(NamedTuple):
    """Its branch or shunt has the admittances of where the file has it, which may be none of its positions."""

    element: Element
    table: Literal["branches", "shunts"]
    rows: Indices  # a three-winding transformer has three
    numbers: Indices  # of the positions that it lists, in order; the first and the last are always among them
    values: Complexes  # by position and row: a shunt's y; or y_self, y_mutual and y_shunt, each by end
    position: float  # as the file calls it, or NaN
    regulating: bool = False  # the file has it under automatic control
    warning: str | None = None  # for when it is asked to move
    fault: InputError | None = None  # why it cannot
    unlisted: Unlisted | None = None  # a shunt's listed values span all the others, which is all that a proof needs
    voltage_control: VoltageControl | None = None
    inert: bool = False  # the owner's tool ignores its position until the file says what kind of device it is

    def has_position(self, number: object) -> bool:
        if not isinstance(number, int | float | np.integer) or isinstance(number, bool):
            return False
        if self.unlisted is None or self.unlisted.values_at is None:
            return number in self.numbers.tolist()
        first, last = self.numbers[[0, -1]].tolist()
        return bool(first <= number <= last and (self.unlisted.continuous or number % 1 == 0))

    def checked(self, number: object) -> float:
        """One of its positions, as an int if it is whole."""
        if self.fault is not None:
            raise type(self.fault)(*self.fault.args)
        if not isinstance(number, int | float | np.integer) or not self.has_position(number):
            first, last = self.numbers[[0, -1]]
            message = f"expected one of its positions, from {first} to {last}, got {str(number)[:40]}"
            raise InputError(message, self.element["id"], "position")
        return float(number) if number % 1 else int(number)

    def record(self, position: float) -> Position:
        exact = {"exact_position": position} if position % 1 else {}
        return cast(Position, {**self.element, "position": round(position), **exact})

    def values_at(self, numbers: Reals) -> Complexes:
        if self.unlisted is None or self.unlisted.values_at is None:
            return self.values[np.argmax(self.numbers == numbers[:, None], axis=1)]
        return self.unlisted.values_at(numbers) * self.unlisted.scale

    def arcs(self) -> Arcs:
        """Of a branch with unlisted positions."""
        assert self.unlisted is not None
        if self.unlisted.arcs is None:
            return Arcs.of(self.values_at(np.arange(self.numbers[0], self.numbers[-1] + 1.0)))
        arcs, scale = self.unlisted.arcs(), self.unlisted.scale
        return Arcs(arcs.y_self * scale, arcs.y_mutual * scale, arcs.turn, arcs.spread * scale**2)

    def scaled(self, factor: float) -> "Device":
        """For a base on which admittances are this many times as large."""
        unlisted = self.unlisted and self.unlisted._replace(scale=self.unlisted.scale * factor)
        return self._replace(values=self.values * factor, unlisted=unlisted)


def exact_position(record: Position) -> float:
    return record.get("exact_position", record["position"])


def evenly_spread(count: int) -> Indices:
    """Which of so many positions to list, counted from 0."""
    return np.rint(np.linspace(0, count - 1, min(count, MOST_POSITIONS))).astype(np.int64)


def faulty(element: Element, table: Literal["branches", "shunts"], fault: InputError, regulating: bool) -> Device:
    none = np.zeros(0, np.int64)
    return Device(element, table, none, none, none + 0j, np.nan, regulating, fault=fault)


class Reach(NamedTuple):
    minutes: float
    ramp_percent_per_min: float  # for generators with no ramp of their own; infinite if they are free


class Freedom(NamedTuple):
    movable: Literal["none", "regulating", "all"] | frozenset[str] = "none"
    locked: frozenset[str] = frozenset()  # whole elements, even where one part was named
    reach: Reach | None = None
    automatic: frozenset[str] = frozenset()  # SVCs, which move whatever `movable` says
    reserve: tuple[str, ...] = ()  # out of service, and a remedy may bring it in
    dispatchable: frozenset[str] | None = None  # whole elements; None for all
    room: bool = False  # keep a little way off every limit
    switchable: Literal["none", "all"] | frozenset[str] = "none"  # by a plan or a cure, and never by a regime
    radial: bool = False
    max_switchings: int = 4


class Emergency(NamedTuple):
    """Short-term limits, by branch end and by bus. NaN where the file has none."""

    max_s_mva: Reals
    max_i_pu: Reals
    min_vm_pu: Reals
    max_vm_pu: Reals
