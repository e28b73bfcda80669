"""The grid after its breakers have cleared a fault."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from solver.arrays import Indices
from solver.grid.edit import Edit, service_column
from solver.grid.elements import Buses, Labels, Switches
from solver.grid.grid import Grid, Groups
from solver.grid.protection import BUSBARS, NO_SWITCH, Terminal
from solver.scenario.commitment import with_status_decided
from solver.scenario.fault import Clearance, NewBus

Table = TypeVar("Table", Buses, Switches)


def with_fault_cleared(grid: Grid, found: Clearance) -> Grid:
    assert grid.protection
    edit = Edit(grid)
    for table, rows in found.out.items():
        edit.column(table, service_column(table))[sorted(rows)] = False
    if found.couplers:
        edit.column("switches", "closed")[sorted(found.couplers)] = False
    protection = grid.protection._replace(dead=grid.protection.dead | found.dead)
    stranded: dict[int, list[Terminal]] = {}
    for load in found.stranded:
        if (bus := int(grid.loads.bus[load.row])) not in found.deserted:
            stranded.setdefault(bus, []).append(load)
    grid = _with_kept_out(dataclasses.replace(edit.done(), protection=protection), found)
    grid = _with_ends_open(grid, sorted(found.open_ends))
    return _with_new_buses(grid, [*found.new_buses, *itertools.starmap(NewBus, stranded.items())])


def _with_kept_out(grid: Grid, found: Clearance) -> Grid:
    """No set-point, switch or remedy brings in what the fault has cut off."""
    gone = {each.element for each in found.cut_off}
    grid = with_status_decided(grid, [each.row for each in found.cut_off if each.table == "generators"])
    if gear := grid.switchgear:
        feeders = (each._replace(follows=False) if each.id in gone else each for each in gear.feeders)
        gear = gear._replace(feeders=tuple(feeders))
    reserve = tuple(each for each in grid.freedom.reserve if each not in gone)
    return dataclasses.replace(grid, switchgear=gear, freedom=grid.freedom._replace(reserve=reserve))


def _with_ends_open(grid: Grid, ends: Sequence[int]) -> Grid:
    """Each gets a switch, named like those of the ends that a file has open."""
    if not ends:
        return grid
    switches, branches, gear = grid.switches, grid.branches, grid.switchgear
    switches = dataclasses.replace(switches, closed=switches.closed & ~np.isin(switches.branch_end, ends))
    new = np.setdiff1d(ends, switches.branch_end)
    ids = [f"switch:{branches.labels.ids[end // 2].partition(':')[2]}#{end % 2 + 1}" for end in new]
    none = np.zeros(len(new), bool)
    columns = {"closed": none, "bus": branches.bus.ravel()[new], "other_bus": np.full(len(new), -1), "branch_end": new}
    gear = gear and gear._replace(breakers=np.append(gear.breakers, none))
    return dataclasses.replace(grid, switches=_extended(switches, Labels(ids), columns), switchgear=gear)


def _with_new_buses(grid: Grid, new_buses: Sequence[NewBus]) -> Grid:
    if not new_buses:
        return grid
    assert grid.protection
    edit, devices, bus_of_node = Edit(grid), dict(grid.devices), grid.protection.bus.copy()
    for bus, (origin, terminals, nodes) in enumerate(new_buses, len(grid.buses.labels)):
        bus_of_node[list(nodes)] = bus
        for terminal in terminals:
            _move(edit, terminal, bus)
            device = devices.get(terminal.element)
            if device and (control := device.voltage_control) and control.bus == origin:
                devices[terminal.element] = device._replace(voltage_control=control._replace(bus=bus))
    layout = grid.protection.layout
    couples = layout.switch != NO_SWITCH
    for side, name in enumerate(("bus", "other_bus")):
        edit.column("switches", name)[layout.switch[couples]] = bus_of_node[layout.ends[couples, side]]
    protection = grid.protection._replace(bus=bus_of_node)
    grid = dataclasses.replace(edit.done(), devices=devices, protection=protection, topologies={})
    return _with_buses_copied(grid, np.array([each.origin for each in new_buses]))


def _move(edit: Edit, terminal: Terminal, bus: int) -> None:
    if terminal.table == "switches":
        edit.column("switches", ("bus", "other_bus")[terminal.side])[terminal.row] = bus
    elif terminal.table in ("branches", "dc_lines"):
        edit.column(terminal.table, "bus")[terminal.row, terminal.side] = bus
    elif terminal.table != BUSBARS:
        edit.column(terminal.table, "bus")[terminal.row] = bus


def _with_buses_copied(grid: Grid, origins: Indices) -> Grid:
    """The second part of `bus:X` is `bus:X#2`. It has the same limits, and is no reference."""
    buses, ids = grid.buses, list[str]()
    for origin in origins:
        numbered = (f"{buses.labels.ids[origin]}#{number}" for number in itertools.count(2))
        ids.append(next(each for each in numbered if each not in buses.labels.rows and each not in ids))
    columns = {each.name: getattr(buses, each.name)[origins] for each in dataclasses.fields(buses)[1:]}
    columns["reference"][:] = False
    rows, short = np.append(np.arange(len(buses.labels)), origins), grid.emergency
    normal, monitored = grid.normal, grid.scope.monitored
    return dataclasses.replace(
        grid,
        buses=_extended(buses, Labels(ids, [buses.labels.names[origin] for origin in origins]), columns),
        emergency=short and short._replace(min_vm_pu=short.min_vm_pu[rows], max_vm_pu=short.max_vm_pu[rows]),
        normal=normal and normal._replace(min_vm_pu=normal.min_vm_pu[rows], max_vm_pu=normal.max_vm_pu[rows]),
        scope=grid.scope._replace(monitored=monitored and monitored._replace(buses=monitored.buses[rows])),
        areas=grid.areas and tuple(grid.areas[row] for row in rows),
        coordinates=None if grid.coordinates is None else grid.coordinates[rows],
        groups=grid.groups and Groups._make(each[rows] for each in grid.groups),
    )


def _extended(table: Table, labels: Labels, columns: dict[str, np.ndarray]) -> Table:
    joined = {name: np.concatenate([getattr(table, name), column]) for name, column in columns.items()}
    return type(table)(Labels(table.labels.ids + labels.ids, table.labels.names + labels.names), **joined)
