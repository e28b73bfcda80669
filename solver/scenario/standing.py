"""A scenario's `standing`: an older scenario, written perhaps for an older file, that is applied before the rest."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from solver.arrays import Json
from solver.errors import InputError, quoted
from solver.grid.edit import own_id, places, service_column
from solver.grid.grid import Grid
from solver.grid.interfaces import PREFIX
from solver.scenario.fault import busbar_id
from solver.words import some_of

LISTS = ("out_of_service", "in_service", "trip", "reserve", "movable", "locked", "switchable")
SELECTIONS, SELECTION_LISTS = ("monitored", "dispatchable"), ("only", "except")
RATED = ("max_s_mva", "max_i_ka", "min_vm_pu", "max_vm_pu")  # the fields that `ratings` may widen


def exists(grid: Grid, element: str) -> bool:
    try:
        return bool(busbar_id(grid, element) or places(grid, own_id(grid, element, "")))
    except InputError:  # it is ambiguous
        return True


def require_notes(notes: object) -> None:
    if not isinstance(notes, Mapping) or not all(isinstance(each, str) for pair in notes.items() for each in pair):
        raise InputError(f"expected an object of ids, each with a text, got {quoted(notes)}", field="notes")


def still_applicable(grid: Grid, standing: Mapping[str, Any]) -> tuple[Json, list[str]]:
    """Without what this grid lacks, and the warnings that say so. What is malformed stays, for its key to refuse."""
    sieve = _Sieve(grid)
    return _sifted(sieve, standing), sieve.warnings()


def lacking(grid: Grid, standing: Mapping[str, Any]) -> dict[str, str]:
    """Each id that would be passed over, with the key that names it first."""
    sieve, found = _Sieve(grid), dict[str, str]()
    for key in sorted(standing, key=lambda key: key != "interfaces"):  # the others may name what that defines
        _sifted(sieve, {key: standing[key]})
        found = dict.fromkeys(sieve.lacking(), key) | found
    return found


def limits_set_by(grid: Grid, scenario: Mapping[str, Any]) -> Json:
    """As a `set`: the ratings and voltage limits of a scenario that was applied, on top of its standing ones."""
    found = Json()
    for each in (scenario.get("standing") or {}, scenario):
        for element, values in (each.get("set") or {}).items():
            if exists(grid, element) and (limits := {field: values[field] for field in RATED if field in values}):
                found.setdefault(own_id(grid, element, "set"), {}).update(limits)
    return found


def _sifted(sieve: "_Sieve", standing: Mapping[str, Any]) -> Json:
    kept = dict(standing)
    if isinstance(interfaces := kept.get("interfaces"), Mapping):
        kept["interfaces"] = sieve.interfaces(interfaces)
    if isinstance(changes := kept.get("set"), Mapping):
        kept["set"] = sieve.changes(changes)
    if isinstance(switched := kept.get("switched"), Mapping):
        kept["switched"] = {each: switched[each] for each in sieve.ids(list(switched))}
    for key in (*LISTS, *SELECTIONS):
        if isinstance(value := kept.get(key), list | tuple):
            kept[key] = sieve.ids(value)
        elif key in SELECTIONS and isinstance(value, Mapping):
            lists = (part for part in SELECTION_LISTS if isinstance(value.get(part), list | tuple))
            kept[key] = {**value, **{part: sieve.ids(value[part]) for part in lists}}
    if isinstance(kept.get("reserve"), list):
        kept["reserve"] = sieve.idle(kept["reserve"], kept)
    return kept


def with_reserve_left(grid: Grid) -> Grid:
    """What a request has brought in is no longer in the standing reserve."""
    reserve = tuple(each for each in grid.freedom.reserve if not _runs(grid, each))
    return dataclasses.replace(grid, freedom=grid.freedom._replace(reserve=reserve))


def _runs(grid: Grid, element: object) -> bool:
    found = places(grid, own_id(grid, element, "reserve")) if isinstance(element, str) else []
    return any(getattr(getattr(grid, table), service_column(table))[rows].all() for table, rows in found)


class _Sieve:
    def __init__(self, grid: Grid) -> None:
        self._grid, self._interfaces = grid, set(grid.interfaces.labels.ids)
        self._gone, self._more = dict[str, None](), list[str]()
        self._gone_members = list[str]()

    def lacking(self) -> list[str]:
        return [*self._gone_members, *self._gone]

    def warnings(self) -> list[str]:
        gone = f"The standing scenario names what the grid does not have, which is passed over: {_listed(self._gone)}."
        return [gone] * bool(self._gone) + self._more

    def ids(self, listed: list[Any] | tuple[Any, ...]) -> list[Any]:
        return [each for each in listed if self._keeps(each)]

    def changes(self, changes: Mapping[Any, Any]) -> Json:
        kept = {
            each: values for each, values in changes.items() if self._makes_shunt(each, values) or self._keeps(each)
        }
        for element, values in kept.items():
            if isinstance(values, Mapping) and not self._keeps(values.get("regulated_bus")):
                kept[element] = {field: value for field, value in values.items() if field != "regulated_bus"}
        return kept

    def interfaces(self, given: Mapping[Any, Any]) -> Json:
        kept = Json()
        for name, stated in given.items():
            element = PREFIX + str(name).removeprefix(PREFIX)
            if isinstance(stated, Mapping):
                if "branches" not in stated and not self._keeps(element):
                    continue
                stated = self._with_members_left(element, stated)
            (self._interfaces.discard if stated is None else self._interfaces.add)(element)
            kept[name] = stated
        return kept

    def idle(self, reserve: list[Any], standing: Json) -> list[Any]:
        """A unit in reserve may well run in the next snapshot."""
        stopped = [
            each for key in ("out_of_service", "trip") if isinstance(standing.get(key), list) for each in standing[key]
        ]
        stopped = [own_id(self._grid, each, "out_of_service") for each in stopped]
        running = [
            each for each in reserve if own_id(self._grid, each, "reserve") not in stopped and _runs(self._grid, each)
        ]
        if running:
            self._more.append(f"In the standing scenario's reserve, but in service already: {_listed(running)}.")
        return [each for each in reserve if each not in running]

    def _with_members_left(self, element: str, stated: Mapping[str, Any]) -> Mapping[str, Any] | None:
        """An export often omits a line that is out, and such a member adds nothing. But it may also be renamed."""
        if not isinstance(members := stated.get("branches"), list | tuple):
            return stated
        ids = [each.get("id") if isinstance(each, Mapping) else each for each in members]
        if not (gone := [each for each in ids if isinstance(each, str) and not exists(self._grid, each)]):
            return stated
        self._gone_members += gone
        if len(gone) == len(members):
            self._more.append(f"The grid has no member of the standing {element}, so its limits are left out.")
            return None
        self._more.append(
            f"The standing {element} has lost {len(gone):,} of its {len(members):,} members, so its limits now hold "
            f"for the sum of the others. The grid does not have {_listed(gone)}."
        )
        return {**stated, "branches": [member for member, each in zip(members, ids, strict=True) if each not in gone]}

    def _makes_shunt(self, element: object, values: object) -> bool:
        """In MATPOWER, a range gives any bus a shunt."""
        is_range = isinstance(values, Mapping) and "positions" in values and self._grid.format == "matpower"
        return is_range and isinstance(element, str) and exists(self._grid, element.replace("shunt:", "bus:"))

    def _keeps(self, element: object) -> bool:
        if not isinstance(element, str) or element in self._interfaces or element in self._grid.branches.labels.rows:
            return True
        if not (found := exists(self._grid, element)):
            self._gone[element] = None
        return found


def _listed(ids: Iterable[str]) -> str:
    return some_of([each[:60] for each in ids])
