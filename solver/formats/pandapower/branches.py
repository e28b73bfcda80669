"""Lines, transformers, impedances and switches. Their limits are currents, at both ends."""

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.errors import UnsupportedError
from solver.formats.pandapower.admittances import SIDES, admittances
from solver.formats.pandapower.defaults import DefaultLimits
from solver.formats.pandapower.parts import assume, part, stacked
from solver.formats.pandapower.table import Net, Table
from solver.grid.elements import Branches, Labels, Switches


def star_points(net: Net) -> Indices:
    """Internal buses follow the net's own: first the star points, then the sources of extended wards."""
    return len(net["bus"]) + np.arange(len(net["trafo3w"]))


def ward_sources(net: Net) -> Indices:
    return len(net["bus"]) + len(net["trafo3w"]) + np.arange(len(net["xward"]))


def read_branches(net: Net, defaults: DefaultLimits) -> tuple[Branches, Switches]:
    reader = _Reader(net, defaults)
    parts = [reader.lines(), reader.transformers(), *reader.windings(), reader.impedances(), reader.ward_impedances()]
    switches, with_impedance = reader.switches(stacked(parts))
    return stacked([*parts, with_impedance]), switches


class _Reader:
    def __init__(self, net: Net, defaults: DefaultLimits) -> None:
        self.net, self.defaults, self.base = net, defaults, net.setting("sn_mva", 1)
        self.kv = net["bus"].positive("vn_kv")

    def lines(self) -> Branches:
        table = self.net["line"]
        bus, rating = self._ends(table, "from_bus", "to_bus"), table.optional("max_i_ka", 0)
        table.refuse(rating < 0, "max_i_ka", "expected a positive number")
        assume(self.net, table, rating == 0, "No max_i_ka is given, so the current is not limited")
        rated_ka = np.where(rating == 0, np.inf, rating) * table.positive("df", 1) * table.positive("parallel", 1)
        rated = rated_ka[:, None] * np.sqrt(3) * self.kv[bus] / self.base
        return _branches(
            table.labels(),
            table.flag("in_service"),
            bus,
            admittances(self.net, "line"),
            rated,
            self._share(table),
            outlives_bus=True,
        )

    def transformers(self) -> Branches:
        table = self.net["trafo"]
        bus, y = self._ends(table, "hv_bus", "lv_bus"), admittances(self.net, "trafo")
        mva = (table.positive("sn_mva") * table.positive("df", 1) * table.positive("parallel", 1))[:, None]
        nominal = np.column_stack([table.positive(f"vn_{side}_kv") for side in ("hv", "lv")])
        return self._transformer(
            table.labels(), table, bus, y, mva * np.ones(2), self.kv[bus] / nominal, self._share(table)
        )

    def windings(self) -> list[Branches]:
        """A winding's limit stands at its terminal, not at the star point."""
        table, parts = self.net["trafo3w"], []
        (y_self, y_mutual), share = admittances(self.net, "trafo3w"), self._share(table)
        for place, side in enumerate(SIDES):
            terminal, rows = (
                table.rows_in(self.net["bus"], f"{side}_bus"),
                slice(place * len(table), (place + 1) * len(table)),
            )
            order = slice(None, None, 1 if side == "hv" else -1)
            bus = np.column_stack([terminal, star_points(self.net)])[:, order]
            mva = np.column_stack([table.positive(f"sn_{side}_mva"), np.full(len(table), np.inf)])[:, order]
            ratio = (self.kv[terminal] / table.positive(f"vn_{side}_kv"))[:, None]
            parts.append(
                self._transformer(
                    table.labels(f"/{side}"), table, bus, (y_self[rows], y_mutual[rows]), mva, ratio, share
                )
            )
        return parts

    def impedances(self) -> Branches:
        table = self.net["impedance"]
        return _branches(
            table.labels(),
            table.flag("in_service"),
            self._ends(table, "from_bus", "to_bus"),
            admittances(self.net, "impedance"),
        )

    def ward_impedances(self) -> Branches:
        table = self.net["xward"]
        bus, ohm = table.rows_in(self.net["bus"], "bus"), table.number("r_ohm") + 1j * table.number("x_ohm")
        table.refuse(np.abs(ohm) < 1e-12, "x_ohm", "with r_ohm also 0 the ward has no admittance")
        ends = np.column_stack([bus, ward_sources(self.net)])
        return _branches(table.labels("/impedance"), table.flag("in_service"), ends, self._series(ohm, bus))

    def switches(self, branches: Branches) -> tuple[Switches, Branches]:
        """A coupler with an impedance is also a branch, which the switch opens at its from end."""
        net, table = self.net, self.net["switch"]
        kind, bus, closed = (
            table.choice("et", ("b", "l", "t", "t3")),
            table.rows_in(net["bus"], "bus"),
            table.flag("closed"),
        )
        other, end = table.rows_in(net["bus"], "element", kind == "b"), np.full(len(table), -1)
        first = 0
        for letter, name, count in (("l", "line", 1), ("t", "trafo", 1), ("t3", "trafo3w", 3)):
            rows = table.rows_in(net[name], "element", kind == letter)
            for winding in range(count if (rows >= 0).any() else 0):
                branch = np.where(rows >= 0, first + winding * len(net[name]) + rows, 0)
                for side in (0, 1):
                    end = np.where((rows >= 0) & (branches.bus[branch, side] == bus), 2 * branch + side, end)
            first += count * len(net[name])
        table.refuse((kind != "b") & (end < 0), "bus", "expected a bus at which its element ends")
        if net.option("neglect_open_switch_branches", (False, True)) and (end >= 0).any():
            raise UnsupportedError(
                "is not modelled; an open-ended branch stays charged", "user_pf_options", "neglect_open_switch_branches"
            )
        ohm, rating = table.number("z_ohm", 0), table.optional("in_ka", np.inf)
        lossy = (kind == "b") & (ohm > 0)
        table.refuse(lossy & (ohm < 1e-12), "z_ohm", "expected 0 or a real impedance")
        table.refuse(
            (kind == "b") & ~lossy & ~np.isclose(self.kv[bus], self.kv[other]),
            "element",
            "joins buses of different vn_kv",
        )
        assume(net, table, ~lossy & (rating < np.inf), "The rating in_ka of an ideal switch is not checked")
        end[lossy] = 2 * (len(branches.labels) + np.arange(lossy.sum()))
        direction = Net({}, net.options, []).setting("switch_rx_ratio", 2) + 1j
        ends, y = np.column_stack([bus, other]), self._series(np.where(lossy, ohm, 1) * direction / abs(direction), bus)
        rated = np.where(rating > 0, rating, np.inf)[:, None] * np.sqrt(3) * self.kv[ends] / self.base
        as_branches = _branches(table.labels(), np.ones(len(table), bool), ends, y, rated, keep=lossy)
        return Switches(table.labels(), closed, bus, np.where(lossy, -1, other), end), as_branches

    def _ends(self, table: Table, *columns: str) -> Indices:
        return np.column_stack([table.rows_in(self.net["bus"], column) for column in columns])

    def _series(self, ohm: Complexes, bus: Indices) -> tuple[Complexes, Complexes]:
        y = (self.kv[bus] ** 2 / self.base / ohm)[:, None] * np.ones(2)
        return y, -y

    def _share(self, table: Table) -> Reals:
        """Of the rating, that may be used. As in runopp, 0 % is no limit."""
        percent, default = table.optional("max_loading_percent"), self.defaults.max_loading_percent
        table.refuse(percent < 0, "max_loading_percent", "expected a positive number")
        assume(self.net, table, np.isnan(percent), f"No max_loading_percent is given, so {default:g} % was assumed")
        assume(self.net, table, percent == 0, "A max_loading_percent of 0 was read as no limit")
        return np.where(percent == 0, np.inf, np.where(np.isnan(percent), default, percent))[:, None] / 100

    def _transformer(
        self,
        labels: Labels,
        table: Table,
        bus: Indices,
        y: tuple[Complexes, Complexes],
        mva: Reals,
        kv_ratio: Reals,
        share: Reals,
    ) -> Branches:
        if self.net.option("trafo_loading", ("current", "power")) == "power":
            return _branches(labels, table.flag("in_service"), bus, y, max_s_mva=mva * share)
        return _branches(labels, table.flag("in_service"), bus, y, mva * kv_ratio / self.base, share)


def _branches(
    labels: Labels,
    in_service: Flags,
    bus: Indices,
    y: tuple[Complexes, Complexes],
    rated: Reals | float = np.inf,
    share: Reals | float = 1.0,
    max_s_mva: Reals | float = np.inf,
    outlives_bus: bool = False,
    keep: Flags | None = None,
) -> Branches:
    both = np.ones((len(labels), 2))
    return part(
        Branches,
        labels,
        keep,
        in_service=in_service,
        bus=bus,
        y_self=y[0],
        y_mutual=y[1],
        max_s_mva=both * max_s_mva,
        max_i_pu=both * rated * share,
        rated_i_pu=both * rated,
        angle_degree=both * [-np.inf, np.inf],
        outlives_bus=outlives_bus,
    )
