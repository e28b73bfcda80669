"""Divide a UCTE file into its blocks, and account for every line."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.errors import InputError
from solver.formats import limits
from solver.formats.accounts.notes import Notes, refuse_unknown
from solver.formats.accounts.schema import schema
from solver.formats.accounts.totals import Totals
from solver.formats.fields import ListTable, as_number
from solver.grid.elements import Labels

IN_SERVICE, COUPLERS, STATUSES = (0, 1, 2), (2, 7), (0, 1, 2, 7, 8, 9)
MOST_RECORDS = 500_000  # all of Europe has a tenth of that
LONGEST_LINE = 10_000

_ELEMENT = {"id": (0, 19), "node1": (0, 8), "node2": (9, 17)}
COLUMNS = {
    "N": {
        "id": (0, 8), "name": (9, 21), "equivalent": (22, 23), "type": (24, 25), "voltage": (26, 32),
        "p_load": (33, 40), "q_load": (41, 48), "p_gen": (49, 56), "q_gen": (57, 64), "min_p": (65, 72),
        "max_p": (73, 80), "min_q": (81, 88), "max_q": (89, 96), "droop": (97, 102), "primary_mw": (103, 110),
        "short_circuit_mva": (111, 118), "x_over_r": (119, 126), "plant_type": (127, 128),
    },
    "L": {
        **_ELEMENT, "status": (20, 21), "r": (22, 28), "x": (29, 35), "b": (36, 44), "limit": (45, 51),
        "name": (52, 64),
    },
    "T": {
        **_ELEMENT, "status": (20, 21), "u1": (22, 27), "u2": (28, 33), "rated_mva": (34, 39), "r": (40, 46),
        "x": (47, 53), "b": (54, 62), "g": (63, 69), "limit": (70, 76), "name": (77, 89),
    },
    "R": {
        **_ELEMENT, "du": (20, 25), "n": (26, 28), "tap": (29, 32), "u": (33, 38), "angle_du": (39, 44),
        "theta": (45, 50), "angle_n": (51, 53), "angle_tap": (54, 57), "p": (58, 63), "kind": (64, 68),
    },
    "TT": _ELEMENT,
}  # fmt: skip
_LAST_NEEDED = {"N": "q_gen", "L": "limit", "T": "limit", "R": "tap", "TT": "id"}
_HEADER = re.compile(r"\s*##([A-Za-z]*)")
_CODE = r"\S.{5}\d."
_RECORD = re.compile(rf"{_CODE} (?:{_CODE} \S [-\d. ]{{12}}|.{{12}} [01] [0-3] [-\d. ]{{6}})")

Lines = list[tuple[int, str]]


class Block(ListTable):
    def __init__(self, name: str, lines: Lines) -> None:
        spans = COLUMNS[name]
        rows = [[line[a:b].strip() for a, b in spans.values()] for _, line in lines]
        super().__init__(f"##{name}", list(spans), rows)
        self._numbers = [number for number, _ in lines]

    def line(self, row: int, field: str | None) -> int | None:
        return self._numbers[row]

    def labels(self, kind: str) -> Labels:
        self.ids = [f"{kind}:{each}" for each in self.text("id")]
        return Labels(self.ids, [name or None for name in self.text("name")])


class File(NamedTuple):
    blocks: dict[str, Block]
    is_whole: bool  # it has a block that comes after the branches
    totals: Totals


def is_ucte(text: bytes) -> bool:
    return bool(re.match(rb"\s*+##[CN]", text))


def read_blocks(text: bytes, notes: Notes) -> File:
    records = _records(text)
    codes = {line[:8] for _, line in records["N"]}
    for name, lines in records.items():
        if name in _LAST_NEEDED and name != "TT":
            _account_for_columns(name, lines, notes)
        elif name not in schema("ucte") and lines:
            for number, line in lines:
                if any(line[at : at + 8] in codes for at in range(len(line))):
                    refuse_unknown(f"##{name}", f"line {number}", "names a node of the grid")
            notes.account_for(f"##{name}", None, f"line {lines[0][0]}", len(lines))
    blocks = {name: Block(name, records.get(name, [])) for name in COLUMNS}
    for block in blocks.values():
        block.faults = notes.faults
    return File(blocks, bool(records.keys() & {"R", "TT", "E"}), _totals(records))


def _filled_lines(text: bytes) -> Iterator[tuple[int, str]]:
    limits.require_within(text.count(b"\n"), limits.MAX_LINES, "lines")
    number, last = 1, 0
    for count, found in enumerate(re.finditer(rb"[^\n]+", text)):
        number, last = number + text.count(b"\n", last, found.start()), found.start()
        limits.require_within(count, MOST_RECORDS, "records and comments", line=number)
        limits.require_within(found.end() - last, LONGEST_LINE, "bytes in one line", line=number)
        if (line := found[0].decode()).strip():
            yield number, line


def _records(text: bytes) -> dict[str, Lines]:
    blocks, block, number, line = dict[str, Lines](), "C", 0, ""
    for number, line in _filled_lines(text):
        if header := _HEADER.match(line):
            if not header[1]:
                message = "expected a block such as ##N, ##L, ##T or ##R; the file may be cut short"
                raise InputError(message, line=number)
            blocks.setdefault(block := {"Z": "N", "C": "C"}.get(header[1][0], header[1]), [])
        elif block != "C":
            blocks[block].append((number, line))
        elif "N" in blocks and _RECORD.match(line):
            message = "this record follows ##C, and would be taken for a comment; repeat its block's heading before it"
            raise InputError(message, line=number)
    is_open = block in COLUMNS and "##" not in line and text.endswith(line.encode())
    if is_open and len(line) < COLUMNS[block][_LAST_NEEDED[block]][1]:
        raise InputError("the file is cut short in this record", line=number)
    if not blocks.get("N") or not blocks.keys() & {"L", "T"}:
        raise InputError("the file is cut short: it needs the blocks ##N and ##L", line=number)
    return blocks


def _account_for_columns(name: str, lines: Lines, notes: Notes) -> None:
    """A sign or a digit between two columns belongs to a number that does not stand in its place."""
    spans = {field: span for field, span in COLUMNS[name].items() if field not in ("id", "name", "node1", "node2")}
    read = [span for field, span in spans.items() if schema("ucte")[name].fields[field].use == "modelled"]
    taken = {place for start, end in COLUMNS[name].values() for place in range(start, end)}
    gaps, width = sorted({start - 1 for start, _ in read} - taken), max(taken) + 1
    for number, line in lines:
        for gap in (gap for gap in gaps if line[gap : gap + 1].strip(" 0")):
            if _is_cut_off(line, gap) and not (name != "R" and name != "N" and line[20:21] in "789"):
                message = f"column {gap + 1} lies between two fields and holds {line[gap]!r}; the record is out of line"
                raise InputError(message, line[: COLUMNS[name]["id"][1]], line=number)
        if line[width:].strip():
            notes.list_unknown(f"##{name}: text after the last field", f"line {number}")


def _is_cut_off(line: str, gap: int) -> bool:
    """A last decimal that runs over is only rounded off."""
    return not (re.search(r"\.\d\d+$", line[:gap]) and line[gap].isdigit() and not line[gap + 1 : gap + 2].strip())


def _totals(records: dict[str, Lines]) -> Totals:
    totals = Totals()
    for _, line in records["N"]:
        code, values = line[:8].strip(), [np.nan_to_num(as_number(line[at : at + 7])) for at in (33, 41, 49, 57)]
        totals.loads[f"load:{code}"], totals.generators[f"gen:{code}"] = complex(*values[:2]), -complex(*values[2:])
    for name, kind, rated_ends in (("L", "branch", 2), ("T", "trafo", 1)):
        for _, line in records.get(name, []):
            status, element = as_number(line[20:21].strip() or "0"), line[:19].strip()
            is_coupler = name == "L" and status in COUPLERS
            totals.in_service[f"{'switch' if is_coupler else kind}:{element}"] = status in IN_SERVICE
            if not is_coupler and as_number(line[slice(*COLUMNS[name]["limit"])]) > 0:
                totals.rated_ends[f"{kind}:{element}"] = rated_ends
    return totals
