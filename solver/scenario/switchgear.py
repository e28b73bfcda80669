"""Equipment that open switches keep from the grid, and how a scenario connects it."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from solver.arrays import Flags, Indices
from solver.errors import InputError, UnsupportedError
from solver.grid.edit import Edit, own_id, places, service_column
from solver.grid.elements import whole_of
from solver.grid.grid import Feeder, Grid, Switchgear
from solver.network.topology import closed_couplers, components
from solver.scenario.commitment import has_not_started


def with_feeders_connected(grid: Grid, scenario: Mapping[str, Any]) -> Grid:
    """What the scenario puts in service is connected, and what its switches connect comes into service."""
    if (gear := grid.switchgear) is None:
        return grid
    wanted = {own_id(grid, each, "in_service") for each in scenario.get("in_service", [])}
    barred = {own_id(grid, each, "out_of_service") for each in scenario.get("out_of_service", [])}
    for element, values in scenario.get("set", {}).items():
        if "closed" in values:
            (wanted if values["closed"] else barred).add(own_id(grid, element, "set"))
    if barred:  # what is taken out by name stays out, whatever is closed
        feeders = (each._replace(follows=False) if _is_named(each, barred) else each for each in gear.feeders)
        gear = gear._replace(feeders=tuple(feeders))
    if not (wanted := {each for each in wanted if each not in barred or _is_on(grid, each)}):
        return dataclasses.replace(grid, switchgear=gear)
    edit, switches = Edit(grid), grid.switches
    for row in np.flatnonzero(switches.branch_end >= 0):
        if grid.branches.labels.ids[switches.branch_end[row] // 2] in wanted and switches.labels.ids[row] not in barred:
            edit.column("switches", "closed")[row] = True
    grid = edit.done()
    for feeder in gear.feeders:
        if _is_named(feeder, wanted) and not _keeps_its_end_open(grid, feeder):
            for bus in feeder.buses:
                grid = _with_breakers_closed(grid, gear, feeder, bus, barred)
    return _with_live_feeders_in(grid, gear)


def _is_named(feeder: Feeder, ids: set[str]) -> bool:
    return feeder.id in ids or whole_of(feeder.id) in ids


def _is_on(grid: Grid, element: str) -> bool:
    found = places(grid, element)[-1:]  # of a boundary line, the branch
    return all(getattr(getattr(grid, table), service_column(table))[rows].all() for table, rows in found)


def _keeps_its_end_open(grid: Grid, feeder: Feeder) -> bool:
    if feeder.table != "branches":
        return False
    switches = grid.switches
    at_its_end = (switches.branch_end // 2 == grid.branches.labels.rows[feeder.id][0]) & ~switches.closed
    return bool(np.isin(switches.bus[at_its_end], feeder.buses).any())


def _nodes(grid: Grid, gear: Switchgear) -> tuple[Indices, Flags, Flags]:
    """By bus: its node, whether that counts as connected by PowSyBl's rule, and whether it has no equipment."""
    couplers = np.column_stack([grid.switches.bus, grid.switches.other_bus])
    node, count = components(len(grid.buses.labels), couplers, closed_couplers(grid))
    busbars, branches, feeders = (np.bincount(node[: len(each)], each, count)[node] for each in gear.terminals)
    return node, ((busbars > 0) & (feeders > 0)) | ((branches > 0) & (feeders > 1)), feeders == 0


def _with_breakers_closed(grid: Grid, gear: Switchgear, feeder: Feeder, bus: int, barred: set[str]) -> Grid:
    """Like PowSyBl's `connect`, it moves no disconnector. Unlike that, it makes no choice between two breakers."""
    ids, closing = grid.switches.labels.ids, list[str]()
    while not (nodes := _nodes(grid, gear))[1][bus]:
        (node, is_live, is_bare), switches = nodes, grid.switches
        inside = node[[switches.bus, switches.other_bus]] == node[bus]
        around = np.flatnonzero((switches.other_bus >= 0) & ~switches.closed & (inside[0] != inside[1]))
        far = np.where(inside[0], switches.other_bus, switches.bus)[around]
        # A branch is there to feed what is cut off, but nothing else should bring its neighbours in.
        harmless = is_live[far] | is_bare[far] | (feeder.table in ("branches", "switches"))
        breakers = [row for row in around[gear.breakers[around] & harmless] if ids[row] not in barred]
        if len(breakers) != 1:
            raise InputError(_advice(closing, [ids[row] for row in around]), whole_of(feeder.id), "in_service")
        edit = Edit(grid)
        edit.column("switches", "closed")[breakers] = True
        grid, closing = edit.done(), [*closing, ids[breakers[0]]]
    return grid


def _advice(closing: Sequence[str], choices: Sequence[str]) -> str:
    if not choices:
        return "is disconnected, and no switch leads from it to the grid"
    return f"is disconnected; to connect it, close {' and '.join([*closing, ' or '.join(choices[:10])])}"


def _with_live_feeders_in(grid: Grid, gear: Switchgear) -> Grid:
    is_live, edit, waiting = _nodes(grid, gear)[1], Edit(grid), list[Feeder]()
    for ground, bus in gear.grounds.items():
        if is_live[bus]:
            raise UnsupportedError("would be connected, and grounds are not modelled", ground)
    switches, idle = grid.switches, has_not_started(grid.generators)
    fed = {grid.branches.labels.ids[end // 2] for end in switches.branch_end[switches.closed] if end >= 0}
    not_started = None if grid.not_started is None else grid.not_started.copy()
    for feeder in gear.feeders:
        is_connected = is_live[list(feeder.buses)].all()
        if not is_connected:
            waiting.append(feeder)
        if feeder.follows and (is_connected or (feeder.table == "branches" and feeder.id in fed)):
            row = getattr(grid, feeder.table).labels.rows[feeder.id][0]
            if not_started is not None and feeder.id in gear.unstarted and idle[row]:
                not_started[row] = not grid.generators.in_service[row]
            else:
                edit.column(feeder.table, service_column(feeder.table))[row] = True
    edit = Edit(grid := edit.done())
    for limit in gear.angle_limits:
        if is_live[list(limit.buses)].all() and all(_is_on(grid, each) for each in limit.elements):
            edit.column("branches", "angle_degree")[grid.branches.labels.rows[limit.id]] = limit.window
    return dataclasses.replace(edit.done(), not_started=not_started, switchgear=gear._replace(feeders=tuple(waiting)))
