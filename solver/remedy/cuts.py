"""What a remedy may take off at constant power factor: loads, and in a plan fixed injections too."""

from typing import NamedTuple

import numpy as np

from solver.actions import Curtail, Shed
from solver.arrays import Complexes, Indices, Reals
from solver.grid.grid import Grid
from solver.network.controls import local_controls
from solver.network.demand import split_demand
from solver.network.network import Network
from solver.network.permits import may_curtail
from solver.regime.barrier import Goal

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
        node = np.append(network.load_nodes[self.loads], network.generator_nodes[rows])
        size = self.size_mw(grid) / grid.base_mva
        load_vm = vm[node[: len(self.loads)]]
        by_loads = sum(part[self.loads] * load_vm**power for power, part in enumerate(split_demand(grid)))
        output: Complexes = gens.p_mw[rows] + 1j * np.where(gens.held_q[rows], gens.min_q_mvar[rows], 0)
        drawn = np.append(by_loads, -gens.sign[rows] * output / grid.base_mva)
        controls = network.controls.joined(local_controls(node, drawn / size, np.zeros(len(size)), size))
        return Goal(controls, np.append(np.zeros(len(network.controls.node)), self.cost))

    def actions(self, grid: Grid, mw: Reals) -> tuple[Curtail, Shed]:
        of_loads = np.zeros(len(grid.loads.p_mw))
        of_generators, drawing = np.zeros(len(grid.generators.p_mw)), grid.loads.p_mw > 0
        of_loads[self.loads], of_generators[self.generators] = np.split(mw, [len(self.loads)])
        return Curtail.of(grid, of_loads * ~drawing, of_generators), Shed.of(grid, of_loads * drawing)


def curtailable(network: Network, sheddable: Indices) -> Cuts:
    """And beside them these loads."""
    feeding, rows = map(np.flatnonzero, may_curtail(network))
    cheap = np.full(len(feeding) + len(rows), BESIDE_SHEDDING if len(sheddable) else 1.0)
    return Cuts(np.append(sheddable, feeding), rows, np.append(np.ones(len(sheddable)), cheap))
