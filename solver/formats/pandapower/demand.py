"""Loads, motors, wards and shunts."""

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.formats.pandapower.branches import star_points
from solver.formats.pandapower.parts import assume, part, stacked
from solver.formats.pandapower.table import Net, Table
from solver.formats.pandapower.taps import table_values
from solver.grid.elements import Loads, Shunts
from solver.grid.topology import components


class VoltageDependence:
    """runpp takes the plain mean of the ZIP shares of a busbar's loads, for all that is drawn or injected there."""

    def __init__(self, net: Net) -> None:
        table, buses, switch = net["load"], net["bus"], net["switch"]
        at, self._net = table.rows_in(buses, "bus"), net
        own = (
            np.array(
                [
                    table.number(f"const_{kind}_p_percent", 0) + 1j * table.number(f"const_{kind}_q_percent", 0)
                    for kind in "iz"
                ]
            )
            / 100
        )
        own *= net.option("voltage_depend_loads", (True, False))
        total = own.sum(axis=0)
        table.refuse(
            np.maximum(total.real, total.imag) > 1 + 1e-9,
            None,
            "its constant-current and constant-impedance shares pass 100 %",
        )
        self.by_bus = np.zeros((2, len(buses)), np.complex128)
        self.any = bool(own.any())
        if self.any:
            coupler = (switch.choice("et", ("b", "l", "t", "t3")) == "b") & (switch.number("z_ohm", 0) <= 0)
            ends = np.column_stack([switch.rows_in(buses, "bus"), switch.rows_in(buses, "element", coupler)])
            group, count = components(
                len(buses), ends, coupler & switch.flag("closed") & buses.flag("in_service")[ends].all(axis=1)
            )
            live = table.flag("in_service") & buses.flag("in_service")[at]
            by_group = np.zeros((2, count), np.complex128)
            by_group[:, group[at]] = own  # stands where no load is in service
            self._has_load = np.isin(group, group[at[live]])
            sums, loads = np.zeros((len(buses), 2), np.complex128), np.bincount(at[live], minlength=len(buses))
            np.add.at(sums, at[live], own.T[live])
            for bus in sorted(set(at[live].tolist()), key=buses.index.__getitem__):  # the last bus of a busbar wins
                by_group[:, group[bus]] = sums[bus] / loads[bus]
            self.by_bus = by_group[:, group]
            assume(
                net,
                table,
                live & (np.abs(self.by_bus[:, at] - own).sum(axis=0) > 1e-9),
                "As in runpp, loads at one busbar share their mean ZIP percentages",
            )

    def columns(self, table: Table, bus: Indices, fixed: Flags | bool = True) -> dict[str, Complexes]:
        shares = self.by_bus[:, bus] * fixed
        if self.any and table.name != "load":
            shares = shares * self._has_load[bus]
            assume(
                self._net,
                table,
                (shares[0] != 0) | (shares[1] != 0),
                "As in runpp, the ZIP percentages of a busbar's loads also apply to",
            )
        return {"current_share": shares[0], "impedance_share": shares[1]}


def scaled(table: Table, *columns: str) -> Reals:
    total: Reals = np.sum([table.number(column) for column in columns], axis=0) * table.number("scaling", 1)
    return total


def three_phase(net: Net, table: Table) -> tuple[Reals, Reals]:
    assume(net, table, np.ones(len(table), bool), "As in runpp, the three phases were added up to one balanced element")
    return scaled(table, "p_a_mw", "p_b_mw", "p_c_mw"), scaled(table, "q_a_mvar", "q_b_mvar", "q_c_mvar")


def read_loads(net: Net, dependence: VoltageDependence) -> Loads:
    def loads(name: str, p: Reals, q: Reals, consumer: bool = True, keep: Flags | None = None) -> Loads:
        table = net[name]
        bus = table.rows_in(net["bus"], "bus")
        shares = dependence.columns(table, bus)
        return part(
            Loads,
            table.labels(),
            keep,
            in_service=table.flag("in_service"),
            bus=bus,
            p_mw=p,
            q_mvar=q,
            consumer=consumer,
            **shares,
        )

    load, motor = net["load"], net["motor"]
    cos_phi = motor.positive("cos_phi")
    motor.refuse(cos_phi > 1, "cos_phi", "expected at most 1")
    drawn = scaled(motor, "pn_mech_mw") * motor.number("loading_percent") / motor.positive("efficiency_percent")
    whole: Loads = stacked(
        [
            loads("load", scaled(load, "p_mw"), scaled(load, "q_mvar"), keep=~load.flag("controllable", False)),
            loads("asymmetric_load", *three_phase(net, net["asymmetric_load"])),
            loads("motor", drawn, np.abs(drawn) * np.sqrt(1 / cos_phi**2 - 1)),
            *(
                loads(name, net[name].number("ps_mw"), net[name].number("qs_mvar"), consumer=False)
                for name in ("ward", "xward")
            ),
        ]
    )
    return whole


def read_shunts(net: Net) -> Shunts:
    def shunts(table: Table, p: Reals, q: Reals, bus: Indices | None = None, suffix: str = "") -> Shunts:
        bus = table.rows_in(net["bus"], "bus") if bus is None else bus
        return part(
            Shunts,
            table.labels(suffix),
            in_service=table.flag("in_service"),
            bus=bus,
            y=(p - 1j * q) / net.setting("sn_mva", 1),
        )

    table, kv = net["shunt"], net["bus"].positive("vn_kv")
    at = kv[table.rows_in(net["bus"], "bus")]
    tabled = table.flag("step_dependency_table", False)
    present = table_values(table, tabled, "step", net["shunt_characteristic_table"], ["p_mw", "q_mvar"])
    p, q = (
        np.where(tabled, present[name], table.number(name) * table.number("step", 1))
        * (at / table.positive("vn_kv", at)) ** 2
        for name in ("p_mw", "q_mvar")
    )
    parts = [
        shunts(table, p, q),
        *(shunts(net[name], net[name].number("pz_mw"), net[name].number("qz_mvar")) for name in ("ward", "xward")),
    ]
    if net.options.get("trafo3w_losses") == "star":
        table = net["trafo3w"]
        ratio = (kv[table.rows_in(net["bus"], "hv_bus")] / table.positive("vn_hv_kv")) ** 2
        p, s = table.number("pfe_kw") / 1000, table.positive("sn_hv_mva") * table.number("i0_percent") / 100
        parts.append(shunts(table, ratio * p, ratio * np.sqrt((s**2 - p**2).clip(0)), star_points(net), "/star"))
    whole: Shunts = stacked(parts)
    return whole
