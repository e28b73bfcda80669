"""Loads, motors, wards and shunts."""

import dataclasses

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.formats import assembly
from solver.formats.pandapower.branches import star_points
from solver.formats.pandapower.net import Net
from solver.formats.pandapower.table import Table
from solver.formats.pandapower.taps import table_values
from solver.formats.parts import part, stacked
from solver.grid.elements import Generators, Loads, Shunts
from solver.grid.grid import Percentages


def read_percentages(net: Net, loads: Loads, generators: Generators) -> Percentages | None:
    table, buses = net["load"], net["bus"]
    if not net.options.voltage_depend_loads:
        return None
    columns = [(f"const_{kind}_p_percent", f"const_{kind}_q_percent") for kind in "iz"]
    shares = np.array([table.number(of_p, 0) + 1j * table.number(of_q, 0) for of_p, of_q in columns]) / 100
    total = shares.sum(axis=0)
    message = "its constant-current and constant-impedance shares pass 100 %"
    table.refuse(np.maximum(total.real, total.imag) > 1 + 1e-9, None, message)
    if not shares.any():
        return None
    row_of = {element: row for row, element in enumerate(loads.labels.ids + generators.labels.ids)}
    at = table.rows_in(buses, "bus")
    # runpp goes through a set of the buses' indices, in whatever order Python gives it.
    order = [buses.rows[index] for index in {buses.index[row] for row in at}]
    return Percentages(np.array([row_of[element] for element in table.ids()]), at, shares, np.array(order))


def scaled(table: Table, *columns: str, used: Flags | bool = True) -> Reals:
    return np.sum([table.number(column, used=used) for column in columns], axis=0) * table.number("scaling", 1)


def three_phase(net: Net, table: Table) -> tuple[Reals, Reals]:
    net.assume(table, np.ones(len(table), bool), "As in runpp, the three phases were added up to one balanced element")
    return scaled(table, "p_a_mw", "p_b_mw", "p_c_mw"), scaled(table, "q_a_mvar", "q_b_mvar", "q_c_mvar")


def read_loads(net: Net) -> Loads:
    def loads(table: Table, p: Reals, q: Reals, consumer: bool = True, keep: Flags | None = None) -> Loads:
        in_service, bus = table.flag("in_service"), table.rows_in(net["bus"], "bus")
        return assembly.loads(table.labels(), keep, in_service=in_service, bus=bus, p_mw=p, q_mvar=q, consumer=consumer)

    load, unbalanced, motor = net["load"], net["asymmetric_load"], net["motor"]
    fixed, cos_phi = ~load.flag("controllable", False), motor.positive("cos_phi")
    motor.refuse(cos_phi > 1, "cos_phi", "expected at most 1")
    drawn = scaled(motor, "pn_mech_mw") * motor.number("loading_percent") / motor.positive("efficiency_percent")
    parts = [
        loads(load, scaled(load, "p_mw", used=fixed), scaled(load, "q_mvar", used=fixed), keep=fixed),
        loads(unbalanced, *three_phase(net, unbalanced)),
        loads(motor, drawn, np.abs(drawn) * np.sqrt(1 / np.minimum(cos_phi, 1) ** 2 - 1)),
    ]
    for ward in (net["ward"], net["xward"]):
        parts.append(loads(ward, ward.number("ps_mw"), ward.number("qs_mvar"), consumer=False))
    return stacked(parts)


def shunt_admittances(net: Net) -> Complexes:
    table = net["shunt"]
    at = net["bus"].positive("vn_kv")[table.rows_in(net["bus"], "bus")]
    tabled, ratio = table.flag("step_dependency_table", False), (at / table.positive("vn_kv", at)) ** 2
    present = table_values(net, table, tabled, "step", "shunt_characteristic_table", ["p_mw", "q_mvar"])
    p, q = (
        ratio * np.where(tabled, present[name], table.number(name, used=~tabled) * table.number("step", 1))
        for name in ("p_mw", "q_mvar")
    )
    return (p - 1j * q) / net.setting("sn_mva", 1)


def svc_mvar(net: Net, firing_degree: Reals) -> Reals:
    """What each draws at 1 per unit."""
    table, angle = net["svc"], np.radians(firing_degree)
    kv = net["bus"].positive("vn_kv")[table.rows_in(net["bus"], "bus")]
    reactor, capacitor = table.positive("x_l_ohm"), table.number("x_cvar_ohm")
    table.refuse(capacitor == 0, "x_cvar_ohm", "expected a reactance")
    of_reactor = (2 * (np.pi - angle) + np.sin(2 * angle)) / (np.pi * reactor)
    return kv**2 * (of_reactor + 1 / np.where(capacitor == 0, 1, capacitor))


def read_shunts(net: Net) -> Shunts:
    def shunts(table: Table, p: Reals, q: Reals, bus: Indices | None = None, suffix: str = "") -> Shunts:
        bus = table.rows_in(net["bus"], "bus") if bus is None else bus
        admittance = (p - 1j * q) / net.setting("sn_mva", 1)
        return part(Shunts, table.labels(suffix), in_service=table.flag("in_service"), bus=bus, y=admittance)

    kv, none = net["bus"].positive("vn_kv"), np.zeros(len(net["shunt"]))
    parts = [dataclasses.replace(shunts(net["shunt"], none, none), y=shunt_admittances(net))]
    svc = net["svc"]
    parts.append(shunts(svc, np.zeros(len(svc)), svc_mvar(net, svc.number("thyristor_firing_angle_degree"))))
    parts += [shunts(each, each.number("pz_mw"), each.number("qz_mvar")) for each in (net["ward"], net["xward"])]
    if net.options.trafo3w_losses == "star":
        table = net["trafo3w"]
        ratio = (kv[table.rows_in(net["bus"], "hv_bus")] / table.positive("vn_hv_kv")) ** 2
        p, s = table.number("pfe_kw") / 1000, table.positive("sn_hv_mva") * table.number("i0_percent") / 100
        parts.append(shunts(table, ratio * p, ratio * np.sqrt((s**2 - p**2).clip(0)), star_points(net), "/star"))
    return stacked(parts)
