"""A part of a grid, as `monitored` and `dispatchable` state it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, marked
from solver.errors import InputError, quoted
from solver.grid.edit import id_list, known_id, number
from solver.grid.elements import Branches, DcLines, Generators, Labels, Loads, Shunts, whole_of
from solver.grid.grid import Grid
from solver.words import some_of

PARTS = ("areas", "min_kv", "only", "except")
SAME_KV = 1e-9  # of a base voltage


class Selection(NamedTuple):
    region: Flags  # the buses that meet `areas` and `min_kv`
    only: frozenset[str] | None
    excepted: frozenset[str]
    without_kv: int  # buses that are in it because `min_kv` cannot be told for them

    def buses(self, grid: Grid) -> Flags:
        return self._named(grid.buses.labels, self.region)

    def rows(self, table: Branches | DcLines | Generators | Loads | Shunts) -> Flags:
        """An element is in the region, with all its parts, if any of its buses is."""
        labels, inside = table.labels, self.region[table.bus]
        if inside.ndim > 1:
            inside = inside[:, 0] | inside[:, 1]
        if len(labels.rows) > len(labels):
            for rows in labels.rows.values():
                if len(rows) > 1:
                    inside[rows] = inside[rows].any()
        return self._named(labels, inside)

    def _named(self, labels: Labels, inside: Flags) -> Flags:
        return (inside if self.only is None else inside & rows_of(labels, self.only)) & ~rows_of(labels, self.excepted)


def rows_of(labels: Labels, ids: frozenset[str]) -> Flags:
    return marked([row for element in ids for row in labels.rows.get(element, ())], len(labels))


def selection_of(grid: Grid, given: object, key: str) -> Selection | None:
    """None for the whole grid. A list of ids is short for `only`."""
    if isinstance(given, str) and given == "all":
        return None
    if isinstance(given, list | tuple):
        given = {"only": id_list(given, key)}
    if not isinstance(given, Mapping):
        raise InputError(
            f'expected "all", a list of ids or an object of {", ".join(PARTS)}, got {quoted(given)}', field=key
        )
    for part in given.keys() - set(PARTS):
        raise InputError(f"is no part of a selection; expected {', '.join(PARTS)}", field=f"{key}.{str(part)[:60]}")
    if not (given := {part: value for part, value in given.items() if value is not None}):
        return None
    region, without_kv = ~grid.buses.internal, 0
    if "areas" in given:
        region = region & _in_areas(grid, given["areas"], f"{key}.areas")
    if "min_kv" in given:
        least, kv = number(given["min_kv"], None, f"{key}.min_kv", least=0), grid.buses.base_kv
        region = region & ~((kv > 0) & (kv < least * (1 - SAME_KV)))
        without_kv = int((region & ~(kv > 0)).sum()) if least else 0
        if not region.any():
            raise InputError(f"selects no bus, as none has {least:g} kV or more", field=f"{key}.min_kv")
    only = _ids(grid, given["only"], f"{key}.only") if "only" in given else None
    return Selection(region, only, _ids(grid, given.get("except", []), f"{key}.except"), without_kv)


def _in_areas(grid: Grid, given: object, field: str) -> Flags:
    if not isinstance(given, list | tuple) or not given or not all(type(each) in (str, int) for each in given):
        raise InputError(f'expected a list of at least one area, such as ["1"], got {quoted(given)}', field=field)
    wanted, known = [str(each) for each in given], dict.fromkeys(area for own in grid.areas or () for area in own)
    for area in wanted:
        if area not in known:
            has = f"its areas are {some_of([quoted(each) for each in known], 30)}" if known else "its file states none"
            raise InputError(f"the grid has no area {quoted(area)}; {has}", field=field)
    chosen = set(wanted)
    return np.array([not chosen.isdisjoint(own) for own in grid.areas or ()], bool)


def _ids(grid: Grid, given: object, field: str) -> frozenset[str]:
    """Interfaces and limits on an angle have ids here too, although they are no equipment."""
    own = grid.interfaces.labels.rows, grid.branches.labels.rows
    listed = id_list(given, field)
    return frozenset(each if any(each in rows for rows in own) else known_id(grid, each, field) for each in listed)


def count_of(labels: Labels, rows: Flags) -> int:
    """Of whole elements."""
    if len(labels.rows) == len(labels):
        return int(rows.sum())
    return len({whole_of(labels.ids[row]) for row in np.flatnonzero(rows)})


def ids_selected(given: object) -> list[str]:
    """The ids that the key names, however wrong the rest of it may be."""
    lists = [given.get("only"), given.get("except")] if isinstance(given, Mapping) else [given]
    return [each for listed in lists if isinstance(listed, list | tuple) for each in listed if isinstance(each, str)]
