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
from solver.formats.parts import generators, part, stacked
from solver.formats.ucte.blocks import COUPLERS, IN_SERVICE, STATUSES, Block, File, read_blocks
from solver.formats.ucte.taps import Winding, changers_of
from solver.grid.devices import Device, Freedom
from solver.grid.elements import Branches, Generators, Labels, Shunts
from solver.grid.grid import Grid, Rules

BASE_MVA = 100.0
NOMINAL_KV = dict(zip("0123456789", (750, 380, 220, 150, 120, 110, 70, 27, 330, 500), strict=True))
HOLDS_VOLTAGE, SLACK = 2, 3


def read_ucte(text: bytes, defaults: DefaultLimits) -> Grid:
    notes = Notes()
    file = read_blocks(text, notes)
    grid = _Reader(file, notes).grid(defaults)
    require_agreement(file.totals, grid)
    return dataclasses.replace(grid, warnings=notes.warnings, unread=notes.unread)


class _Reader:
    def __init__(self, file: File, notes: Notes) -> None:
        self._blocks, self._is_whole, self._notes = file.blocks, file.is_whole, notes
        self._nodes = nodes = self._blocks["N"]
        self._labels, codes = nodes.labels("bus"), nodes.text("id")
        nodes.refuse(assembly.repeated(codes), None, "an earlier node has the same code")
        self._kv = np.array([NOMINAL_KV.get(code[6:7], np.nan) for code in codes])
        nodes.refuse(np.isnan(self._kv), None, "the seventh character of its code must be a digit, for its voltage")
        self._row_of, self._is_border = (
            {code: row for row, code in enumerate(codes)},
            np.array([code[0] == "X" for code in codes]),
        )

    def grid(self, defaults: DefaultLimits) -> Grid:
        nodes, lines, none = self._nodes, self._blocks["L"], np.full(len(self._nodes), np.nan)
        (transformers, devices), (status, ends) = self._transformers(), self._connect(lines, "branch")
        coupler, closed = np.isin(status, COUPLERS), np.isin(status, IN_SERVICE)
        branches = stacked([transformers, self._lines(closed, ends, coupler)])
        self._refuse_if_cut_short(np.concatenate([transformers.bus, ends]))
        # What lies beyond a border goes with its last line.
        linked = np.bincount(
            np.concatenate([transformers.bus[transformers.in_service], ends[closed]]).ravel(), minlength=len(nodes)
        )
        in_service, kind = ~self._is_border | (linked > 0), nodes.code("type", 0, range(4))
        buses = assembly.buses(
            self._labels,
            none,
            none,
            defaults,
            self._notes,
            in_service=in_service,
            reference=kind == SLACK,
            base_kv=self._kv,
            vm_pu=none,
            va_degree=none,
        )
        demand = {"p_mw": nodes.number("p_load", 0), "q_mvar": nodes.number("q_load", 0)}
        loads = assembly.loads(
            self._at_nodes("load"), in_service=True, bus=np.arange(len(nodes)), consumer=~self._is_border, **demand
        )
        sources = self._generators(kind)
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
            rules=Rules(shares_imbalance=True),
            faults=self._notes.faults,
            devices={device.element["id"]: device for device in devices},
            freedom=Freedom("regulating"),
        )
        return self._with_losses_taken(unset.with_units_stopped(grid, sources.q_mvar, self._notes), kind)

    def _with_losses_taken(self, grid: Grid, kind: Indices) -> Grid:
        """With no slack node, the losses are shared out among all that generate; failing those, over a border."""
        gens = grid.generators
        border, slack = self._is_border[gens.bus], kind[gens.bus] == SLACK
        shares = ~border & gens.held_p & (gens.p_mw > 0) & unset.in_an_area_without(grid, slack & ~border)
        grid = unset.with_losses_taken_by(grid, shares, 0.0, np.inf, self._notes)
        alone = unset.in_an_area_without(grid, grid.generators.min_p_mw < grid.generators.max_p_mw)
        grid = unset.with_losses_taken_by(
            grid, alone & (kind[gens.bus] >= HOLDS_VOLTAGE) & (slack | ~border), -np.inf, np.inf, self._notes
        )
        gens = grid.generators
        for letter, held, now in (("P", gens.held_p, gens.p_mw), ("Q", gens.held_q, gens.q_mvar)):
            self._notes.warn(gens.labels.ids, held & (now != 0) & ~border, f"With no limits, {letter} is held")
        return grid

    def _refuse_if_cut_short(self, ends: Indices) -> None:
        """The format has no last line."""
        if not self._is_whole:
            message = (
                "no branch ends here and the block ##R is missing, so the file seems cut short; if it is whole, add ##R"
            )
            self._nodes.refuse(np.bincount(ends.ravel(), minlength=len(self._nodes)) == 0, None, message)
            self._notes.say("The file has no block ##R. If it should have one, it is cut short.")

    def _at_nodes(self, kind: str) -> Labels:
        return Labels([kind + element[3:] for element in self._labels.ids], self._labels.names)

    def _generators(self, kind: Indices) -> Generators:
        """With no limits, an output is held, unless the node's type leaves it to the power flow."""
        nodes, columns = self._nodes, dict[str, Reals]()
        for letter, unit, free in (("p", "p_mw", kind == SLACK), ("q", "q_mvar", kind >= HOLDS_VOLTAGE)):
            now = 0.0 - nodes.number(f"{letter}_gen", 0)
            low, high = (0.0 - nodes.number(f"{side}_{letter}", np.nan) for side in ("min", "max"))
            self._notes.warn(
                self._at_nodes("gen").ids, low > high, f"The limits on {letter.upper()} were given in reverse"
            )
            low, high = np.where(low > high, [high, low], [low, high])
            held = np.isnan(low) & np.isnan(high) & ~free
            columns |= {
                unit: now,
                f"min_{unit}": np.where(np.isnan(low), np.where(free, -np.inf, np.fmin(now, high)), low),
                f"max_{unit}": np.where(np.isnan(high), np.where(free, np.inf, np.fmax(now, low)), high),
                f"held_{letter}": held,
            }
        voltage, regulates = nodes.number("voltage", 0) / self._kv, kind >= HOLDS_VOLTAGE
        present = regulates | np.any([columns[name] != 0 for name in columns if "held" not in name], axis=0)
        vm = np.where(regulates & (voltage > 0), voltage, np.nan)
        gens = generators(
            self._at_nodes("gen"),
            present,
            in_service=True,
            bus=np.arange(len(nodes)),
            vm_pu=vm,
            forms_grid=True,
            **columns,
        )
        border, slack, regulates = self._is_border[present], (kind == SLACK)[present], regulates[present]
        gens = unset.with_limits_unset(gens, "p_mw", ~border & (slack | (gens.p_mw != 0)), slack, self._notes)
        gens = unset.with_limits_unset(
            gens, "q_mvar", regulates | (~border & (gens.q_mvar != 0)), regulates, self._notes
        )
        # The exchange is the neighbour's, whatever its limits say.
        return unset.held(unset.held(gens, "p_mw", border), "q_mvar", border & ~regulates)

    def _connect(self, block: Block, kind: str) -> tuple[Indices, Indices]:
        block.labels(kind)
        status = block.code("status", 0, range(10))
        block.refuse(~np.isin(status, STATUSES), "status", "expected 0, 1, 2, 7, 8 or 9")
        block.idle = ~np.isin(status, IN_SERVICE)
        block.refuse(assembly.repeated(block.ids), None, "an earlier record has the same nodes and order code")
        ends = np.array(
            [[self._row_of.get(code, -1) for code in block.text(end)] for end in ("node1", "node2")], np.int64
        ).T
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
        ohms, charging = (
            block.number("r", None, ~coupler) + 1j * block.number("x", None, ~coupler),
            0.5e-6j * block.number("b", 0, ~coupler),
        )
        first, second = self._kv[ends].T / np.sqrt(BASE_MVA)
        values = assembly.two_port(ohms, first, second, inner=(charging, charging))
        return assembly.branches(
            block.labels("branch"),
            values,
            ~coupler,
            in_service=closed,
            bus=ends,
            max_i_pu=self._per_unit_limits(block, ends),
        )

    def _transformers(self) -> tuple[Branches, list[Device]]:
        """The impedance and the limit are those at node 1, and the taps are at node 2."""
        block, special = self._blocks["T"], self._blocks["TT"]
        _, ends = self._connect(block, "trafo")
        labels, limits = block.labels("trafo"), self._per_unit_limits(block, ends) * [1, np.inf]
        block.refuse(
            np.isin(np.array(block.text("id"), str), special.text("id")),
            None,
            schema("ucte")["TT"].treatment.why,
            UnsupportedError,
        )
        ohms, shunt = (
            block.number("r") + 1j * block.number("x"),
            1e-6 * (block.number("g", 0) + 1j * block.number("b", 0)),
        )
        first, second = self._kv[ends].T / np.sqrt(BASE_MVA)
        second, now, devices = (
            second * block.positive("u1") / block.positive("u2"),
            np.ones(len(block), np.complex128),
            [],
        )
        for row, changers in changers_of(self._blocks["R"], block, self._notes).items():
            now[row] = np.prod([each.present for each in changers])
            winding = Winding(ohms[row], first[row], second[row], shunt[row])
            devices.append(tap_changer(labels.record(row), row, changers, winding.admittances))
        values = assembly.two_port(ohms, first, second * now, inner=(0, shunt))
        return assembly.branches(labels, values, in_service=~block.idle, bus=ends, max_i_pu=limits), devices
