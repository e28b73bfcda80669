"""The statements of a .mon file that name branches: one by one, within a set of buses, or across its border."""

import re
from collections import deque
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Json
from solver.errors import InputError, UnsupportedError
from solver.formats.contingencies.equipment import Equipment
from solver.formats.contingencies.events import CIRCUIT, ENDS, named_branch
from solver.formats.contingencies.lines import BUS, WORD, unquoted
from solver.formats.contingencies.subsystems import OPENINGS, SINGLE_VALUES, Subsystems
from solver.grid.edit import places
from solver.grid.elements import SIDES, whole_of

SCOPE = rf"(?:{'|'.join((*OPENINGS, *SINGLE_VALUES))}) {WORD}"
_KIND = "(?:BRANCH|LINE|BREAKER)(?:E?S)?"
_OWN = rf"(?: (?:{CIRCUIT})?(?P<own>{WORD}))?"
_ONE = re.compile(rf"(?:(?:{_KIND} )?FROM )?{ENDS}{_OWN}", re.I)
_THREE_WINDINGS = re.compile(rf"(?P<i>{BUS}) (?P<j>{BUS}) (?P<k>{BUS}) (?P<own>{WORD})", re.I)
_WITHIN = re.compile(rf"(?P<kind>{_KIND}) IN (?P<scope>{SCOPE})(?P<by_lowest> 3WLOWVOLTAGE)?", re.I)
_ALL = re.compile(rf"ALL (?P<kind>{_KIND})", re.I)
_TIES = re.compile(rf"TIES? FROM (?P<scope>{SCOPE})(?: TO (?P<other>{SCOPE}))?", re.I)


class Link(NamedTuple):
    """An element between buses, in service or not."""

    id: str
    buses: list[int]  # those in the file, and so no star point


class Named(NamedTuple):
    link: Link
    near: list[int] | None  # the buses at which its flow is measured; None if the statement has no direction


class MonitoredBranches:
    def __init__(self, equipment: Equipment, subsystems: Subsystems) -> None:
        self._equipment, self._subsystems, self._grid = equipment, subsystems, equipment.grid

    def named_by(self, statement: str) -> list[Named]:
        if found := _ALL.fullmatch(statement):
            return [Named(link, None) for link in self._of_kind(found["kind"])]
        if found := _WITHIN.fullmatch(statement):
            inside, links = self.buses_in(found["scope"]), self._of_kind(found["kind"])
            return [Named(link, None) for link in links if inside[self._deciding(link, found["by_lowest"])].all()]
        if found := _TIES.fullmatch(statement):
            inside = self.buses_in(found["scope"])
            beyond = ~inside & (self.buses_in(found["other"]) if found["other"] else True)
            ties = (link for link in self._links.values() if inside[link.buses].any() and beyond[link.buses].any())
            return [Named(link, [bus for bus in link.buses if inside[bus]]) for link in ties]
        if found := _ONE.fullmatch(statement) or _THREE_WINDINGS.fullmatch(statement):
            if (link := self._links.get(element := named_branch(self._equipment, found))) is None:
                raise InputError(f"the grid has no {element[:60]}")
            return [Named(link, self._grid.buses.labels.rows[f"bus:{self._equipment.bus_number(found['i'])}"])]
        raise UnsupportedError("expected BRANCH, BRANCHES, TIES, INTERFACE or VOLTAGE as PSS/E has them")

    def members(self, named: Named) -> list[Json]:
        """Of an interface: the ends at which power enters on its way from the near buses."""
        branches, element = self._grid.branches, named.link.id
        if named.near is None:
            raise InputError("it gives no direction; an interface takes single branches, or TIES FROM")
        if not (rows := dict(places(self._grid, element)).get("branches")):
            raise UnsupportedError(f"{element} has no impedance, so the flow through it is not known")
        ends = np.argwhere(np.isin(branches.bus[rows], named.near)).tolist()
        return [{"id": branches.labels.ids[rows[part]], "end": SIDES[side]} for part, side in ends]

    def buses_in(self, scope: str) -> Flags:
        selector, value = scope.split(" ", 1)
        if selector.upper() not in OPENINGS:
            inside = self._subsystems.selected(selector.upper(), deque([value]))
        elif self._subsystems.are_given:
            inside = self._subsystems.buses_of(unquoted(value))
        else:
            raise InputError("no .sub file says what that subsystem is; send both files in one ZIP")
        if not inside.any():
            raise InputError("it selects no bus of this grid")
        return inside

    def _of_kind(self, kind: str) -> list[Link]:
        switches = {"LINE": (False,), "BREA": (True,), "BRAN": (False, True)}[kind[:4].upper()]
        return [link for link in self._links.values() if link.id.startswith("switch:") in switches]

    def _deciding(self, link: Link, by_lowest: str | None) -> list[int]:
        if by_lowest and link.id.startswith("trafo3w:"):
            return [min(link.buses, key=self._grid.buses.base_kv.__getitem__)]
        return link.buses

    @cached_property
    def _links(self) -> dict[str, Link]:
        branches, switches, found = self._grid.branches, self._grid.switches, dict[str, Link]()
        couplers = np.column_stack([switches.bus, switches.other_bus])
        for labels, ends, real in (
            (branches.labels, branches.bus, ~branches.tie),
            (switches.labels, couplers, switches.other_bus >= 0),
        ):
            for row in np.flatnonzero(real).tolist():
                link = found.setdefault(element := whole_of(labels.ids[row]), Link(element, []))
                link.buses.extend(bus for bus in ends[row].tolist() if not self._grid.buses.internal[bus])
        return {element: link for element, link in found.items() if link.buses}
