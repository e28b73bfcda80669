"""What a contingency takes out."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from solver.grid.edit import id_list, locate, own_id
from solver.grid.grid import Grid
from solver.network.outages import Lost

OUTAGE_KEYS = ("trip", "out_of_service")


class Trip(NamedTuple):
    ids: list[str]  # all that goes out, with what was named first
    lost: Lost | None  # None if the scenario does more than that can say, and so needs a network of its own


def trip_of(grid: Grid, scenario: Mapping[str, Any]) -> Trip:
    """A sweep calls this for every outage, so it touches no whole column."""
    ids = [own_id(grid, each, key) for key in OUTAGE_KEYS for each in id_list(scenario.get(key, []), key)]
    rows: dict[str, list[int]] = {}
    for element in ids:
        for table, found in locate(grid, element, "out_of_service"):
            rows.setdefault(table, []).extend(found)
    ends = [2 * row + side for row in rows.pop("branches", ()) for side in range(2)]
    lost = Lost(ends, *(sorted(set(rows.pop(table, ()))) for table in ("generators", "loads", "shunts")))
    does_more = rows or scenario.keys() - OUTAGE_KEYS or any(each in grid.stand_ins for each in ids)
    return Trip(ids, None if does_more else lost)
