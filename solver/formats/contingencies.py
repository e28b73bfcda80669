"""Lists of contingencies in PSS/E's .con and in PowSyBl's JSON, as named scenarios.

An element that the grid lacks keeps the list's words for its id, so that only its own case fails.
"""

import itertools
import re
from typing import Any

from solver.arrays import Json
from solver.errors import InputError, UnsupportedError, quoted
from solver.formats import text
from solver.grid.edit import TABLES, places
from solver.grid.elements import whole_of
from solver.grid.grid import Grid

_ID = r"""(?:'([^']*)'|"([^"]*)"|(\S+))"""
_OPENS, _BUS = "OPEN|TRIP|DISCONNECT|REMOVE", r"(?:BUS )?(\d{1,15})"
_BRANCH = re.compile(
    rf"({_OPENS}|CLOSE) (?:BRANCH|LINE|TRANSFORMER|THREEWINDING) FROM {_BUS} TO {_BUS}(?: TO {_BUS})?"
    rf"(?: (?:CIRCUIT|CKT) {_ID})?",
    re.I,
)
_AT_BUS = re.compile(rf"({_OPENS}|ADD|CLOSE) (UNIT|MACHINE|LOAD|SHUNT|SWSHUNT)(?: {_ID})? (?:FROM|AT|TO) {_BUS}", re.I)
_WHOLE_BUS = re.compile(rf"(?:{_OPENS}) BUS (\d{{1,15}})", re.I)
_COMMENT = re.compile(r"""('[^']*'|"[^"]*")|(?:/|@!).*""")
_KINDS = {"UNIT": "gen", "MACHINE": "gen", "LOAD": "load", "SHUNT": "shunt", "SWSHUNT": "shunt"}


def is_contingency_file(content: bytes) -> bool:
    head = text.head_of(text.unpacked(content), 65536)
    if head.lstrip().startswith(b"{"):
        return bool(re.search(rb'"elements"\s*:\s*\[', head) and re.search(rb'"(?:version|type)"\s*:', head))
    return bool(re.search(rb"(?im)^[ \t]*CONTINGENCY\s", head))


def read_contingencies(content: bytes, grid: Grid) -> list[Json]:
    content = text.as_utf8(text.unpacked(content), [])
    if content.lstrip().startswith(b"{"):
        return of_powsybl(text.parse_json(content, "the list of contingencies"), grid)
    return _of_con(content.decode(), grid)


def of_powsybl(document: Any, grid: Grid) -> list[Json]:
    listed = document.get("contingencies")
    if document.get("type", "default") != "default" or not isinstance(listed, list):
        raise UnsupportedError('expected a list of the type "default", with its `contingencies`', field="contingencies")
    ids: dict[str, set[str]] = {}
    for element in (whole_of(each) for table in TABLES for each in getattr(grid, table).labels.ids):
        if not element.startswith("bus:"):
            ids.setdefault(element.partition(":")[2], set()).add(element)
    cases = []
    for place, item in enumerate(listed):
        elements = item.get("elements") if isinstance(item, dict) else None
        if not isinstance(elements, list) or not all(isinstance(each, dict) and "id" in each for each in elements):
            raise InputError("expected `elements`, each with its `id`", f"contingency {place + 1}")
        out = [element for each in elements for element in _of_powsybl_element(each, ids)]
        cases.append({"name": item.get("id", f"outage {place + 1}"), "out_of_service": out})
    return cases


def _of_powsybl_element(element: Json, ids: dict[str, set[str]]) -> list[str]:
    own, kind = str(element["id"]), str(element.get("type"))
    if "voltageLevelId" in element:
        return [f"{own}, at one end only"]
    if kind == "BUS":
        return [f"bus:{own}"]
    if own not in ids:
        own = own.removesuffix({"GENERATOR": "_generator", "LOAD": "_load"}.get(kind, "")).strip()
    found = sorted(ids.get(own, ()))
    wanted = [each for each in found if each.startswith({"GENERATOR": "gen:", "LOAD": "load:"}.get(kind, ""))]
    return wanted or found or [own]


def _of_con(content: str, grid: Grid) -> list[Json]:
    cases, number = list[Json](), 0
    case: Json | None = None
    for number, written in enumerate(content.split("\n"), 1):
        line = " ".join(_COMMENT.sub(lambda found: found[1] or "", written).split())
        word = line.partition(" ")[0].upper()
        if word in ("", "COM"):
            continue
        if case is None and word == "CONTINGENCY":
            case = {"name": line[len(word) :].strip(" '\""), "out_of_service": [], "in_service": []}
        elif line.upper() == "END":
            if case is None:
                return cases
            cases.append(case)
            case = None
        elif case is not None and (change := _change(line, grid)):
            case["in_service" if word in ("CLOSE", "ADD") else "out_of_service"] += change
        else:
            message = f"{quoted(line)} is not read; expected CONTINGENCY, END, or equipment to open or close"
            raise UnsupportedError(message, line=number)
    if case is not None:
        raise InputError(f"the file is cut short: {quoted(case['name'])} has no END", line=number)
    return cases


def _change(line: str, grid: Grid) -> list[str]:
    if found := _WHOLE_BUS.fullmatch(line):
        return [f"bus:{found[1]}"]
    if found := _AT_BUS.fullmatch(line):
        kind, own, bus = _KINDS[found[2].upper()], "".join(filter(None, found.groups()[2:5])).strip().upper(), found[6]
        labels = {"gen": grid.generators.labels, "load": grid.loads.labels, "shunt": grid.shunts.labels}[kind]
        start = f"{kind}:{bus}-"
        if own and kind != "shunt":
            return [start + own]
        every = [each for each in labels.ids if each.startswith(start) or each == start[:-1]]
        if kind == "shunt":
            every = _shunts(grid, every, start + own if own else "", found[2].upper() == "SWSHUNT")
        return every or [start + (own or "1")]
    if found := _BRANCH.fullmatch(line):
        buses = list(filter(None, found.groups()[1:4]))
        circuit = "".join(filter(None, found.groups()[4:])).strip().upper() or "1"
        if grid.format != "psse":
            return [f"branch@{'-'.join(buses)}-{circuit}"]
        kinds = ("branch", "trafo", "switch") if len(buses) == 2 else ("trafo3w",)
        ids = [f"{kind}:{'-'.join(order)}-{circuit}" for order in itertools.permutations(buses) for kind in kinds]
        return [next((each for each in ids if places(grid, each)), ids[0])]
    return []


def _shunts(grid: Grid, at_bus: list[str], wanted: str, switched: bool) -> list[str]:
    found = [each for each in at_bus if (each in grid.devices or each.endswith("-switched")) == switched]
    found = [each for each in found if not wanted or each.removesuffix("-switched") == wanted]
    return found or ["a shunt that the grid lacks"]
