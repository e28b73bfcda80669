"""Generators as the owner's load flow runs them: with limits that are plainly unset, not started, or with no slack."""

import dataclasses

import numpy as np

from solver.arrays import Flags, Reals
from solver.formats import assembly
from solver.formats.accounts.notes import Notes
from solver.formats.parts import stacked
from solver.grid.elements import Generators, Labels
from solver.grid.grid import Grid
from solver.network.islands import connected_ends
from solver.network.topology import closed_couplers, components
from solver.scenario.commitment import has_not_started

SOME_OUTPUT = 0.01  # MW or Mvar


def has_zero_limits(gens: Generators, quantity: str) -> Flags:
    return (getattr(gens, f"min_{quantity}") == 0) & (getattr(gens, f"max_{quantity}") == 0)


def with_limits_unset(gens: Generators, quantity: str, unset: Flags, free: Flags, notes: Notes) -> Generators:
    """Where limits of 0 and 0 are `unset`, the output is `free` or else held. `quantity` is p_mw or q_mvar."""
    unset, letter = unset & has_zero_limits(gens, quantity), quantity[0].upper()
    for rows, outcome in ((unset & free, "has no limit"), (unset & ~free, "is held")):
        text = f"Both limits on {letter} are 0, and were read as unset, so {letter} {outcome}"
        notes.warn(gens.labels.ids, rows & gens.in_service, text)
    return with_range(held(gens, quantity, unset & ~free), quantity, unset & free, -np.inf, np.inf)


def is_pumping(p_mw: Reals, min_p_mw: Reals, max_p_mw: Reals) -> Flags:
    """It draws power, while its limits are those of generating."""
    return (p_mw < -SOME_OUTPUT) & (min_p_mw >= 0) & (max_p_mw > 0)


def with_pumps_held(gens: Generators, pumps: Flags, notes: Notes) -> Generators:
    """Within its limits, a pump would turn into a generator and relieve the grid."""
    text = "These draw power while their limits are those of generating, so P is held at the draw"
    notes.warn(gens.labels.ids, pumps & gens.in_service, text)
    return held(gens, "p_mw", pumps)


def held(gens: Generators, quantity: str, rows: Flags) -> Generators:
    now = np.nan_to_num(getattr(gens, quantity))
    return with_range(gens, quantity, rows, now, now, is_held=True)


def with_range(
    gens: Generators, quantity: str, rows: Flags, low: Reals | float, high: Reals | float, is_held: bool = False
) -> Generators:
    changed = {f"min_{quantity}": low, f"max_{quantity}": high, f"held_{quantity[0]}": is_held}
    columns = {name: np.where(rows, value, getattr(gens, name)) for name, value in changed.items()}
    return dataclasses.replace(gens, **columns)  # type: ignore[arg-type]


def with_units_stopped(grid: Grid, q_mvar: Reals, notes: Notes) -> Grid:
    """For the formats in which a unit at 0 MW under a positive minimum has not started. It still gives its `q_mvar`."""
    gens = grid.generators
    fed = (gens.p_mw[gens.in_service], -grid.loads.p_mw[grid.loads.in_service], np.abs(grid.dc_lines.p_mw))
    has_dispatch = any((each > SOME_OUTPUT).any() for each in fed)  # else the zeros say nothing
    stopped = gens.in_service & has_not_started(gens) & has_dispatch
    text = "Not started, as they stand at 0 MW under a positive minimum; a p_mw, `in_service` or `reserve` starts them"
    notes.warn(gens.labels.ids, stopped, text)
    ids, gives_q = [f"load:{each.partition(':')[2]}#idle" for each in gens.labels.ids], stopped & (q_mvar != 0)
    idle = assembly.loads(Labels(ids), gives_q, in_service=True, bus=gens.bus, p_mw=0.0, q_mvar=-q_mvar, consumer=False)
    return dataclasses.replace(
        grid,
        generators=dataclasses.replace(gens, in_service=gens.in_service & ~stopped),
        loads=stacked([grid.loads, idle]),
        not_started=stopped,
        stand_ins={**grid.stand_ins, **{ids[row]: gens.labels.ids[row] for row in np.flatnonzero(gives_q)}},
    )


def in_an_area_without(grid: Grid, takers: Flags) -> Flags:
    """By generator: whether none of these is in service in its synchronous area."""
    gens, switches = grid.generators, grid.switches
    links = np.concatenate([grid.branches.bus, np.column_stack([switches.bus, switches.other_bus])])
    closed = np.concatenate([connected_ends(grid).all(axis=1) & ~grid.branches.tie, closed_couplers(grid)])
    area = components(len(grid.buses.labels), links, closed)[0][gens.bus]
    return ~np.isin(area, area[takers & gens.in_service])


def with_losses_taken_by(grid: Grid, rows: Flags, low: Reals | float, high: Reals | float, notes: Notes) -> Grid:
    """If every P were held, the least error in the losses would be a proof."""
    gens = grid.generators
    rows = rows & gens.in_service
    notes.warn(gens.labels.ids, rows, "With no slack to take up the losses, P is free")
    return dataclasses.replace(grid, generators=with_range(gens, "p_mw", rows, low, high))
