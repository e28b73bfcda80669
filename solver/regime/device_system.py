"""A linearization with sliding devices as columns.

A device touches its two nodes and its branch's limit rows. So it is eliminated like any control, after those rows.
Vectors of eight run over (θ, V, y_P, y_Q) of the from node, then of the to node.
"""

import numpy as np

from solver.arrays import Indices, Reals
from solver.evidence.regime import Regime
from solver.limits.branch import ANGLE, CURRENT
from solver.network.controls import Controls
from solver.network.network import Network
from solver.regime.curvature import curvature_of
from solver.regime.equations import Flows, LimitValues
from solver.regime.monitor import LimitRows
from solver.regime.system import Eliminated, GridSystem

VOLTAGES, BALANCES = [0, 1, 4, 5], [2, 3, 6, 7]


def system_for(network: Network, controls: Controls) -> GridSystem:
    return GridSystem(network, controls) if network.sliding is None else DeviceSystem(network, controls)


class DeviceSystem(GridSystem):
    def __init__(self, network: Network, controls: Controls) -> None:
        super().__init__(network, controls)
        sliding = network.sliding
        assert sliding is not None
        self._sliding = sliding
        movable, count = sliding.movable, len(sliding.knots)
        self._shunts, self._taps = np.flatnonzero(sliding.is_shunt), np.flatnonzero(~sliding.is_shunt)
        self._branches, self._nodes = movable.branches[sliding.main_row[self._taps]], np.empty((count, 2), np.int64)
        self._nodes[self._taps] = network.ends[self._branches]
        self._nodes[self._shunts] = movable.shunt_nodes[sliding.main_row[self._shunts], None]
        self._slots = network.topology.pattern.column_start[self._nodes[:, 0]]
        self._slots[self._taps] = network.topology.branch_slot[self._branches]
        self._columns = 2 * network.size + sliding.first_control + np.arange(count)
        self._tap_of_branch = np.full(len(network.ends), -1)
        self._tap_of_branch[self._branches] = np.arange(len(self._taps))
        self._cross, self._own = np.zeros((count, 4)), np.zeros(count)  # the Hessian's entries

    def move_to(self, point: Regime, flows: Flows, rows: LimitRows, controls: Controls) -> None:
        super().move_to(point, flows, rows, controls)
        slopes, vm = flows.device_slopes, flows.vm[self._nodes]
        turn, rise = slopes[self._taps, 0].real, slopes[self._taps, 1:].real
        by_from, by_to = (rise * vm[self._taps]).T
        self._direction = np.column_stack([turn, by_from, 0 * turn, by_to])
        power, mutual = flows.power[self._branches], flows.mutual[self._branches]
        drawn = np.zeros(vm.shape, np.complex128)
        drawn[self._taps] = self._sliding.drawn_by_taps(slopes, power, mutual)
        drawn[self._shunts, 0] = slopes[self._shunts, 0].conj() * vm[self._shunts, 0] ** 2
        self._balance = drawn.view(np.float64)

        self._rows = own = np.flatnonzero((self._tap_of_branch[rows.end >> 1] >= 0) & (rows.kind != ANGLE))
        tap, side, gradient = self._tap_of_branch[rows.end[own] >> 1], rows.end[own] & 1, self.limits.gradient[own]
        self._row_device, self._gradient = self._taps[tap], np.where(side[:, None], gradient[:, [2, 3, 0, 1]], gradient)
        # A current is the power over the node's own voltage, which the device does not change.
        by_current = (rows.kind[own] == CURRENT) * np.abs(self.limits.flow[own]) ** 2 / self.limits.value[own]
        self._slope = (self._gradient * self._direction[tap]).sum(axis=1) + by_current * rise[tap, side]

    def set_curvature(self, y: Reals, on_power: Reals | None = None) -> None:
        """The branches' own share of the Hessian comes from a network in which each stands alone."""
        super().set_curvature(y, on_power)
        flows, own, nodes = self.flows, self._rows, self._nodes[self._taps].ravel()
        end = 2 * self._tap_of_branch[self.rows.end[own] >> 1] + (self.rows.end[own] & 1)
        prices = y[: 2 * self.network.size].reshape(-1, 2)
        mutual, y_self = flows.mutual[self._branches], flows.y_self[self._branches]
        no_shunts = np.zeros(len(nodes), np.complex128)
        alone = flows._replace(inverse_vm=flows.inverse_vm[nodes], mutual=mutual, y_self=y_self, shunt=no_shunts)
        rows = LimitRows._make(each[own] for each in self.rows)._replace(end=end)
        limits = LimitValues._make(each[own] for each in self.limits)._replace(near=end, far=end ^ 1)
        weights = -np.concatenate([prices[nodes].ravel(), y[2 * self.network.size + own]])
        on_ends = np.zeros(mutual.shape, np.complex128) - (0 if on_power is None else on_power[self._branches])
        by_node, between = curvature_of(np.arange(len(nodes)).reshape(-1, 2), alone, rows, limits, weights, on_ends)
        hessian = np.block([[by_node[0::2], between], [between.swapaxes(1, 2), by_node[1::2]]])
        self._cross[self._taps] = np.einsum("kij,kj->ki", hessian, self._direction)
        self._own[self._taps] = (self._cross[self._taps] * self._direction).sum(axis=1)
        at = self._nodes[self._shunts, 0]
        self._cross[self._shunts, 1] = -2 * (prices[at] * self._balance[self._shunts, :2]).sum(axis=1) / flows.vm[at]

    def device_slopes(self, ends: Indices) -> tuple[Indices, Reals]:
        columns, slopes = super().device_slopes(ends)
        slides = self._tap_of_branch[ends >> 1] >= 0
        device = self._taps[self._tap_of_branch[ends[slides] >> 1]]
        columns[slides], slopes[slides] = self._columns[device], self._balance[device, 2 * (ends[slides] & 1)]
        return columns, slopes

    def _eliminated(self, columns: Indices) -> Eliminated:
        nodes, vectors, give = super()._eliminated(columns)
        place, device = np.nonzero(columns[:, None] == self._columns)
        nodes[place], give[place] = self._nodes[device], 1 / self._pivot[device]
        vectors[place] = (self._column[device] * -give[place, None]).reshape(-1, 2, 4)
        return Eliminated(nodes, vectors, give)

    def _assemble(self, d: Reals, rho: float) -> None:
        super()._assemble(d, rho)
        slack, count = d[self._slack_columns], len(self._nodes)
        weighted, self._column = slack / (1 + rho * slack) * self._slope, np.zeros((count, 8))
        cross = self._cross.copy()
        np.add.at(cross, self._row_device, weighted[:, None] * self._gradient)
        self._column[:, VOLTAGES], self._column[:, BALANCES] = cross, self._balance
        by_limits = np.bincount(self._row_device, weighted * self._slope, count)
        self._pivot = d[self._columns] + np.abs(self._own + by_limits)
        outer = self._column[:, :, None] * (self._column / -self._pivot[:, None])[:, None]
        start, (near, far) = self.network.topology.pattern.column_start, self._nodes.T
        np.add.at(self._blocks, start[near], outer[:, :4, :4])
        np.add.at(self._blocks, start[far], outer[:, 4:, 4:])
        between = (near >= far)[:, None, None] * outer[:, :4, 4:] + (near <= far)[:, None, None] * outer[:, 4:, :4]
        np.add.at(self._blocks, self._slots, between)

    def solve(self, f: Reals, b: Reals) -> tuple[Reals, Reals]:
        slack, rows = self._d[self._slack_columns], self._limit_rows
        pull = (slack * b[rows] + f[self._slack_columns]) / (1 + self._rho * slack)
        own = f[self._columns] + np.bincount(self._row_device, pull * self._slope, len(self._nodes))
        reduced = self._reduced(f, b)
        np.subtract.at(reduced, self._nodes.ravel(), (self._column * (own / self._pivot)[:, None]).reshape(-1, 4))
        self._substitute(reduced)
        move = (own - (self._column * reduced[self._nodes].reshape(-1, 8)).sum(axis=1)) / self._pivot
        rest = b.copy()
        rest[rows] -= self._slope * move[self._row_device]
        x, r = self._expanded(f, rest, reduced)
        x[self._columns] = move
        return x, r

    def times(self, x: Reals) -> Reals:
        rows, move = super().times(x), x[self._columns]
        np.add.at(rows, self._balance_rows, self._balance * move[:, None])
        rows[self._limit_rows] += self._slope * move[self._row_device]
        return rows

    def transposed_times(self, r: Reals) -> Reals:
        columns = super().transposed_times(r)
        by_limits = np.bincount(self._row_device, self._slope * r[self._limit_rows], len(self._nodes))
        columns[self._columns] = (self._balance * r[self._balance_rows]).sum(axis=1) + by_limits
        return columns

    @property
    def _balance_rows(self) -> Indices:
        return (2 * self._nodes[:, :, None] + np.arange(2)).reshape(-1, 4)

    @property
    def _limit_rows(self) -> Indices:
        return 2 * self.network.size + self._rows

    @property
    def _slack_columns(self) -> Indices:
        return self._limit_rows + len(self.controls.node)
