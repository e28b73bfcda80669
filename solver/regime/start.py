"""Where the search for a regime begins."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.evidence.regime import Regime
from solver.kernels import kernel
from solver.linalg import hermitian
from solver.linalg.system import FIXED
from solver.network.controls import Controls
from solver.network.network import Network
from solver.regime.equations import evaluate

INSET, DEVICE_INSET = 0.1, 0.01  # of its range, which a cold start keeps from each limit
SAVED_IS_BETTER = 0.3  # of the smooth start's mismatch; a saved state with more is only a flat start in disguise
PLAUSIBLE_VM, PLAUSIBLE_DEGREES = 0.9, 1e6  # a saved state further off 1 per unit, or 0°, is a placeholder
LOSSES = 1.02  # generation starts at this many times the demand
OPEN_RANGE = 1e3  # per unit, which stands for an infinite one when controls share a mismatch

# The smooth start pulls voltages toward mid-range, the harder the narrower their band, as an admittance would.
VOLTAGE_PULL, USUAL_BAND, NARROWEST_BAND = 10.0, 0.2, 1e-4
USUAL_LIMITS, UNUSUAL_PULL = (0.5, 1.5), 1e-3  # wider limits say next to nothing about the voltage
GROUNDING = 1e-9  # makes the Laplacian regular

LOSSY_VOLTAGES = (0.2, 0.2, 1.0, 0.6)  # of the way from the floor to the usual start
LOSSY_FLOOR = 0.8  # of the usual voltage, where a bus has no higher floor


def cold_start(network: Network) -> Regime:
    """The state saved in the file if it nearly balances, else voltages that drive no circulating flow."""
    smooth = smooth_start(network)
    if (saved := _saved_state(network)) is None:
        return smooth
    of_saved, of_smooth = (np.abs(evaluate(network, network.controls, each).mismatch).sum() for each in (saved, smooth))
    return saved if of_saved < SAVED_IS_BETTER * of_smooth else smooth


def with_places(loose: Network, start: Regime) -> Regime:
    """With any sliding devices about where the file has them."""
    if (sliding := loose.sliding) is None:
        return start
    places = inside(sliding.present, 0 * sliding.present, sliding.knots[:, -1], DEVICE_INSET)
    return Regime(start.vm, start.va, np.append(start.controls[: sliding.first_control], places))


def lossy_starts(network: Network, usual: Regime) -> Iterator[Regime]:
    """For a surplus of generation: low voltages, and controls that push against each other."""
    rng = np.random.default_rng(0)
    for share in LOSSY_VOLTAGES:
        outputs, least = drawn_outputs(network, usual.controls, rng)
        controls = np.where(network.controls.gain.real > 0, least, outputs)
        yield Regime(lowered_voltages(network, usual.vm, share), usual.va, controls)


def drawn_outputs(network: Network, usual: Reals, rng: np.random.Generator) -> tuple[Reals, Reals]:
    """Each control at one end of its range, or all the load away from `usual` if that is nearer. Also the low ends."""
    controls, span = network.controls, np.abs(network.load).sum()
    low, high = np.maximum(controls.lower, usual - span), np.minimum(controls.upper, usual + span)
    return np.where(rng.random(len(low)) < 0.5, low, high), low


def lowered_voltages(network: Network, usual: Reals, share: float) -> Reals:
    floor = np.maximum(network.vm_min, LOSSY_FLOOR * usual)
    return floor + share * (usual - floor)


class WarmStart(NamedTuple):
    """A point by bus, so that it outlasts a change of couplers."""

    vm: Reals
    va: Reals
    controls: Reals
    positions: Mapping[str, float]

    @classmethod
    def of(cls, network: Network, point: Regime) -> "WarmStart":
        node = network.topology.node_of_bus
        return cls(np.where(network.energised, point.vm, np.nan)[node], point.va[node], point.controls, point.positions)


def warm_start(network: Network, earlier: WarmStart) -> Regime | None:
    """None if the earlier point is of another grid, or misses a part that is energised now."""
    node, controls = network.topology.node_of_bus, network.controls
    if len(earlier.vm) != len(node) or len(earlier.controls) != len(controls.node):
        return None
    vm, va = np.empty(network.size), np.empty(network.size)
    vm[node], va[node] = earlier.vm, earlier.va
    vm[~network.energised] = 1
    if np.isnan(vm).any():
        return None
    devices = {each.element["id"]: each for each in network.movable.devices} if network.movable else {}
    positions = {key: at for key, at in earlier.positions.items() if key in devices and devices[key].has_position(at)}
    output = inside(earlier.controls, controls.lower, controls.upper, 0)
    return Regime(inside(vm, network.vm_min, network.vm_max, 0), va, output, positions)


def with_reference_angles(network: Network, point: Regime) -> Regime:
    """Turn each synchronous area so that its first reference bus has the file's angle, or its first bus 0."""
    grid, gens, area = network.grid, network.grid.generators, network.synchronous_area
    sources = (grid.buses, gens.reference, gens.held_va_degree, network.running_generators, network.topology, area)
    anchor, angle = grid.memo.of("reference angles", sources, lambda: _references(network))
    return point._replace(va=point.va + (angle - point.va[anchor])[area])


def _references(network: Network) -> tuple[Indices, Reals]:
    """By synchronous area: a node, and the angle that it shall have."""
    grid, node, area = network.grid, network.topology.node_of_bus, network.synchronous_area
    gens = grid.generators
    sources = np.flatnonzero(gens.reference & network.running_generators)
    sources = sources[np.argsort(np.isnan(gens.held_va_degree[sources]), kind="stable")]
    references = np.concatenate([np.flatnonzero(grid.buses.reference), gens.bus[sources]])[::-1]
    stated, held = grid.buses.va_degree[references], gens.held_va_degree[sources][::-1]
    stated[: len(held)] = np.where(np.isnan(held), stated[: len(held)], held)
    count = int(area.max(initial=0)) + 1
    anchor, angle = np.zeros(count, np.int64), np.zeros(count)
    anchor[area[node[::-1]]] = node[::-1]
    anchor[area[node[references]]] = node[references]
    angle[area[node[references]]] = np.radians(np.nan_to_num(stated).clip(-360, 360))
    return anchor, angle


def inside(value: Reals, lower: Reals, upper: Reals, inset: float) -> Reals:
    """Move values inside their limits by a share of the range. An open range counts as 1 wide."""
    if inset:
        margin = inset * np.minimum(upper - lower, 1)
        lower, upper = lower + margin, upper - margin
    return np.minimum(np.maximum(value, lower), upper)


def smooth_start(network: Network) -> Regime:
    sources = (network.topology, network.y_self, network.y_mutual, network.vm_min, network.vm_max)
    vm, va = network.grid.memo.of("smooth voltages", sources, lambda: _smooth_voltages(network))
    return Regime(vm.copy(), va.copy(), _shared_dispatch(network))


def _smooth_voltages(network: Network) -> tuple[Reals, Reals]:
    """Least squares over the branches: angles carry phase shifts, and magnitudes carry tap ratios."""
    topology, low, high = network.topology, network.vm_min, network.vm_max
    usual = (low > USUAL_LIMITS[0]) & (high < USUAL_LIMITS[1])
    target = np.where(usual, 0.5 * (low + np.minimum(high, 2)), inside(np.ones(len(low)), low, high, INSET))
    pull = VOLTAGE_PULL * np.where(usual, USUAL_BAND / np.clip(high - low, NARROWEST_BAND, USUAL_BAND), UNUSUAL_PULL)
    pattern = topology.pattern
    taps = _log_taps(network.ends, network.y_self, network.y_mutual, network.grid.branches.y_shunt, network.size)
    laplacian, turns = _laplacian(pattern.column_start, network.ends, topology.branch_slot, network.y_mutual, taps)
    log_vm, va = (
        _grounded_solution(network, laplacian, grounding, rhs) if rhs.any() else rhs.copy()
        for grounding, rhs in ((pull, turns.real + pull * np.log(target)), (GROUNDING, turns.imag))
    )
    return inside(np.exp(log_vm.clip(-3, 3)), low, high, INSET), va


def _grounded_solution(network: Network, laplacian: Complexes, grounding: Reals | float, rhs: Complexes) -> Reals:
    pattern, entries, solution = network.topology.pattern, laplacian.copy(), rhs.astype(np.complex128)
    entries[pattern.column_start[:-1]] += grounding
    hermitian.sweep(pattern, entries, hermitian.GIVEN, solution, np.full(network.size, GROUNDING))
    hermitian.solve(pattern, entries, solution)
    return solution.real.copy()


def spread_over_branches(network: Network, held: Flags, values: Reals, injected: Reals | float = 0.0) -> Reals:
    """The potentials of a network of the branches' admittances, with these values at the nodes that are held."""
    topology, none = network.topology, np.zeros(len(network.ends), np.complex128)
    entries, _ = _laplacian(topology.pattern.column_start, network.ends, topology.branch_slot, network.y_mutual, none)
    grounding = np.where(held, FIXED, GROUNDING)
    return _grounded_solution(network, entries, grounding, grounding * values * held + injected)


def angles_across(network: Network, turns: Reals) -> Reals:
    """The angles whose differences along the branches come nearest to these."""
    topology, start = network.topology, network.topology.pattern.column_start
    entries, rhs = _laplacian(start, network.ends, topology.branch_slot, network.y_mutual, turns + 0j)
    return _grounded_solution(network, entries, GROUNDING, rhs)


@kernel
def _log_taps(ends: Indices, y_self: Complexes, y_mutual: Complexes, y_shunt: Complexes, size: int) -> Complexes:
    """log tap of each branch, with the whole turns that make the shifts around each loop add up to the least."""
    taps, turned = np.zeros(len(ends), np.complex128), False
    for k in range(len(ends)):
        forward, own = y_mutual[k, 0], y_self[k, 0] - y_shunt[k, 0]
        if forward != 0 and own != 0 and abs((forward + own).real) + abs((forward + own).imag) > 1e-9 * abs(own):
            ratio = np.sqrt(abs(y_self[k, 1] - y_shunt[k, 1]) / abs(own))
            taps[k] = complex(np.log(min(max(ratio, 0.5), 2.0)), np.angle(-forward / own))
            turned |= abs(taps[k].imag) > 0.5
    root, angle = np.arange(size), np.zeros(size)  # a forest, with each node's angle over its parent's
    for k in range(len(ends) if turned else 0):
        if y_mutual[k, 0] != 0:
            a, b = _root(root, angle, ends[k, 0]), _root(root, angle, ends[k, 1])
            rest = angle[ends[k, 0]] - angle[ends[k, 1]] - taps[k].imag
            if a == b:
                taps[k] += 2j * np.pi * np.rint(rest / (2 * np.pi))
            else:
                root[min(a, b)], angle[min(a, b)] = max(a, b), rest if b < a else -rest
    return taps


@kernel
def _root(root: Indices, angle: Reals, node: int) -> int:
    """Also hang the node and its ancestors directly under it."""
    top, total = node, 0.0
    while root[top] != top:
        top, total = root[top], total + angle[top]
    while node != top:
        above, own = root[node], angle[node]
        root[node], angle[node] = top, total
        node, total = above, total - own
    return top


@kernel
def _laplacian(
    start: Indices, ends: Indices, branch_slot: Indices, y_mutual: Complexes, taps: Complexes
) -> tuple[Complexes, Complexes]:
    """The normal equations of  Σ |y| · |log V_from − log V_to − log tap|²."""
    entries, rhs = np.zeros(start[-1], np.complex128), np.zeros(len(start) - 1, np.complex128)
    for k in range(len(ends)):
        a, b, strength = ends[k, 0], ends[k, 1], np.sqrt(y_mutual[k, 0].real ** 2 + y_mutual[k, 0].imag ** 2)
        if a != b:
            entries[start[a]] += strength
            entries[start[b]] += strength
            entries[branch_slot[k]] -= strength
            rhs[a] += strength * taps[k]
            rhs[b] -= strength * taps[k]
    return entries, rhs


def _shared_dispatch(network: Network) -> Reals:
    """Each island's generators meet its demand in proportion to their ranges. Q starts mid-range."""
    demand = (network.load + network.current_load + network.shunt).real
    reach = np.abs(network.load.real).sum() + 1
    return _in_proportion(network.controls, network.island, np.bincount(network.island, demand), reach)


@kernel
def _in_proportion(controls: Controls, island: Indices, demand: Reals, reach: float) -> Reals:
    """No control goes further from 0 than `reach`."""
    count, wanted, span = len(controls.node), LOSSES * demand, np.zeros(len(demand))
    low, high, supply = np.empty(count), np.empty(count), np.empty(count)
    for j in range(count):
        zero, own = min(max(0.0, controls.lower[j]), controls.upper[j]), island[controls.node[j]]
        low[j], high[j] = max(controls.lower[j], zero - reach), min(controls.upper[j], zero + reach)
        supply[j] = controls.gain[j].real if controls.far_gain[j] == 0 else 0.0
        wanted[own] -= min(supply[j] * low[j], supply[j] * high[j])
        span[own] += abs(supply[j]) * (high[j] - low[j])
    for j in range(count):
        own = island[controls.node[j]]
        share = min(max(wanted[own] / max(span[own], 1e-12), INSET / 2), 1 - INSET / 2)
        low[j] += (high[j] - low[j]) * (0.5 if supply[j] == 0 else share if supply[j] > 0 else 1 - share)
    return low


def _saved_state(network: Network) -> Regime | None:
    buses, node = network.grid.buses, network.topology.node_of_bus
    if not (np.abs(buses.va_degree) > 0).any():
        return None
    vm, va = np.ones(network.size), np.zeros(network.size)
    known = (np.abs(buses.vm_pu - 1) < PLAUSIBLE_VM) & (np.abs(buses.va_degree) < PLAUSIBLE_DEGREES)
    vm[node[known]], va[node[known]] = buses.vm_pu[known], np.radians(buses.va_degree[known])
    point = Regime(inside(vm, network.vm_min, network.vm_max, 0), va, np.zeros(len(network.controls.node)))
    return point._replace(controls=balancing_controls(network, point))


def balancing_controls(network: Network, point: Regime) -> Reals:
    """Let each node's controls take up its mismatch, in proportion to their ranges."""
    controls = network.controls
    output = inside(point.controls, controls.lower, controls.upper, 0.5)
    mismatch = evaluate(network, controls, point._replace(controls=output)).mismatch[controls.node]
    low, high = np.maximum(controls.lower, output - OPEN_RANGE), np.minimum(controls.upper, output + OPEN_RANGE)
    reactive_gain = controls.gain.imag * (controls.gain.real == 0)
    for gain, wanted in ((controls.gain.real, mismatch.real), (reactive_gain, mismatch.imag)):
        span = np.abs(gain) * np.where(wanted * gain > 0, high - output, output - low)
        total = np.bincount(controls.node, span, network.size)[controls.node]
        output = output + np.sign(gain) * wanted * span / np.maximum(total, 1e-12)
    return inside(output, controls.lower, controls.upper, 0)
