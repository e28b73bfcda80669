"""One linearization of a grid, as the matrix A of an interior step.

Columns: θ and V of each node in turn, the controls, and one slack for each limit row.
Rows: P and Q balance of each node in turn, and the limit rows, each  gradient · x − slack.

With y = −r the step's system is symmetric. A control or a slack touches at most two nodes, so
eliminating them and the limit rows leaves one 4 x 4 block (θ, V, y_P, y_Q) for each node and branch.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Indices, Reals
from solver.evidence.regime import Regime
from solver.kernels import kernel
from solver.limits.branch import ANGLE
from solver.linalg import block_ldl, border
from solver.linalg.inertia import negative_eigenvalues
from solver.network.controls import Controls
from solver.network.network import Network
from solver.regime.curvature import curvature_of
from solver.regime.equations import Flows, LimitValues, evaluate_limits
from solver.regime.monitor import NO_ROWS, LimitRows

BY_MAGNITUDE = 0.35  # of the stiffness against a change of angles


class Ranges(NamedTuple):
    """By limit row."""

    value: Reals
    lower: Reals  # its limits
    upper: Reals
    least: Reals  # likewise, but finite
    most: Reals
    node: Indices  # where it stands

    @property
    def passed(self) -> Reals:
        return np.maximum(self.value - self.upper, self.lower - self.value).clip(0)


class Eliminated(NamedTuple):
    """By column: what a unit of its f adds to the block system's right-hand side at two nodes, and 1 / its pivot."""

    nodes: Indices
    vectors: Reals
    give: Reals


class GridSystem:
    """A StepSystem that moves from one linearization to the next and keeps its memory."""

    flows: Flows
    limits: LimitValues
    ranges: Ranges

    def __init__(self, network: Network, controls: Controls) -> None:
        self.network, self.controls = network, controls
        self.stiffness = 0.0  # adds so much of Σ |y| (Δθ² + ΔV²) over the branches to D: the error that a step leaves
        self.curvature: tuple[Reals, Reals] | None = None  # 2 x 2 blocks on (θ, V), by node and by branch
        self._blocks = block_ldl.allocate_blocks(network.topology.pattern)
        self._slot_of_row = np.empty(network.size, np.int64)
        self._d, self._rho = np.zeros(0), 0.0
        self.rows, self._lower = NO_ROWS, NO_ROWS.lower

    def move_to(self, point: Regime, flows: Flows, rows: LimitRows, controls: Controls) -> None:
        """`controls` have their gains at this point."""
        if rows is not self.rows:
            self._lower = np.where(rows.kind == ANGLE, rows.lower, -np.inf)  # the others are sizes
        self.flows, self.rows, self.controls = flows, rows, controls
        self.limits = limits = evaluate_limits(self.network, rows, point, flows)
        self.ranges = Ranges(limits.value, self._lower, rows.upper, rows.lower, rows.upper, limits.near)

    def set_curvature(self, y: Reals, on_power: Reals | None = None) -> None:
        """Add the Hessian of −yᵀ(rows) to D from now on. `on_power` is what other rows add, on the P of each end."""
        ends = self.network.ends
        weights = np.zeros(ends.shape, np.complex128) if on_power is None else 0j - on_power
        self.curvature = curvature_of(ends, self.flows, self.rows, self.limits, -y, weights)

    def on_interfaces(self, y: Reals) -> Reals:
        return y[:0]

    def device_slopes(self, ends: Indices) -> tuple[Indices, Reals]:
        """By branch end: the column of its sliding device, and how its P follows that."""
        return np.zeros(len(ends), np.int64), np.zeros(len(ends))

    def factor(self, d: Reals, rho: float) -> None:
        self._assemble(d, rho)
        block_ldl.factor(self.network.topology.pattern, self._blocks, self._slot_of_row)

    def _assemble(self, d: Reals, rho: float) -> None:
        topology, blocks, start = self.network.topology, self._blocks, self.network.topology.pattern.column_start
        self._d, self._rho = d, rho
        _assemble_network(blocks, start, topology.ends, topology.branch_slot, self.flows, d, rho, self.stiffness)
        _assemble_eliminated(blocks, start, self.controls, self.limits, d, rho)
        if self.curvature is not None:
            _add_curvature(blocks, start, topology.ends, topology.branch_slot, *self.curvature)

    def is_convex(self) -> bool:
        """Whether the last factorization has the inertia of a minimum."""
        return self.excess_negatives() == 0

    def excess_negatives(self) -> int:
        return negative_eigenvalues(self.network.topology.pattern.column_start, self._blocks) - 2 * self.network.size

    def gram(self, columns: Indices, gradient: Reals) -> Reals:
        """G K⁻¹ Gᵀ for the last factorization, where G is zero but in these columns."""
        nodes, vectors, give = self._eliminated(columns)
        used, weights = np.flatnonzero(vectors.any(axis=2)), np.ascontiguousarray(gradient.T)
        entries = nodes.ravel()[used], vectors.reshape(-1, 4)[used], used // 2
        product = border.gram(self.network.topology.pattern, self._blocks, *entries, weights)
        return product + (gradient * give) @ weights if give.any() else product

    def _eliminated(self, columns: Indices) -> Eliminated:
        controls, first_control = self.controls, 2 * self.network.size
        nodes, vectors = np.repeat(columns[:, None] // 2, 2, axis=1), np.zeros((len(columns), 2, 4))
        own, others = np.flatnonzero(columns < first_control), np.flatnonzero(columns >= first_control)
        vectors[own, 0, columns[own] % 2] = 1
        rows, give = columns[others] - first_control, np.where(columns < first_control, 0, 1 / self._d[columns])
        nodes[others, 0], nodes[others, 1] = controls.node[rows], controls.far_node[rows]
        gain = controls.gain[rows] * give[others]
        vectors[others, 0, 2], vectors[others, 0, 3] = gain.real, gain.imag
        vectors[others, 1, 2] = controls.far_gain[rows] * give[others]
        return Eliminated(nodes, vectors, give)

    def solve(self, f: Reals, b: Reals) -> tuple[Reals, Reals]:
        reduced = self._reduced(f, b)
        self._substitute(reduced)
        return self._expanded(f, b, reduced)

    def _reduced(self, f: Reals, b: Reals) -> Reals:
        return _reduce(self.controls, self.limits, self._d, self._rho, f, b)

    def _substitute(self, reduced: Reals) -> None:
        block_ldl.solve(self.network.topology.pattern, self._blocks, reduced)

    def _expanded(self, f: Reals, b: Reals, reduced: Reals) -> tuple[Reals, Reals]:
        return _expand(self.controls, self.limits, self._d, self._rho, f, b, reduced)

    def times(self, x: Reals) -> Reals:
        return _times(self.network.ends, self.flows, self.controls, self.limits, x)

    def transposed_times(self, r: Reals) -> Reals:
        return _transposed_times(self.network.ends, self.flows, self.controls, self.limits, r)


@kernel
def _assemble_network(
    blocks: Reals,
    start: Indices,
    ends: Indices,
    branch_slot: Indices,
    flows: Flows,
    d: Reals,
    rho: float,
    stiffness: float,
) -> None:
    """A slot's rows belong to the later of its two nodes. A loop's slot is its node's own."""
    blocks.reshape(-1)[:] = 0
    for i in range(len(flows.vm)):
        s, by_angle, by_voltage = np.uint64(start[i]), flows.by_own_angle[i], flows.by_own_voltage[i]
        blocks[s, 0, 0], blocks[s, 1, 1], blocks[s, 2, 2], blocks[s, 3, 3] = d[2 * i], d[2 * i + 1], -rho, -rho
        blocks[s, 2, 0] = blocks[s, 0, 2] = by_angle.real
        blocks[s, 3, 0] = blocks[s, 0, 3] = by_angle.imag
        blocks[s, 2, 1] = blocks[s, 1, 2] = by_voltage.real
        blocks[s, 3, 1] = blocks[s, 1, 3] = by_voltage.imag
    for k in range(len(ends)):
        s, m = np.uint64(branch_slot[k]), flows.mutual[k, 0]
        spring = stiffness * np.sqrt(m.real**2 + m.imag**2) * (ends[k, 0] != ends[k, 1])
        blocks[s, 0, 0] -= spring
        blocks[s, 1, 1] -= BY_MAGNITUDE * spring
        for side in range(2):
            near, far, m = ends[k, side], ends[k, 1 - side], flows.mutual[k, side]
            own = np.uint64(start[np.uint64(near)])
            blocks[own, 0, 0] += spring
            blocks[own, 1, 1] += BY_MAGNITUDE * spring
            over_vm = flows.inverse_vm[np.uint64(far)]
            if near >= far:
                blocks[s, 2, 0] += m.imag
                blocks[s, 3, 0] -= m.real
                blocks[s, 2, 1] += m.real * over_vm
                blocks[s, 3, 1] += m.imag * over_vm
            if near <= far:
                blocks[s, 0, 2] += m.imag
                blocks[s, 0, 3] -= m.real
                blocks[s, 1, 2] += m.real * over_vm
                blocks[s, 1, 3] += m.imag * over_vm


@kernel
def _assemble_eliminated(
    blocks: Reals, start: Indices, controls: Controls, limits: LimitValues, d: Reals, rho: float
) -> None:
    """A control with column −a adds −a aᵀ / d; a limit row with gradient g adds g gᵀ / (1/d + ρ)."""
    first_control = 2 * (len(start) - 1)
    for j in range(len(controls.node)):
        s, gain, give = np.uint64(start[controls.node[j]]), controls.gain[j], 1 / d[first_control + j]
        blocks[s, 2, 2] -= give * gain.real**2
        blocks[s, 3, 3] -= give * gain.imag**2
        blocks[s, 2, 3] = blocks[s, 3, 2] = blocks[s, 3, 2] - give * gain.real * gain.imag
        if controls.far_gain[j] != 0:  # a DC line, whose gain is real
            blocks[start[controls.far_node[j]], 2, 2] -= give * controls.far_gain[j] ** 2
            blocks[controls.slot[j], 2, 2] -= give * gain.real * controls.far_gain[j]
    g, first_slack = limits.gradient, first_control + len(controls.node)
    for row in range(len(g)):
        near, far, weight = limits.near[row], limits.far[row], d[first_slack + row] / (1 + rho * d[first_slack + row])
        own, other, between = np.uint64(start[near]), np.uint64(start[far]), np.uint64(limits.slot[row])
        for a in range(2):
            for b in range(2):
                blocks[own, a, b] += weight * g[row, a] * g[row, b]
                blocks[other, a, b] += weight * g[row, 2 + a] * g[row, 2 + b]
                if near >= far:
                    blocks[between, a, b] += weight * g[row, a] * g[row, 2 + b]
                if near <= far:
                    blocks[between, b, a] += weight * g[row, a] * g[row, 2 + b]


@kernel
def _add_curvature(
    blocks: Reals, start: Indices, ends: Indices, branch_slot: Indices, by_node: Reals, by_branch: Reals
) -> None:
    for i in range(len(by_node)):
        for a in range(2):
            for b in range(2):
                blocks[np.uint64(start[i]), a, b] += by_node[i, a, b]
    for k in range(len(by_branch)):
        for a in range(2):
            for b in range(2):
                if ends[k, 0] >= ends[k, 1]:
                    blocks[np.uint64(branch_slot[k]), a, b] += by_branch[k, a, b]
                if ends[k, 0] <= ends[k, 1]:
                    blocks[np.uint64(branch_slot[k]), b, a] += by_branch[k, a, b]


@kernel
def _reduce(controls: Controls, limits: LimitValues, d: Reals, rho: float, f: Reals, b: Reals) -> Reals:
    """The right-hand side of the block system."""
    first_control = len(b) - len(limits.value)
    reduced = np.empty((first_control // 2, 4))
    for i in range(len(reduced)):
        reduced[i, 0], reduced[i, 1], reduced[i, 2], reduced[i, 3] = f[2 * i], f[2 * i + 1], b[2 * i], b[2 * i + 1]
    for j in range(len(controls.node)):
        move = f[first_control + j] / d[first_control + j]
        reduced[controls.node[j], 2] += controls.gain[j].real * move
        reduced[controls.node[j], 3] += controls.gain[j].imag * move
        reduced[controls.far_node[j], 2] += controls.far_gain[j] * move
    for row in range(len(limits.value)):
        j = first_control + len(controls.node) + row
        pull = (d[j] * b[first_control + row] + f[j]) / (1 + rho * d[j])
        for a in range(2):
            reduced[limits.near[row], a] += pull * limits.gradient[row, a]
            reduced[limits.far[row], a] += pull * limits.gradient[row, 2 + a]
    return reduced


@kernel
def _expand(
    controls: Controls, limits: LimitValues, d: Reals, rho: float, f: Reals, b: Reals, reduced: Reals
) -> tuple[Reals, Reals]:
    """x and r, from the solution of the block system."""
    x, r, first_control, g = np.empty_like(f), np.empty_like(b), 2 * len(reduced), limits.gradient
    for i in range(len(reduced)):
        x[2 * i], x[2 * i + 1], r[2 * i], r[2 * i + 1] = reduced[i, 0], reduced[i, 1], -reduced[i, 2], -reduced[i, 3]
    for j in range(len(controls.node)):
        node, gain = controls.node[j], controls.gain[j]
        value = gain.real * reduced[node, 2] + gain.imag * reduced[node, 3]
        value += controls.far_gain[j] * reduced[controls.far_node[j], 2]
        x[first_control + j] = (f[first_control + j] + value) / d[first_control + j]
    for row in range(len(g)):
        j, near, far = first_control + len(controls.node) + row, limits.near[row], limits.far[row]
        excess = -b[first_control + row]
        for a in range(2):
            excess += g[row, a] * reduced[near, a] + g[row, 2 + a] * reduced[far, a]
        r[first_control + row] = (f[j] - d[j] * excess) / (1 + rho * d[j])
        x[j] = excess + rho * r[first_control + row]
    return x, r


@kernel
def _times(ends: Indices, flows: Flows, controls: Controls, limits: LimitValues, x: Reals) -> Reals:
    size, g = len(flows.vm), limits.gradient
    rows = np.empty(2 * size + len(g))
    balance = rows[: 2 * size].view(np.complex128)
    for i in range(size):
        balance[i] = flows.by_own_angle[i] * x[2 * i] + flows.by_own_voltage[i] * x[2 * i + 1]
    for k in range(len(ends)):
        for side in range(2):
            far = ends[k, 1 - side]
            move = complex(x[np.uint64(2 * far + 1)] * flows.inverse_vm[np.uint64(far)], -x[np.uint64(2 * far)])
            balance[np.uint64(ends[k, side])] += flows.mutual[k, side] * move
    for j in range(len(controls.node)):
        balance[controls.node[j]] -= controls.gain[j] * x[2 * size + j]
        balance[controls.far_node[j]] -= controls.far_gain[j] * x[2 * size + j]
    for row in range(len(g)):
        total = -x[2 * size + len(controls.node) + row]
        for a in range(2):
            total += g[row, a] * x[2 * limits.near[row] + a] + g[row, 2 + a] * x[2 * limits.far[row] + a]
        rows[2 * size + row] = total
    return rows


@kernel
def _transposed_times(ends: Indices, flows: Flows, controls: Controls, limits: LimitValues, r: Reals) -> Reals:
    size, g = len(flows.vm), limits.gradient
    columns = np.empty(2 * size + len(controls.node) + len(g))
    price = r[: 2 * size].view(np.complex128)
    for i in range(size):
        columns[2 * i] = (np.conj(price[i]) * flows.by_own_angle[i]).real
        columns[2 * i + 1] = (np.conj(price[i]) * flows.by_own_voltage[i]).real
    for k in range(len(ends)):
        for side in range(2):
            far, priced = ends[k, 1 - side], np.conj(price[np.uint64(ends[k, side])]) * flows.mutual[k, side]
            columns[np.uint64(2 * far)] += priced.imag
            columns[np.uint64(2 * far + 1)] += priced.real * flows.inverse_vm[np.uint64(far)]
    for j in range(len(controls.node)):
        value = (np.conj(price[controls.node[j]]) * controls.gain[j]).real
        columns[2 * size + j] = -value - price[controls.far_node[j]].real * controls.far_gain[j]
    for row in range(len(g)):
        columns[2 * size + len(controls.node) + row] = -r[2 * size + row]
        for a in range(2):
            columns[2 * limits.near[row] + a] += g[row, a] * r[2 * size + row]
            columns[2 * limits.far[row] + a] += g[row, 2 + a] * r[2 * size + row]
    return columns
