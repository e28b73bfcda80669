"""The AC equations and their first derivatives at one point.

The power that enters a branch end is S = conj(y_self) V² + m, with the mutual part
m = conj(y_mutual) V V' e^{j(θ − θ')}; primes mark the far end. So

    ∂S/∂θ = j m      ∂S/∂V = 2 conj(y_self) V + m / V      ∂S/∂θ' = −j m      ∂S/∂V' = m / V'
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.evidence.regime import Regime
from solver.kernels import kernel
from solver.limits.angle import about_middle
from solver.limits.branch import ANGLE, CURRENT, SOFTNESS, STRETCH
from solver.network.controls import Controls
from solver.network.network import Network
from solver.regime.monitor import LimitRows
from solver.regime.phasors import phasors

_NO_SLOPES = np.zeros((0, 3), np.complex128)


class Flows(NamedTuple):
    vm: Reals
    inverse_vm: Reals
    power: Complexes  # S, by branch end
    mutual: Complexes  # m, by branch end
    mismatch: Complexes  # what a node draws and sends out, less what its controls inject
    by_own_angle: Complexes  # the mismatch's derivatives
    by_own_voltage: Complexes
    y_self: Complexes  # with any sliding devices where the point has them
    shunt: Complexes
    device_slopes: Complexes


class LimitValues(NamedTuple):
    value: Reals
    gradient: Reals  # by θ, V, θ', V'
    flow: Complexes  # z
    near: Indices
    far: Indices
    slot: Indices


def evaluate(network: Network, controls: Controls, point: Regime) -> Flows:
    y_self, y_mutual, shunt, slopes = network.y_self, network.y_mutual, network.shunt, _NO_SLOPES
    if network.sliding is not None:
        y_self, y_mutual, shunt, slopes = network.sliding.admittances(point.controls, y_self, y_mutual, shunt)
    demand, state = (network.load, network.current_load, shunt), (point.vm, point.va, point.controls)
    return Flows(*_flows(network.ends, y_self, y_mutual, *demand, controls, *state), y_self, shunt, slopes)


def placed(network: Network, point: Regime) -> Regime:
    """The point as a loop holds it, with each Q under a capability curve as its place between the curve's sides."""
    return point if network.capability is None else point._replace(controls=network.capability.places(point.controls))


def actual(network: Network, point: Regime) -> Regime:
    return point if network.capability is None else point._replace(controls=network.capability.outputs(point.controls))


def linearized(network: Network, controls: Controls, point: Regime) -> Controls:
    """At a placed point."""
    if network.capability is None:
        return controls
    return controls._replace(gain=network.capability.gains(controls.gain, point.controls))


def evaluate_limits(network: Network, rows: LimitRows, point: Regime, flows: Flows) -> LimitValues:
    topology = network.topology
    return LimitValues(*_limit_values(topology.ends, topology.branch_slot, rows, point.va, flows))


@kernel
def _flows(
    ends: Indices,
    y_self: Complexes,
    y_mutual: Complexes,
    load: Complexes,
    current_load: Complexes,
    shunt: Complexes,
    controls: Controls,
    vm: Reals,
    va: Reals,
    output: Reals,
) -> tuple[Reals, Reals, Complexes, Complexes, Complexes, Complexes, Complexes]:
    voltage, mismatch, by_voltage = phasors(vm, va), np.empty_like(load), np.empty_like(load)
    mutual_sum, own = np.zeros_like(load), np.conj(shunt)
    power, mutual, inverse_vm = np.empty_like(y_self), np.empty_like(y_self), 1 / vm
    for k in range(len(ends)):
        for side in range(2):
            near, far = np.uint64(ends[k, side]), np.uint64(ends[k, 1 - side])
            mutual[k, side] = m = voltage[near] * np.conj(y_mutual[k, side] * voltage[far])
            power[k, side] = m + np.conj(y_self[k, side]) * (vm[near] * vm[near])
            mutual_sum[near] += m
            own[near] += np.conj(y_self[k, side])
    for i in range(len(vm)):
        mismatch[i] = load[i] + (current_load[i] + own[i] * vm[i]) * vm[i] + mutual_sum[i]
        by_voltage[i] = current_load[i] + own[i] * (2 * vm[i]) + mutual_sum[i] * inverse_vm[i]
        mutual_sum[i] *= 1j
    for j in range(len(output)):
        mismatch[controls.node[j]] -= controls.gain[j] * output[j]
        mismatch[controls.far_node[j]] -= controls.far_gain[j] * output[j]
    return vm, inverse_vm, power, mutual, mismatch, mutual_sum, by_voltage


@kernel
def _limit_values(
    ends: Indices, branch_slot: Indices, rows: LimitRows, va: Reals, flows: Flows
) -> tuple[Reals, Reals, Complexes, Indices, Indices, Indices]:
    """For a current limit z = S / V, whose size is the current's."""
    count = len(rows.kind)
    value, gradient, flow = np.empty(count), np.zeros((count, 4)), np.zeros(count, np.complex128)
    near, far, slot = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    for row in range(count):
        k, side = rows.end[row] >> 1, rows.end[row] & 1
        near[row], far[row], slot[row] = ends[k, side], ends[k, 1 - side], branch_slot[k]
        if rows.kind[row] == ANGLE:
            value[row] = about_middle(va[near[row]] - va[far[row]], rows.lower[row], rows.upper[row])
            gradient[row, 0], gradient[row, 2] = 1, -1
            continue
        z, m, over_vm = flows.power[k, side], flows.mutual[k, side], flows.inverse_vm[near[row]]
        by_voltage = (2 * z - m) * over_vm
        if rows.kind[row] == CURRENT:
            z, m = z * over_vm, m * over_vm
            by_voltage = (z - m) * over_vm
        flow[row] = z
        value[row] = np.sqrt(z.real**2 + z.imag**2 + (SOFTNESS / STRETCH * rows.upper[row]) ** 2)
        direction = np.conj(z) * (1 / value[row])
        gradient[row, 0], gradient[row, 2] = -(direction * m).imag, (direction * m).imag
        gradient[row, 1] = (direction * by_voltage).real
        gradient[row, 3] = (direction * m).real * flows.inverse_vm[far[row]]
    return value, gradient, flow, near, far, slot
