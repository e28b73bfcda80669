"""A grid: the user's elements under the user's ids."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.errors import InputError
from solver.grid.curves import Curves
from solver.grid.devices import Device, Emergency, Freedom
from solver.grid.elements import Branches, Buses, DcLines, Generators, Labels, Loads, Shunts, Switches
from solver.grid.interfaces import NO_INTERFACES, Interfaces
from solver.grid.memo import Memo
from solver.grid.protection import Protection
from solver.grid.scope import Scope
from solver.records import Format, Unread

Areas = tuple[tuple[str, ...], ...]  # by bus: its `area`, and then any other that a selection may find it by


class Percentages(NamedTuple):
    """The ZIP percentages of pandapower's loads, which hold for a whole busbar."""

    row: Indices  # in the loads, followed by the generators
    bus: Indices
    shares: Complexes  # a row for constant current and one for constant impedance, as P + jQ
    visiting_order: Indices  # of the buses that have loads


class Rules(NamedTuple):
    """Where the owner's tool reads a grid otherwise than MATPOWER does."""

    needs_forming_source: bool = False
    open_switch_takes_branch_out: bool = False
    voltage_gives_way: bool = False  # at a reactive limit
    percentages: Percentages | None = None
    shares_imbalance: bool = False  # in a power flow, as Open Load Flow does (see dispatch.py)
    regains_voltage: bool = False  # in a power flow, a source may come back from its reactive limit
    converters_keep_q: Flags | None = None  # by DC line and end, where a link can be blocked (see links.py)
    borders: Indices | None = None  # the buses that come and go with their lines (see borders.py)


class Groups(NamedTuple):
    """By bus, the file's numbers. NaN where it has none, as at a star point."""

    area: Reals
    zone: Reals
    owner: Reals


class Feeder(NamedTuple):
    """A row that open switches keep from the grid. A branch has one for each such end."""

    table: str
    id: str
    buses: tuple[int, ...]  # it is connected once all of these are
    follows: bool  # and then comes into service


class DormantLimit(NamedTuple):
    """An angle limit with an open terminal. It holds once these buses are connected, and these elements in service."""

    id: str
    window: tuple[float, float]
    buses: tuple[int, ...]
    elements: tuple[str, ...]


class Switchgear(NamedTuple):
    """Where the switches decide what is in service (see switchgear.py)."""

    feeders: tuple[Feeder, ...]
    terminals: Indices  # by bus, a row each: of busbar sections, of branches, and of all but busbar sections
    breakers: Flags  # by switch
    unstarted: frozenset[str]  # the generators that will not start by being connected
    grounds: Mapping[str, int]  # their buses
    angle_limits: tuple[DormantLimit, ...]


class SwitchKinds(NamedTuple):
    """By id. Every other switch can make and break a load."""

    disconnectors: frozenset[str] = frozenset()
    fictitious: frozenset[str] = frozenset()  # only in the model: there is nothing to operate


@dataclass(frozen=True, repr=False, eq=False)
class Grid:
    """Made by `read_grid`, and never changed. Keep it: checks of one Grid share its ordering."""

    format: Format
    file_base_mva: float  # of certificates
    base_mva: float  # of all else that is per unit
    buses: Buses
    branches: Branches
    loads: Loads
    generators: Generators
    shunts: Shunts
    dc_lines: DcLines
    switches: Switches
    rules: Rules
    faults: Mapping[str, InputError]  # by id: what keeps equipment that is out of service from coming in
    warnings: tuple[str, ...] = ()
    devices: Mapping[str, Device] = field(default_factory=dict)
    freedom: Freedom = field(default_factory=Freedom)
    interfaces: Interfaces = NO_INTERFACES
    scope: Scope = field(default_factory=Scope)
    provisos: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # by topic: the warnings on what counts
    shared_p_mw: Reals | None = None  # by generator, in a network's own grid (see kept.py)
    emergency: Emergency | None = None
    normal: Emergency | None = None  # the limits that those have replaced, while they hold
    curves: Curves | None = None  # in MW and Mvar
    coordinates: Reals | None = None  # by bus: east and north, NaN where there are none
    groups: Groups | None = None
    areas: Areas | None = None
    solved: "Grid | None" = None  # with the file's results for set-points, where it holds both
    unread: tuple[Unread, ...] = ()
    not_started: Flags | None = None  # by generator, where a set-point of 0 stops a unit (see commitment.py)
    # By id, what is left of an element that is out of service: an open leg's charging, or an idle converter's Q.
    stand_ins: Mapping[str, str] = field(default_factory=dict)
    switchgear: Switchgear | None = None
    protection: Protection | None = None  # where the file tells breakers from disconnectors
    switch_kinds: SwitchKinds = field(default_factory=SwitchKinds)
    taken_out: frozenset[str] = frozenset()  # by scenarios: the whole elements that no switching brings back
    intact: "Grid | None" = None  # before the first outage that a scenario has named
    emergency_faults: Mapping[str, InputError] = field(default_factory=dict)  # further faults, under those ratings
    # What scenarios of one grid have in common, keyed by the state of its bus couplers and ties.
    topologies: dict[bytes, Any] = field(default_factory=dict)
    memo: Memo = field(default_factory=Memo)

    def __repr__(self) -> str:
        return f"<Grid of {len(self.buses.labels)} buses and {len(self.branches.labels)} branches>"


def rated_side(grid: Grid, branch: int) -> int:
    """The end at which a current limit is stated in kA: the from end, unless only the other has one."""
    first, second = grid.branches.max_i_pu[branch]
    return int(grid.buses.internal[grid.branches.bus[branch, 0]] or (first == np.inf and second < np.inf))


def flexible_loads(grid: Grid) -> list[int]:
    """The rows of the generators that are controllable loads."""
    gens = grid.generators
    return [int(row) for row in (gens.sign < 0).nonzero()[0] if gens.labels.ids[row].startswith("load:")]


def refuse_rows(bad: Flags, labels: Labels, column: str | None, message: str) -> None:
    """Raise for the first row that is marked."""
    if bad.any():
        raise InputError(message, labels.ids[int(np.argwhere(bad)[0][0])], column)


def validate_limits(grid: Grid) -> None:
    """Refuse ranges that hold no value. Equipment out of service is checked when it comes in."""
    tables = (grid.buses, grid.branches, grid.generators, grid.shunts, grid.dc_lines, grid.switches, grid.interfaces)
    if not grid.memo.get("valid limits", sources := (*tables, grid.loads.in_service, grid.faults)):
        _refuse_empty_ranges(grid)
        grid.memo.put("valid limits", sources, True)


def _refuse_empty_ranges(grid: Grid) -> None:
    if grid.faults:
        _refuse_faults_in_use(grid)
    ranges: list[tuple[Any, str]] = [(grid.buses, "vm_pu")]
    ranges += [(table, name) for table in (grid.generators, grid.dc_lines) for name in ("p_mw", "q_mvar")]
    for table, name in ranges:
        low, high = getattr(table, f"min_{name}"), getattr(table, f"max_{name}")
        empty = (~((low <= high) & (low < np.inf) & (high > -np.inf))).T & table.in_service
        if empty.any() and (empty := empty & _in_use(grid, table)).any():
            place = tuple(np.argwhere(empty.T)[0])
            message = f"is {high[place]:g} and min_{name} is {low[place]:g}, which leaves no value between them"
            raise InputError(message, table.labels.ids[place[0]], f"max_{name}")
    crossed = grid.interfaces.min_p_mw > grid.interfaces.max_p_mw
    refuse_rows(crossed, grid.interfaces.labels, "max_p_mw", "is below min_p_mw, which leaves no value between them")
    buses = grid.buses
    refuse_rows(buses.in_service & (buses.max_vm_pu <= 0), buses.labels, "max_vm_pu", "must be positive")
    if grid.format == "pandapower":  # there, losses are linear in the flow only for one direction
        lines = grid.dc_lines
        against = (lines.loss_share * np.array([lines.min_p_mw, lines.max_p_mw]) < -lines.loss_mw - 1e-9).any(axis=0)
        refuse_rows(lines.in_service & against, lines.labels, "p_mw", "must keep the direction that it has in the file")


def _in_use(grid: Grid, table: Buses | Branches | Loads | Generators | Shunts | DcLines) -> Flags:
    if isinstance(table, Buses):
        return table.in_service
    bus_on = grid.buses.in_service[table.bus]
    if isinstance(table, Branches):
        return table.in_service & (bus_on.all(axis=1) | (table.outlives_bus & bus_on.any(axis=1)))
    return table.in_service & (bus_on.all(axis=1) if isinstance(table, DcLines) else bus_on)


def _refuse_faults_in_use(grid: Grid) -> None:
    switches = grid.switches
    coupler = (switches.other_bus >= 0) | np.isin(switches.labels.ids, grid.branches.labels.ids)
    # A switch comes first, as one with an impedance is also a branch that stays in service.
    used = [(switches.labels, np.where(coupler, switches.closed, ~switches.closed))]
    tables = (grid.branches, grid.loads, grid.generators, grid.shunts, grid.dc_lines, grid.buses)
    used += [(table.labels, _in_use(grid, table)) for table in tables]
    for element, fault in grid.faults.items():
        if next((in_use[rows].any() for labels, in_use in used if (rows := labels.rows.get(element))), False):
            raise type(fault)(*fault.args)
