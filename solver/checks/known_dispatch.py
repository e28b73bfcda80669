"""Whether the set-points that a grid has after a scenario are its present dispatch, or only left over in its file."""

import contextlib
import math
import weakref
from collections.abc import Iterator, Mapping
from typing import Any

from solver.formats.saved import saved_state
from solver.grid.edit import id_list, own_id, places
from solver.grid.grid import Grid
from solver.scenario.apply import SERVICE_KEYS, require_keys

SAME = 1e-9  # of a value, as for the cells of a table
_balances: weakref.WeakKeyDictionary[Grid, bool] = weakref.WeakKeyDictionary()


def is_dispatch_known(grid: Grid, scenario: Mapping[str, Any] | None) -> bool:
    """It is if the scenario sets a generator's P; or if the file's own state balances, and no load is changed.

    A set-point in its `standing` is no news of the present, but a load that is changed there is changed all the same.
    The scenario need not be valid: that is for its check to say.
    """
    require_keys(scenario := {} if scenario is None else scenario)
    if any("p_mw" in values and _is_generator(grid, element) for element, values in _settings(scenario)):
        return True
    return _file_balances(grid) and not any(
        _changes_a_load(grid, each or {}) for each in (scenario, scenario.get("standing"))
    )


def _settings(scenario: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    if isinstance(changes := scenario.get("set"), Mapping):
        yield from (each for each in changes.items() if isinstance(each[1], Mapping))


def _is_generator(grid: Grid, element: str) -> bool:
    if element in grid.loads.labels.rows:  # a live state sets every load, so these skip the general lookup
        return False
    element = own_id(grid, element, "set")
    return element in grid.generators.labels.rows and _load_at(grid, element) is None


def _load_at(grid: Grid, element: str) -> tuple[Any, int] | None:
    """Its table and row. A controllable load stands among the generators."""
    for table, rows in places(grid, element):
        if table == "loads" or (table == "generators" and element.startswith("load:")):
            return getattr(grid, table), rows[0]
    return None


def _changes_a_load(grid: Grid, scenario: Mapping[str, Any]) -> bool:
    if scenario.get("load_scale", 1) != 1:
        return True
    for element, values in _settings(scenario):
        if load := _load_at(grid, own_id(grid, element, "set")):
            table, row = load
            if any(not _same(values[key], getattr(table, key)[row]) for key in ("p_mw", "q_mvar") if key in values):
                return True
    for key, in_service in SERVICE_KEYS.items():
        for element in id_list(scenario.get(key, []), key):
            if (load := _load_at(grid, own_id(grid, element, key))) and load[0].in_service[load[1]] != in_service:
                return True
    return False


def _same(given: object, stored: float) -> bool:
    with contextlib.suppress(OverflowError):  # an integer may be beyond any float
        return isinstance(given, int | float) and math.isclose(given, stored, rel_tol=SAME)
    return False


def _file_balances(grid: Grid) -> bool:
    if grid not in _balances:
        saved = saved_state(grid)
        _balances[grid] = saved is not None and saved.warning is None
    return _balances[grid]
