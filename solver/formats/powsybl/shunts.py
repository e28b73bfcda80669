"""Shunts and SVCs. With `solved`, each is where the file's results have it."""

import itertools
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.spatial import ConvexHull

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.formats import assembly
from solver.formats.parts import part, stacked
from solver.formats.powsybl.branches import Wiring
from solver.formats.powsybl.model import BASE_MVA, Frame, Model, otherwise
from solver.grid.devices import MOST_POSITIONS, Device, Unlisted, VoltageControl, evenly_spread
from solver.grid.elements import Loads, Shunts

WIDEST = 1e6  # of an SVC's range, per unit


class Compensators(NamedTuple):
    shunts: Shunts
    devices: list[Device]
    automatic: frozenset[str]  # the devices that move by themselves


def read_shunts(model: Model, wiring: Wiring, halved: bool, solved: bool = False) -> Compensators:
    banks, stepped = _banks(model, solved)
    static, continuous = static_compensators(model, solved, first_row=len(banks.bus))
    automatic = frozenset(each.element["id"] for each in continuous if each.regulating)
    movable = stepped + list(itertools.compress(continuous, ~_holds_a_q(model["static_var_compensators"])))
    return Compensators(stacked([banks, static, wiring.open_legs(halved, solved)[0]]), movable, automatic)


def _banks(model: Model, solved: bool) -> tuple[Shunts, list[Device]]:
    frame = model["shunt_compensators"]
    linear, listed = model["linear_shunt_compensator_sections"], model["non_linear_shunt_compensator_sections"]
    (bus, connected), labels = model.terminal(frame), frame.labels("shunt")
    regulating = frame.flag("voltage_regulation_on")
    counts = otherwise(frame["solved_section_count"], frame["section_count"]) if solved else frame["section_count"]
    steps = dict(zip(linear.ids, np.nan_to_num(linear["g_per_section"]) + 1j * linear["b_per_section"], strict=True))
    totals, sections, most = np.nan_to_num(listed["g"]) + 1j * listed["b"], listed.groups(), frame["max_section_count"]
    y, devices = np.zeros(len(frame), np.complex128), []
    for row, (element, per_unit) in enumerate(zip(frame.ids, model.kv[bus] ** 2 / BASE_MVA, strict=True)):
        numbers, count = evenly_spread(int(most[row]) + 1), np.nan_to_num(counts[row]).clip(0, most[row])
        if element in steps:
            values_at = partial(assembly.evenly_stepped, 0j, steps[element] * per_unit)
        else:
            values = np.append(0, totals[sections[element,]]) * per_unit
            values_at, numbers = partial(_listed, values), np.union1d(numbers, _outermost(values))
        y[row], values = values_at(np.array([count]))[0, 0], values_at(numbers)
        if values.any():
            unlisted = Unlisted(values_at) if len(numbers) <= most[row] else None
            record, rows, regulates = labels.record(row), np.array([row]), bool(regulating[row])
            devices.append(Device(record, "shunts", rows, numbers, values, float(count), regulates, unlisted=unlisted))
    return part(Shunts, labels, in_service=connected, bus=bus, y=y), devices


def _listed(values: Complexes, sections: Reals) -> Complexes:
    return values[np.rint(sections).astype(np.int64), None]


def _outermost(values: Complexes) -> Indices:
    """The sections whose admittances span those of all."""
    if len(values) <= MOST_POSITIONS:
        return np.zeros(0, np.int64)
    points = np.column_stack([values.real, values.imag])
    corners = ConvexHull(points, qhull_options="QJ").vertices
    return np.concatenate([corners, points.argmin(axis=0), points.argmax(axis=0)]).astype(np.int64)


def holds_a_voltage(compensators: Frame) -> Flags:
    return compensators.flag("regulating") & (np.array(compensators.text("regulation_mode"), str) == "VOLTAGE")


def _holds_a_q(compensators: Frame) -> Flags:
    has_target: Flags = np.nan_to_num(compensators["target_q"]) != 0
    return compensators.flag("regulating") & ~holds_a_voltage(compensators) & has_target


def compensators_at_a_set_q(model: Model, solved: bool = False) -> Loads:
    """Their Q does not vary with the voltage, as that of a shunt would. So each is a load, beside an empty shunt."""
    frame = model["static_var_compensators"]
    (bus, connected), q = model.terminal(frame), frame["target_q"]
    labels, q = frame.labels("svc"), otherwise(frame["q"], q) if solved else q
    return assembly.loads(labels, _holds_a_q(frame), in_service=connected, bus=bus, consumer=False, p_mw=0.0, q_mvar=q)


def static_compensators(model: Model, solved: bool = False, first_row: int = 0) -> tuple[Shunts, list[Device]]:
    """A standby automaton adds a fixed susceptance to one that regulates the voltage."""
    frame, standby = model["static_var_compensators"], model.extension("standbyAutomaton")
    (bus, connected), labels = model.terminal(frame), frame.labels("svc")
    per_unit, vm = model.kv[bus] ** 2 / BASE_MVA, otherwise(model.buses["v_mag"] / model.kv, 1)[bus]
    of_voltage = holds_a_voltage(frame)
    fixed = np.nan_to_num(standby.of(frame.ids, "b0")) * per_unit * of_voltage
    ranges = np.column_stack([frame["b_min"], frame["b_max"]]) * per_unit[:, None]
    model.refuse(labels, of_voltage & ~(np.abs(ranges) < WIDEST).all(axis=1), "b_max", "needs a finite range")
    low, high = np.nan_to_num(ranges).clip(-WIDEST, WIDEST).T + fixed
    b = otherwise(-frame["q"] / (BASE_MVA * vm**2), fixed)
    b = b * ~_holds_a_q(frame) if solved else np.clip(b, low, high) * of_voltage
    y, devices, regulated = 1j * b, [], model.regulated_buses(frame, frame)
    levels = [f"{side}_voltage_{what}" for what in ("threshold", "setpoint") for side in ("low", "high")]
    waits = np.where(standby.of(frame.ids, "standby") > 0, 1, np.nan)
    target, *bands = np.array([frame["target_v"], *(standby.of(frame.ids, each) * waits for each in levels)])
    for row, acts in enumerate(of_voltage.tolist()):
        device = assembly.continuous_shunt(labels, row, 1j * low[row], 1j * high[row], y[row], acts)
        kv = model.kv[regulated[row]]
        band = tuple(each[row] / kv for each in bands)
        control = VoltageControl(int(regulated[row]), target[row] / kv, fixed[row] * BASE_MVA, band) if acts else None
        devices.append(device._replace(rows=np.array([first_row + row]), voltage_control=control))
    return part(Shunts, labels, in_service=connected, bus=bus, y=y), devices
