"""What the readers of operators' formats share: a branch's admittances, and tables with their usual columns."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.formats import parts
from solver.formats.accounts.notes import Notes
from solver.formats.defaults import DefaultLimits
from solver.formats.parts import part
from solver.grid.devices import Device, Unlisted
from solver.grid.elements import Branches, Buses, DcLines, Labels, Loads, Switches

NO_IMPEDANCE = 1e-9j  # stands for zero, and is then read as a breaker
CONTINUOUS_POSITIONS = 201


def two_port(
    impedance: Complexes, into_from: Any = 1.0, into_to: Any = 1.0, inner: Any = (0, 0), outer: Any = (0, 0)
) -> Complexes:
    """By row: y_self, y_mutual and y_shunt, each by end.

    A bus's voltage times its `into` stands at the impedance. The shunts are `inner` there, and `outer` at the buses.
    """
    series = 1 / np.where(np.abs(impedance) < abs(NO_IMPEDANCE), NO_IMPEDANCE, impedance)
    values = np.empty((len(series), 3, 2), np.complex128)
    for end, (near, far) in enumerate(((into_from, into_to), (into_to, into_from))):
        values[:, 2, end] = inner[end] * np.abs(near) ** 2 + outer[end]
        values[:, 0, end] = series * np.abs(near) ** 2 + values[:, 2, end]
        values[:, 1, end] = -series * np.conj(near) * far
    return values


def branches(labels: Labels, values: Complexes, keep: Flags | None = None, **columns: Any) -> Branches:
    """`values` are as `two_port` gives them."""
    admittances = {name: values[:, place].copy() for place, name in enumerate(("y_self", "y_mutual", "y_shunt"))}
    return parts.branches(labels, keep, **admittances, **columns)


def buses(labels: Labels, low: Reals, high: Reals, defaults: DefaultLimits, notes: Notes, **columns: Any) -> Buses:
    """A limit that is NaN is assumed. Beside a stated one, it leaves at least a quarter of the default band."""
    least, most = defaults.min_vm_pu, defaults.max_vm_pu
    assumed, room = np.isnan([low, high]).T, (most - least) / 4
    floor = np.where(assumed[:, 0], np.fmin(least, (high - room).clip(0)), low)
    ceiling = np.where(assumed[:, 1], np.fmax(most, low + room), high)
    no_floor, no_ceiling = assumed.T & columns["in_service"]
    notes.warn(labels.ids, no_floor & no_ceiling, f"Voltage limits are missing, so {least:g} to {most:g} was assumed")
    for side, lone, is_default, default, otherwise in (
        ("lower", no_floor & ~no_ceiling, np.isclose(floor, least), least, f"{room:g} per unit below the upper one"),
        ("upper", no_ceiling & ~no_floor, np.isclose(ceiling, most), most, f"{room:g} per unit above the lower one"),
    ):
        notes.warn(labels.ids, lone & is_default, f"The {side} voltage limit is missing, so {default:g} was assumed")
        notes.warn(labels.ids, lone & ~is_default, f"The {side} voltage limit is missing, and was put {otherwise}")
    return part(Buses, labels, None, internal=False, assumed=assumed, min_vm_pu=floor, max_vm_pu=ceiling, **columns)


def inner_buses(labels: Labels, base_kv: Reals, **columns: Any) -> Buses:
    """Star points and the like."""
    unless_given = {
        "in_service": True,
        "reference": False,
        "internal": True,
        "min_vm_pu": 0.0,
        "max_vm_pu": np.inf,
        "assumed": np.zeros((len(labels), 2), bool),
        "vm_pu": np.nan,
        "va_degree": np.nan,
    }
    return part(Buses, labels, None, base_kv=base_kv, **(unless_given | columns))


def loads(labels: Labels, keep: Flags | None = None, **columns: Any) -> Loads:
    return part(Loads, labels, keep, **({"current_share": 0j, "impedance_share": 0j, "consumer": True} | columns))


def couplers(labels: Labels, closed: Flags, ends: Indices, keep: Flags | None = None) -> Switches:
    return part(Switches, labels, keep, closed=closed, bus=ends[:, 0], other_bus=ends[:, 1], branch_end=-1)


def scheduled_dc_lines(labels: Labels, sent: Reals, received: Reals, **columns: Any) -> DcLines:
    """They carry their set-points, with the losses that they have there."""
    free = np.full((len(labels), 2), np.nan)
    power = {"p_mw": sent, "min_p_mw": sent, "max_p_mw": sent, "loss_mw": sent - received, "loss_share": 0.0}
    return part(DcLines, labels, None, **power, **({"vm_pu": free, "held_vm_pu": free} | columns))


def no_dc_lines() -> DcLines:
    none, pairs = np.zeros(0), np.zeros((0, 2))
    columns = {"in_service": False, "bus": pairs.astype(np.int64), "min_q_mvar": pairs, "max_q_mvar": pairs}
    return scheduled_dc_lines(Labels([]), none, none, **columns)


def spread(counts: Indices) -> tuple[Indices, Indices]:
    """For each position of each device in turn: the device, and its place among that device's."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def by_device(values: Complexes, counts: Indices) -> Iterator[Complexes]:
    for end, count in zip(np.cumsum(counts).tolist(), counts.tolist(), strict=True):
        yield values[end - count : end, None]


def switched_shunt(
    labels: Labels, row: int, y: Complexes, present: complex, regulating: bool, first: int = 1
) -> Device:
    numbers, same = first + np.arange(len(y)), np.flatnonzero(np.abs(y - present) <= 1e-9 * abs(present))
    position = float(numbers[same[0]]) if len(same) else np.nan
    return Device(labels.record(row), "shunts", np.array([row]), numbers, y[:, None], position, regulating)


def continuous_shunt(
    labels: Labels, row: int, low: complex, high: complex, present: complex, regulating: bool
) -> Device:
    device = switched_shunt(labels, row, np.linspace(low, high, CONTINUOUS_POSITIONS), present, regulating)
    step = (high - low) / (CONTINUOUS_POSITIONS - 1)
    return device._replace(unlisted=Unlisted(partial(evenly_stepped, low - step, step), continuous=True))


def evenly_stepped(at_zero: complex, step: complex, positions: Reals) -> Complexes:
    return (at_zero + step * positions)[:, None]


def repeated(ids: list[str]) -> Flags:
    again, seen = np.zeros(len(ids), bool), set[str]()
    if len(set(ids)) < len(ids):
        for row, element in enumerate(ids):
            again[row] = element in seen
            seen.add(element)
    return again
