"""A scenario's `interfaces`, which join those that the grid has already."""

import dataclasses
import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from solver.errors import InputError, quoted
from solver.grid.edit import locate, number, own_id
from solver.grid.elements import SIDES
from solver.grid.grid import Grid
from solver.grid.interfaces import PREFIX, Interface, Interfaces
from solver.scenario.provisos import with_provisos

LIMITS = {"min_p_mw": -np.inf, "max_p_mw": np.inf}  # and what `null` makes of each
MOST_INTERFACES = 1000
LONGEST_NAME = 200
WEIGHTS = (1e-6, 1e6)  # the size of one that is not zero


def with_interfaces(grid: Grid, given: object) -> Grid:
    """One of a known name keeps what is not stated again, and `null` takes it away."""
    if not isinstance(given, Mapping):
        raise InputError(f"expected an object of names, got {quoted(given)}", field="interfaces")
    known = grid.interfaces.by_name()
    for key, stated in given.items():
        if not isinstance(key, str) or not 0 < len(name := key.removeprefix(PREFIX)) <= LONGEST_NAME:
            raise InputError(f"a name has 1 to {LONGEST_NAME} characters, unlike {quoted(key)}", field="interfaces")
        if stated is None:
            if known.pop(name, None) is not None:
                grid = with_provisos(grid, PREFIX + name, [f"The scenario takes {PREFIX}{name} away, with its limits."])
        else:
            known[name] = _interface(grid, PREFIX + name, stated, known.get(name))
            grid = with_provisos(grid, PREFIX + name, [])
    if len(known) > MOST_INTERFACES:
        raise InputError(f"a grid may have {MOST_INTERFACES:,}, not {len(known):,}", field="interfaces")
    return dataclasses.replace(grid, interfaces=Interfaces.of(known))


def members_in(given: object) -> list[str]:
    """The ids that the key names, however wrong the rest of it may be."""
    listed = (
        [each.get("branches") for each in given.values() if isinstance(each, Mapping)]
        if isinstance(given, Mapping)
        else []
    )
    members = [member for each in listed if isinstance(each, list | tuple) for member in each]
    return [
        each
        for member in members
        if isinstance(each := member.get("id") if isinstance(member, Mapping) else member, str)
    ]


def limit_mw(element: str, field: str, value: object) -> float:
    return LIMITS[field] if value is None else number(value, element, field)


def _interface(grid: Grid, element: str, stated: object, before: Interface | None) -> Interface:
    if not isinstance(stated, Mapping):
        raise InputError(f"expected an object with `branches` and limits, got {quoted(stated)}", element, "interfaces")
    for key in stated.keys() - {"branches", *LIMITS}:
        raise InputError("is no field of an interface; expected branches, min_p_mw, max_p_mw", element, str(key)[:60])
    if before is None or "branches" in stated:
        if not isinstance(listed := stated.get("branches"), list | tuple) or not listed:
            raise InputError(f"expected a list of at least one branch, got {quoted(listed)}", element, "branches")
        ends, weights = map(np.array, zip(*_members(grid, element, listed), strict=True))
        before = Interface(ends, weights) if before is None else before._replace(ends=ends, weights=weights)
    low, high = (limit_mw(element, key, stated[key]) if key in stated else getattr(before, key) for key in LIMITS)
    return before._replace(min_p_mw=low, max_p_mw=high)


def _members(grid: Grid, element: str, listed: Sequence[object]) -> Iterator[tuple[int, float]]:
    """Every request may state a thousand, so the usual one skips the general lookup."""
    rows_of, sides = grid.branches.labels.rows, {str(side): place for place, side in enumerate(SIDES)}
    has_ties = bool(grid.branches.tie.any())
    for each in listed:
        name, side = each, "from"
        if type(each) is dict and len(each) == 2:
            name, side = each.get("id"), each.get("end")  # type: ignore[assignment]
        rows = rows_of.get(name) if type(name) is str and type(side) is str and side in sides else None
        if rows and len(rows) == 1 and "/" not in str(name) and not (has_ties and grid.branches.tie[rows[0]]):
            yield 2 * rows[0] + sides[side], 1.0
        else:
            yield _member(grid, element, each)


def _member(grid: Grid, element: str, given: object) -> tuple[int, float]:
    member = {"id": given} if isinstance(given, str) else given
    if (
        not isinstance(member, Mapping)
        or not isinstance(member.get("id"), str)
        or set(member) - {"id", "end", "weight"}
    ):
        message = f"expected an id, or an object of `id` and perhaps `end` and `weight`, got {quoted(given)}"
        raise InputError(message, element, "branches")
    if (side := member.get("end", "from")) not in SIDES:
        raise InputError(f'expected "from" or "to", got {quoted(side)}', element, "end")
    weight = number(member.get("weight", 1), element, "weight")
    if weight and not WEIGHTS[0] <= abs(weight) <= WEIGHTS[1]:
        raise InputError(f"expected a size from {WEIGHTS[0]:g} to {WEIGHTS[1]:g}, got {weight:g}", element, "weight")
    rows = next((rows for table, rows in locate(grid, member["id"], "interfaces") if table == "branches"), None)
    if rows is None:
        raise InputError(f"{member['id'][:60]} is no AC branch", element, "branches")
    if len(rows) > 1:
        whole, labels = own_id(grid, member["id"], "interfaces"), grid.branches.labels
        if not whole.startswith("tie_line:"):
            parts = ", ".join(labels.ids[row] for row in rows)
            raise InputError(f"{member['id'][:60]} has several parts; name one of {parts}", element, "branches")
        # Each half runs from its own bus to the border, so the line's ends are where the halves begin.
        return 2 * labels.rows[f"{whole}/{SIDES.index(side) + 1}"][0], weight
    return 2 * rows[0] + (SIDES.index(side) if "end" in member else _usual_side(grid, member["id"], rows[0])), weight


def _usual_side(grid: Grid, element: str, row: int) -> int:
    """`from`; but the terminal of a winding, and the bus that is written first in `branch@8-7`."""
    near, far = grid.branches.bus[row]
    if written := re.fullmatch(r"\w+@(\d+)-\d+(-\d+)?", element):
        is_a_name = element in grid.branches.labels.named
        return int(not is_a_name and grid.buses.labels.ids[far] == f"bus:{written[1]}")
    return int(grid.buses.internal[near] and not grid.buses.internal[far])
