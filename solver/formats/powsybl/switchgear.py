"""The switches of a network, and the equipment that waits behind those that are open."""

import dataclasses
from collections.abc import Iterator
from itertools import compress

import numpy as np

from solver.arrays import Flags, Indices
from solver.formats import assembly
from solver.formats.powsybl.angles import dormant_angle_limits
from solver.formats.powsybl.branches import Wiring
from solver.formats.powsybl.model import WITH_TERMINALS, Frame, Model
from solver.grid.elements import Switches
from solver.grid.grid import Feeder, Grid, Switchgear, SwitchKinds

_AT_ONE_BUS = ("loads", "generators", "batteries", "shunt_compensators", "static_var_compensators")
_CONVERTERS = ("vsc_converter_stations", "lcc_converter_stations")


def read_couplers(model: Model) -> Switches:
    """A closed one that is not retained is inside a bus."""
    frame = model["switches"]
    ends = _ends(model, frame)
    hidden = np.flatnonzero(frame.flag("open") & ~frame.flag("retained") & (frame["node1"] >= 0))
    if ids := [frame.ids[row] for row in hidden]:
        # pypowsybl gives the buses of retained switches only. Being open, these divide no bus by becoming so.
        model.network.update_switches(id=ids, retained=[True] * len(ids))
        try:
            shown = Frame(model.network.get_switches(attributes=["bus_breaker_bus1_id", "bus_breaker_bus2_id"]))
        finally:
            model.network.update_switches(id=ids, retained=[False] * len(ids))
        ends[hidden] = _ends(model, shown)[shown.rows_of(ids)]
    joins_two = (ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1])
    return assembly.couplers(frame.labels("switch"), ~frame.flag("open"), ends, joins_two)


def read_switch_kinds(model: Model) -> SwitchKinds:
    frame = model["switches"]
    ids = frame.labels("switch").ids
    disconnectors = (each for each, kind in zip(ids, frame.text("kind"), strict=True) if kind == "DISCONNECTOR")
    return SwitchKinds(frozenset(disconnectors), frozenset(compress(ids, frame.flag("fictitious"))))


def _ends(model: Model, switches: Frame) -> Indices:
    return np.column_stack([model.buses.rows_of(switches.text(f"bus_breaker_bus{side}_id")) for side in "12"])


def with_switchgear(model: Model, wiring: Wiring, grid: Grid, unstarted: frozenset[str]) -> Grid:
    feeders = (*_at_one_bus(model, grid), *_links(model, grid), *_branch_ends(model, wiring, grid))
    grounds, limits = model["grounds"], dormant_angle_limits(model, wiring.boundary_ids)
    if not feeders and not limits and grid.switches.closed.all():
        return grid
    bus, waits = model.terminal(grounds)[0], model.is_cut_off(grounds) & model.is_in_service(grounds)
    gear = Switchgear(
        feeders=feeders,
        terminals=_terminals(model),
        breakers=_breakers(model, grid),
        unstarted=unstarted,
        grounds={grounds.ids[row]: int(bus[row]) for row in np.flatnonzero(waits)},
        angle_limits=limits,
    )
    return dataclasses.replace(grid, switchgear=gear)


def _breakers(model: Model, grid: Grid) -> Flags:
    frame = model["switches"]
    kinds = dict(zip(frame.labels("switch").ids, frame.text("kind"), strict=True))
    return np.array([kinds.get(each) == "BREAKER" for each in grid.switches.labels.ids], bool)


def _terminals(model: Model) -> Indices:
    counts = np.zeros((3, len(model.kv)), np.int64)
    for name, (_, sides) in WITH_TERMINALS.items():
        rows = [0] if name == "busbar_sections" else [2] if name in _AT_ONE_BUS else [1, 2]
        for side in sides:
            bus = model.buses.rows_of(model[name].text(f"bus_breaker_bus{side}_id"))
            counts[rows] += np.bincount(bus[bus >= 0], minlength=len(model.kv))
    return counts


def _cut_off(model: Model, frame: Frame, side: str = "") -> Iterator[tuple[str, int, bool]]:
    """The own id, the bus, and whether it is in service but for the switches."""
    bus, in_service = model.terminal(frame, side)[0], model.is_in_service(frame)
    for row in np.flatnonzero(model.is_cut_off(frame, side)):
        yield frame.ids[row], int(bus[row]), bool(in_service[row])


def _at_one_bus(model: Model, grid: Grid) -> Iterator[Feeder]:
    for name in (*_AT_ONE_BUS, "vsc_converter_stations"):
        for own, bus, follows in _cut_off(model, model[name]):
            element = f"{WITH_TERMINALS[name][0]}:{own}"
            for table in ("loads", "generators", "shunts"):
                if element in getattr(grid, table).labels.rows:
                    yield Feeder(table, element, (bus,), follows)
            if grid.stand_ins.get(idle := f"load:{own}#idle") == element:
                yield Feeder("loads", idle, (bus,), follows)


def _links(model: Model, grid: Grid) -> Iterator[Feeder]:
    frame, cut_off, ready = model["hvdc_lines"], dict[str, int](), set[str]()
    for stations in map(model.__getitem__, _CONVERTERS):
        cut_off |= {own: bus for own, bus, _ in _cut_off(model, stations)}
        is_ready = (stations.flag("connected") | model.is_cut_off(stations)) & model.is_in_service(stations)
        ready |= {stations.ids[row] for row in np.flatnonzero(is_ready)}
    pairs = zip(*(frame.text(f"converter_station{k}_id") for k in "12"), strict=True)
    for element, pair, in_service in zip(grid.dc_lines.labels.ids, pairs, model.is_in_service(frame), strict=True):
        if buses := tuple(cut_off[each] for each in pair if each in cut_off):
            yield Feeder("dc_lines", element, buses, bool(in_service) and ready.issuperset(pair))


def _branch_ends(model: Model, wiring: Wiring, grid: Grid) -> Iterator[Feeder]:
    for name in ("lines", "2_windings_transformers", "3_windings_transformers"):
        kind, sides = WITH_TERMINALS[name]
        for side in sides:
            for own, bus, follows in _cut_off(model, model[name], side):
                yield Feeder("branches", f"{kind}:{own}" + f"/{side}" * (kind == "trafo3w"), (bus,), follows)
                if (end := f"switch:{own}#{side}") in grid.switches.labels.rows:
                    yield Feeder("switches", end, (bus,), follows)
    frame = model["boundary_lines"]
    equivalents = dict(zip(frame.ids, frame.text("CGMES.EquivalentInjection"), strict=True))
    for own, bus, follows in _cut_off(model, frame):
        yield Feeder("branches", element := wiring.boundary_ids[own], (bus,), follows)
        for table in ("loads", "generators"):
            if element in getattr(grid, table).labels.rows:
                yield Feeder(table, element, (bus,), follows and equivalents[own] not in model.facts.out_of_service)
