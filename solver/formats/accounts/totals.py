"""The second count: what a file's own text states, against what the model holds. Any difference refuses the file."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from solver.errors import UnsupportedError
from solver.grid.elements import Generators, Loads
from solver.grid.grid import Grid
from solver.words import some_of

SAME = 1e-6  # MW or Mvar, and as a share


@dataclass
class Totals:
    """By the model's ids. A part that is NaN is not compared."""

    loads: dict[str, complex] = field(default_factory=dict)
    generators: dict[str, complex] = field(default_factory=dict)
    in_service: dict[str, bool | None] = field(default_factory=dict)  # None where only switches tell
    rated_ends: dict[str, int] = field(default_factory=dict)  # at least


def require_agreement(totals: Totals, grid: Grid) -> None:
    _compare_powers("load", totals.loads, grid.loads)
    _compare_powers("generation", totals.generators, grid.generators)
    _compare_service(totals.in_service, grid)
    _compare_ratings(totals.rated_ends, grid)


def _compare_powers(what: str, by_id: Mapping[str, complex], table: Loads | Generators) -> None:
    rows = np.array([table.labels.rows.get(each, [-1])[0] for each in by_id], np.int64)
    powers = np.array(list(by_id.values()), np.complex128)
    for unit, stated, column in (("MW", powers.real, table.p_mw), ("Mvar", powers.imag, table.q_mvar)):
        read = np.append(column, 0)[rows]
        if what == "generation" and unit == "Mvar":  # one that regulates has no Q to keep
            stated = np.where(np.isnan(read), np.nan, stated)
        if (differs := ~(np.abs(stated - read) <= SAME * (1 + np.abs(stated))) & ~np.isnan(stated)).any():
            both = (f"{np.nansum(each[~np.isnan(stated)]):,.7g} {unit}" for each in (stated, read))
            differing = [each for each, bad in zip(by_id, differs, strict=True) if bad]
            _refuse(f"{next(both)} of {what}", next(both), differing)


def _compare_service(stated: Mapping[str, bool | None], grid: Grid) -> None:
    read = dict(zip(grid.switches.labels.ids, grid.switches.closed.tolist(), strict=True))
    for table in (grid.branches, grid.loads, grid.generators, grid.shunts, grid.dc_lines):
        read |= zip(table.labels.ids, table.in_service.tolist(), strict=True)
    if differing := [each for each, state in stated.items() if each not in read or state not in (None, read[each])]:
        count = sum(state is not False for state in stated.values())
        found = sum(read.get(each, False) or (state is None and each in read) for each, state in stated.items())
        _refuse(f"{count:,} elements in service", f"{found:,}", differing)


def _compare_ratings(stated: Mapping[str, int], grid: Grid) -> None:
    branches = grid.branches
    rated = np.isfinite(np.minimum(branches.max_s_mva, branches.max_i_pu)).sum(axis=1).tolist()
    read = {each: sum(rated[row] for row in branches.labels.rows.get(each, ())) for each in stated}
    if differing := [each for each, count in stated.items() if read[each] < count]:
        found = sum(min(count, read[each]) for each, count in stated.items())
        _refuse(f"{sum(stated.values()):,} rated branch ends", f"{found:,}", differing)


def _refuse(stated: str, read: str, differing: list[str]) -> None:
    message = f"the file states {stated}, and {read} could be read; the two differ at {some_of(differing, 5)}"
    raise UnsupportedError(message, differing[0])
