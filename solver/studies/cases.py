"""The cases of a study: outages on top of one scenario, or scenarios of their own."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Json
from solver.errors import InputError, TooLargeError, quoted
from solver.formats.contingencies import read_contingencies
from solver.formats.contingencies.powsybl import of_powsybl
from solver.formats.read import file_bytes
from solver.formats.tables.profiles import read_profile
from solver.formats.tables.sheet import is_table
from solver.formats.text import read_json
from solver.grid.elements import whole_of
from solver.grid.grid import Grid
from solver.model import build_network
from solver.scenario.apply import WARNING, apply_scenario
from solver.words import outage_name

MOST_CASES = 200_000
LONGEST_NAME = 200


class Case(NamedTuple):
    position: int
    name: str
    scenario: Any  # applied to the study's base, and checked only then, so that a bad one spoils nothing else
    outage: bool

    @property
    def warning(self) -> str | None:
        """What its record should say of how the list was read."""
        return str(self.scenario[WARNING]) if isinstance(self.scenario, dict) and WARNING in self.scenario else None


def study_cases(
    grid: Grid,
    scenario: Mapping[str, Any] | None,
    contingencies: object,
    scenarios: object,
    subsystems: Path | bytes | None = None,
) -> list[Case]:
    """`subsystems` is the .sub file of a .con file."""
    if subsystems is not None and not isinstance(contingencies, Path | bytes):
        raise InputError("goes with a .con file as `contingencies`", field="subsystems")
    if (contingencies is None) == (scenarios is None):
        raise InputError("a study needs either `contingencies` or `scenarios`")
    if isinstance(scenarios, Path | bytes):
        scenarios = _profile(apply_scenario(grid, scenario), _content(scenarios, "scenarios"))
    if scenarios is not None:
        if scenario and not (isinstance(scenario, Mapping) and scenario.keys() == {"standing"}):
            raise InputError("goes with `contingencies`; each of `scenarios` is complete in itself", field="scenario")
        return [_scenario_case(position, item) for position, item in enumerate(_listed(scenarios, "scenarios"))]
    base = apply_scenario(grid, scenario)
    if isinstance(contingencies, Path | bytes):
        contingencies = _of_file(base, contingencies, subsystems)
    elif isinstance(contingencies, dict):
        contingencies = of_powsybl(contingencies, grid)
    if contingencies in ("n-1", "busbars"):
        outages = enumerate((_equipment if contingencies == "n-1" else _busbars)(base).items())
        return [Case(position, name, {"trip": [element]}, True) for position, (element, name) in outages]
    return [_outage_case(position, item) for position, item in enumerate(_listed(contingencies, "contingencies"))]


def _content(file: object, field: str) -> bytes:
    if not isinstance(file, Path | bytes):
        raise InputError(f"expected the Path or the bytes of a file, got {quoted(file)}", field=field)
    return file_bytes(file) if isinstance(file, Path) else file


def _of_file(base: Grid, file: Path | bytes, subsystems: Path | bytes | None) -> list[Json]:
    content = _content(file, "contingencies")
    if subsystems is None and isinstance(file, Path) and file.suffix.lower() == ".con":
        subsystems = next(filter(Path.is_file, map(file.with_suffix, (".sub", ".SUB"))), None)
    cases = read_contingencies(content, base, None if subsystems is None else _content(subsystems, "subsystems"))
    if not (listed := list(itertools.islice(cases, MOST_CASES + 1))):
        raise InputError("the file lists no outage of this grid", field="contingencies")
    return listed


def _profile(grid: Grid, content: bytes) -> object:
    if is_table(content):
        return read_profile(grid, content)
    listed = read_json(content, "the list of scenarios")
    return listed.get("scenarios", listed) if isinstance(listed, dict) else listed


def _listed(items: object, field: str) -> Sequence[Any]:
    if not isinstance(items, list | tuple) or not items:
        expected = '"n-1", "busbars" or a list of outages' if field == "contingencies" else "a list of scenarios"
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
        for row in np.flatnonzero(in_service).tolist():
            element, name = whole_of(table.labels.ids[row]), table.labels.names[row]
            is_converter = table is grid.branches and element.startswith(("facts:", "vsc:"))  # listed as itself
            if not is_converter and not element.startswith(("xward:", "switch:")):
                found[element] = _titled(element, name)
    return found


def _busbars(grid: Grid) -> dict[str, str]:
    """Each energised busbar section, and each energised bus that is coupled to none."""
    network, found, labels = build_network(grid), dict[str, str](), grid.buses.labels
    node = network.topology.node_of_bus
    has_none = network.energised.copy()
    if protection := grid.protection:
        sections = protection.layout.busbars
        for element, name in zip(sections.ids, sections.names, strict=True):
            at = protection.layout.terminals_of[element][0].node
            has_none[node[protection.bus[at]]] = False
            if network.energised[node[protection.bus[at]]] and at not in protection.dead:
                found[element] = _titled(element, name)
    for row in np.flatnonzero(has_none[node] & grid.buses.in_service & ~grid.buses.internal).tolist():
        found[labels.ids[row]] = _titled(labels.ids[row], labels.names[row])
    return found


def _titled(element: str, name: str | None) -> str:
    return outage_name(element, name)[:LONGEST_NAME] if name else element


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
    if type(item) is str and item.isascii():  # the usual one, of which a list may have thousands
        return Case(position, item[:LONGEST_NAME], {"trip": [item]}, True)
    if isinstance(item, dict):
        name, scenario = _named(item, f"outage {position + 1}")
        return Case(position, name, scenario, outage=True)
    elements = list(item) if isinstance(item, list | tuple) else [item]
    return Case(position, _text(" + ".join(map(str, elements))), {"trip": elements}, outage=True)
