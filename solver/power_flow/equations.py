"""The nodal power balance at the present set-points, for a batch of outages side by side, and its Jacobian.

The unknowns of a node are its angle and the logarithm of its magnitude. Every node keeps both of its rows: one that a
reference or a regulator takes care of is outweighed by an entry of PINNED, so all cases share one pattern.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from solver.arrays import Complexes, Flags, Indices, Reals, sum_by
from solver.kernels import inline_kernel, kernel
from solver.linalg import lanes
from solver.linalg.block_lu import Blocks
from solver.linalg.compensation import Entries
from solver.linalg.lanes import WIDTH, chosen, load, store
from solver.linalg.pattern import Pattern, slots
from solver.network.network import Dispatch, Network
from solver.network.outages import Outages

PINNED = 1e11  # far above any admittance, and taking it out again still leaves five digits


class Equations(NamedTuple):
    pattern: Pattern
    start: Indices  # the admittances between nodes, by rows
    column: Indices
    slot: Indices
    mutual: Complexes
    own: Complexes  # by node
    drawn: Complexes  # less the fixed outputs
    current_load: Complexes
    slack: Indices
    unsupplied: Indices
    ends: Indices  # by branch
    y_self: Complexes
    y_mutual: Complexes
    control_node: Indices
    gain: Complexes
    fixed: Reals  # by control: the output that is known beforehand


class Batch(NamedTuple):
    """The last axis is the lane."""

    outage: Indices  # −1 in a lane that has the base case
    voltage: Reals  # by node: the real part, the imaginary part and the magnitude
    residual: Reals  # by node: P and Q; after a solve, the step
    live: Flags  # by node
    runs: Flags  # by control, and after those by compensator

    @classmethod
    def of(cls, network: Network, dispatch: Dispatch) -> "Batch":
        size, sources = network.size, len(dispatch.output) + len(dispatch.compensators.node)
        everything = np.ones((size, WIDTH), bool), np.ones((sources, WIDTH), bool)
        return cls(np.full(WIDTH, -1), lanes.zeros(size, 3), lanes.zeros(size, 2), *everything)


def equations_of(network: Network, dispatch: Dispatch) -> Equations:
    size, controls, pattern = network.size, network.controls, network.topology.pattern
    near, far, y = network.ends.ravel(), network.ends[:, ::-1].ravel(), network.y_mutual.ravel()
    own = network.shunt + sum_by(near, network.y_self.ravel() + y * (near == far), size)
    kept = (near != far) & (y != 0)
    matrix = sp.csr_matrix((y[kept], (near[kept], far[kept])), (size, size))
    start, column = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
    slot = slots(pattern, np.repeat(np.arange(size), np.diff(start)), column)

    fixed = dispatch.output * ~(dispatch.holds & dispatch.supplied[controls.node])
    if dispatch.shares is None:
        fixed[network.layout.p][dispatch.references] = 0
    drawn = network.load - sum_by(controls.node, controls.gain * fixed, size)
    drawn -= sum_by(controls.far_node, controls.far_gain * fixed, size)
    of_nodes = own, drawn, network.current_load, np.flatnonzero(dispatch.slack), np.flatnonzero(~dispatch.supplied)
    of_branches = (np.ascontiguousarray(each) for each in (network.ends, network.y_self, network.y_mutual))
    of_controls = controls.node, controls.gain, fixed
    return Equations._make([pattern, start, column, slot, matrix.data, *of_nodes, *of_branches, *of_controls])


@kernel
def assign(batch: Batch, outages: Outages, lane: int, outage: int) -> None:
    for each, state in ((batch.outage[lane], True), (outage, False)):
        if each >= 0:
            for entry in range(outages.dead.start[each], outages.dead.start[each + 1]):
                batch.live[outages.dead.row[entry], lane] = state
            for entry in range(outages.stopped.start[each], outages.stopped.start[each + 1]):
                batch.runs[outages.stopped.row[entry], lane] = state
    batch.outage[lane] = outage


@kernel
def balance(equations: Equations, outages: Outages, batch: Batch) -> None:
    """Set the residual to what each node lacks with its fixed outputs alone."""
    start, column, mutual = equations.start, equations.column, equations.mutual
    own, drawn, current_load = equations.own, equations.drawn, equations.current_load
    voltage, residual = batch.voltage, batch.residual
    for each in range(len(own)):
        node = np.uint64(each)
        e, f, vm = load(voltage, 3 * each), load(voltage, 3 * each + 1), load(voltage, 3 * each + 2)
        y = own[node]
        real, imaginary = y.real * e - y.imag * f, y.real * f + y.imag * e
        for entry in range(np.uint64(start[node]), np.uint64(start[node + np.uint64(1)])):
            y, far_e, far_f = mutual[entry], load(voltage, 3 * column[entry]), load(voltage, 3 * column[entry] + 1)
            real += y.real * far_e - y.imag * far_f
            imaginary += y.real * far_f + y.imag * far_e
        store(residual, 2 * each, e * real + f * imaginary + drawn[node].real + current_load[node].real * vm)
        store(residual, 2 * each + 1, f * real - e * imaginary + drawn[node].imag + current_load[node].imag * vm)
    for node in equations.unsupplied:
        store(residual, 2 * node, 0.0)
        store(residual, 2 * node + 1, 0.0)
    _take_out(equations, outages, batch)


@kernel
def _take_out(equations: Equations, outages: Outages, batch: Batch) -> None:
    branches, y_left, nodes, less, stopped, dead = outages
    voltage, residual = batch.voltage, batch.residual
    for lane, outage in enumerate(batch.outage):
        if outage < 0:
            continue
        for entry in range(branches.start[outage], branches.start[outage + 1]):
            branch = branches.row[entry]
            for side in range(2):
                node = equations.ends[branch, side]
                near, far = _phasor(voltage, node, lane), _phasor(voltage, equations.ends[branch, 1 - side], lane)
                current = (y_left[entry, side] - equations.y_self[branch, side]) * near
                _add(residual, node, lane, near * (current - equations.y_mutual[branch, side] * far).conjugate())
        for entry in range(nodes.start[outage], nodes.start[outage + 1]):
            vm = voltage[nodes.row[entry], 2, lane]
            power = less[entry, 0] + (less[entry, 1] + less[entry, 2].conjugate() * vm) * vm
            _add(residual, nodes.row[entry], lane, -power)
        for entry in range(stopped.start[outage], stopped.start[outage + 1]):
            control = stopped.row[entry]
            if control < len(equations.fixed):
                _add(
                    residual, equations.control_node[control], lane, equations.gain[control] * equations.fixed[control]
                )
        for entry in range(dead.start[outage], dead.start[outage + 1]):
            residual[dead.row[entry], 0, lane] = residual[dead.row[entry], 1, lane] = 0


@inline_kernel
def _phasor(voltage: Reals, node: int, lane: int) -> complex:
    return complex(voltage[node, 0, lane], voltage[node, 1, lane])


@inline_kernel
def _add(residual: Reals, node: int, lane: int, power: complex) -> None:
    residual[node, 0, lane] += power.real
    residual[node, 1, lane] += power.imag


@kernel
def take_step(batch: Batch, moving: int) -> None:
    """Against the solved residual, in the lanes that have a bit. (1 + jt) / (1 − jt) turns with no sine."""
    voltage, step = batch.voltage, batch.residual
    for node in range(len(voltage)):
        t, growth = (
            chosen(moving, -0.5 * load(step, 2 * node), 0.0),
            chosen(moving, 1.0 - load(step, 2 * node + 1), 1.0),
        )
        scale = growth / (1.0 + t * t)
        cosine, sine = (1.0 - t * t) * scale, (t + t) * scale
        e, f = load(voltage, 3 * node), load(voltage, 3 * node + 1)
        store(voltage, 3 * node, e * cosine - f * sine)
        store(voltage, 3 * node + 1, f * cosine + e * sine)
        store(voltage, 3 * node + 2, load(voltage, 3 * node + 2) * growth)


@kernel
def phasors_in(batch: Batch, lane: int) -> Complexes:
    phasors = np.empty(len(batch.voltage), np.complex128)
    for node in range(len(phasors)):
        phasors[node] = _phasor(batch.voltage, node, lane)
    return phasors


@kernel
def fill_jacobian(equations: Equations, phasors: Complexes, blocks: Blocks) -> None:
    """Of the base case, with no regulator."""
    (lower, upper), diagonal = blocks, equations.pattern.column_start
    lower[:], upper[:] = 0, 0
    for node, near in enumerate(phasors):
        sent, square = 0j, near.real**2 + near.imag**2
        for entry in range(equations.start[node], equations.start[node + 1]):
            other, slot = equations.column[entry], equations.slot[entry]
            power = near * (equations.mutual[entry] * phasors[other]).conjugate()
            sent += power
            block, turned = (lower, 0) if other < node else (upper, 1)
            block[slot, 0, 0], block[slot, 1, 1] = power.imag, power.imag
            block[slot, turned, 1 - turned], block[slot, 1 - turned, turned] = power.real, -power.real
        by_size = sent + 2 * square * equations.own[node].conjugate() + np.sqrt(square) * equations.current_load[node]
        slot = diagonal[node]
        lower[slot, 0, 0], lower[slot, 0, 1] = -sent.imag, by_size.real
        lower[slot, 1, 0], lower[slot, 1, 1] = sent.real, by_size.imag
    for node in equations.slack:
        lower[diagonal[node], 0, 0] += PINNED
    for node in equations.unsupplied:
        lower[diagonal[node], 0, 0] = lower[diagonal[node], 1, 1] = PINNED


@kernel
def list_changes(
    equations: Equations, outages: Outages, batch: Batch, phasors: Complexes, lane: int, entries: Entries
) -> None:
    """What the lane's outage changes in that Jacobian. Dead nodes keep their rows, and so follow the live ones."""
    branches, y_left, nodes, less, _, _ = outages
    outage = batch.outage[lane]
    if outage < 0:
        return
    for entry in range(branches.start[outage], branches.start[outage + 1]):
        branch = branches.row[entry]
        for side in range(2):
            node, other = equations.ends[branch, side], equations.ends[branch, 1 - side]
            if batch.live[node, lane]:
                sent = -phasors[node] * (equations.y_mutual[branch, side] * phasors[other]).conjugate()
                own = (y_left[entry, side] - equations.y_self[branch, side]).conjugate() * abs(phasors[node]) ** 2
                _list(entries, lane, node, 2 * node, 1j * sent)
                _list(entries, lane, node, 2 * node + 1, sent + 2 * own)
                _list(entries, lane, node, 2 * other, -1j * sent)
                _list(entries, lane, node, 2 * other + 1, sent)
    for entry in range(nodes.start[outage], nodes.start[outage + 1]):
        node = nodes.row[entry]
        if batch.live[node, lane]:
            vm = abs(phasors[node])
            _list(entries, lane, node, 2 * node + 1, -(less[entry, 1] + 2 * less[entry, 2].conjugate() * vm) * vm)


@inline_kernel
def _list(entries: Entries, lane: int, node: int, column: int, power: complex) -> None:
    list_entry(entries, lane, 2 * node, column, power.real)
    list_entry(entries, lane, 2 * node + 1, column, power.imag)


@inline_kernel
def list_entry(entries: Entries, lane: int, row: int, column: int, value: float) -> None:
    if value != 0:
        place = entries.listed[lane]
        entries.row[lane, place], entries.column[lane, place], entries.value[lane, place] = row, column, value
        entries.listed[lane] = place + 1


def most_changes(outages: Outages) -> int:
    return int((16 * np.diff(outages.branches.start) + 2 * np.diff(outages.nodes.start)).max())
