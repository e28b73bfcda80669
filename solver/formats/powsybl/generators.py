"""Generators, batteries, and the neighbours' generation. With `solved`, each has what the file's results say."""

import dataclasses

import numpy as np

from solver.arrays import Flags, Reals
from solver.formats import unset
from solver.formats.accounts.notes import Notes
from solver.formats.parts import USUAL_DROOP, generators, stacked
from solver.formats.powsybl.branches import Wiring
from solver.formats.powsybl.dc_lines import idle_converters
from solver.formats.powsybl.model import Frame, Model, otherwise
from solver.grid.curves import MOST_POINTS, Curves
from solver.grid.elements import Generators, Labels
from solver.grid.grid import Grid
from solver.network.dispatch import NO_OUTPUT_MW
from solver.scenario.commitment import has_not_started


def read_generators(model: Model, wiring: Wiring, solved: bool = False) -> tuple[Generators, Curves | None]:
    """The file's generators come first."""
    frames, curves = (model["generators"], model["batteries"]), model.curve_points
    points = {row: curves[each] for row, each in enumerate(frames[0].ids + frames[1].ids) if each in curves}
    parts = [_machines(model, frame, kind, solved) for frame, kind in zip(frames, ("gen", "battery"), strict=True)]
    found = stacked([*parts, _beyond_borders(model, wiring), idle_converters(model, solved)[0]])
    too_long = np.isin(np.arange(len(found.bus)), [row for row in points if len(points[row]) > MOST_POINTS])
    model.refuse(found.labels, too_long, None, f"its curve has more than {MOST_POINTS} points")
    used = {row: each[:MOST_POINTS] for row, each in points.items() if each[:, 1:].any()}
    return found, Curves.of(used)


def _machines(model: Model, frame: Frame, kind: str, solved: bool) -> Generators:
    (bus, connected), labels, low, high = model.terminal(frame), frame.labels(kind), frame["min_q"], frame["max_q"]
    for row, element in enumerate(frame.ids):
        if (points := model.curve_points.get(element)) is not None:
            low[row], high[row] = points[:, 1].min(), points[:, 2].max()
    control = frame if kind == "gen" else model.extension("voltageRegulation")
    regulates, target = (control.of(frame.ids, column) for column in ("voltage_regulator_on", "target_v"))
    regulates, regulated = regulates > 0, model.regulated_buses(frame, control)
    sharing, keys = model.extension("activePowerControl"), model.extension("coordinatedReactiveControl")
    droop = otherwise(sharing.of(frame.ids, "droop"), USUAL_DROOP) * (sharing.of(frame.ids, "participate") != 0)
    key = keys.of(frame.ids, "q_percent")
    p, q = frame["target_p"], np.where(regulates, np.nan, frame["target_q"])
    return generators(
        labels,
        in_service=connected,
        bus=bus,
        p_mw=otherwise(-frame["p"], p) if solved else p,
        q_mvar=otherwise(-frame["q"], q) if solved else q,
        vm_pu=np.where(regulates, target / model.kv[regulated], np.nan),
        regulated_bus=np.where(regulates & (regulated != bus), regulated, -1),
        q_key=np.where(key > 0, key, np.nan),
        unregulated_q_mvar=frame["target_q"],
        droop=droop,
        min_target_mw=sharing.of(frame.ids, "min_target_p"),
        max_target_mw=sharing.of(frame.ids, "max_target_p"),
        min_p_mw=frame["min_p"],
        max_p_mw=frame["max_p"],
        min_q_mvar=otherwise(low, -np.inf),
        max_q_mvar=otherwise(high, np.inf),
        forms_grid=kind == "gen",
    )


def _beyond_borders(model: Model, wiring: Wiring) -> Generators:
    """The neighbour's generation is held; where it regulates, its Q is free within its limits."""
    frame, borders = model["boundary_lines_generation"], model["boundary_lines"]
    rows, regulates = borders.rows_of(frame.ids), frame.flag("voltage_regulator_on")
    p, q = np.nan_to_num(frame["target_p"]), np.nan_to_num(frame["target_q"])
    limits = np.tile([-np.inf, np.inf], (len(frame), 1))
    for row, element in enumerate(frame.ids):
        if (points := model.facts.boundary_q_limits.get(element)) is not None:
            points = points[np.argsort(points[:, 0])]
            limits[row] = [np.interp(p[row], points[:, 0], side) for side in points.T[1:]]
    limits = np.where(np.abs(limits) < 1e30, limits, [-np.inf, np.inf])
    return generators(
        Labels([f"boundary_line:{each}" for each in frame.ids]),
        wiring.unpaired[rows],
        in_service=wiring.exchanges[rows],
        bus=wiring.boundary_bus[rows],
        **dict.fromkeys(("p_mw", "min_p_mw", "max_p_mw"), p),
        held_p=True,
        q_mvar=np.where(regulates, np.nan, q),
        min_q_mvar=np.where(regulates, limits[:, 0], q),
        max_q_mvar=np.where(regulates, limits[:, 1], q),
        vm_pu=np.where(regulates, frame["target_v"] / model.kv[model.terminal(borders)[0][rows]], np.nan),
    )


def _binding(curves: Curves | None, gens: Generators) -> Curves | None:
    """A Q that is held stays so, on its curve or off it."""
    if curves is None or not (free := ~gens.held_q[curves.rows]).any():
        return None
    return curves.only(free)


def as_the_owner_runs_them(model: Model, grid: Grid) -> tuple[Grid, frozenset[str]]:
    """With equivalents, pumps and condensers held, unset limits read as such, and units stopped that have not started.

    Also the units that would not start if a switch connected them.
    """
    frame, stated, notes = model["generators"], grid.generators, model.notes

    def by_row(values: Reals) -> Reals:
        return np.append(values, np.zeros(len(stated.bus) - len(frame), values.dtype))

    is_machine, regulates = by_row(np.ones(len(frame), bool)), ~np.isnan(stated.vm_pu)
    equivalent: Flags = by_row(frame.was("EquivalentInjection"))
    gens = unset.held(unset.held(stated, "p_mw", equivalent), "q_mvar", equivalent & ~regulates)
    notes.warn(gens.labels.ids, equivalent & gens.in_service, "These equivalents stand for a neighbour, and are held")

    target_q, own = by_row(np.nan_to_num(frame["target_q"])), is_machine & ~(equivalent & ~regulates)
    gives_q = np.maximum(np.abs(target_q), by_row(np.abs(np.nan_to_num(frame["q"])))) > unset.SOME_OUTPUT
    none_has_limits = unset.has_zero_limits(stated, "q_mvar")[is_machine & stated.in_service].all()
    is_unset = own & np.where(regulates, gives_q | none_has_limits, target_q != 0)
    gens = unset.with_limits_unset(gens, "q_mvar", is_unset, regulates, notes)
    doubtful = own & regulates & gens.in_service & unset.has_zero_limits(gens, "q_mvar")
    notes.warn(gens.labels.ids, doubtful, "Both limits on Q are 0, so they cannot regulate")
    gives_p = np.abs(gens.p_mw) > unset.SOME_OUTPUT
    p_is_unset = is_machine & ~equivalent & unset.has_zero_limits(gens, "p_mw") & gives_p
    gens = unset.with_limits_unset(gens, "p_mw", p_is_unset, np.zeros(len(gens.bus), bool), notes)

    is_unit = np.arange(len(gens.bus)) < len(frame) + len(model["batteries"])
    pumping = is_unit & ~gens.held_p & (gens.p_mw < -unset.SOME_OUTPUT) & (gens.min_p_mw >= 0)
    condensing = by_row(_condensers(model, has_not_started(gens)[: len(frame)])) & ~pumping
    has_range = gens.min_p_mw < gens.max_p_mw
    notes.warn(gens.labels.ids, condensing & has_range & gens.in_service, "These run as condensers, so P is held")
    gens = unset.with_pumps_held(unset.held(gens, "p_mw", condensing), pumping, notes)

    # XIIDM must state its limits on P, so an infinite one is meant.
    p_is_missing = by_row(frame.was("ExternalNetworkInjection")) & np.isinf([gens.min_p_mw, gens.max_p_mw]).any(axis=0)
    gens = _with_missing_limits(gens, "p_mw", p_is_missing, regulates, notes)
    q_is_missing = is_unit & np.isinf([stated.min_q_mvar, stated.max_q_mvar]).any(axis=0) & ~gens.held_q
    gens = _with_missing_limits(gens, "q_mvar", q_is_missing, regulates, notes)

    grid = dataclasses.replace(grid, generators=gens, curves=_binding(grid.curves, gens))
    waiting = by_row(model.is_cut_off(frame) & model.is_in_service(frame))
    grid, unstarted = _with_units_stopped(grid, target_q, waiting, notes)

    alone = unset.in_an_area_without(grid, grid.generators.min_p_mw < grid.generators.max_p_mw)
    has_range = (equivalent | p_is_missing) & (stated.min_p_mw < stated.max_p_mw)
    low = np.where(has_range, stated.min_p_mw, -np.inf)
    high = np.where(has_range, stated.max_p_mw, np.where(pumping, 0, np.inf))
    takers = alone & ((regulates & (equivalent | p_is_unset | pumping)) | p_is_missing)
    return unset.with_losses_taken_by(grid, takers, low, high, notes), unstarted


def _condensers(model: Model, not_started: Flags) -> Flags:
    """The flag says that a unit can run as one. CGMES also says whether it does."""
    frame = model["generators"]
    mode = np.array([model.facts.operating_modes.get(each, "") for each in frame.ids], str)
    is_idle = frame.flag("condenser") & (np.abs(frame["target_p"]) < NO_OUTPUT_MW) & (mode != "generator")
    runs_as_one = is_idle | (mode == "condenser")
    # Open Load Flow lets a condenser or a fictitious unit regulate at 0 MW, under a positive minimum too.
    regulates = frame.flag("voltage_regulator_on") & (runs_as_one | frame.flag("condenser") | frame.flag("fictitious"))
    return np.where(not_started, regulates, runs_as_one)


def _with_missing_limits(gens: Generators, quantity: str, rows: Flags, regulates: Flags, notes: Notes) -> Generators:
    """A stated side stays. The other is at the set-point, unless the unit regulates."""
    low, high, now = (getattr(gens, f"{side}{quantity}") for side in ("min_", "max_", ""))
    letter, now = quantity[0].upper(), np.nan_to_num(now)
    for these, outcome in ((regulates, "that side is free"), (~regulates, "the set-point stands in")):
        notes.warn(gens.labels.ids, rows & these & gens.in_service, f"A limit on {letter} is missing, and {outcome}")
    assumed, first = gens.assumed.copy(), 2 * (letter == "Q")
    assumed[:, first : first + 2] |= np.isinf([low, high]).T & rows[:, None]
    least = np.where(np.isinf(low) & ~regulates, np.minimum(now, high), low)
    most = np.where(np.isinf(high) & ~regulates, np.maximum(now, low), high)
    gens = unset.with_range(dataclasses.replace(gens, assumed=assumed), quantity, rows, least, most)
    return unset.held(gens, quantity, rows & ~regulates & np.isinf(low) & np.isinf(high))


def _with_units_stopped(grid: Grid, q_mvar: Reals, waiting: Flags, notes: Notes) -> tuple[Grid, frozenset[str]]:
    """Those that are `waiting` behind a switch get their stand-ins too, which are out of service with them."""
    gens, stopped = grid.generators, unset.with_units_stopped(grid, q_mvar, notes)
    if not (waiting := waiting & has_not_started(gens)).any():
        return stopped, frozenset()
    connected = dataclasses.replace(gens, in_service=gens.in_service | waiting)
    later = unset.with_units_stopped(dataclasses.replace(grid, generators=connected), q_mvar, Notes())
    unstarted = frozenset(gens.labels.ids[row] for row in np.flatnonzero(waiting & ~later.generators.in_service))
    is_out = np.array([later.stand_ins.get(each) in unstarted for each in later.loads.labels.ids], bool)
    loads = dataclasses.replace(later.loads, in_service=later.loads.in_service & ~is_out)
    return dataclasses.replace(stopped, loads=loads, stand_ins=later.stand_ins), unstarted
