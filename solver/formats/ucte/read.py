"""From the blocks of a UCTE file to a Grid."""

import dataclasses

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.errors import UnsupportedError
from solver.formats import assembly, unset
from solver.formats.accounts.notes import Notes
from solver.formats.accounts.schema import schema
from solver.formats.accounts.totals import require_agreement
from solver.formats.changers import tap_changer
from solver.formats.defaults import DefaultLimits
from solver.formats.parts import part, stacked
from solver.formats.ucte.blocks import COUPLERS, IN_SERVICE, STATUSES, Block, File, read_blocks
from solver.formats.ucte.countries import read_countries
from solver.formats.ucte.generators import HOLDS_VOLTAGE, SLACK, read_generators, with_losses_taken
from solver.formats.ucte.taps import Winding, changers_of
from solver.grid.devices import Device, Freedom
from solver.grid.elements import Branches, Labels, Shunts
from solver.grid.grid import Grid, Rules

BASE_MVA = 100.0
NOMINAL_KV = dict(zip("0123456789", (750, 380, 220, 150, 120, 110, 70, 27, 330, 500), strict=True))


def read_ucte(text: bytes, defaults: DefaultLimits) -> Grid:
    notes = Notes()
    file = read_blocks(text, notes)
    grid = _Reader(file, notes).grid(defaults)
    require_agreement(file.totals, grid)
    areas = read_countries(text, file.blocks["N"].text("id"))
    return dataclasses.replace(grid, areas=areas, warnings=notes.warnings, unread=notes.unread)


class _Reader:
    def __init__(self, file: File, notes: Notes) -> None:
        self._blocks, self._is_whole, self._notes = file.blocks, file.is_whole, notes
        self._nodes = nodes = self._blocks["N"]
        self._labels, codes = nodes.labels("bus"), nodes.text("id")
        nodes.refuse(assembly.repeated(codes), None, "an earlier node has the same code")
        self._kv = np.array([NOMINAL_KV.get(code[6:7], np.nan) for code in codes])
        nodes.refuse(np.isnan(self._kv), None, "the seventh character of its code must be a digit, for its voltage")
        self._row_of = {code: row for row, code in enumerate(codes)}
        self._is_border = np.array([code[0] == "X" for code in codes])

    def grid(self, defaults: DefaultLimits) -> Grid:
        nodes, lines, none = self._nodes, self._blocks["L"], np.full(len(self._nodes), np.nan)
        transformers, devices = self._transformers()
        status, ends = self._connect(lines, "branch")
        coupler, closed = np.isin(status, COUPLERS), np.isin(status, IN_SERVICE)
        branches = stacked([transformers, self._lines(closed, ends, coupler)])
        # By node: how many elements end there, and how many of those are in service.
        listed = self._count_ends(transformers.bus, ends)
        linked = self._count_ends(transformers.bus[transformers.in_service], ends[closed])
        self._refuse_if_cut_short(listed)
        in_service = ~self._is_border | (linked > 0)
        kind = nodes.code("type", 0, range(4))
        left_out = self._leftover_exchanges(kind, (listed == 2) | (linked == 2))
        columns = {"in_service": in_service, "reference": kind == SLACK, "base_kv": self._kv}
        buses = assembly.buses(self._labels, none, none, defaults, self._notes, vm_pu=none, va_degree=none, **columns)
        demand = {"p_mw": nodes.number("p_load", 0), "q_mvar": nodes.number("q_load", 0)}
        loads = assembly.loads(
            self._at_nodes("load"), in_service=~left_out, bus=np.arange(len(nodes)), consumer=~self._is_border, **demand
        )
        sources = read_generators(nodes, self._at_nodes("gen"), self._kv, kind, self._is_border, ~left_out, self._notes)
        borders = np.flatnonzero(self._is_border) if self._is_border.any() else None
        grid = Grid(
            format="ucte",
            file_base_mva=BASE_MVA,
            base_mva=BASE_MVA,
            buses=buses,
            branches=branches,
            loads=loads,
            generators=sources,
            shunts=part(Shunts, Labels([]), in_service=True, bus=0, y=0j),
            dc_lines=assembly.no_dc_lines(),
            switches=assembly.couplers(lines.labels("switch"), closed, ends, coupler),
            rules=Rules(shares_imbalance=True, regains_voltage=True, borders=borders),
            faults=self._notes.faults,
            devices={device.element["id"]: device for device in devices},
            freedom=Freedom("regulating"),
        )
        grid = unset.with_units_stopped(grid, sources.q_mvar, self._notes)
        return with_losses_taken(grid, nodes, kind, self._is_border, self._notes)

    def _count_ends(self, *ends: Indices) -> Indices:
        return np.bincount(np.concatenate(ends).ravel(), minlength=len(self._nodes))

    def _leftover_exchanges(self, kind: Indices, paired: Flags) -> Flags:
        """PowSyBl joins two lines at an X-node into a tie line: the neighbour is then in the file itself."""
        powers = [self._nodes.number(field, 0) for field in ("p_load", "q_load", "p_gen", "q_gen")]
        leftover: Flags = self._is_border & paired & (np.any(powers, axis=0) | (kind >= HOLDS_VOLTAGE))
        text = "These X-nodes join two halves of a tie line, so their own exchange is out of service, as in PowSyBl"
        self._notes.warn(self._labels.ids, leftover, text)
        return leftover

    def _refuse_if_cut_short(self, listed: Indices) -> None:
        """The format has no last line."""
        if not self._is_whole:
            message = (
                "no branch ends here and the block ##R is missing, so the file seems cut short; if it is whole, add ##R"
            )
            self._nodes.refuse(listed == 0, None, message)
            self._notes.say("The file has no block ##R. If it should have one, it is cut short.")

    def _at_nodes(self, kind: str) -> Labels:
        return Labels([kind + element[3:] for element in self._labels.ids], self._labels.names)

    def _connect(self, block: Block, kind: str) -> tuple[Indices, Indices]:
        block.labels(kind)
        status = block.code("status", 0, range(10))
        block.refuse(~np.isin(status, STATUSES), "status", "expected 0, 1, 2, 7, 8 or 9")
        block.idle = ~np.isin(status, IN_SERVICE)
        block.refuse(assembly.repeated(block.ids), None, "an earlier record has the same nodes and order code")
        rows = [[self._row_of.get(code, -1) for code in block.text(end)] for end in ("node1", "node2")]
        ends = np.array(rows, np.int64).T
        for end in (0, 1):
            block.refuse(ends[:, end] < 0, f"node{end + 1}", "the file has no such node")
        return status, ends.clip(0).copy()

    def _per_unit_limits(self, block: Block, ends: Indices) -> Reals:
        amperes = block.number("limit", 0)[:, None]
        is_coupler, is_stated = np.isin(block.number("status", 0), COUPLERS), ~block.values("limit")[1]
        text = "A current limit that is not positive was read as unset"
        self._notes.warn(block.ids, is_stated & (amperes[:, 0] <= 0) & ~block.idle & ~is_coupler, text)
        if len(rated := np.flatnonzero(is_coupler & ~block.idle & (amperes[:, 0] > 0))):
            first = block.ids[rated[0]].replace("branch:", "switch:")
            self._notes.leave_unread("the current limit of a coupler", first, "not_on_a_branch", len(rated))
        return np.where(amperes > 0, amperes * np.sqrt(3) * self._kv[ends] / (1000 * BASE_MVA), np.inf)

    def _lines(self, closed: Flags, ends: Indices, coupler: Flags) -> Branches:
        block = self._blocks["L"]
        ohms = block.number("r", None, ~coupler) + 1j * block.number("x", None, ~coupler)
        charging = 0.5e-6j * block.number("b", 0, ~coupler)
        first, second = self._kv[ends].T / np.sqrt(BASE_MVA)
        values = assembly.two_port(ohms, first, second, inner=(charging, charging))
        labels, limits = block.labels("branch"), self._per_unit_limits(block, ends)
        return assembly.branches(labels, values, ~coupler, in_service=closed, bus=ends, max_i_pu=limits)

    def _transformers(self) -> tuple[Branches, list[Device]]:
        """The impedance and the limit are those at node 1, and the taps are at node 2."""
        block, special = self._blocks["T"], self._blocks["TT"]
        _, ends = self._connect(block, "trafo")
        labels, limits = block.labels("trafo"), self._per_unit_limits(block, ends) * [1, np.inf]
        is_special = np.isin(np.array(block.text("id"), str), special.text("id"))
        block.refuse(is_special, None, schema("ucte")["TT"].treatment.why, UnsupportedError)
        ohms = block.number("r") + 1j * block.number("x")
        shunt = 1e-6 * (block.number("g", 0) + 1j * block.number("b", 0))
        first, second = self._kv[ends].T / np.sqrt(BASE_MVA)
        second = second * block.positive("u1") / block.positive("u2")
        now, devices = np.ones(len(block), np.complex128), []
        for row, changers in changers_of(self._blocks["R"], block, self._notes).items():
            now[row] = np.prod([each.present for each in changers])
            winding = Winding(ohms[row], first[row], second[row], shunt[row])
            devices.append(tap_changer(labels.record(row), row, changers, winding.admittances))
        values = assembly.two_port(ohms, first, second * now, inner=(0, shunt))
        return assembly.branches(labels, values, in_service=~block.idle, bus=ends, max_i_pu=limits), devices
