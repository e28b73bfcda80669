"""Lines, transformers, impedances and switches. Their limits are currents, at both ends."""

from typing import Any

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.formats.defaults import DefaultLimits
from solver.formats.pandapower.admittances import SIDES, Admittances, admittances
from solver.formats.pandapower.net import Net
from solver.formats.pandapower.table import Table
from solver.formats.parts import branches, stacked
from solver.grid.elements import Branches, Generators, Labels, Switches


def star_points(net: Net) -> Indices:
    """Internal buses follow the net's own: first the star points, then the sources of extended wards."""
    return len(net["bus"]) + np.arange(len(net["trafo3w"]))


def ward_sources(net: Net) -> Indices:
    return len(net["bus"]) + len(net["trafo3w"]) + np.arange(len(net["xward"]))


def read_branches(net: Net, defaults: DefaultLimits, generators: Generators) -> tuple[Branches, Switches]:
    reader = _Reader(net, defaults)
    parts = [reader.lines(), reader.transformers(), *reader.windings(), reader.impedances(), reader.ward_impedances()]
    switches, with_impedance = reader.switches(stacked(parts))
    return stacked([*parts, with_impedance, _ties(generators)]), switches


class _Reader:
    def __init__(self, net: Net, defaults: DefaultLimits) -> None:
        self.net, self.defaults, self.base = net, defaults, net.setting("sn_mva", 1)
        self.kv = net["bus"].positive("vn_kv")

    def lines(self) -> Branches:
        table = self.net["line"]
        bus, rating = self.net.buses_of(table, "from_bus", "to_bus"), table.optional("max_i_ka", 0)
        table.refuse(~(self.net["bus"].optional("vn_kv")[bus[:, 0]] > 0), "from_bus", "this bus has no vn_kv")
        table.refuse(rating < 0, "max_i_ka", "expected a positive number")
        self.net.assume(table, rating == 0, "No max_i_ka is given, so the current is not limited")
        rated_ka = np.where(rating > 0, rating, np.inf) * table.positive("df", 1) * table.positive("parallel", 1)
        rated = rated_ka[:, None] * np.sqrt(3) * self.kv[bus] / self.base
        share, assumed = self._share(table.only(np.isfinite(rated_ka)))
        limits = {"max_i_pu": rated * share, "rated_i_pu": rated, "assumed": assumed}
        in_service, y = table.flag("in_service"), admittances(self.net, "line")
        return _branches(table.labels(), in_service, bus, y, outlives_bus=True, **limits)

    def transformers(self) -> Branches:
        table = self.net["trafo"]
        bus, y = self.net.buses_of(table, "hv_bus", "lv_bus"), admittances(self.net, "trafo")
        mva = (table.positive("sn_mva") * table.positive("df", 1) * table.positive("parallel", 1))[:, None]
        nominal = np.column_stack([table.positive(f"vn_{side}_kv") for side in ("hv", "lv")])
        limits = self._transformer_limits(mva * np.ones(2), self.kv[bus] / nominal, *self._share(table))
        return _branches(table.labels(), table.flag("in_service"), bus, y, **limits)

    def windings(self) -> list[Branches]:
        """A winding's limit stands at its terminal, not at the star point."""
        table, parts = self.net["trafo3w"], []
        y, (share, assumed) = admittances(self.net, "trafo3w"), self._share(table)
        for place, side in enumerate(SIDES):
            terminal = table.rows_in(self.net["bus"], f"{side}_bus")
            own = Admittances._make(each[place * len(table) : (place + 1) * len(table)] for each in y)
            order = [0, 1] if side == "hv" else [1, 0]
            bus = np.column_stack([terminal, star_points(self.net)])[:, order]
            mva = np.column_stack([table.positive(f"sn_{side}_mva"), np.full(len(table), np.inf)])[:, order]
            ratio = (self.kv[terminal] / table.positive(f"vn_{side}_kv"))[:, None]
            limits = self._transformer_limits(mva, ratio, share, assumed)
            parts.append(_branches(table.labels(f"/{side}"), table.flag("in_service"), bus, own, **limits))
        return parts

    def impedances(self) -> Branches:
        table = self.net["impedance"]
        text = (
            "The sn_mva of an impedance is read as its base, not as the rating that runopp makes of it; set max_s_mva"
        )
        self.net.assume(table, np.ones(len(table), bool), text)
        bus = self.net.buses_of(table, "from_bus", "to_bus")
        return _branches(table.labels(), table.flag("in_service"), bus, admittances(self.net, "impedance"))

    def ward_impedances(self) -> Branches:
        table = self.net["xward"]
        bus, ohm = table.rows_in(self.net["bus"], "bus"), table.number("r_ohm") + 1j * table.number("x_ohm")
        table.refuse(np.abs(ohm) < 1e-30, "x_ohm", "with r_ohm also 0 the ward has no admittance")
        ends = np.column_stack([bus, ward_sources(self.net)])
        return _branches(table.labels("/impedance"), table.flag("in_service"), ends, self._series(ohm, bus))

    def switches(self, wired: Branches) -> tuple[Switches, Branches]:
        """A coupler with an impedance is also a branch, which the switch opens at its from end."""
        net, table = self.net, self.net["switch"]
        kind, closed = table.choice("et", ("b", "l", "t", "t3")), table.flag("closed")
        coupler = kind == "b"
        end = self._switched_ends(table, kind, closed, wired)
        table.idle = coupler & ~closed
        bus, other = table.rows_in(net["bus"], "bus", coupler).clip(0), table.rows_in(net["bus"], "element", coupler)
        ohm, rating = table.number("z_ohm", 0, used=coupler), table.optional("in_ka", np.inf, used=coupler)
        lossy = coupler & (ohm > 0)
        both_on = ~net["bus"].idle[bus] & ~net["bus"].idle[other]
        unlike = coupler & ~lossy & both_on & ~np.isclose(self.kv[bus], self.kv[other])
        table.refuse(unlike, "element", "joins buses of different vn_kv")
        text = "The rating in_ka of an ideal switch is not checked"
        net.assume(table, ~lossy & (rating > 0) & (rating < np.inf), text)
        end[lossy] = 2 * (len(wired.labels) + np.arange(lossy.sum()))
        direction, ends = net.options.switch_rx_ratio + 1j, np.column_stack([bus, other])
        y = self._series(np.where(lossy, ohm, 1) * direction / abs(direction), bus)
        rated = np.where(rating > 0, rating, np.inf)[:, None] * np.sqrt(3) * self.kv[ends] / self.base
        as_branches = _branches(table.labels(), True, ends, y, keep=lossy, max_i_pu=rated, rated_i_pu=rated)
        return Switches(table.labels(), closed, bus, other_bus=np.where(lossy, -1, other), branch_end=end), as_branches

    def _switched_ends(self, table: Table, kind: Any, closed: Flags, wired: Branches) -> Indices:
        """A closed switch at a branch changes nothing, so it may point nowhere. So may one at a branch that is out."""
        bus = table.found_in(self.net["bus"], "bus")
        end, first, matters = np.full(len(table), -1), 0, kind != "b"
        for letter, name, count in (("l", "line", 1), ("t", "trafo", 1), ("t3", "trafo3w", 3)):
            rows = np.where(kind == letter, table.found_in(self.net[name], "element"), -1)
            for winding in range(count if (rows >= 0).any() else 0):
                branch = np.where(rows >= 0, first + winding * len(self.net[name]) + rows, 0)
                for side in (0, 1):
                    end = np.where((rows >= 0) & (wired.bus[branch, side] == bus), 2 * branch + side, end)
                matters &= (rows < 0) | wired.in_service[branch]
            first += count * len(self.net[name])
        table.idle = closed
        table.refuse(matters & (end < 0), "element", "expected a line or transformer that ends at its bus")
        return end

    def _series(self, ohm: Complexes, bus: Indices) -> Admittances:
        y = (self.kv[bus] ** 2 / self.base / np.where(np.abs(ohm) < 1e-30, 1e-30, ohm))[:, None] * np.ones(2)
        return Admittances(y_self=y, y_mutual=-y, y_shunt=0 * y)

    def _share(self, table: Table) -> tuple[Reals, Flags]:
        """Of the rating, that may be used, and whether that is assumed. As in runopp, 0 % is no limit."""
        percent, default = table.optional("max_loading_percent"), self.defaults.max_loading_percent
        table.refuse(percent < 0, "max_loading_percent", "expected a positive number")
        self.net.assume(table, np.isnan(percent), f"No max_loading_percent is given, so {default:g} % was assumed")
        self.net.assume(table, percent == 0, "A max_loading_percent of 0 was read as no limit")
        share = np.where(percent <= 0, np.inf, np.where(np.isnan(percent), default, percent)) / 100
        return share[:, None], np.isnan(percent)

    def _transformer_limits(self, mva: Reals, kv_ratio: Reals, share: Reals, assumed: Flags) -> dict[str, Any]:
        if self.net.options.trafo_loading == "power":
            return {"max_s_mva": mva * share, "rated_s_mva": mva, "assumed": assumed}
        rated = mva * kv_ratio / self.base
        return {"max_i_pu": rated * share, "rated_i_pu": rated, "assumed": assumed}


def _ties(generators: Generators) -> Branches:
    """Not laid yet: where each leads depends on the scenario."""
    rows = np.flatnonzero(~np.isnan(generators.held_va_degree))
    rows = rows if len(rows) > 1 else rows[:0]
    labels, none = Labels([f"{generators.labels.ids[row]}/angle" for row in rows]), np.zeros((len(rows), 2))
    y = Admittances(y_self=none + 0j, y_mutual=none + 0j, y_shunt=none + 0j)
    return _branches(labels, False, np.column_stack(2 * [generators.bus[rows]]), y, max_i_pu=none, tie=True)


def _branches(
    labels: Labels, in_service: Flags | bool, bus: Indices, y: Admittances, keep: Flags | None = None, **given: Any
) -> Branches:
    return branches(labels, keep, in_service=in_service, bus=bus, **y._asdict(), **given)
