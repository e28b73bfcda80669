"""The cases of a study: outages on top of one scenario, or scenarios of their own."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Json
from solver.errors import InputError, TooLargeError, quoted
from solver.formats.contingencies import of_powsybl, read_contingencies
from solver.formats.read import file_bytes
from solver.formats.tables.profiles import read_profile
from solver.formats.tables.sheet import is_table
from solver.formats.text import read_json
from solver.grid.elements import whole_of
from solver.grid.grid import Grid
from solver.model import build_network
from solver.scenario.apply import apply_scenario

MOST_CASES = 200_000
LONGEST_NAME = 200


class Case(NamedTuple):
    position: int
    name: str
    scenario: Any  # applied to the study's base, and checked only then, so that a bad one spoils nothing else
    outage: bool


def study_cases(grid: Grid, scenario: Mapping[str, Any] | None, contingencies: object, scenarios: object) -> list[Case]:
    if (contingencies is None) == (scenarios is None):
        raise InputError("a study needs either `contingencies` or `scenarios`")
    if isinstance(scenarios, Path | bytes):
        scenarios = _profile(grid, file_bytes(scenarios) if isinstance(scenarios, Path) else scenarios)
    if scenarios is not None:
        if scenario:
            raise InputError("goes with `contingencies`; each of `scenarios` is complete in itself", field="scenario")
        return [_scenario_case(position, item) for position, item in enumerate(_listed(scenarios, "scenarios"))]
    base = apply_scenario(grid, scenario)
    if isinstance(contingencies, Path | bytes):
        content = file_bytes(contingencies) if isinstance(contingencies, Path) else contingencies
        contingencies = read_contingencies(content, grid)
    elif isinstance(contingencies, dict):
        contingencies = of_powsybl(contingencies, grid)
    if contingencies == "n-1":
        outages = enumerate(_equipment(base).items())
        return [Case(position, name, {"out_of_service": [element]}, True) for position, (element, name) in outages]
    return [_outage_case(position, item) for position, item in enumerate(_listed(contingencies, "contingencies"))]


def _profile(grid: Grid, content: bytes) -> object:
    if is_table(content):
        return read_profile(grid, content)
    listed = read_json(content, "the list of scenarios")
    return listed.get("scenarios", listed) if isinstance(listed, dict) else listed


def _listed(items: object, field: str) -> Sequence[Any]:
    if not isinstance(items, list | tuple) or not items:
        expected = '"n-1" or a list of outages' if field == "contingencies" else "a list of scenarios"
        raise InputError(f"expected {expected}, got {quoted(items)}", field=field)
    if len(items) > MOST_CASES:
        raise TooLargeError(f"more than the limit of {MOST_CASES:,} cases", field=field)
    return items


def _equipment(grid: Grid) -> dict[str, str]:
    """Each branch and generator in service, with its name. A three-winding transformer goes out whole."""
    network, found = build_network(grid), dict[str, str]()
    tables: list[tuple[Any, Any]] = [
        (grid.branches, network.connected.all(axis=1) & ~grid.branches.tie),
        (grid.dc_lines, network.running_dc_lines),
        (grid.generators, network.running_generators & (grid.generators.sign > 0)),
    ]
    for table, in_service in tables:
        for row in np.flatnonzero(in_service):
            element, name = whole_of(table.labels.ids[row]), table.labels.names[row]
            is_converter = table is grid.branches and element.startswith(("facts:", "vsc:"))  # listed as itself
            if not is_converter and not element.startswith(("xward:", "switch:")):
                found[element] = f"{element} ({name})"[:LONGEST_NAME] if name else element
    return found


def _named(item: Json, fallback: str) -> tuple[str, Json]:
    rest = dict(item)
    return _text(rest.pop("name", fallback)), rest


def _text(name: Any) -> str:
    return str(name)[:LONGEST_NAME].encode(errors="replace").decode()


def _scenario_case(position: int, item: Any) -> Case:
    name = f"scenario {position + 1}"
    name, scenario = _named(item, name) if isinstance(item, dict) else (name, item or [])
    return Case(position, name, scenario, outage=False)


def _outage_case(position: int, item: Any) -> Case:
    if isinstance(item, dict):
        name, scenario = _named(item, f"outage {position + 1}")
        return Case(position, name, scenario, outage=True)
    elements = list(item) if isinstance(item, list | tuple) else [item]
    return Case(position, _text(" + ".join(map(str, elements))), {"out_of_service": elements}, outage=True)
