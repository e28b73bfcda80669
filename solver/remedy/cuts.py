"""What a remedy may take off at constant power factor: loads, and in a plan fixed injections too."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.grid.controls import local_controls
from solver.grid.demand import split_demand
from solver.grid.edit import Edit
from solver.grid.grid import Grid
from solver.grid.network import Network
from solver.regime.curved import Goal

BESIDE_SHEDDING = 0.02  # what a curtailed MW costs, where a shed one costs 1


class Cuts(NamedTuple):
    """Rows of the loads, then of the generators."""

    loads: Indices
    generators: Indices
    cost: Reals

    @classmethod
    def of_loads(cls, rows: Indices) -> "Cuts":
        return cls(rows, rows[:0], np.ones(len(rows)))

    def size_mw(self, grid: Grid) -> Reals:
        return np.abs(np.append(grid.loads.p_mw[self.loads], grid.generators.p_mw[self.generators]))

    def goal(self, network: Network, vm: Reals) -> Goal:
        """A control for each, from nothing to all of it."""
        grid, gens, rows = network.grid, network.grid.generators, self.generators
        node, size = (
            np.append(network.load_nodes[self.loads], network.generator_nodes[rows]),
            self.size_mw(grid) / grid.base_mva,
        )
        by_loads = sum(
            part[self.loads] * vm[node[: len(self.loads)]] ** power for power, part in enumerate(split_demand(grid))
        )
        output: Complexes = gens.p_mw[rows] + 1j * np.where(gens.held_q[rows], gens.min_q_mvar[rows], 0)
        drawn = np.append(by_loads, -gens.sign[rows] * output / grid.base_mva)
        controls = network.controls.joined(local_controls(node, drawn / size, np.zeros(len(size)), size))
        return Goal(controls, np.append(np.zeros(len(network.controls.node)), self.cost))

    def by_table(self, grid: Grid, amounts: Reals) -> tuple[Reals, Reals]:
        of_loads, of_generators = np.zeros(len(grid.loads.p_mw)), np.zeros(len(grid.generators.p_mw))
        of_loads[self.loads], of_generators[self.generators] = amounts[: len(self.loads)], amounts[len(self.loads) :]
        return of_loads, of_generators


def unlocked(grid: Grid, ids: list[str]) -> Reals:
    locked = grid.freedom.locked
    return np.array([element not in locked for element in ids], bool) if locked else np.ones(len(ids), bool)


def curtailable(network: Network, sheddable: Indices) -> Cuts:
    """Fixed injections of either sign, negative loads among them; and beside them these loads."""
    grid, loads, gens = network.grid, network.grid.loads, network.grid.generators
    feeding = np.flatnonzero(
        network.served_loads & loads.consumer & (loads.p_mw < 0) & unlocked(grid, loads.labels.ids)
    )
    fixed = gens.held_p & (gens.min_p_mw == gens.p_mw) & (gens.max_p_mw == gens.p_mw) & (gens.p_mw != 0)
    rows = np.flatnonzero(network.running_generators & fixed & unlocked(grid, gens.labels.ids))
    cheap = np.full(len(feeding) + len(rows), BESIDE_SHEDDING if len(sheddable) else 1.0)
    return Cuts(np.append(sheddable, feeding), rows, np.append(np.ones(len(sheddable)), cheap))


def with_cuts(grid: Grid, of_loads: Reals, of_generators: Reals) -> Grid:
    """In MW, by row."""
    edit = Edit(grid)
    for table, amounts in (("loads", of_loads), ("generators", of_generators)):
        if not len(rows := np.flatnonzero(amounts)):
            continue
        kept = (1 - amounts[rows] / np.abs(getattr(grid, table).p_mw[rows])).clip(0)
        for name in ("p_mw", "q_mvar") if table == "loads" else ("p_mw", "min_p_mw", "max_p_mw"):
            edit.column(table, name)[rows] *= kept
        for name in ("q_mvar", "min_q_mvar", "max_q_mvar") if table == "generators" else ():
            edit.column(table, name)[rows] *= np.where(grid.generators.held_q[rows], kept, 1)
    return edit.done()
