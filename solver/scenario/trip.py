"""What a contingency takes out, told without building the grid that is left."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from solver.grid.edit import id_list, locate, own_id
from solver.grid.elements import whole_of
from solver.grid.grid import Grid
from solver.network.outages import Lost
from solver.scenario.apply import WARNING, apply_scenario, require_keys
from solver.scenario.fault import Clearance, cleared, named_in_trip, spreads

OUTAGE_KEYS = ("trip", "out_of_service")
_TOLD_BY_LOST = frozenset({*OUTAGE_KEYS, WARNING})


class Trip(NamedTuple):
    ids: list[str]  # all that goes out, with what was named first
    lost: Lost | None  # None if the scenario does more than that can say, and so needs a network of its own


def trip_of(grid: Grid, scenario: Mapping[str, Any]) -> Trip:
    """A sweep calls this for every outage, so it touches no whole column unless `lost` is None."""
    if grid.protection is None and (trip := _of_one_plain_id(grid, scenario)):
        return trip
    require_keys(scenario)
    named = named_in_trip(grid, scenario)
    faulted = [each for each in named if spreads(grid, each)]
    exact = [each for each in named if not spreads(grid, each)]
    exact += [
        own_id(grid, each, "out_of_service") for each in id_list(scenario.get("out_of_service", []), "out_of_service")
    ]
    out: dict[str, set[int]] = {}
    for element in exact:
        for table, rows in locate(grid, element, "out_of_service"):
            out.setdefault(table, set()).update(rows)
    does_more = not scenario.keys() <= _TOLD_BY_LOST
    does_more = does_more or any(each in grid.stand_ins for each in exact)
    if not faulted:
        return Trip(list(dict.fromkeys(exact)), None if does_more else _lost(grid, Clearance(out=out)))
    if does_more or exact:  # the fault spreads through what the rest of the scenario leaves
        rest = {key: value for key, value in scenario.items() if key not in ("trip", "reserve")}
        found = cleared(apply_scenario(grid, {**rest, "out_of_service": exact}), faulted)
        return Trip(list(dict.fromkeys([*named, *exact, *found.ids])), None)
    found = cleared(grid, faulted)
    return Trip(list(found.ids), _lost(grid, found))


def _of_one_plain_id(grid: Grid, scenario: Mapping[str, Any]) -> Trip | None:
    """The usual outage: a line, a transformer or a generator, which fills one row of one table."""
    if type(scenario) is not dict or len(scenario) != 1:
        return None
    named = scenario.get("trip")
    if type(named) is not list or len(named) != 1 or type(element := named[0]) is not str:
        return None
    if element.startswith(("branch:", "line:", "trafo:")) and (rows := grid.branches.labels.rows.get(element)):
        return Trip([element], Lost((2 * rows[0], 2 * rows[0] + 1)))
    if element.startswith(("gen:", "sgen:")) and (rows := grid.generators.labels.rows.get(element)):
        return Trip([element], Lost((), (rows[0],)))
    return None


def _lost(grid: Grid, found: Clearance) -> Lost | None:
    out = found.out
    if found.new_buses or not found.keeps_the_nodes or "switches" in out or "dc_lines" in out:
        return None
    if not all(_goes_dead_anyway(grid, bus, found) for bus in out.get("buses", ())):
        return None
    ends = found.open_ends.union(2 * row + side for row in out.get("branches", ()) for side in range(2))
    stranded = [each.row for each in found.stranded]
    generators, loads, shunts = (sorted(out.get(table, ())) for table in ("generators", "loads", "shunts"))
    return Lost(sorted(ends), generators, loads, shunts, stranded)


def _goes_dead_anyway(grid: Grid, bus: int, found: Clearance) -> bool:
    """A star point or the like, of an element whose branches all go out."""
    legs = grid.branches.labels.rows.get(whole_of(grid.buses.labels.ids[bus]))
    return bool(grid.buses.internal[bus] and legs and found.out.get("branches", set()).issuperset(legs))
