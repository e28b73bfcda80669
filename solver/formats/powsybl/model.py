"""pypowsybl's tables as arrays, and how their rows find their buses. Units stay kV, Ω, S, A and MW."""

from functools import cached_property
from typing import Any

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.errors import InputError, UnsupportedError
from solver.formats.powsybl.facts import NO_LIMIT, Facts
from solver.grid.elements import Labels

BASE_MVA = 100.0
# Asked for all its attributes, pypowsybl fails on a converter that has no link.
_ATTRIBUTES = {
    "vsc_converter_stations": [
        "name", "loss_factor", "min_q", "max_q", "target_v", "target_q", "voltage_regulator_on", "p", "q",
        "voltage_level_id", "bus_breaker_bus_id", "node", "connected",
    ],
}  # fmt: skip
# By table: the kind in our ids, and the sides.
WITH_TERMINALS = {
    "lines": ("branch", ("1", "2")),
    "2_windings_transformers": ("trafo", ("1", "2")),
    "3_windings_transformers": ("trafo3w", ("1", "2", "3")),
    "boundary_lines": ("boundary_line", ("",)),
    "busbar_sections": ("busbar", ("",)),
    "generators": ("gen", ("",)),
    "batteries": ("battery", ("",)),
    "loads": ("load", ("",)),
    "shunt_compensators": ("shunt", ("",)),
    "static_var_compensators": ("svc", ("",)),
    "vsc_converter_stations": ("vsc", ("",)),
    "lcc_converter_stations": ("lcc", ("",)),
}


def otherwise(values: Reals, default: Reals | float) -> Reals:
    return np.where(np.isnan(values), default, values)


class Frame:
    def __init__(self, table: Any) -> None:
        self._table = table.reset_index()
        self.ids: list[str] = self._table.iloc[:, 0].tolist()

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, column: str) -> Reals:
        """Numbers, with NaN for none. Java's largest stands for infinity."""
        if column not in self._table:
            return np.full(len(self), np.nan)
        values = self._table[column].to_numpy(float, na_value=np.nan)
        return np.where(np.abs(values) > NO_LIMIT, np.copysign(np.inf, values), values)

    def flag(self, column: str) -> Flags:
        return self[column] > 0

    def text(self, column: str) -> list[str]:
        if column not in self._table:
            return [""] * len(self)
        return [each if isinstance(each, str) else "" for each in self._table[column].tolist()]

    def was(self, cgmes_class: str) -> Flags:
        """An XIIDM file that was made from CGMES says so too."""
        return np.array([each == cgmes_class for each in self.text("CGMES.originalClass")], bool)

    def labels(self, kind: str, suffix: str = "") -> Labels:
        return Labels([f"{kind}:{each}{suffix}" for each in self.ids], [name or None for name in self.text("name")])

    def rows_of(self, ids: list[str]) -> Indices:
        row = {each: k for k, each in enumerate(self.ids)}
        return np.array([row.get(each, -1) for each in ids], np.int64)

    def of(self, ids: list[str], column: str) -> Reals:
        """The numbers of these elements, with NaN for one that is not listed."""
        return np.append(self[column], np.nan)[self.rows_of(ids)]

    def groups(self, *columns: str) -> dict[tuple[str, ...], list[int]]:
        found: dict[tuple[str, ...], list[int]] = {}
        for row, key in enumerate(zip(self.ids, *map(self.text, columns), strict=True)):
            found.setdefault(key, []).append(row)
        return found


class Tables:
    def __init__(self, network: Any) -> None:
        self.network, self._frames = network, dict[str, Frame]()

    def __getitem__(self, name: str) -> Frame:
        if name not in self._frames:
            wanted = {"attributes": _ATTRIBUTES[name]} if name in _ATTRIBUTES else {"all_attributes": True}
            self._frames[name] = Frame(getattr(self.network, f"get_{name}")(**wanted))
        return self._frames[name]

    def extension(self, name: str) -> Frame:
        return Frame(self.network.get_extensions(name))


class Model(Tables):
    def __init__(self, network: Any, facts: Facts) -> None:
        super().__init__(network)
        self.facts, self.notes = facts, facts.notes
        self.emergency_faults = dict[str, InputError]()
        self.buses, self.levels = self["bus_breaker_view_buses"], self["voltage_levels"]
        if not len(self.buses):
            raise InputError("the grid has no buses")
        self.level = self.levels.rows_of(self.buses.text("voltage_level_id"))
        self.kv = self.levels["nominal_v"][self.level]

    @cached_property
    def curve_points(self) -> dict[str, Reals]:
        """By element: rows of P, least Q and greatest Q."""
        frame = self["reactive_capability_curve_points"]
        points = np.column_stack([frame["p"], frame["min_q"], frame["max_q"]]).clip(-1e9, 1e9)
        return {element: points[rows] for (element,), rows in frame.groups().items()}

    def is_in_service(self, frame: Frame) -> Flags:
        return np.array([each not in self.facts.out_of_service for each in frame.ids], bool)

    def terminal(self, frame: Frame, side: str = "") -> tuple[Indices, Flags]:
        """Each row's bus, and whether it is connected. One with no bus stands at another of its voltage level."""
        bus = self.buses.rows_of(frame.text(f"bus_breaker_bus{side}_id"))
        any_bus = np.zeros(len(self.levels), np.int64)
        any_bus[self.level] = np.arange(len(self.level))
        stand_in = any_bus[self.levels.rows_of(frame.text(f"voltage_level{side}_id"))]
        return np.where(bus < 0, stand_in, bus), frame.flag(f"connected{side}") & (bus >= 0) & self.is_in_service(frame)

    def regulated_buses(self, frame: Frame, control: Frame) -> Indices:
        """The bus whose voltage each row regulates, which is its own unless `control` names another.

        A battery's control names only an element. Of a branch, that is the end whose voltage suits the set-point.
        """
        own, rows = self.terminal(frame)[0], control.rows_of(frame.ids)
        named = np.append(self.buses.rows_of(control.text("regulated_bus_breaker_bus_id")), -1)[rows]
        elements, targets = control.text("regulated_element_id"), control["target_v"]
        for row in np.flatnonzero((rows >= 0) & (named < 0)).tolist():
            if (element := elements[rows[row]]) != frame.ids[row] and (buses := self._buses_of.get(element)):
                named[row] = min(buses, key=lambda bus: abs(self.kv[bus] - targets[rows[row]]))
        return np.where(named < 0, own, named)

    @cached_property
    def _buses_of(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for name, (_, sides) in WITH_TERMINALS.items():
            for side in sides:
                for element, bus in zip(self[name].ids, self.terminal(self[name], side)[0].tolist(), strict=True):
                    found.setdefault(element, []).append(bus)
        return found

    def is_cut_off(self, frame: Frame, side: str = "") -> Flags:
        """Disconnected in a node-breaker voltage level, where the switches alone decide that."""
        by_switches = np.array(self.levels.text("topology_kind"), str) == "NODE_BREAKER"
        level = self.levels.rows_of(frame.text(f"voltage_level{side}_id"))
        has_bus = np.array(frame.text(f"bus_breaker_bus{side}_id"), str) != ""
        return by_switches[level] & has_bus & ~frame.flag(f"connected{side}")

    def refuse(self, labels: Labels, bad: Flags, field: str | None, message: str) -> None:
        """When it is in service, or comes into service."""
        for row in np.flatnonzero(bad):
            self.notes.faults.setdefault(labels.ids[row], UnsupportedError(message, labels.ids[row], field))
