"""A scenario's `monitored` and `allow`: whose limits count, and by how much they may be passed."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from solver.errors import InputError, quoted
from solver.grid.edit import number
from solver.grid.grid import Grid
from solver.grid.scope import Allowance, Monitored
from solver.network.ties import holds_an_angle
from solver.scenario.provisos import with_provisos
from solver.scenario.selection import Selection, rows_of, selection_of
from solver.words import some_of

MOST_ALLOWED = Allowance(loading_percent=1000.0, vm_pu=0.5)  # a greater vm_pu is surely meant as a percentage


def with_scope(grid: Grid, scenario: Mapping[str, Any]) -> Grid:
    """Each key replaces what the grid had. The limits follow in `easing.py`."""
    if scenario.get("allow") is not None:
        grid = dataclasses.replace(grid, scope=grid.scope._replace(allow=_allowance(scenario["allow"])))
    if scenario.get("monitored") is not None:
        chosen = selection_of(grid, scenario["monitored"], "monitored")
        grid = dataclasses.replace(grid, scope=grid.scope._replace(monitored=chosen and _monitored(grid, chosen)))
        grid = with_provisos(grid, "monitored", _remarks(grid, chosen) if chosen else [])
    return grid


def _allowance(given: object) -> Allowance:
    if not isinstance(given, Mapping) or not set(given) <= set(Allowance._fields):
        raise InputError(f"expected an object of `loading_percent` and `vm_pu`, got {quoted(given)}", field="allow")
    amounts = {key: number(value, None, f"allow.{key}", least=0) for key, value in given.items() if value is not None}
    for key, amount in amounts.items():
        if amount > (most := getattr(MOST_ALLOWED, key)):
            raise InputError(f"expected a number from 0 to {most:g}, got {amount:g}", field=f"allow.{key}")
    return Allowance(**amounts)


def _monitored(grid: Grid, chosen: Selection) -> Monitored:
    """A limit on an angle, an interface's and a generator's own go only by name."""
    branches, buses, ratings = grid.branches, chosen.buses(grid), chosen.rows(grid.branches)
    if chosen.only is not None and not (buses.any() or ratings.any() or len(grid.interfaces.labels)):
        raise InputError("selects no bus and no branch, so nothing would be checked", field="monitored")
    return Monitored(
        buses=buses | grid.buses.internal,
        ratings=ratings | branches.tie,
        angles=~rows_of(branches.labels, chosen.excepted) | holds_an_angle(branches),
        generators=~rows_of(grid.generators.labels, chosen.excepted),
        left_out_interfaces=chosen.excepted.intersection(grid.interfaces.labels.ids),
    )


def _remarks(grid: Grid, chosen: Selection) -> list[str]:
    """To lift a limit on an output would let a regime have power that does not exist."""
    with_limits, remarks = (grid.buses, grid.branches, grid.interfaces), []
    if others := [each for each in chosen.excepted if not any(each in table.labels.rows for table in with_limits)]:
        remarks.append(
            f"`monitored.except` takes out no limit on an output or a set-point, so those of "
            f"{some_of(sorted(others))} still hold. `set` changes them."
        )
    if chosen.without_kv:
        remarks.append(f"Buses with no base voltage are monitored whatever `min_kv` says: {chosen.without_kv:,}.")
    return remarks
