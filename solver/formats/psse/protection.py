"""The nodes, switches and terminals of substations. They count at each bus whose equipment all has its terminals."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from solver.arrays import Indices
from solver.formats.protection import AT_ONE_BUS, Links, protection_of, terminal_at
from solver.formats.psse.case import Case
from solver.formats.psse.substations import node_rows
from solver.grid.elements import Labels, whole_of
from solver.grid.grid import Grid
from solver.grid.protection import NO_SWITCH, LinkKind, Protection

BREAKER = 2  # TYPE
# By the kind in an id: the types of terminal that it may have.
_TYPES = {
    "load": "L", "dgen": "L", "gen": "M", "shunt": "FS", "branch": "B", "switch": "B", "trafo": "2", "trafo3w": "3",
    "facts": "A", "dcline": "D", "vsc": "V",
}  # fmt: skip
_NAMED_BY_ITSELF = ("facts", "dcline", "vsc")

Key = tuple[str, str, tuple[str, ...], str]  # a terminal's type, its bus, the other buses in order, and its id


def read_protection(case: Case, grid: Grid) -> Protection | None:
    nodes, switches = case["subnode"], case["subswd"]
    if not len(case["subterm"]) or not len(switches):
        return None
    bus, node_of = case.bus_rows(nodes, "ibus", used=False), _listed_terminals(case)
    found, incomplete = list[tuple[str, int, int, int]](), set[int]()
    for table, row, side, at in _ends(grid, set(bus.tolist())):
        keys = _keys(grid, table, row, str(case.numbers[at]))
        node = next((node_of[key] for key in keys if key in node_of), len(bus))
        if node < len(bus) and bus[node] == at:
            found.append((table, row, side, node))
        else:
            incomplete.add(at)
    terminals = [terminal_at(grid, *each) for each in found if bus[each[3]] not in incomplete]
    if not terminals:
        return None
    return protection_of(grid, bus, _links(case, bus), terminals, Labels([]), [])


def _links(case: Case, bus: Indices) -> Links:
    """PSS/E has made a bus of each section, so an open switch divides nothing more, and a closed one joins no two."""
    switches = case["subswd"]
    ends = np.column_stack([node_rows(case, switches, end) for end in ("inode", "jnode")])
    live = np.append(case["subnode"].number("stat", 1) > 0, False)
    closed = (switches.number("stat", 1) > 0) & live[ends].all(axis=1)
    closed &= np.equal(*np.append(bus, -1)[ends].T)
    kind = np.where(switches.number("type", 1, used=False) == BREAKER, LinkKind.BREAKER, LinkKind.DISCONNECTOR)
    return Links(ends[closed], kind[closed], np.full(closed.sum(), NO_SWITCH))


def _listed_terminals(case: Case) -> dict[Key, int]:
    table, found = case["subterm"], dict[Key, int]()
    columns = map(table.text, ("type", "ibus", "jbus", "kbus", "eqid"))
    for kind, near, second, third, own, node in zip(*columns, node_rows(case, table, "inode").tolist(), strict=True):
        others = tuple(sorted(each for each in (second, third) if each not in ("", "0"))) if kind in "B23" else ()
        found[kind, near, others, own] = node
    return found


def _ends(grid: Grid, buses: set[int]) -> Iterator[tuple[str, int, int, int]]:
    """The table, row, side and bus of all that stands at these."""
    by_table = {name: getattr(grid, name).bus.reshape(-1, 1) for name in AT_ONE_BUS}
    by_table |= {"branches": grid.branches.bus, "dc_lines": grid.dc_lines.bus}
    by_table["switches"] = np.column_stack([grid.switches.bus, grid.switches.other_bus])
    for table, at in by_table.items():
        for row, side in np.argwhere(np.isin(at, list(buses))).tolist():
            yield table, row, side, int(at[row, side])


def _keys(grid: Grid, table: str, row: int, near: str) -> list[Key]:
    element = whole_of(getattr(grid, table).labels.ids[row])
    kind, _, rest = element.partition(":")
    if kind in _NAMED_BY_ITSELF:
        return [(_TYPES[kind], near, (), rest)]
    count = {"trafo3w": 3, "trafo": 2, "branch": 2, "switch": 2}.get(kind, 1)
    *buses, own = rest.removesuffix("-switched").split("-", count)
    others = tuple(sorted((Counter(buses) - Counter([near])).elements()))
    if kind == "shunt":  # until version 35, a switched one has no id
        is_switched = element in grid.devices or element.endswith("-switched")
        return [(each, near, (), name) for each in ("S" if is_switched else "FS") for name in (own, "")]
    return [(each, near, others, own) for each in _TYPES.get(kind, "")]
