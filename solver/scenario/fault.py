"""How far a fault spreads through a grid's substations, and what the breakers that clear it leave behind.

A zone is the nodes that no breaker parts. A fault takes the zones of its equipment, and through every line and
transformer in those, the zones at their other ends. What is left of a bus may then be in several pieces.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from solver.errors import NAMED_IDS, InputError
from solver.grid.edit import id_list, known_id, places
from solver.grid.elements import whole_of
from solver.grid.grid import Grid
from solver.grid.protection import BUSBARS, NO_SWITCH, LinkKind, Protection, Terminal

# As in Open Load Flow, a boundary or tie line does not: it goes out whole, and the fault stays this side of the border.
_CARRIES_A_FAULT = ("branch:", "trafo:", "trafo3w:")
_INJECTIONS = ("loads", "generators", "shunts")


class NewBus(NamedTuple):
    origin: int  # the bus that it was part of
    terminals: Sequence[Terminal]
    nodes: Sequence[int] = ()


@dataclass
class Clearance:
    """Rows are those of the grid before the fault."""

    ids: dict[str, None] = field(default_factory=dict)  # of all that went out, in order
    out: dict[str, set[int]] = field(default_factory=dict)  # by table; a switch is out when it is open
    open_ends: set[int] = field(default_factory=set)  # of branches that stay in service, as 2 · row + side
    stranded: list[Terminal] = field(default_factory=list)  # loads
    cut_off: list[Terminal] = field(default_factory=list)  # all that no longer reaches a bus, in service or not
    dead: set[int] = field(default_factory=set)  # nodes
    couplers: set[int] = field(default_factory=set)  # that open
    deserted: set[int] = field(default_factory=set)  # buses at which nothing is left but stranded loads
    new_buses: list[NewBus] = field(default_factory=list)
    keeps_the_nodes: bool = True  # what is left of each set of coupled buses is in one piece, and has the same roles


def named_in_trip(grid: Grid, scenario: Mapping[str, Any]) -> list[str]:
    """As plain ids. Unlike any other key, it takes busbar sections."""
    listed = id_list(scenario.get("trip", []), "trip")
    return [busbar_id(grid, each) or known_id(grid, each, "trip") for each in listed]


def busbar_id(grid: Grid, element: str) -> str | None:
    if grid.protection is None or not element.startswith("busbar"):
        return None
    busbars = grid.protection.layout.busbars
    found = [element] if element in busbars.rows else busbars.named.get(element, [])
    if len(found) > 1:
        raise InputError(f"is ambiguous; it could be {', '.join(found[:NAMED_IDS])}", element[:60], "trip")
    return found[0] if found else None


def spreads(grid: Grid, element: str) -> bool:
    """Whether a fault on it starts in a substation. The loss of a DC line, a switch or a whole bus is exact."""
    terminals = grid.protection and grid.protection.layout.terminals_of.get(whole_of(element))
    return bool(terminals and terminals[0].table != "dc_lines" and not element.startswith("switch:"))


def cleared(grid: Grid, faulted: Sequence[str]) -> Clearance:
    """It touches no whole column, as a sweep calls it for every outage."""
    assert grid.protection
    return _Fault(grid, grid.protection).cleared(faulted)


class _Fault:
    def __init__(self, grid: Grid, protection: Protection) -> None:
        self._grid, self._layout, self._bus = grid, protection.layout, protection.bus
        self._dead_before, self._found = protection.dead, Clearance()

    def cleared(self, faulted: Sequence[str]) -> Clearance:
        waiting = [
            each.node for element in faulted for each in self._own_terminals(element) if self._is_connected(each)
        ]
        for element in faulted:
            self._take_out(element)
        reached = set[int]()
        while waiting:
            if (start := waiting.pop()) in reached or not self._is_energised(start):
                continue
            zone = self._spanned(start, through_breakers=False)
            reached.update(zone)
            terminals = self._terminals_in(zone)
            for terminal in terminals:
                waiting += self._far_nodes(terminal)
            self._cut_off(terminals, is_faulted=True)
            if self._may_part_a_bus(zone, terminals):
                self._found.dead.update(zone)
        if self._found.dead:
            self._sort_what_is_left()
        return self._found

    def _own_terminals(self, element: str) -> list[Terminal]:
        terminals = self._layout.terminals_of[whole_of(element)]
        if terminals[0].element == element:
            return terminals
        return [each for each in terminals if getattr(self._grid, each.table).labels.ids[each.row] == element]

    def _far_nodes(self, terminal: Terminal) -> list[int]:
        if not terminal.element.startswith(_CARRIES_A_FAULT) or not self._is_in_use(terminal):
            return []
        return [each.node for each in self._layout.terminals_of[terminal.element] if self._is_connected(each)]

    def _is_connected(self, terminal: Terminal) -> bool:
        """Before the fault. A unit that has not started is connected all the same."""
        grid, table, row = self._grid, terminal.table, terminal.row
        if table == BUSBARS:
            return True
        if table == "switches":
            return bool(grid.switches.closed[row])
        is_idle = table == "generators" and grid.not_started is not None and grid.not_started[row]
        return bool(is_idle or getattr(grid, table).in_service[row])

    def _is_in_use(self, terminal: Terminal) -> bool:
        """In service, and not yet taken by this fault."""
        table, row = terminal.table, terminal.row
        if table == BUSBARS or row in self._found.out.get(table, ()):
            return False
        return bool(
            self._grid.switches.closed[row] if table == "switches" else getattr(self._grid, table).in_service[row]
        )

    def _is_energised(self, node: int) -> bool:
        return node not in self._dead_before and bool(self._grid.buses.in_service[self._bus[node]])

    def _closed_links(self, node: int) -> Iterator[tuple[int, int, int]]:
        for link in self._layout.links_at.get(node, ()):
            far, _, switch = link
            if switch == NO_SWITCH:
                if far not in self._dead_before:
                    yield link
            elif self._grid.switches.closed[switch] and self._is_energised(far):
                yield link

    def _spanned(self, start: int, through_breakers: bool, barred: Iterable[int] = ()) -> list[int]:
        nodes, seen = [start], {start, *barred}
        for node in nodes:
            for far, kind, _ in self._closed_links(node):
                if far not in seen and (through_breakers or kind != LinkKind.BREAKER):
                    seen.add(far)
                    nodes.append(far)
        return nodes

    def _terminals_in(self, nodes: Iterable[int]) -> list[Terminal]:
        at = self._layout.terminals_at
        return [each for node in nodes for each in at.get(node, ())]

    def _may_part_a_bus(self, zone: list[int], terminals: list[Terminal]) -> bool:
        """An ordinary bay does not: it hangs on one breaker, which has no other feeder right behind it.

        Nor does equipment that is alone between breakers, behind no switch or one disconnector of its own. Open Load
        Flow takes it off and keeps those breakers closed, as when a ring is closed again.
        """
        if any(each.table == BUSBARS for each in terminals):
            return True
        links = [(node, far, kind) for node in zone for far, kind, _ in self._closed_links(node)]
        beyond_breakers = [far for _, far, kind in links if kind == LinkKind.BREAKER]
        if not beyond_breakers:
            return len(terminals) > 1
        if len(beyond_breakers) == 1:
            return any(each.table != BUSBARS for each in self._terminals_in(beyond_breakers))
        if len({each.node for each in terminals}) > 1:
            return True
        disconnectors = [(node, far) for node, far, kind in links if kind == LinkKind.DISCONNECTOR and node < far]
        return len(disconnectors) > 1 or any(terminals[0].node not in ends for ends in disconnectors)

    def _take_out(self, element: str) -> None:
        self._found.ids[element] = None
        for table, rows in places(self._grid, element):
            self._found.out.setdefault(table, set()).update(rows)

    def _cut_off(self, terminals: list[Terminal], is_faulted: bool) -> None:
        """A branch that is not itself faulted opens at this end only."""
        grid, found = self._grid, self._found
        found.cut_off += terminals
        for terminal in filter(self._is_in_use, terminals):
            element, table, row, side, node = terminal
            found.ids[element] = None
            if self._draws_power(terminal):
                found.stranded.append(terminal)
            elif table == "dc_lines" and grid.rules.converters_keep_q is not None:
                # Alone on a bus it blocks the link, and the other converter goes on with its Q.
                found.new_buses.append(NewBus(int(self._bus[node]), [terminal]))
            elif table == "branches" and not is_faulted and element.startswith(_CARRIES_A_FAULT):
                found.open_ends.add(2 * row + side)
            else:
                self._take_out(element)

    def _draws_power(self, terminal: Terminal) -> bool:
        return terminal.table == "loads" and bool(self._grid.loads.p_mw[terminal.row] > 0)

    def _sort_what_is_left(self) -> None:
        found, seen = self._found, set[int]()
        for start in sorted(found.dead):
            if start not in seen:
                coupled = self._spanned(start, through_breakers=True)
                seen.update(coupled)
                self._sort_pieces(coupled)
        found.couplers = {switch for node in found.dead for _, _, switch in self._closed_links(node)} - {NO_SWITCH}

    def _sort_pieces(self, coupled: list[int]) -> None:
        """Of nodes that were all joined. Each piece that lives on needs buses of its own."""
        found, living = self._found, list[list[int]]()
        seen = found.dead.intersection(coupled)
        for start in coupled:
            if start not in seen:
                piece = self._spanned(start, through_breakers=True, barred=seen)
                seen.update(piece)
                if self._lives_on(piece):
                    living.append(piece)
                else:
                    self._cut_off(self._terminals_in(piece), is_faulted=False)
                    found.dead.update(piece)
        taken = set[int]()
        for piece in sorted(living, key=self._claim, reverse=True):
            buses = self._bus[piece].tolist()
            for bus in sorted(taken.intersection(buses)):
                nodes = [node for node, at in zip(piece, buses, strict=True) if at == bus]
                found.new_buses.append(NewBus(bus, self._terminals_in(nodes), nodes))
            taken.update(buses)
        deserted = set(self._bus[coupled].tolist()) - taken
        found.deserted |= deserted
        if len(living) > 1 or (living and not deserted.isdisjoint(self._layout.anchors)):
            found.keeps_the_nodes = False

    def _lives_on(self, piece: list[int]) -> bool:
        """Not a lone converter, a branch end right behind its breaker, or injections that cannot exchange power.

        A branch end with more switchgear stays a bus, as in Open Load Flow, and its voltage has limits.
        """
        terminals = self._terminals_in(piece)
        used = list(filter(self._is_in_use, terminals))
        ways_out = [each.table for each in used if each.table not in _INJECTIONS]
        if not ways_out:
            return any(each.table == "generators" for each in used) and any(map(self._draws_power, used))
        if len(used) > 1 or ways_out == ["switches"]:
            return True
        return ways_out == ["branches"] and len(piece) > 1

    def _claim(self, piece: list[int]) -> tuple[bool, int]:
        """To the bus's id and its roles: a reference stays with its generators, and else the largest piece has them."""
        used, is_reference = list(filter(self._is_in_use, self._terminals_in(piece))), self._grid.buses.reference
        return any(each.table == "generators" and is_reference[self._bus[each.node]] for each in used), len(used)
