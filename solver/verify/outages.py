"""Check the regimes of many outages side by side, on the nonlinear AC equations and on every limit.

It checks what `regime.py` does, and lists what is missed instead of raising. A dead node has no voltage here, so a
branch that still led to one would throw its other end out of balance.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals, marked
from solver.grid.curves import Curves
from solver.kernels import inline_kernel, kernel
from solver.linalg import lanes
from solver.linalg.lanes import WIDTH, Lanes, above, chosen, in_lane, larger_size, load, root, spread, store
from solver.network.controls import Controls
from solver.network.interfaces import InterfaceLimits
from solver.network.network import TOLERANCE, Dispatch, Network
from solver.network.outages import ANGLE, CURRENT, INTERFACE, OUTPUT, RATING, UNSOLVED, VOLTAGE, Outages, Solutions

ALL = 2**WIDTH - 1
COSINE_ROUNDING = 1e-9

_NO_CURVES = Curves._make([np.zeros(0, np.int64), *np.zeros((3, 0, 0))])
_NO_INTERFACES = InterfaceLimits._make([*np.zeros((2, 0)), *np.zeros((2, 0), np.int64), np.zeros(0)])
_Found = list[tuple[float, float, float, float, float, float]]


class Checked(NamedTuple):
    misses: (
        Reals  # a row for each: the outage, the kind, its node or row, whether it is an upper limit, value and bound
    )
    vm: Reals  # by batch: the least and the greatest magnitude at a bus, by lane


class _Nodes(NamedTuple):
    supplied: Flags
    is_bus: Flags
    load: Complexes
    current_load: Complexes
    shunt: Complexes
    vm_min: Reals
    vm_max: Reals


class _Branches(NamedTuple):
    ends: Indices
    y_self: Complexes
    y_mutual: Complexes
    max_s: Reals  # infinite for a tie, whose angle is its limit
    max_i: Reals
    window: Reals
    middle: Complexes  # a turn by the window's middle
    cosine: Reals  # of the angles about it that are surely within
    interfaces: InterfaceLimits


class _Sources(NamedTuple):
    controls: Controls
    curve: Indices  # by control: the curve that bounds it, or −1
    curves: Curves
    compensator_node: Indices
    compensator_range: Reals  # of the susceptance that each may add


class _Case(NamedTuple):
    """Of one batch. Each integer has a bit for each lane."""

    outage: Indices
    alive: Indices  # by node
    whole: Indices  # by branch
    runs: Indices  # by control and compensator
    voltage: Reals
    mismatch: Reals
    tolerance: float


class OutageVerifier:
    def __init__(self, network: Network, dispatch: Dispatch) -> None:
        """Nodes that the dispatch does not supply are left out, so the caller must know that none is energised."""
        grid, node_of_bus, devices = network.grid, network.topology.node_of_bus, dispatch.compensators.devices
        is_bus = marked(node_of_bus[~grid.buses.internal], network.size)
        demand = network.load, network.current_load, network.shunt
        self._nodes = _Nodes(dispatch.supplied, is_bus, *demand, network.vm_min, network.vm_max)

        low, high = network.angle_limits.T
        middle = np.where(np.isfinite(low + high), (low + high) / 2, 0)
        half = np.minimum(middle - low, high - middle)
        cosine = np.where(half < np.pi, np.cos(np.maximum(half, 0)) + COSINE_ROUNDING, -np.inf)
        limits = (np.where(grid.branches.tie[:, None], np.inf, each) for each in (network.max_s, network.max_i))
        columns = network.ends, network.y_self, network.y_mutual, *limits, network.angle_limits
        interfaces = network.interfaces or _NO_INTERFACES
        self._branches = _Branches._make(
            [*map(np.ascontiguousarray, columns), np.exp(-1j * middle), cosine, interfaces]
        )

        curve, curves = np.full(len(network.controls.node), -1), _NO_CURVES
        if (capability := network.capability) is not None:
            curve[capability.q_rows], curves = np.arange(len(capability.q_rows)), capability.curves
        curves = Curves._make(map(np.ascontiguousarray, curves))
        shunts = np.array([each.rows[0] for each in devices], np.int64)
        ranges = np.array([each.values[[0, -1], 0].imag for each in devices]).reshape(-1, 2)
        ranges -= grid.shunts.y[shunts, None].imag
        self._sources = _Sources(network.controls, curve, curves, node_of_bus[grid.shunts.bus[shunts]], ranges)
        self._tolerance = network.tolerance

    def check(self, outages: Outages, solutions: Solutions) -> Checked:
        vm = lanes.zeros(len(solutions.outage), 2)
        return Checked(_check(self._nodes, self._branches, self._sources, self._tolerance, outages, solutions, vm), vm)


@kernel
def _check(
    nodes: _Nodes, branches: _Branches, sources: _Sources, fine: float, outages: Outages, given: Solutions, vm: Reals
) -> Reals:
    found, size = [(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)], len(nodes.load)
    alive, whole = np.empty(size, np.int64), np.empty(len(branches.ends), np.int64)
    runs = np.empty(len(sources.curve) + len(sources.compensator_node), np.int64)
    voltage, mismatch = np.empty((size, 3, WIDTH)), np.empty((size, 2, WIDTH))
    case = _Case(np.empty(WIDTH, np.int64), alive, whole, runs, voltage, mismatch, fine)
    for k in range(len(given.outage)):
        _mark(nodes, case, outages, given.outage[k])
        _check_voltages(nodes, case, given.voltage[k], vm[k], found)
        _check_branches(branches, case, found)
        _check_what_is_left(branches, case, outages, found)
        _check_interfaces(branches, case, outages, found)
        _check_sources(sources, case, given.outputs[k], found)
        for node in range(size):
            error = larger_size(load(mismatch, 2 * node), load(mismatch, 2 * node + 1))
            missed = above(error, fine) & alive[node]
            if missed:
                _note(found, case, missed, UNSOLVED, node, True, error, spread(0.0))
    return np.array(found)[1:]


@kernel
def _note(
    found: _Found, case: _Case, missed: int, kind: int, row: int, upper: bool, value: Lanes, bound: Lanes
) -> None:
    for lane in range(WIDTH):
        if missed >> lane & 1:
            place = float(case.outage[lane]), float(kind), float(row), 1.0 * upper
            found.append((*place, in_lane(value, lane), in_lane(bound, lane)))


@kernel
def _mark(nodes: _Nodes, case: _Case, outages: Outages, which: Indices) -> None:
    used = 0
    for lane, outage in enumerate(which):
        case.outage[lane] = outage
        used |= (outage >= 0) << lane
    for node, supplied in enumerate(nodes.supplied):
        case.alive[node] = used * supplied
    case.whole[:], case.runs[:] = ALL, ALL
    for lane, outage in enumerate(which):
        for bits, listed in ((case.alive, outages.dead), (case.whole, outages.branches), (case.runs, outages.stopped)):
            for entry in range(listed.start[outage], listed.start[outage + 1] if outage >= 0 else 0):
                bits[listed.row[entry]] &= ~(1 << lane)


@kernel
def _check_voltages(nodes: _Nodes, case: _Case, given: Reals, span: Reals, found: _Found) -> None:
    """Also start each node's mismatch with what it draws."""
    voltage, mismatch, least, most = case.voltage, case.mismatch, spread(np.inf), spread(0.0)
    for node, alive in enumerate(case.alive):
        e, f = chosen(alive, load(given, 3 * node), 0.0), chosen(alive, load(given, 3 * node + 1), 0.0)
        vm = root(e * e + f * f)
        store(voltage, 3 * node, e)
        store(voltage, 3 * node + 1, f)
        store(voltage, 3 * node + 2, vm)
        power, current, shunt = nodes.load[node], nodes.current_load[node], nodes.shunt[node]
        store(mismatch, 2 * node, power.real + (current.real + shunt.real * vm) * vm)
        store(mismatch, 2 * node + 1, power.imag + (current.imag - shunt.imag * vm) * vm)
        low, high = above(nodes.vm_min[node] - vm, TOLERANCE) & alive, above(vm - nodes.vm_max[node], TOLERANCE) & alive
        if low | high:
            _note(found, case, low, VOLTAGE, node, False, vm, spread(nodes.vm_min[node]))
            _note(found, case, high, VOLTAGE, node, True, vm, spread(nodes.vm_max[node]))
        if nodes.is_bus[node]:
            least, most = chosen(above(least, vm) & alive, vm, least), larger_size(most, vm)
    store(span, 0, least)
    store(span, 1, most)


@inline_kernel
def _entering(
    own: complex, mutual: complex, e: Lanes, f: Lanes, far_e: Lanes, far_f: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """P, Q and |I|² at a branch end."""
    real = own.real * e - own.imag * f + mutual.real * far_e - mutual.imag * far_f
    imaginary = own.real * f + own.imag * e + mutual.real * far_f + mutual.imag * far_e
    return e * real + f * imaginary, f * real - e * imaginary, real * real + imaginary * imaginary


@inline_kernel
def _draw(mismatch: Reals, node: int, which: int, p: Lanes, q: Lanes) -> None:
    store(mismatch, 2 * node, load(mismatch, 2 * node) + chosen(which, p, 0.0))
    store(mismatch, 2 * node + 1, load(mismatch, 2 * node + 1) + chosen(which, q, 0.0))


@kernel
def _check_branches(branches: _Branches, case: _Case, found: _Found) -> None:
    ends, y_self, y_mutual, max_s, max_i, _, middle, cosine, _ = branches
    voltage, mismatch, fine = case.voltage, case.mismatch, case.tolerance
    for row, whole in enumerate(case.whole):
        a, b = ends[row, 0], ends[row, 1]
        ea, fa, eb, fb = load(voltage, 3 * a), load(voltage, 3 * a + 1), load(voltage, 3 * b), load(voltage, 3 * b + 1)
        pa, qa, ia = _entering(y_self[row, 0], y_mutual[row, 0], ea, fa, eb, fb)
        pb, qb, ib = _entering(y_self[row, 1], y_mutual[row, 1], eb, fb, ea, fa)
        _draw(mismatch, a, whole, pa, qa)
        _draw(mismatch, b, whole, pb, qb)
        sa, sb = pa * pa + qa * qa, pb * pb + qb * qb
        if (_passed(sa, sb, max_s, row, fine) | _passed(ia, ib, max_i, row, fine)) & whole:
            _note_flow(found, case, whole, RATING, row, sa, sb, max_s)
            _note_flow(found, case, whole, CURRENT, row, ia, ib, max_i)
        if cosine[row] > -np.inf:
            real, imaginary = ea * eb + fa * fb, fa * eb - ea * fb
            real, imaginary = (
                real * middle[row].real - imaginary * middle[row].imag,
                real * middle[row].imag + imaginary * middle[row].real,
            )
            near = above(cosine[row] * load(voltage, 3 * a + 2) * load(voltage, 3 * b + 2), real)
            if near & whole:
                _check_angle(found, case, near & whole & case.alive[a] & case.alive[b], branches, row, real, imaginary)


@inline_kernel
def _passed(first: Lanes, second: Lanes, most: Reals, row: int, fine: float) -> int:
    """From the squares at the two ends."""
    passed: int = above(first, (most[row, 0] + fine) ** 2) | above(second, (most[row, 1] + fine) ** 2)
    return passed


@kernel
def _note_flow(
    found: _Found, case: _Case, which: int, kind: int, row: int, first: Lanes, second: Lanes, most: Reals
) -> None:
    """At the end that is loaded more."""
    missed, first, second = _passed(first, second, most, row, case.tolerance) & which, root(first), root(second)
    worse = above(first / most[row, 0], second / most[row, 1])
    _note(found, case, missed, kind, row, True, chosen(worse, first, second), chosen(worse, most[row, 0], most[row, 1]))


@kernel
def _check_angle(
    found: _Found, case: _Case, which: int, branches: _Branches, row: int, real: Lanes, imaginary: Lanes
) -> None:
    """An angle counts within half a turn of its window's middle."""
    low, high = branches.window[row]
    for lane in range(WIDTH):
        angle = np.arctan2(in_lane(imaginary, lane), in_lane(real, lane)) + (
            (low + high) / 2 if high - low < np.inf else 0
        )
        if not low - TOLERANCE <= angle <= high + TOLERANCE:
            _note(
                found,
                case,
                which & 1 << lane,
                ANGLE,
                row,
                angle > high,
                spread(angle),
                spread(high if angle > high else low),
            )


@kernel
def _check_what_is_left(branches: _Branches, case: _Case, outages: Outages, found: _Found) -> None:
    """Of the branches that have opened, and of the demand."""
    voltage, opened, nodes, less = case.voltage, outages.branches, outages.nodes, outages.less
    for lane, outage in enumerate(case.outage):
        for entry in range(opened.start[outage], opened.start[outage + 1] if outage >= 0 else 0):
            row, ya, yb = opened.row[entry], outages.y_self[entry, 0], outages.y_self[entry, 1]
            a, b = branches.ends[row]
            ea, fa, eb, fb = (
                load(voltage, 3 * a),
                load(voltage, 3 * a + 1),
                load(voltage, 3 * b),
                load(voltage, 3 * b + 1),
            )
            (pa, qa, ia), (pb, qb, ib) = _entering(ya, 0j, ea, fa, eb, fb), _entering(yb, 0j, eb, fb, ea, fa)
            _draw(case.mismatch, a, 1 << lane, pa, qa)
            _draw(case.mismatch, b, 1 << lane, pb, qb)
            _note_flow(found, case, 1 << lane, RATING, row, pa * pa + qa * qa, pb * pb + qb * qb, branches.max_s)
            _note_flow(found, case, 1 << lane, CURRENT, row, ia, ib, branches.max_i)
        for entry in range(nodes.start[outage], nodes.start[outage + 1] if outage >= 0 else 0):
            vm = voltage[nodes.row[entry], 2, lane]
            gone = less[entry, 0] + less[entry, 1] * vm + less[entry, 2].conjugate() * vm**2
            _draw(case.mismatch, nodes.row[entry], 1 << lane, spread(-gone.real), spread(-gone.imag))


@kernel
def _check_interfaces(branches: _Branches, case: _Case, outages: Outages, found: _Found) -> None:
    lower, upper, owner, end, weight = branches.interfaces
    flow, voltage, opened, used = np.zeros((len(lower), WIDTH)), case.voltage, outages.branches, 0
    for member in range(len(owner)):
        row, side = end[member] >> 1, end[member] & 1
        a, b = branches.ends[row, side], branches.ends[row, 1 - side]
        e, f, far_e, far_f = (
            load(voltage, 3 * a),
            load(voltage, 3 * a + 1),
            load(voltage, 3 * b),
            load(voltage, 3 * b + 1),
        )
        p, _, _ = _entering(branches.y_self[row, side], branches.y_mutual[row, side], e, f, far_e, far_f)
        store(flow, owner[member], load(flow, owner[member]) + chosen(case.whole[row], weight[member] * p, 0.0))
        for lane, outage in enumerate(case.outage):
            for entry in range(opened.start[outage], opened.start[outage + 1] if outage >= 0 else 0):
                if opened.row[entry] == row:  # what is left of it may still draw
                    flow[owner[member], lane] += (
                        weight[member] * outages.y_self[entry, side].real * voltage[a, 2, lane] ** 2
                    )
    for lane, outage in enumerate(case.outage):
        used |= (outage >= 0) << lane
    for row in range(len(lower)):
        total = load(flow, row)
        low, high = above(lower[row] - total, case.tolerance), above(total - upper[row], case.tolerance)
        _note(found, case, low & used, INTERFACE, row, False, total, spread(lower[row]))
        _note(found, case, high & used, INTERFACE, row, True, total, spread(upper[row]))


@kernel
def _check_sources(sources: _Sources, case: _Case, outputs: Reals, found: _Found) -> None:
    (node, gain, far_node, far_gain, _, lower, upper), fine = sources.controls, case.tolerance
    for row in range(len(node)):
        which, output = case.runs[row] & case.alive[node[row]], load(outputs, row)
        _draw(case.mismatch, node[row], which, -gain[row].real * output, -gain[row].imag * output)
        if far_gain[row]:
            _draw(case.mismatch, far_node[row], ALL, -far_gain[row] * output, spread(0.0))
        least, most = spread(lower[row]), spread(upper[row])
        curve = sources.curve[row]
        if curve >= 0:
            least, most = _sides(sources.curves, curve, load(outputs, sources.curves.rows[curve]))
            least, most = (
                chosen(above(least, lower[row]), least, lower[row]),
                chosen(above(upper[row], most), most, upper[row]),
            )
        low, high = above(least - output, fine) & which, above(output - most, fine) & which
        if low | high:
            _note(found, case, low, OUTPUT, row, False, output, least)
            _note(found, case, high, OUTPUT, row, True, output, most)
    for k, at in enumerate(sources.compensator_node):
        which, added, vm = (
            case.runs[len(node) + k] & case.alive[at],
            load(outputs, len(node) + k),
            load(case.voltage, 3 * at + 2),
        )
        _draw(case.mismatch, at, which, spread(0.0), -1.0 * added * vm * vm)
        outside = above(sources.compensator_range[k, 0] - added, fine) | above(
            added - sources.compensator_range[k, 1], fine
        )
        _note(found, case, outside & which, UNSOLVED, at, True, added, spread(0.0))


@kernel
def _sides(curves: Curves, curve: int, p: Lanes) -> tuple[Lanes, Lanes]:
    """A curve is flat beyond its ends."""
    points, low, high = curves.p[curve], curves.low[curve], curves.high[curve]
    least, most = spread(low[0]), spread(high[0])
    for k in range(1, len(points)):
        along = chosen(above(points[k], p), (p - points[k - 1]) / (points[k] - points[k - 1]), 1.0)
        reached = above(p, points[k - 1])
        least = chosen(reached, low[k - 1] + along * (low[k] - low[k - 1]), least)
        most = chosen(reached, high[k - 1] + along * (high[k] - high[k - 1]), most)
    return least, most
