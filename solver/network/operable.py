"""What switching may operate. The search asks here, and so does `verify`.

A branch is operated by its own switches. It is operated as itself where it has none, or where `switchable` names it.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Indices, marked
from solver.grid.elements import Labels, whole_of
from solver.grid.grid import Grid
from solver.network.bays import branches_without_breakers, switches_around_outages

NO_BRANCH = -1
_TWO_ENDED = ("branch:", "line:", "trafo:", "impedance:", "switch:")


class Rows(NamedTuple):
    switches: Flags
    branches: Flags


class Operable:
    def __init__(self, grid: Grid) -> None:
        self.grid, self._switches, self._branches = grid, grid.switches, grid.branches

    def permitted(self, closed: bool) -> Rows:
        """What may be put into that state, if it is not in it."""
        barred = [rows for _, rows in self._all_bars[closed]]
        return Rows._make(~np.any(each, axis=0) for each in zip(*barred, strict=True))

    @cached_property
    def _all_bars(self) -> dict[bool, list[tuple[str, Rows]]]:
        return {closed: list(self._bars(closed)) for closed in (False, True)}

    def refusal(self, element: str, closed: bool) -> str | None:
        """Why it may not, to follow "which"."""
        if (place := self.place_of(element)) is None:
            return "is no switch, line or transformer"
        table, row = place
        if (self._switches.closed if table == "switches" else self.conducts)[row] == closed:
            return f"is {'closed' if closed else 'open'} already"
        return next((why for why, rows in self._all_bars[closed] if getattr(rows, table)[row]), None)

    def place_of(self, element: str) -> tuple[str, int] | None:
        """A switch with an impedance is in both tables, and counts as a switch."""
        for table in Rows._fields:
            if len(rows := getattr(self.grid, table).labels.rows.get(element, ())) == 1:
                return table, rows[0]
        return None

    @cached_property
    def disconnectors(self) -> Rows:
        return self._named(self.grid.switch_kinds.disconnectors)

    @cached_property
    def stands_for_an_end(self) -> Flags:
        """By switch. Outside pandapower, one at a branch's end only records that the end is disconnected."""
        return (self._switches.branch_end >= 0) & (self.grid.format != "pandapower")

    @cached_property
    def conducts(self) -> Flags:
        """By branch: it is in service, and no end is disconnected, whatever its switches are."""
        open_ends = self._switches.branch_end[self.stands_for_an_end & ~self._switches.closed]
        return self._branches.in_service & ~marked(open_ends // 2, len(self._branches.bus))

    @cached_property
    def branch_of(self) -> Indices:
        """By switch: the branch at whose end it stands, or whose bay it alone connects."""
        grid, switches, branches = self.grid, self._switches, self._branches
        size, is_coupler = len(grid.buses.labels), switches.other_bus >= 0
        counted = is_coupler & (switches.closed | ~self.disconnectors.switches)
        couplers = np.bincount(np.append(switches.bus[counted], switches.other_bus[counted]), minlength=size)
        real = np.flatnonzero(~branches.tie)
        is_bay = (couplers == 1) & (np.bincount(branches.bus[real].ravel(), minlength=size) == 1)
        for table in (grid.loads, grid.generators, grid.shunts, grid.dc_lines):
            is_bay[table.bus] = False
        at_bus = np.full(size, NO_BRANCH)
        at_bus[branches.bus[real]] = real[:, None]
        at_bus[~is_bay] = NO_BRANCH
        of_bay = np.maximum(at_bus[switches.bus], at_bus[switches.other_bus])
        return np.where(counted, of_bay, np.where(switches.branch_end >= 0, switches.branch_end // 2, NO_BRANCH))

    def _bars(self, closed: bool) -> Iterator[tuple[str, Rows]]:
        grid, switchable = self.grid, self.grid.freedom.switchable
        listed = self._named(switchable if isinstance(switchable, frozenset) else ())
        wanted = self._with_their_switches(listed)
        yield "is not `switchable`", Rows._make(~each & (switchable != "all") for each in wanted)
        yield "is locked, or switches what is locked", self._with_their_switches(self._named(grid.freedom.locked))
        unreal = self._named(grid.switch_kinds.fictitious).switches | self.stands_for_an_end
        two_ended = np.array([each.startswith(_TWO_ENDED) for each in self._branches.labels.ids], bool)
        yield "is nothing that an operator can switch", Rows(unreal, ~two_ended | self._branches.tie)
        none = np.zeros_like(unreal)
        yield "must be switched by its own switches", Rows(none, self._has_a_switch(unreal, closed) & ~listed.branches)
        if not closed:
            yield "has no breakers of its own", Rows(none, marked(branches_without_breakers(grid), len(two_ended)))
        else:
            yield "has data that are unusable", self._with_their_switches(self._named(grid.faults))
            yield "the scenario has taken out", self._named(grid.taken_out)
            yield "would close onto what the scenario has taken out", self._onto_an_outage()

    def _has_a_switch(self, unreal: Flags, closed: bool) -> Flags:
        """By branch. Where most have one, the file tells where the switches are, and the others have none at all."""
        grid, count, own = self.grid, len(self._branches.bus), self.branch_of[~unreal]
        has_one = marked(own[own >= 0], count)
        if grid.format == "pandapower":
            is_line = np.array([each.startswith("line:") for each in self._branches.labels.ids], bool)
            # No switch brings a line back that is out of service.
            return np.zeros(count, bool) if closed else has_one | (2 * has_one[is_line].sum() > is_line.sum())
        if not closed:
            return has_one
        waiting = grid.switchgear.feeders if grid.switchgear else ()
        return self._named(each.id for each in waiting if each.table == "branches").branches

    def _onto_an_outage(self) -> Rows:
        grid, switches = self.grid, self._switches
        out, bus_is_out = self._with_their_switches(self._named(grid.taken_out)), ~grid.buses.in_service
        branches = out.branches | bus_is_out[self._branches.bus].any(axis=1)
        at_a_bus = bus_is_out[switches.bus] | ((switches.other_bus >= 0) & bus_is_out[switches.other_bus])
        beside = marked(switches_around_outages(grid), len(switches.bus))
        return self._with_their_switches(Rows(out.switches | at_a_bus | beside, branches))

    def _named(self, ids: Iterable[str]) -> Rows:
        ids = list(ids)
        return Rows(_rows_of(self._switches.labels, ids), _rows_of(self._branches.labels, ids))

    def _with_their_switches(self, rows: Rows) -> Rows:
        return rows._replace(switches=rows.switches | np.append(rows.branches, False)[self.branch_of])


def _rows_of(labels: Labels, ids: list[str]) -> Flags:
    return marked([row for each in ids for row in labels.rows.get(whole_of(each), ())], len(labels))
