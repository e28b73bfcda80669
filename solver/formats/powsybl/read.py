"""From a pypowsybl network to a Grid, on its bus-breaker view."""

import dataclasses

import numpy as np

from solver.arrays import Flags, Reals
from solver.errors import UnsupportedError
from solver.formats import assembly
from solver.formats.defaults import DefaultLimits
from solver.formats.parts import stacked
from solver.formats.powsybl.branches import Wiring
from solver.formats.powsybl.injections import read_dc_lines, read_generators, read_loads, read_shunts
from solver.formats.powsybl.load import Loaded
from solver.formats.powsybl.model import BASE_MVA, Model
from solver.grid.devices import Emergency, Freedom
from solver.grid.elements import Buses, Switches
from solver.grid.grid import Grid, Rules
from solver.grid.saved import saved_state

HALVED = "Transformers and boundary lines have half their shunt at each end, as the file's own state suggests."
UNSET = "The file holds no injections, so each check needs a scenario that sets every load."


def grid_of(loaded: Loaded, defaults: DefaultLimits) -> Grid:
    model = Model(loaded.network)
    _refuse_the_unmodelled(model)
    wiring = Wiring(model)
    buses = stacked([_buses(model, defaults), *wiring.inner])
    (generators, curves), (shunts, switched, automatic) = (
        read_generators(model, wiring, False),
        read_shunts(model, False),
    )
    none, loads = np.full(len(buses.labels), np.nan), read_loads(model, wiring, False)
    grid = Grid(
        format=loaded.format,
        file_base_mva=BASE_MVA,
        base_mva=BASE_MVA,
        buses=buses,
        branches=wiring.branches(halved=False),
        loads=loads,
        generators=generators,
        shunts=shunts,
        dc_lines=read_dc_lines(model, False),
        switches=stacked([_couplers(model), wiring.open_ends()]),
        rules=Rules(shares_imbalance=True),
        faults=model.faults,
        freedom=Freedom("regulating", automatic=automatic),
        emergency=None if np.isnan(wiring.short_term).all() else Emergency(*wiring.short_term, none, none),
        curves=curves,
        coordinates=_coordinates(model, len(none)),
    )
    solved, halved = _as_solved(model, wiring, grid)
    return dataclasses.replace(
        grid,
        branches=wiring.branches(halved) if halved else grid.branches,
        devices={device.element["id"]: device for device in (*wiring.devices(halved), *switched)},
        warnings=(*[UNSET] * bool(np.isnan(loads.p_mw).any()), *model.warnings, *[HALVED] * halved),
        solved=solved,
    )


def _as_solved(model: Model, wiring: Wiring, grid: Grid) -> tuple[Grid | None, bool]:
    """Tools differ in where they put a transformer's shunt, and only the file's own state tells which one wrote it."""
    if np.isnan(grid.buses.vm_pu).all():
        return None, False
    whole = dataclasses.replace(
        grid,
        branches=wiring.branches(halved=False, solved=True),
        loads=read_loads(model, wiring, True),
        generators=read_generators(model, wiring, True)[0],
        shunts=read_shunts(model, True)[0],
        dc_lines=read_dc_lines(model, True),
    )
    if wiring.has_shunts_to_halve and (first := saved_state(whole)):
        halved = dataclasses.replace(whole, branches=wiring.branches(halved=True, solved=True))
        if (second := saved_state(halved)) and second.total_mva < first.total_mva:
            return halved, True
    return whole, False


def _refuse_the_unmodelled(model: Model) -> None:
    for name, terminal in (("grounds", "connected"), ("voltage_source_converters", "connected1")):
        frame = model[name]
        for row in np.flatnonzero(frame.flag(terminal))[:1]:
            raise UnsupportedError(f"is connected, and {name.replace('_', ' ')} are not modelled", frame.ids[row])


def _buses(model: Model, defaults: DefaultLimits) -> Buses:
    frame = model.buses
    low, high = (model.levels[f"{side}_voltage_limit"][model.level] / model.kv for side in ("low", "high"))
    return assembly.buses(
        frame.labels("bus"),
        np.where(low > 0, low, np.nan),
        np.where((high > 0) & (high < 10), high, np.nan),
        defaults,
        model,
        in_service=np.ones(len(frame), bool),
        reference=_references(model),
        base_kv=model.kv,
        vm_pu=frame["v_mag"] / model.kv,
        va_degree=frame["v_angle"],
    )


def _references(model: Model) -> Flags:
    """The bus of the generator of the highest priority, or else the slack terminals."""
    priorities, gens, reference = (
        model.extension("referencePriorities"),
        model["generators"],
        np.zeros(len(model.kv), bool),
    )
    rows, (bus, connected) = gens.rows_of(priorities.ids), model.terminal(gens)
    usable = (rows >= 0) & (priorities["priority"] > 0) & np.append(connected, False)[rows]
    if usable.any():
        reference[bus[rows[usable][np.argmin(priorities["priority"][usable])]]] = True
        return reference
    slack = set(model.extension("slackTerminal").text("bus_id")) - {""}
    return np.array([each in slack for each in model.buses.text("bus_id")], bool)


def _couplers(model: Model) -> Switches:
    """Those that are not retained are inside a bus."""
    frame = model["switches"]
    ends = np.column_stack([model.buses.rows_of(frame.text(f"bus_breaker_bus{side}_id")) for side in "12"])
    return assembly.couplers(
        frame.labels("switch"), ~frame.flag("open"), ends, (ends >= 0).all(axis=1) & (ends[:, 0] != ends[:, 1])
    )


def _coordinates(model: Model, count: int) -> Reals | None:
    if not len(places := model.extension("substationPosition")):
        return None
    known = np.vstack([np.column_stack([places["longitude"], places["latitude"]]), [np.nan, np.nan]])
    rows = places.rows_of(model.levels.text("substation_id"))[model.level]
    return known[np.append(rows, np.full(count - len(rows), -1))]
