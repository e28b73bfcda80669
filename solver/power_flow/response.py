"""How a solved power flow follows its set-points, to first order, while no source reaches or leaves a limit."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.kernels import kernel
from solver.linalg.block_lu import backward, forward
from solver.linalg.lanes import WIDTH
from solver.power_flow.equations import PINNED, phasors_in
from solver.power_flow.iteration import System, factor_in


class Slopes(NamedTuple):
    """A row for each function of the voltages."""

    by_power: Complexes  # by node: with the P and the Q that are injected there
    sources: Indices  # one holder for each voltage that is held, numbered as in Holders
    by_target: Reals  # by source


class Response:
    """Of one lane of a batch."""

    def __init__(self, system: System, lane: int, outputs: Reals) -> None:
        self._system, self._lane, self.outputs = system, lane, outputs
        self.phasors, self.live = phasors_in(system.batch, lane), system.batch.live[:, lane]
        self.runs = system.batch.runs[:, lane]

    def of_imbalance(self, node: int) -> tuple[int, float]:
        """The one entry in the gradient of what a slack node takes: its pinned angle gives way in proportion."""
        return 2 * node, -PINNED

    def of_station(self, node: int) -> tuple[int, float, int]:
        """Likewise for the Q of a node's holders, and the group with whose target it also rises by as much."""
        regulation = self._system.regulation
        station = int(np.argmax(regulation.stations.node == node))
        group = int(np.searchsorted(regulation.stations.group_start, station, "right")) - 1
        holds = regulation.stations.node[station] == node
        return 2 * int(regulation.stations.regulated[group]) + 1, -regulation.pull[station, self._lane] * holds, group

    def slopes(self, gradients: Reals) -> Slopes:
        """`gradients` has a row for each function, by the angle and the logarithm of the magnitude of each node."""
        system, lane = self._system, self._lane
        sharing, regulation, stations = system.sharing, system.regulation, system.regulation.stations
        slack = sharing.slack if len(sharing.row) else sharing.slack[:0]
        angles = np.zeros((len(slack), gradients.shape[1]))
        angles[np.arange(len(slack)), 2 * slack] = 1
        adjoint, of_angles = np.split(_adjoint(system, lane, np.vstack([gradients, angles])), [len(gradients)])
        # The sharers move so that the slack node takes nothing, which leaves its angle where it is.
        for area, of_angle in enumerate(of_angles):
            sharers = slice(*sharing.start[area : area + 2])
            rows, weight = 2 * sharing.node[sharers], sharing.free[sharers, lane]
            if weight.any():
                adjoint -= np.outer(adjoint[:, rows] @ weight / (of_angle[rows] @ weight), of_angle)
        pulled = adjoint[:, 2 * stations.node + 1] * regulation.pull[:, lane]
        by_target = np.add.reduceat(pulled, stations.group_start[:-1], axis=1) / np.abs(
            self.phasors[stations.regulated]
        )
        first = regulation.holders.source[stations.start[stations.group_start[:-1]]]
        return Slopes(adjoint.view(np.complex128) * self.live, first, by_target)


@kernel
def _adjoint(system: System, lane: int, gradients: Reals) -> Reals:
    """Solve with the transposed Jacobian."""
    pattern, blocks, work = system.equations.pattern, system.blocks, np.zeros((len(system.batch.voltage), 2, WIDTH))
    factor_in(system, lane, blocks)
    nodes, solved = np.arange(len(work)), np.empty_like(gradients)
    for first in range(0, len(gradients), WIDTH):
        count = min(WIDTH, len(gradients) - first)
        for k in range(count):
            for place in range(gradients.shape[1]):
                work[place >> 1, place & 1, k] = gradients[first + k, place]
        forward(pattern, blocks.upper, nodes, work)
        backward(pattern, blocks.lower, work)
        for k in range(count):
            for place in range(gradients.shape[1]):
                solved[first + k, place] = work[place >> 1, place & 1, k]
    return solved
