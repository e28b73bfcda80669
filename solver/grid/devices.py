"""Tap changers, phase shifters and switched shunts, and what a scenario allows to move."""

from typing import Literal, NamedTuple

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.errors import InputError
from solver.records import Element

MOST_POSITIONS = 300


class Device(NamedTuple):
    """Its branch or shunt has the admittances of where the file has it, which may be none of its positions."""

    element: Element
    table: Literal["branches", "shunts"]
    rows: Indices  # a three-winding transformer has three
    numbers: Indices  # of its positions, in order
    values: Complexes  # by position and row: a shunt's y; or y_self, y_mutual and y_shunt, each by end
    position: float  # as the file calls it, or NaN
    regulating: bool = False  # the file has it under automatic control
    warning: str | None = None  # for when it is asked to move
    fault: InputError | None = None  # why it cannot

    def place_of(self, number: object) -> int:
        numeric = isinstance(number, int | float | np.integer) and not isinstance(number, bool)
        if self.fault is not None:
            raise type(self.fault)(*self.fault.args)
        if not numeric or number not in self.numbers.tolist():
            first, last = self.numbers[[0, -1]]
            message = f"expected one of its positions, from {first} to {last}, got {str(number)[:40]}"
            raise InputError(message, self.element["id"], "position")
        return int(np.argmax(self.numbers == number))


def faulty(element: Element, table: Literal["branches", "shunts"], fault: InputError, regulating: bool) -> Device:
    none = np.zeros(0, np.int64)
    return Device(element, table, none, none, none + 0j, np.nan, regulating, fault=fault)


class Reach(NamedTuple):
    minutes: float
    ramp_percent_per_min: float  # for generators with no ramp of their own; infinite if they are free


class Freedom(NamedTuple):
    movable: Literal["none", "regulating", "all"] | frozenset[str] = "none"
    locked: frozenset[str] = frozenset()
    reach: Reach | None = None
    automatic: frozenset[str] = frozenset()  # SVCs, which move whatever `movable` says
    room: bool = False  # keep a little way off every limit

    def allows(self, device: Device) -> bool:
        element = device.element["id"]
        if element in self.automatic or isinstance(self.movable, frozenset):
            return (element in self.automatic or element in self.movable) and element not in self.locked
        wanted = self.movable == "all" or (self.movable == "regulating" and device.regulating)
        return wanted and element not in self.locked


class Emergency(NamedTuple):
    """Short-term limits, by branch end and by bus. NaN where the file has none."""

    max_s_mva: Reals
    max_i_pu: Reals
    min_vm_pu: Reals
    max_vm_pu: Reals
