"""From the limits that are stated to those that count, and back.

A scenario is applied to the stated limits, which are then eased once. So `set`, `ratings`, `monitored` and `allow` mean
the same on a grid that other scenarios have been applied to.
"""

import dataclasses
from collections.abc import Mapping
from typing import TypeVar

import numpy as np

from solver.arrays import Flags, Reals
from solver.grid.grid import Grid
from solver.grid.scope import Allowance, Column, Monitored
from solver.scenario.provisos import with_provisos
from solver.scenario.selection import count_of, rows_of

UNMONITORED_VM_PU = (0.7, 1.3)
LEFT_OUT, ALLOWED = "Limits left out", "Limits may be passed"  # how the warnings start; the console looks for these
RATINGS = {"max_s_mva": "rated_s_mva", "max_i_pu": "rated_i_pu"}  # each with what reads as 100 %
Amount = TypeVar("Amount", float, Reals)


def with_limits_eased(grid: Grid) -> Grid:
    """Of a grid that has its stated limits."""
    monitored, allow = grid.scope.monitored, grid.scope.allow
    grid = with_provisos(grid, "limits", [*_left_out(grid, monitored), *_allowed(grid, allow)])
    if monitored is None and not any(allow):
        return grid
    eased = _with_allowance(grid, allow)
    if monitored is not None:
        eased |= _without_the_unmonitored(grid, monitored, eased)
    stated = {column: _column(grid, column) for column in eased}
    return dataclasses.replace(_with_columns(grid, eased), scope=grid.scope._replace(stated=stated, eased=eased))


def with_stated_limits(grid: Grid) -> Grid:
    scope = grid.scope
    if scope.stated is None or scope.eased is None:
        return grid
    stated = dict(scope.stated)
    for column, eased in scope.eased.items():
        if (now := _column(grid, column)) is not eased:
            is_widened = (now != eased) & ~np.isnan(now)
            stated[column] = np.where(is_widened, as_stated(grid, column[1], now), stated[column])
    return dataclasses.replace(_with_columns(grid, stated), scope=scope._replace(stated=None, eased=None))


def as_stated(grid: Grid, limit: str, value: Amount) -> Amount:
    """What a scenario must set for this value to count."""
    allow = grid.scope.allow
    if limit in ("max_s_mva", "max_i_pu", "max_i_ka"):
        return value / (1 + allow.loading_percent / 100)
    return value + {"min_vm_pu": allow.vm_pu, "max_vm_pu": -allow.vm_pu}.get(limit, 0.0)


def _with_allowance(grid: Grid, allow: Allowance) -> dict[Column, Reals]:
    branches, eased = grid.branches, dict[Column, Reals]()
    for limit, rated in RATINGS.items():
        most, hundred = getattr(branches, limit), getattr(branches, rated)
        eased["branches", limit] = most * (1 + allow.loading_percent / 100)
        eased["branches", rated] = np.where(np.isinf(hundred) & ~branches.tie[:, None], most, hundred)
    for table in ("buses", "generators"):
        eased[table, "min_vm_pu"] = (_column(grid, (table, "min_vm_pu")) - allow.vm_pu).clip(0)
        eased[table, "max_vm_pu"] = _column(grid, (table, "max_vm_pu")) + allow.vm_pu
    return eased


def _without_the_unmonitored(grid: Grid, monitored: Monitored, allowed: Mapping[Column, Reals]) -> dict[Column, Reals]:
    eased = {
        ("branches", limit): np.where(monitored.ratings[:, None], allowed["branches", limit], np.inf)
        for limit in RATINGS
    }
    eased["branches", "angle_degree"] = np.where(
        monitored.angles[:, None], grid.branches.angle_degree, (-np.inf, np.inf)
    )
    for table, counts in (("buses", monitored.buses), ("generators", _monitored_generators(grid, monitored))):
        low, high = allowed[table, "min_vm_pu"], allowed[table, "max_vm_pu"]
        eased[table, "min_vm_pu"] = np.where(counts, low, np.minimum(low, UNMONITORED_VM_PU[0]))
        eased[table, "max_vm_pu"] = np.where(counts, high, np.maximum(high, UNMONITORED_VM_PU[1]))
    left_out = rows_of(grid.interfaces.labels, monitored.left_out_interfaces)
    eased["interfaces", "min_p_mw"] = np.where(left_out, -np.inf, grid.interfaces.min_p_mw)
    eased["interfaces", "max_p_mw"] = np.where(left_out, np.inf, grid.interfaces.max_p_mw)
    return eased


def _monitored_generators(grid: Grid, monitored: Monitored) -> Flags:
    return monitored.generators & monitored.buses[grid.generators.bus]


def _is_rated(grid: Grid) -> Flags:
    branches = grid.branches
    return np.isfinite(np.minimum(branches.max_s_mva, branches.max_i_pu)).any(axis=1) & ~branches.tie


def _left_out(grid: Grid, monitored: Monitored | None) -> list[str]:
    if monitored is None:
        return []
    branches, gens, rated, parts = grid.branches, grid.generators, _is_rated(grid), []
    if count := count_of(branches.labels, rated & ~monitored.ratings):
        parts.append(f"the ratings of {count:,} of {count_of(branches.labels, rated):,} rated branches")
    if count := int((~monitored.buses).sum()):
        band = "which may lie between {:g} and {:g} pu".format(*UNMONITORED_VM_PU)
        parts.append(f"the voltage limits of {count:,} of {(~grid.buses.internal).sum():,} buses, {band}")
    has_band = (gens.min_vm_pu > 0) | (gens.max_vm_pu < np.inf)
    has_angle = np.isfinite(branches.angle_degree).any(axis=1)
    for what, labels, rows in (
        ("the voltage limits", gens.labels, has_band & ~monitored.generators),
        ("the angle limits", branches.labels, has_angle & ~monitored.angles),
        ("the limits", grid.interfaces.labels, rows_of(grid.interfaces.labels, monitored.left_out_interfaces)),
    ):
        if rows.any():
            parts.append(f"{what} of {labels.some_of(np.flatnonzero(rows))}")
    return [f"{LEFT_OUT}, as they are not monitored: {'; '.join(parts)}."] if parts else []


def _allowed(grid: Grid, allow: Allowance) -> list[str]:
    monitored, parts = grid.scope.monitored, []
    if allow.loading_percent:
        count = count_of(grid.branches.labels, _is_rated(grid) & (monitored.ratings if monitored else True))
        parts.append(f"the ratings of {count:,} branches by {allow.loading_percent:g} %")
    if allow.vm_pu:
        count = int((~grid.buses.internal & (monitored.buses if monitored else True)).sum())
        parts.append(f"the voltage limits of {count:,} buses by {allow.vm_pu:g} pu")
    return [f"{ALLOWED}: {'; '.join(parts)}."] if parts else []


def _column(grid: Grid, column: Column) -> Reals:
    return getattr(getattr(grid, column[0]), column[1])


def _with_columns(grid: Grid, columns: Mapping[Column, Reals]) -> Grid:
    tables: dict[str, dict[str, Reals]] = {}
    for (table, name), values in columns.items():
        tables.setdefault(table, {})[name] = values
    return dataclasses.replace(
        grid, **{table: dataclasses.replace(getattr(grid, table), **own) for table, own in tables.items()}
    )
