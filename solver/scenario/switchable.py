"""The keys of a scenario that say what may be switched, and the note of what it takes out, which never may."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from solver.arrays import Json
from solver.errors import InputError, quoted
from solver.grid.devices import Freedom
from solver.grid.edit import id_list, known_id, locate, own_id
from solver.grid.elements import whole_of
from solver.grid.grid import Grid

MOST_SWITCHINGS = 100


def with_switchable(grid: Grid, freedom: Freedom, scenario: Mapping[str, Any]) -> Freedom:
    """A key that is left out, or null, stays as it was."""
    if isinstance(switchable := scenario.get("switchable"), list | tuple):
        freedom = freedom._replace(switchable=frozenset(_switchable_ids(grid, switchable, "switchable")))
    elif switchable is not None:
        if switchable not in ("none", "all"):
            raise InputError(f'expected "none", "all" or a list of ids, got {quoted(switchable)}', field="switchable")
        freedom = freedom._replace(switchable=switchable)
    if (radial := scenario.get("radial")) is not None:
        if not isinstance(radial, bool):
            raise InputError(f"expected true or false, got {quoted(radial)}", field="radial")
        freedom = freedom._replace(radial=radial)
    if (most := scenario.get("max_switchings")) is not None:
        if type(most) not in (int, float) or not 0 <= most <= MOST_SWITCHINGS or most % 1:
            message = f"expected a whole number from 0 to {MOST_SWITCHINGS}, got {quoted(most)}"
            raise InputError(message, field="max_switchings")
        freedom = freedom._replace(max_switchings=int(most))
    return freedom


def as_service_keys(grid: Grid, switched: object) -> Json:
    """The scenario that does what the key `switched` says."""
    if not isinstance(switched, Mapping) or not all(isinstance(each, bool) for each in switched.values()):
        raise InputError(f"expected an object of ids, each true or false, got {quoted(switched)}", field="switched")
    states = list(zip(_switchable_ids(grid, list(switched), "switched"), switched.values(), strict=True))
    return {
        "out_of_service": [element for element, closed in states if not closed],
        "in_service": [element for element, closed in states if closed],
    }


def _switchable_ids(grid: Grid, listed: object, field: str) -> list[str]:
    ids = [known_id(grid, each, field) for each in id_list(listed, field)]
    for element in ids:
        if not any(table in ("switches", "branches") for table, _ in locate(grid, element, field)):
            raise InputError("is no switch, line or transformer", element, field)
    return ids


def with_outages_noted(
    grid: Grid, before: Grid, intact: Grid, scenario: Mapping[str, Any], tripped: Iterable[str]
) -> Grid:
    """`before` is the grid ahead of the scenario, and `intact` the one with its `set` alone.

    To set a switch open takes it out, unless it was open: a state may well list every switch.
    """
    out, back = (
        [own_id(before, each, key) for each in scenario.get(key, ())] for key in ("out_of_service", "in_service")
    )
    tripped, taken = list(tripped), grid.taken_out
    if intact.switches is not before.switches:
        ids, was, now = before.switches.labels.ids, before.switches.closed, intact.switches.closed
        opened, closed = ({ids[row] for row in np.flatnonzero(each)} for each in (was & ~now, now & ~was))
        taken = taken - closed | opened
    taken = taken.union(map(whole_of, out)).difference(back).union(map(whole_of, tripped))
    if taken == grid.taken_out:
        return grid
    return dataclasses.replace(grid, taken_out=taken, intact=grid.intact or (intact if out or tripped else None))
