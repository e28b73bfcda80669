"""The generation at a UCTE file's nodes, its limits, and who takes up the losses."""

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.formats import unset
from solver.formats.accounts.notes import Notes
from solver.formats.parts import USUAL_DROOP, generators
from solver.formats.ucte.blocks import Block
from solver.grid.elements import Generators, Labels
from solver.grid.grid import Grid

HOLDS_VOLTAGE, SLACK = 2, 3  # a node's type
UNLIMITED_MW = 9999.0  # what PowSyBl's import puts for a blank limit


def read_generators(
    nodes: Block, labels: Labels, kv: Reals, kind: Indices, border: Flags, in_service: Flags, notes: Notes
) -> Generators:
    """With no limits, an output is held, unless the node's type leaves it to the power flow."""
    slack, regulates = kind == SLACK, kind >= HOLDS_VOLTAGE
    present = regulates | _states_a_unit(nodes, "p") | _states_a_unit(nodes, "q")
    columns = dict[str, Reals | Flags]()
    for letter, unit, free in (("p", "p_mw", slack), ("q", "q_mvar", regulates)):
        now, low, high = _output_and_limits(nodes, letter)
        notes.warn(labels.ids, low > high, f"The limits on {letter.upper()} were given in reverse")
        low, high = np.where(low > high, [high, low], [low, high])
        lone, one_blank = (np.isnan(low) != np.isnan(high)) & ~border, f"One limit on {letter.upper()} is blank"
        notes.warn(labels.ids, lone & present, f"{one_blank}, so there is none on that side, as in PowSyBl")
        text = f"{one_blank} and there is no output, so the node has no generator, as in PowSyBl"
        notes.warn(labels.ids, lone & ~present & (np.fmax(low, high) != 0), text)
        held = np.isnan(low) & np.isnan(high) & ~free
        columns |= {
            unit: now,
            f"min_{unit}": np.where(held, now, np.where(np.isnan(low), -np.inf, low)),
            f"max_{unit}": np.where(held, now, np.where(np.isnan(high), np.inf, high)),
            f"held_{letter}": held,
        }
    voltage = nodes.number("voltage", 0) / kv
    vm = np.where(regulates & (voltage > 0), voltage, np.nan)
    bus = np.arange(len(nodes))
    sharing = {"droop": np.where(border, 0, USUAL_DROOP), "size_mw": UNLIMITED_MW}
    gens = generators(labels, present, in_service=in_service, bus=bus, vm_pu=vm, forms_grid=True, **sharing, **columns)
    border, slack, regulates = border[present], slack[present], regulates[present]
    gens = unset.with_limits_unset(gens, "p_mw", ~border & (slack | (gens.p_mw != 0)), slack, notes)
    gens = unset.with_limits_unset(gens, "q_mvar", regulates | (~border & (gens.q_mvar != 0)), regulates, notes)
    least = np.nan_to_num(gens.min_p_mw, neginf=0)  # a blank minimum states no range of pumping either
    pumps = unset.is_pumping(gens.p_mw, least, gens.max_p_mw) & ~border & ~slack
    gens = unset.with_pumps_held(gens, pumps, notes)
    # The exchange is the neighbour's, whatever its limits say.
    return unset.held(unset.held(gens, "p_mw", border), "q_mvar", border & ~regulates)


def _output_and_limits(nodes: Block, letter: str) -> tuple[Reals, Reals, Reals]:
    """With generation positive, and NaN for a blank limit."""
    low, high = (0.0 - nodes.number(f"{side}_{letter}", np.nan) for side in ("min", "max"))
    return 0.0 - nodes.number(f"{letter}_gen", 0), low, high


def _states_a_unit(nodes: Block, letter: str) -> Flags:
    """An output does, or a pair of limits. A single limit would make a boundless source of any node."""
    now, low, high = _output_and_limits(nodes, letter)
    return (now != 0) | (np.abs(low) + np.abs(high) > 0)


def with_losses_taken(grid: Grid, nodes: Block, kind: Indices, is_border: Flags, notes: Notes) -> Grid:
    """With no slack node, the losses are shared out among all that generate; failing those, over a border."""
    gens = grid.generators
    border, slack = is_border[gens.bus], kind[gens.bus] == SLACK
    shares = ~border & gens.held_p & (gens.p_mw > 0) & unset.in_an_area_without(grid, slack & ~border)
    grid = unset.with_losses_taken_by(grid, shares, 0.0, np.inf, notes)
    alone = unset.in_an_area_without(grid, grid.generators.min_p_mw < grid.generators.max_p_mw)
    takers = alone & grid.buses.in_service[gens.bus] & (kind[gens.bus] >= HOLDS_VOLTAGE) & (slack | ~border)
    grid = unset.with_losses_taken_by(grid, takers, -np.inf, np.inf, notes)
    gens = grid.generators
    for letter, held in (("p", gens.held_p), ("q", gens.held_q)):
        now, low, high = (each[gens.bus] for each in _output_and_limits(nodes, letter))
        is_blank = np.isnan(low) & np.isnan(high)
        notes.warn(gens.labels.ids, held & is_blank & (now != 0) & ~border, f"With no limits, {letter.upper()} is held")
    return grid
