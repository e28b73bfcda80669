"""Random pandapower nets with nothing controllable, and what runpp makes of them."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd

from tests.support.nets import empty

OPTIONS = {
    "trafo_model": "pi",
    "trafo_loading": "power",
    "trafo3w_losses": "star",
    "enforce_p_lims": True,
    "enforce_q_lims": True,
    "voltage_depend_loads": False,
    "consider_line_temperature": True,
    "neglect_open_switch_branches": True,
    "calculate_voltage_angles": False,
    "switch_rx_ratio": 0.5,
}
SWITCHABLE = (
    "line",
    "trafo",
    "trafo3w",
    "impedance",
    "load",
    "sgen",
    "gen",
    "storage",
    "shunt",
    "ward",
    "xward",
    "motor",
)


class _Builder:
    def __init__(self, seed):
        self.rng, self.net = np.random.default_rng(seed), empty()
        self.net.sn_mva = float(self.rng.choice([1, 1, 100, 1e5, 1e-3]))
        self.buses = [self.bus(20)]
        pp.create_ext_grid(self.net, self.buses[0], self.within(0.99, 1.03), va_degree=self.maybe(5.0, 0.0))

    def within(self, low, high):
        return float(self.rng.uniform(low, high))

    def maybe(self, value, otherwise=np.nan, chance=0.5):
        return value if self.rng.random() < chance else otherwise

    def some_bus(self):
        return int(self.rng.choice(self.buses[1:]))

    def bus(self, kv):
        index = int(self.rng.choice(sorted(set(range(90)) - set(self.net.bus.index))))
        return pp.create_bus(self.net, kv, index=index, min_vm_pu=self.maybe(0.95), max_vm_pu=self.maybe(1.05))

    def line(self, a, b):
        km, more = (
            self.maybe(0.002, self.within(0.5, 6), 0.1),
            {"parallel": self.maybe(2, 1, 0.2), "df": self.maybe(0.9, 1)},
        )
        more |= {"max_loading_percent": self.maybe(80), "temperature_degree_celsius": 70.0, "alpha": self.maybe(0.004)}
        line = pp.create_line_from_parameters(
            self.net, a, b, km, 0.25, 0.2, 200, self.within(0.12, 0.5), g_us_per_km=1, **more
        )
        if self.rng.random() < 0.2:
            pp.create_switch(self.net, int(self.rng.choice([a, b])), line, "l", closed=self.rng.random() < 0.7)

    def tap(self, name, sides):
        cells = {"side": str(self.rng.choice(sides)), "neutral": 0, "min": -3, "max": 3, "step_percent": 1.5}
        cells |= {
            "pos": int(self.rng.integers(-2, 3)),
            "changer_type": self.maybe("Ratio", self.maybe("Ideal", None), 0.6),
        }
        return self.maybe({f"{name}_{key}": value for key, value in cells.items()}, {}, 0.7)

    def load(self, bus, mw):
        shares = self.maybe(
            dict(
                zip(
                    ("const_z_p_percent", "const_i_p_percent", "const_z_q_percent"),
                    self.rng.uniform(0, 45, 3),
                    strict=True,
                )
            ),
            {},
            0.3,
        )
        pp.create_load(self.net, bus, self.within(0, mw), self.within(0, mw / 3), scaling=self.maybe(0.8, 1), **shares)

    def transformer(self):
        more = {"shift_degree": self.maybe(150, self.maybe(180, 0)), "max_loading_percent": self.maybe(90)}
        more |= self.tap("tap", ["hv", "lv"]) | self.maybe(self.tap("tap2", ["hv", "lv"]), {}, 0.3)
        low = self.bus(0.4)
        pp.create_transformer_from_parameters(self.net, self.some_bus(), low, 0.63, 20, 0.41, 1.2, 6, 1.1, 0.3, **more)
        self.load(low, 0.6)

    def three_windings(self):
        middle, low = self.bus(10), self.bus(0.4)
        rated = (20, 10.2, 0.4, 3, 2, 1, 8, 7, 9, 0.5, 0.4, 0.6, 3, 0.3, 30, 150)
        pp.create_transformer3w_from_parameters(
            self.net, self.some_bus(), middle, low, *rated, **self.tap("tap", ["hv", "mv", "lv"])
        )
        self.load(middle, 1.5)
        self.load(low, 0.4)

    def coupled_bus(self):
        other, new = self.some_bus(), self.bus(20)
        pp.create_switch(self.net, other, new, "b", closed=self.rng.random() < 0.9, z_ohm=self.maybe(0.3, 0, 0.3))
        self.load(new, 1)
        self.load(other, 1)

    def held_bus(self):
        """A bus of its own, since runpp refuses two set-points at one."""
        self.line(self.some_bus(), new := self.bus(20))
        return new

    def second_island(self):
        source, far = self.bus(20), self.bus(20)
        pp.create_ext_grid(self.net, source, 1.01)
        self.line(source, far)
        self.load(far, 4)

    def build(self):
        net, within, bus = self.net, self.within, self.some_bus
        for _ in range(self.rng.integers(2, 6)):
            self.line(int(self.rng.choice(self.buses)), new := self.bus(20))
            self.buses.append(new)
            self.load(new, 2)
        limits = {"min_p_mw": 0, "max_p_mw": 0.8, "min_q_mvar": -0.1, "max_q_mvar": 0.1}
        extras = [
            self.transformer,
            self.three_windings,
            self.coupled_bus,
            self.second_island,
            lambda: self.line(self.buses[0], self.buses[-1]),
            lambda: pp.create_impedance(net, self.buses[0], bus(), 0.004, 0.006, 1, rtf_pu=0.005, bf_pu=0.01),
            lambda: pp.create_sgen(
                net, bus(), within(-0.5, 2), within(-0.4, 0.4), scaling=0.9, **self.maybe(limits, {})
            ),
            lambda: pp.create_gen(
                net, self.held_bus(), within(0, 1), within(0.99, 1.02), controllable=False, **self.maybe(limits, {})
            ),
            lambda: pp.create_ext_grid(
                net, self.held_bus(), within(0.99, 1.02), va_degree=net.ext_grid.va_degree[0] + within(-1, 1)
            ),
            lambda: pp.create_dcline(net, self.held_bus(), self.held_bus(), within(-1, 1), 2, 0.01, 1.0, 1.005),
            lambda: pp.create_storage(net, bus(), within(-1, 1), 5, 0.1),
            lambda: pp.create_shunt(net, bus(), within(-0.5, 0.5), 0.01, vn_kv=21, step=2, max_step=3),
            lambda: pp.create_ward(net, bus(), 0.3, 0.1, 0.2, 0.1),
            lambda: pp.create_xward(net, bus(), 0.3, 0.1, 0.2, 0.1, 1, 15, 1.01),
            lambda: pp.create_motor(net, bus(), 0.5, 0.85, efficiency_percent=92),
            lambda: pp.create_asymmetric_load(net, bus(), 0.2, 0.1, 0.1, 0.05),
            lambda: pp.create_asymmetric_sgen(net, bus(), 0.2, 0.1),
            lambda: self.line(bus(), pp.create_bus(net, 20, in_service=False, index=net.bus.index.max() + 100)),
        ]
        for extra in extras:
            if self.rng.random() < 0.3:
                extra()
        pp.set_user_pf_options(net, **{name: value for name, value in OPTIONS.items() if self.rng.random() < 0.25})
        return net


def random_net(seed):
    """The net to send, a scenario of outages, and the net as runpp is to see it."""
    builder = _Builder(seed)
    net, rng = builder.build(), builder.rng
    elements = [(table, int(index)) for table in SWITCHABLE for index in net[table].index]
    saved_out, taken_out = ([each for each in elements if rng.random() < 0.04] for _ in range(2))
    for table, index in saved_out:
        net[table].at[index, "in_service"] = False
    judged = copy.deepcopy(net)
    for table, index in taken_out:
        judged[table].at[index, "in_service"] = False
    for table, index in saved_out:  # blanks where they cannot matter
        numbers = net[table].select_dtypes(float).columns
        net[table].loc[index, numbers[rng.random(len(numbers)) < 0.5]] = np.nan
    return net, {"out_of_service": [f"{table}:{index}" for table, index in taken_out]}, judged


def excess_by_runpp(net):
    """How far the worst limit is passed, in per unit or as a share; infinite where demand goes unserved."""
    pp.runpp(net, numba=False, lightsim2grid=False, max_iteration=50, tolerance_mva=1e-7 / net.sn_mva)
    vm, dark = net.res_bus.vm_pu, net.bus.index[net.res_bus.vm_pu.isna() & net.bus.in_service]
    if vm.min() < 0.5 or ((net.res_dcline.vm_from_pu > 0) != (net.res_dcline.vm_to_pu > 0)).any():
        raise pp.LoadflowNotConverged("a root that no grid runs at, or a DC line that feeds from a dead bus")
    demand = {
        "load": "p_mw",
        "storage": "p_mw",
        "motor": "pn_mech_mw",
        "ward": "ps_mw",
        "xward": "ps_mw",
        "asymmetric_load": "p_a_mw",
    }
    drawn = [(net[table], net[table][column]) for table, column in demand.items()] + [
        (net.sgen, -net.sgen.p_mw.clip(_clipped_from(net)))
    ]
    if any((table.in_service & table.bus.isin(dark) & (mw > 0)).any() for table, mw in drawn):
        return np.inf
    low, high = (
        _column(net.bus, "min_vm_pu").replace(0, np.nan).fillna(0.9),
        _column(net.bus, "max_vm_pu").replace(2, np.nan).fillna(1.1),
    )
    excesses = [low - vm, vm - high]
    excesses += [
        net[f"res_{kind}"].loading_percent / _column(net[kind], "max_loading_percent").fillna(100) - 1
        for kind in ("line", "trafo", "trafo3w")
    ]
    if not net.user_pf_options.get("enforce_q_lims"):
        q = net.res_gen.q_mvar[net.gen.in_service]
        excesses += [net.gen.min_q_mvar - q, q - net.gen.max_q_mvar]
    return float(pd.concat([each.astype(float) for each in excesses if len(each)]).max())


def _clipped_from(net):
    return _column(net.sgen, "min_p_mw") if net.user_pf_options.get("enforce_p_lims") else None


def _column(table, name):
    return table[name] if name in table else pd.Series(np.nan, table.index)
