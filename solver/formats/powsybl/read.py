"""From a pypowsybl network to a Grid, on its bus-breaker view."""

import dataclasses
from typing import TypeVar

import numpy as np

from solver.arrays import Flags, Reals
from solver.errors import UnsupportedError
from solver.formats import assembly
from solver.formats.accounts.schema import schema
from solver.formats.accounts.totals import Totals, require_agreement
from solver.formats.defaults import DefaultLimits
from solver.formats.parts import stacked
from solver.formats.powsybl.areas import read_areas
from solver.formats.powsybl.branches import Wiring
from solver.formats.powsybl.dc_lines import idle_converters, keeps_its_q, read_dc_lines
from solver.formats.powsybl.facts import Loaded
from solver.formats.powsybl.generators import as_the_owner_runs_them, read_generators
from solver.formats.powsybl.loads import read_loads
from solver.formats.powsybl.model import BASE_MVA, Model
from solver.formats.powsybl.protection import read_protection
from solver.formats.powsybl.saved import as_solved
from solver.formats.powsybl.shunts import read_shunts
from solver.formats.powsybl.switchgear import read_couplers, read_switch_kinds, with_switchgear
from solver.grid.devices import Emergency, Freedom
from solver.grid.elements import Buses, whole_of
from solver.grid.grid import Grid, Rules

Value = TypeVar("Value")
HALVED = "Transformers and boundary lines have half their shunt at each end, as the file's own state suggests."
UNSET = "The file holds no injections, so each check needs a scenario that sets every load."


def grid_of(loaded: Loaded, defaults: DefaultLimits) -> Grid:
    model = Model(loaded.network, loaded.facts)
    _refuse_the_unmodelled(model)
    wiring = Wiring(model)
    buses, loads = stacked([_buses(model, defaults), *wiring.inner]), read_loads(model, wiring)
    (generators, curves), none = read_generators(model, wiring), np.full(len(buses.labels), np.nan)
    grid = Grid(
        format=loaded.format,
        file_base_mva=BASE_MVA,
        base_mva=BASE_MVA,
        buses=buses,
        branches=wiring.branches(halved=False),
        loads=loads,
        generators=generators,
        shunts=read_shunts(model, wiring, halved=False).shunts,
        dc_lines=(links := read_dc_lines(model)),
        switches=stacked([read_couplers(model), wiring.open_ends()]),
        switch_kinds=read_switch_kinds(model),
        rules=Rules(
            shares_imbalance=True,
            regains_voltage=True,
            converters_keep_q=keeps_its_q(model) if len(links.bus) else None,
        ),
        faults=model.notes.faults,
        emergency_faults=model.emergency_faults,
        emergency=None if np.isnan(wiring.short_term).all() else Emergency._make([*wiring.short_term, none, none]),
        curves=curves,
        coordinates=_coordinates(model, len(none)),
        areas=read_areas(model, len(none)),
        stand_ins=wiring.open_legs(halved=False)[1] | idle_converters(model)[1],
    )
    require_agreement(_under_the_models_ids(loaded.facts.totals, grid, wiring), grid)
    solved = as_solved(model, wiring, grid)
    halved, (grid, unstarted) = solved is not None and solved.halved, as_the_owner_runs_them(model, grid)
    compensators = read_shunts(model, wiring, halved)
    grid = dataclasses.replace(
        with_switchgear(model, wiring, grid, unstarted),
        buses=solved.grid.buses if solved else buses,
        branches=wiring.branches(halved),
        shunts=compensators.shunts,
        devices={device.element["id"]: device for device in (*wiring.devices(halved), *compensators.devices)},
        freedom=Freedom("regulating", automatic=compensators.automatic),
        warnings=(*[UNSET] * bool(np.isnan(loads.p_mw).any()), *model.notes.warnings, *[HALVED] * halved),
        unread=model.notes.unread,
        solved=solved and _with_limits_of(solved.grid, grid),
    )
    return dataclasses.replace(grid, protection=read_protection(model, wiring, grid))


def _with_limits_of(solved: Grid, grid: Grid) -> Grid:
    """So that the saved state's violations are those of the model. What is not free may have any saved output."""
    gens, limits = grid.generators, dict[str, Reals]()
    for name in ("p_mw", "q_mvar"):
        is_open = getattr(gens, f"held_{name[0]}") | ~gens.in_service
        for limit, none in ((f"min_{name}", -np.inf), (f"max_{name}", np.inf)):
            limits[limit] = np.where(is_open, none, getattr(gens, limit))
    return dataclasses.replace(solved, generators=dataclasses.replace(solved.generators, **limits))  # type: ignore[arg-type]


def _under_the_models_ids(totals: Totals, grid: Grid, wiring: Wiring) -> Totals:
    """What kind of element something has become is pypowsybl's choice."""
    tables = (grid.loads, grid.generators, grid.shunts, grid.dc_lines, grid.branches)
    ids = [each for table in tables for element in table.labels.ids for each in (whole_of(element), element)]
    known, by_own = set(ids), {each.partition(":")[2]: each for each in ids} | wiring.boundary_ids

    def renamed(stated: dict[str, Value]) -> dict[str, Value]:
        return {each if each in known else by_own.get(each.partition(":")[2], each): stated[each] for each in stated}

    powers = renamed(totals.loads), renamed(totals.generators)
    return Totals(*powers, renamed(totals.in_service), renamed(totals.rated_ends))


def _refuse_the_unmodelled(model: Model) -> None:
    grounds = model["grounds"]
    for row in np.flatnonzero(grounds.flag("connected") & model.is_in_service(grounds))[:1]:
        raise UnsupportedError(schema("xiidm")["ground"].treatment.why, grounds.ids[row])


def _buses(model: Model, defaults: DefaultLimits) -> Buses:
    frame = model.buses
    low, high = _voltage_limits(model)[:, model.level] / model.kv
    return assembly.buses(
        frame.labels("bus"),
        np.where(low > 0, low, np.nan),
        np.where((high > 0) & (high < 10), high, np.nan),
        defaults,
        model.notes,
        in_service=np.ones(len(frame), bool),
        reference=_references(model),
        base_kv=model.kv,
        vm_pu=frame["v_mag"] / model.kv,
        va_degree=frame["v_angle"],
    )


def _voltage_limits(model: Model) -> Reals:
    """In kV, by side and voltage level: the tightest, unless those leave no value."""
    levels, stated = model.levels, model.facts.voltage_limits
    imported = np.array([levels["low_voltage_limit"], levels["high_voltage_limit"]])
    found = np.where(imported > 0, imported, np.nan)
    for row, (_, upper, kv) in zip(levels.rows_of([each.level for each in stated]), stated, strict=True):
        found[int(upper), row] = (np.fmin if upper else np.fmax)(found[int(upper), row], kv)
    for row in np.flatnonzero(crossed := found[0] > found[1]):
        model.notes.leave_unread("VoltageLimit", levels.ids[row], "crossed")
    return np.where(crossed, imported, found)


def _references(model: Model) -> Flags:
    """The bus of the generator of the highest priority, or else the slack terminals."""
    priorities, gens = model.extension("referencePriorities"), model["generators"]
    reference = np.zeros(len(model.kv), bool)
    rows, (bus, connected) = gens.rows_of(priorities.ids), model.terminal(gens)
    usable = (rows >= 0) & (priorities["priority"] > 0) & np.append(connected, False)[rows]
    if usable.any():
        reference[bus[rows[usable][np.argmin(priorities["priority"][usable])]]] = True
        return reference
    slack = set(model.extension("slackTerminal").text("bus_id")) - {""}
    return np.array([each in slack for each in model.buses.text("bus_id")], bool)


def _coordinates(model: Model, count: int) -> Reals | None:
    listed = model.extension("substationPosition")
    points = zip(listed["longitude"], listed["latitude"], strict=True)
    places = dict(zip(listed.ids, points, strict=True)) | model.facts.places
    if not places:
        return None
    by_level = np.array([places.get(each, (np.nan, np.nan)) for each in model.levels.text("substation_id")])
    return np.vstack([by_level[model.level], np.full((count - len(model.level), 2), np.nan)])
