"""Statements such as SINGLE BRANCH IN SUBSYSTEM, each of which stands for many outages."""

import itertools
import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Json
from solver.errors import InputError
from solver.formats.contingencies.lines import WORD, Line, unquoted
from solver.formats.contingencies.subsystems import OPENINGS, SINGLE_VALUES, Subsystems
from solver.grid.elements import whole_of
from solver.grid.grid import Grid
from solver.scenario.apply import WARNING

STATEMENT = re.compile(
    rf"(?P<order>SINGLE|DOUBLE|BUSDOUBLE|PARALLEL) (?P<kind>BRANCH|LINE|TIE|UNIT|MACHINE|BUS)(?:E?S)? (?:IN|FROM) "
    rf"(?P<selector>{'|'.join((*OPENINGS, *SINGLE_VALUES))}) (?P<value>{WORD})(?P<by_lowest> 3WLOWVOLTAGE)?",
    re.I,
)
_NO_BRANCH = ("facts:", "vsc:", "xward:")  # the inner impedance of something else


class Outage(NamedTuple):
    element: str
    name: str | None
    buses: tuple[int, ...]  # those in the file, and so no star point


def outages_of(line: Line, grid: Grid, subsystems: Subsystems, skipped: Collection[str]) -> Iterator[Json]:
    """A statement that cannot be followed raises at once, and the outages are then made as they are asked for."""
    found = STATEMENT.fullmatch(line.text)
    assert found
    order, kind = found["order"].upper(), found["kind"].upper()
    try:
        inside, warning = _scope(found, grid, subsystems)
    except InputError as error:
        raise line.error(f"cannot be applied: {error}") from None
    if kind in ("UNIT", "MACHINE", "BUS"):
        if order in ("BUSDOUBLE", "PARALLEL"):
            raise line.not_read("SINGLE or DOUBLE for units and buses")
        listed = [each for each in (_buses if kind == "BUS" else _units)(grid) if inside[each.buses[0]]]
    else:
        listed = [each for each in _branches(grid, kind == "LINE") if _is_chosen(each, found, grid, inside)]
    listed = [each for each in listed if each.element not in skipped]
    return (_case(together) | ({WARNING: warning} if warning else {}) for together in _combined(listed, order))


def _scope(found: re.Match[str], grid: Grid, subsystems: Subsystems) -> tuple[Flags, str | None]:
    selector, name = found["selector"].upper(), unquoted(found["value"])
    if selector not in OPENINGS:
        inside = subsystems.selected(selector, deque([found["value"]]))
    elif subsystems.are_given:
        inside = subsystems.buses_of(name)
    elif found["kind"].upper() == "TIE":
        raise InputError(f"no .sub file says where subsystem {name[:60]} ends")
    else:
        return ~grid.buses.internal, f"No .sub file was given, so subsystem {name[:60]} was read as the whole grid."
    if not inside.any():
        raise InputError("it selects no bus of this grid")
    return inside, None


def _buses(grid: Grid) -> Iterator[Outage]:
    labels = grid.buses.labels
    for row in np.flatnonzero(grid.buses.in_service & ~grid.buses.internal).tolist():
        yield Outage(labels.ids[row], labels.names[row], (row,))


def _units(grid: Grid) -> Iterator[Outage]:
    gens = grid.generators
    for row in np.flatnonzero(gens.in_service & grid.buses.in_service[gens.bus]).tolist():
        if gens.labels.ids[row].startswith(("gen:", "sgen:")):
            yield Outage(gens.labels.ids[row], gens.labels.names[row], (int(gens.bus[row]),))


def _branches(grid: Grid, without_switches: bool) -> Iterable[Outage]:
    """Those in service. A line with no impedance is among the switches."""
    branches, switches, buses, found = grid.branches, grid.switches, grid.buses, dict[str, Outage]()
    tables = (
        (branches.labels, branches.bus, branches.in_service & ~branches.tie),
        (
            switches.labels,
            np.column_stack([switches.bus, switches.other_bus]),
            switches.closed & (switches.other_bus >= 0),
        ),
    )
    for labels, ends, in_service in tables:
        for row in np.flatnonzero(in_service & buses.in_service[ends].all(axis=1)).tolist():
            element = whole_of(labels.ids[row])
            if not element.startswith(_NO_BRANCH + ("switch:",) * without_switches):
                earlier = found[element].buses if element in found else ()
                own = (bus for bus in ends[row].tolist() if not buses.internal[bus])
                found[element] = Outage(element, labels.names[row], (*earlier, *own))
    return found.values()


def _is_chosen(branch: Outage, found: re.Match[str], grid: Grid, inside: Flags) -> bool:
    within = [inside[bus] for bus in branch.buses]
    if found["kind"].upper() == "TIE":
        return any(within) and not all(within)
    if found["by_lowest"] and branch.element.startswith("trafo3w:"):
        return bool(inside[min(branch.buses, key=grid.buses.base_kv.__getitem__)])
    return all(within)


def _combined(listed: list[Outage], order: str) -> Iterable[tuple[Outage, ...]]:
    if order in ("SINGLE", "DOUBLE"):
        return itertools.combinations(listed, 1 if order == "SINGLE" else 2)
    alike: dict[object, list[Outage]] = {}
    for each in listed:
        for shared in [frozenset(each.buses)] if order == "PARALLEL" else dict.fromkeys(each.buses):
            alike.setdefault(shared, []).append(each)
    if order == "PARALLEL":
        return [tuple(each) for each in alike.values() if len(each) > 1]
    pairs = ((bus, pair) for bus, each in alike.items() for pair in itertools.combinations(each, 2))
    return (pair for bus, pair in pairs if bus == min(set(pair[0].buses) & set(pair[1].buses)))


def _case(together: tuple[Outage, ...]) -> Json:
    """Named as in "n-1", or as a list of ids is."""
    ids, name = [each.element for each in together], together[0].name
    return {"name": f"{ids[0]} ({name})" if name and len(ids) == 1 else " + ".join(ids), "trip": ids}
