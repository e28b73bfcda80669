"""The user's equipment as tables of columns, in MW, Mvar and per-unit admittance.

One element may fill several rows. Its parts are then named `trafo3w:0/hv`, and the plain id
addresses all of them.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import SupportsIndex

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.records import Element, Side
from solver.words import LISTED_IDS, called, some_of

SIDES: tuple[Side, ...] = ("from", "to")  # of a branch
# The limits that a table's `assumed` stands for, in its order.
ASSUMABLE = {"buses": ("min_vm_pu", "max_vm_pu"), "generators": ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")}
_IN_PARTS = ("trafo3w:", "xward:", "tie_line:")
_CONVERTER_PART = re.compile(r"(?:facts|vsc):.*/(?:current|source)[12]?")


def whole_of(element: str) -> str:
    """The id of the element that a row belongs to. In any other kind of id, `/` is just a character."""
    is_part = "/" in element and (element.startswith(_IN_PARTS) or _CONVERTER_PART.fullmatch(element))
    return element.rpartition("/")[0] if is_part else element


class Labels:
    """The ids and names of a table's rows. Shared by every scenario of a grid."""

    def __init__(self, ids: list[str], names: list[str | None] | None = None) -> None:
        self.ids = ids
        self.names: list[str | None] = names or [None] * len(ids)

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def rows(self) -> dict[str, list[int]]:
        rows = {element: [row] for row, element in enumerate(self.ids)}
        for row, element in enumerate(self.ids):
            if (whole := whole_of(element)) != element:
                rows.setdefault(whole, []).append(row)
        return rows

    @cached_property
    def row_of(self) -> dict[str, int]:
        """Only by a row's own id."""
        return {element: row for row, element in enumerate(self.ids)}

    @cached_property
    def named(self) -> dict[str, list[str]]:
        """The ids for each `kind@name`."""
        found: dict[str, list[str]] = {}
        for element, name in zip(self.ids, self.names, strict=True):
            if name is not None:
                found.setdefault(f"{element.partition(':')[0]}@{name}", []).append(whole_of(element))
        return found

    def record(self, row: SupportsIndex) -> Element:
        name = self.names[row]
        return {"id": self.ids[row]} if name is None else {"id": self.ids[row], "name": name}

    def called(self, row: SupportsIndex) -> str:
        return called(self.record(row))

    def some_of(self, rows: Sequence[int] | Indices, most: int = LISTED_IDS) -> str:
        """For a sentence. Of what may be thousands, only those that it shows are worded."""
        return some_of([self.called(row) for row in rows[:most]] + [""] * (len(rows) - most), most)


@dataclass(frozen=True)
class Buses:
    labels: Labels
    in_service: Flags
    reference: Flags
    internal: Flags  # inside another element, such as a star point: it has no limits of its own
    base_kv: Reals
    min_vm_pu: Reals
    max_vm_pu: Reals
    assumed: Flags  # the floor and the ceiling, where the file states none
    vm_pu: Reals  # the state saved in the file, NaN where there is none
    va_degree: Reals


@dataclass(frozen=True)
class Branches:
    """Two-column arrays hold the from end, then the to end. No limit is an infinite one."""

    labels: Labels
    in_service: Flags
    bus: Indices
    y_self: Complexes  # an end's current is y_self V_near + y_mutual V_far
    y_mutual: Complexes
    y_shunt: Complexes  # the part of y_self that is charging or magnetising
    max_s_mva: Reals
    max_i_pu: Reals
    rated_s_mva: Reals  # the power that reads as 100 % loading, where that is not the limit
    rated_i_pu: Reals  # likewise
    assumed: Flags  # the file does not say how much of the rating may be used
    angle_degree: Reals  # least and greatest angle of V_from over V_to
    outlives_bus: Flags  # stays charged from one end when the other end's bus is out of service
    tie: Flags  # no equipment, but a limit on an angle (see ties.py); these rows come last


@dataclass(frozen=True)
class Loads:
    """Demand at 1 per unit. The shares of P and Q that vary as |V| or |V|² are given as P + jQ."""

    labels: Labels
    in_service: Flags
    bus: Indices
    p_mw: Reals
    q_mvar: Reals
    current_share: Complexes
    impedance_share: Complexes
    consumer: Flags  # follows load_scale and may be shed; a network equivalent does neither


@dataclass(frozen=True)
class Generators:
    """Everything with a range of output. Values keep the file's sign; `sign` turns them into injections."""

    labels: Labels
    in_service: Flags
    bus: Indices
    sign: Reals
    p_mw: Reals  # set-points, NaN where there is none
    q_mvar: Reals
    vm_pu: Reals
    regulated_bus: Indices  # whose voltage that is; −1 for its own
    q_key: Reals  # its part of the Q, where sources at several buses regulate one; NaN if the file has none
    unregulated_q_mvar: Reals  # what it gives if it cannot regulate after all
    droop: Reals  # it shares an imbalance by its max_p_mw over this; 0 if it takes no part
    size_mw: Reals  # stands for an infinite max_p_mw there
    min_target_mw: Reals  # narrower limits for that share, or NaN
    max_target_mw: Reals
    min_p_mw: Reals
    max_p_mw: Reals
    min_q_mvar: Reals
    max_q_mvar: Reals
    assumed: Flags  # those four limits in turn, where the file states none
    held_p: Flags  # the P limits follow the set-point
    held_q: Flags
    held_vm_pu: Reals  # NaN unless it holds its bus's voltage
    held_va_degree: Reals  # NaN unless it holds the angle too
    min_vm_pu: Reals  # of its bus, while it runs
    max_vm_pu: Reals
    current_share: Complexes  # as for loads; read only while its output is fixed
    impedance_share: Complexes
    ramp_mw_per_min: Reals  # NaN where it has none of its own
    q_per_p: Reals  # NaN unless its power factor is constant
    reference: Flags
    forms_grid: Flags  # it can keep an island alive

    @property
    def controlled_bus(self) -> Indices:
        """The one that it regulates, be it its own or another."""
        return np.where(self.regulated_bus < 0, self.bus, self.regulated_bus)

    @property
    def must_draw(self) -> Flags:
        """Demand, whatever table the file has it in."""
        return np.where(self.sign > 0, self.max_p_mw < 0, self.min_p_mw > 0)


@dataclass(frozen=True)
class Shunts:
    labels: Labels
    in_service: Flags
    bus: Indices
    y: Complexes


@dataclass(frozen=True)
class DcLines:
    """P enters at the from end, and P − (loss_mw + loss_share · P) leaves at the to end."""

    labels: Labels
    in_service: Flags
    bus: Indices
    p_mw: Reals
    min_p_mw: Reals
    max_p_mw: Reals
    loss_mw: Reals
    loss_share: Reals
    min_q_mvar: Reals  # injected, at each end
    max_q_mvar: Reals
    vm_pu: Reals  # set-points
    held_vm_pu: Reals


@dataclass(frozen=True)
class Switches:
    """A switch joins `bus` to `other_bus`, or else connects one end of a branch."""

    labels: Labels
    closed: Flags
    bus: Indices
    other_bus: Indices  # -1 for a branch switch
    branch_end: Indices  # 2 · row + side, or -1 for a bus coupler
