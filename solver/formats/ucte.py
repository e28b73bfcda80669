"""UCTE-DEF: records in fixed columns, with Ω, µS, A and kV, and with generation negative."""

import re
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.errors import InputError, UnsupportedError
from solver.formats import assembly
from solver.formats.defaults import DefaultLimits
from solver.formats.fields import ListTable
from solver.formats.parts import generators, part, stacked
from solver.grid.devices import MOST_POSITIONS, Device, Freedom
from solver.grid.elements import Branches, Generators, Labels, Shunts
from solver.grid.grid import Grid, Rules

BASE_MVA = 100.0
NOMINAL_KV = dict(zip("0123456789", (750, 380, 220, 150, 120, 110, 70, 27, 330, 500), strict=True))
IN_SERVICE, COUPLERS, STATUSES = (0, 1, 2), (2, 7), (0, 1, 2, 7, 8, 9)
HOLDS_VOLTAGE, SLACK = 2, 3

_ELEMENT = {"id": (0, 19), "node1": (0, 8), "node2": (9, 17)}
_COLUMNS = {
    "N": {
        "id": (0, 8), "name": (9, 21), "type": (24, 25), "voltage": (26, 32), "p_load": (33, 40), "q_load": (41, 48),
        "p_gen": (49, 56), "q_gen": (57, 64), "min_p": (65, 72), "max_p": (73, 80), "min_q": (81, 88),
        "max_q": (89, 96),
    },
    "L": {
        **_ELEMENT, "status": (20, 21), "r": (22, 28), "x": (29, 35), "b": (36, 44), "limit": (45, 51),
        "name": (52, 64),
    },
    "T": {
        **_ELEMENT, "status": (20, 21), "u1": (22, 27), "u2": (28, 33), "r": (40, 46), "x": (47, 53), "b": (54, 62),
        "g": (63, 69), "limit": (70, 76), "name": (77, 89),
    },
    "R": {
        **_ELEMENT, "du": (20, 25), "n": (26, 28), "tap": (29, 32), "u": (33, 38), "angle_du": (39, 44),
        "theta": (45, 50), "angle_n": (51, 53), "angle_tap": (54, 57), "p": (58, 63), "kind": (64, 68),
    },
    "TT": _ELEMENT,
}  # fmt: skip
_LAST_NEEDED = {"N": "q_gen", "L": "limit", "T": "limit", "R": "tap", "TT": "id"}


def is_ucte(text: bytes) -> bool:
    return bool(re.match(rb"\s*+##[CN]", text))


def read_ucte(text: bytes, defaults: DefaultLimits) -> Grid:
    return _Reader(text.decode()).grid(defaults)


class _Block(ListTable):
    def __init__(self, name: str, lines: list[tuple[int, str]]) -> None:
        spans = _COLUMNS[name]
        super().__init__(
            f"##{name}", list(spans), [[line[a:b].strip() for a, b in spans.values()] for _, line in lines]
        )
        self._numbers = [number for number, _ in lines]

    def line(self, row: int, field: str | None) -> int | None:
        return self._numbers[row]

    def labels(self, kind: str) -> Labels:
        self.ids = [f"{kind}:{each}" for each in self.text("id")]
        return Labels(self.ids, [name or None for name in self.text("name")])


class _Changer(NamedTuple):
    """What each of its positions multiplies the voltage of node 2 by."""

    numbers: Indices
    factors: Complexes
    position: int
    regulating: bool

    @property
    def present(self) -> complex:
        return complex(self.factors[self.position - self.numbers[0]])


def _records(text: str) -> dict[str, list[tuple[int, str]]]:
    blocks, block, lines = dict[str, list[tuple[int, str]]](), "C", text.split("\n")
    for number, line in enumerate(lines, 1):
        if header := re.match(r"\s*##(TT|[CNZLTRE])?", line):
            if header[1] is None:
                raise InputError(
                    "expected a block such as ##N, ##L, ##T or ##R; the file may be cut short", line=number
                )
            blocks.setdefault(block := "N" if header[1] == "Z" else header[1], [])
        elif line.strip():
            blocks.setdefault(block, []).append((number, line))
    if block in _COLUMNS and 0 < len(lines[-1]) < _COLUMNS[block][_LAST_NEEDED[block]][1] and "##" not in lines[-1]:
        raise InputError("the file is cut short in this record", line=len(lines))
    if not blocks.get("N") or not blocks.keys() & {"L", "T"}:
        raise InputError("the file is cut short: it needs the blocks ##N and ##L", line=len(lines))
    return blocks


class _Reader(assembly.Notes):
    def __init__(self, text: str) -> None:
        super().__init__()
        records = _records(text)
        self._blocks = {name: _Block(name, records.get(name, [])) for name in _COLUMNS}
        self._is_whole = bool(records.keys() & {"R", "TT", "E"})
        for block in self._blocks.values():
            block.faults = self.faults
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
            self,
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
        return Grid(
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
            faults=self.faults,
            warnings=tuple(self.warnings),
            devices={device.element["id"]: device for device in devices},
            freedom=Freedom("regulating"),
        )

    def _refuse_if_cut_short(self, ends: Indices) -> None:
        """The format has no last line."""
        if not self._is_whole:
            message = (
                "no branch ends here and the block ##R is missing, so the file seems cut short; if it is whole, add ##R"
            )
            self._nodes.refuse(np.bincount(ends.ravel(), minlength=len(self._nodes)) == 0, None, message)
            self.warnings.append("The file has no block ##R. If it should have one, it is cut short.")

    def _at_nodes(self, kind: str) -> Labels:
        return Labels([kind + element[3:] for element in self._labels.ids], self._labels.names)

    def _generators(self, kind: Indices) -> Generators:
        """With no limits, an output is held, unless the node's type leaves it to the power flow."""
        nodes, columns = self._nodes, dict[str, Reals]()
        for letter, unit, free in (("p", "p_mw", kind == SLACK), ("q", "q_mvar", kind >= HOLDS_VOLTAGE)):
            now = 0.0 - nodes.number(f"{letter}_gen", 0)
            low, high = (0.0 - nodes.number(f"{side}_{letter}", np.nan) for side in ("min", "max"))
            self.warn(self._at_nodes("gen").ids, low > high, f"The limits on {letter.upper()} were given in reverse")
            low, high = np.where(low > high, [high, low], [low, high])
            held = np.isnan(low) & np.isnan(high) & ~free
            self.warn(
                self._at_nodes("gen").ids,
                held & (now != 0) & ~self._is_border,
                f"With no limits, {letter.upper()} is held",
            )
            columns |= {
                unit: now,
                f"min_{unit}": np.where(np.isnan(low), np.where(free, -np.inf, np.fmin(now, high)), low),
                f"max_{unit}": np.where(np.isnan(high), np.where(free, np.inf, np.fmax(now, low)), high),
                f"held_{letter}": held,
            }
        voltage, present = (
            nodes.number("voltage", 0) / self._kv,
            np.any([columns[name] != 0 for name in columns if "held" not in name], axis=0),
        )
        vm = np.where((kind >= HOLDS_VOLTAGE) & (voltage > 0), voltage, np.nan)
        return generators(
            self._at_nodes("gen"),
            present,
            in_service=True,
            bus=np.arange(len(nodes)),
            vm_pu=vm,
            forms_grid=True,
            **columns,
        )

    def _connect(self, block: _Block, kind: str) -> tuple[Indices, Indices]:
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

    def _per_unit_limits(self, block: _Block, ends: Indices) -> Reals:
        amperes = block.number("limit", 0)[:, None]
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
            "tap tables (##TT) are not modelled",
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
        for row, (moving, *held) in self._changers(labels).items():
            others = np.prod([each.present for each in held])
            now[row], factors = moving.present * others, moving.factors * others
            values = assembly.two_port(
                np.full(len(factors), ohms[row]), first[row], second[row] * factors, (0, shunt[row])
            )
            warning = "Of its two tap changers, only one moves" if held else None
            devices.append(
                Device(
                    labels.record(row),
                    "branches",
                    np.array([row]),
                    moving.numbers,
                    values[:, None],
                    float(moving.position),
                    moving.regulating,
                    warning,
                )
            )
        values = assembly.two_port(ohms, first, second * now, inner=(0, shunt))
        return assembly.branches(labels, values, in_service=~block.idle, bus=ends, max_i_pu=limits), devices

    def _changers(self, transformers: Labels) -> dict[int, list[_Changer]]:
        """By transformer, with the one that may move first."""
        block, found = self._blocks["R"], dict[int, list[_Changer]]()
        block.labels("trafo")
        rows = np.array([transformers.rows.get(each, [-1])[0] for each in block.ids], np.int64)
        block.refuse(rows < 0, None, "the file has no such transformer")
        block.refuse(assembly.repeated(block.ids), None, "an earlier record regulates the same transformer")
        block.idle, kinds = self._blocks["T"].idle[rows], block.text("kind", "ASYM")
        block.refuse(~np.isin(np.array(kinds, str), ("ASYM", "SYMM")), "kind", "expected ASYM or SYMM")
        for prefix, target in (("angle_", "p"), ("", "u")):
            step, count = block.number(f"{prefix}du", 0) / 100, block.code(f"{prefix}n", 0, range(MOST_POSITIONS // 2))
            used = (step != 0) & (count > 0)
            tap, turn = (
                block.code(f"{prefix}tap", 0, range(-99, 100), used),
                block.number("theta", None, used & bool(prefix)),
            )
            block.refuse(used & (np.abs(tap) > count), f"{prefix}tap", "lies beyond the number of taps")
            regulating = ~np.isnan(block.number(target, np.nan)) if prefix else block.number(target, 0) > 0
            for k in np.flatnonzero(used & (np.abs(tap) <= count)).tolist():
                numbers = np.arange(-count[k], count[k] + 1)
                boosted = 1 + numbers * step[k] * np.exp(1j * np.radians(turn[k] if prefix else 0))
                if prefix and kinds[k] == "SYMM":
                    boosted = np.exp(2j * np.arctan(boosted.imag / (2 * boosted.real)))
                found.setdefault(int(rows[k]), []).append(
                    _Changer(numbers, 1 / boosted, int(tap[k]), bool(regulating[k]))
                )
        return {row: sorted(each, key=lambda changer: not changer.regulating) for row, each in found.items()}
