"""Limits on the angle between two terminals, as ties."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solver.arrays import Reals
from solver.formats import assembly
from solver.formats.powsybl.facts import SIDES
from solver.formats.powsybl.model import WITH_TERMINALS, Frame, Model
from solver.grid.elements import Branches
from solver.grid.grid import DormantLimit
from solver.network.ties import ADMITTANCE


class _Terminal(NamedTuple):
    bus: int = -1
    connected: bool = False
    cut_off: bool = False
    own: str = ""
    ids: tuple[str, ...] = ()  # of what a scenario must put in service, where switches alone will not connect it


def read_angle_limits(model: Model) -> Branches:
    """The angle is that of `to` over `from`. A limit with an open terminal has no window yet."""
    frame = model["voltage_angle_limits"]
    terminals, window = _terminals(model, frame), _windows(frame)
    ends = np.array([[each.bus for each in pair] for pair in terminals], np.int64).reshape(-1, 2)
    kept = np.asarray((ends >= 0).all(axis=1) & ~np.isnan(window).any(axis=1))
    for row, pair in enumerate(terminals):
        if not all(each.connected for each in pair):
            model.notes.leave_unread("voltageAngleLimit", frame.ids[row], "open_terminal")
            window[row] = -np.inf, np.inf
    values = assembly.two_port(np.full(len(frame), 1 / ADMITTANCE + 0j))
    labels = frame.labels("angle_limit")
    return assembly.branches(labels, values, kept, in_service=True, bus=ends, angle_degree=window, tie=True)


def dormant_angle_limits(model: Model, boundary_ids: Mapping[str, str]) -> tuple[DormantLimit, ...]:
    frame, found = model["voltage_angle_limits"], []
    for own, pair, (low, high) in zip(frame.ids, _terminals(model, frame), _windows(frame).tolist(), strict=True):
        opened = [each for each in pair if not each.connected]
        if opened and min(each.bus for each in pair) >= 0 and not np.isnan(low + high):
            buses = tuple(each.bus for each in opened if each.cut_off)
            elements = tuple(boundary_ids.get(each.own, element) for each in opened for element in each.ids)
            found.append(DormantLimit(f"angle_limit:{own}", (low, high), buses, elements))
    return tuple(found)


def _windows(frame: Frame) -> Reals:
    """A missing side lies half a turn from the other."""
    low, high = (np.where(np.abs(frame[name]) < 180, frame[name], np.nan) for name in ("low_limit", "high_limit"))
    return np.column_stack([np.where(np.isnan(low), high - 179, low), np.where(np.isnan(high), low + 179, high)])


def _terminals(model: Model, frame: Frame) -> list[tuple[_Terminal, ...]]:
    ends = (zip(frame.text(f"{end}_element_id"), frame.text(f"{end}_side"), strict=True) for end in ("to", "from"))
    return [tuple(_terminal(model, *each) for each in pair) for pair in zip(*ends, strict=True)]


def _terminal(model: Model, own: str, side: str) -> _Terminal:
    for name, (kind, sides) in WITH_TERMINALS.items():
        frame = model[name]
        if (row := frame.rows_of([own])[0]) >= 0:
            number = str(SIDES.index(side) + 1) if side in SIDES and len(sides) > 1 else ""
            (bus, connected), cut_off = model.terminal(frame, number), bool(model.is_cut_off(frame, number)[row])
            ids = (f"{kind}:{own}/{number}",) if kind == "trafo3w" else (f"{kind}:{own}", f"switch:{own}#{number}")
            by_switches = cut_off and own not in model.facts.out_of_service
            return _Terminal(int(bus[row]), bool(connected[row]), cut_off, own, () if by_switches else ids)
    return _Terminal()
