"""The AC equations at one point as system (50) for the step: A x = b with box bounds."""

import numpy as np

from solver.arrays import Reals
from solver.evidence.regime import Regime
from solver.interior.problem import Problem
from solver.kernels import kernel
from solver.network.network import Network
from solver.regime.border import BorderedSystem
from solver.regime.system import GridSystem

REACH = 0.9  # of the way to a bound
ANGLE_STEP = 1e2  # radians: wide enough to leave angles free
VOLTAGE_STEP = 0.3  # per unit: a linearization says little beyond
OPEN_STEP = 1e4  # toward an infinite limit
SLACK_INSET = 0.01  # of its range: a passed limit is sent at most this far inside
OVERSHOOT = 3.0  # and at most this many times as far as it was outside
EPSILON = 0.03  # ε of (39), as a share of the distance to a bound
LEAST_EPSILON = 1e-30  # for a variable that stands at a bound


def linearize(network: Network, system: GridSystem | BorderedSystem, point: Regime) -> Problem:
    """Of a system that has moved to this point.

    Step 0 lies inside the box. A limit that is passed shows in b, as its slack starts inside.
    """
    controls, ranges = network.controls, system.ranges
    values = np.concatenate([point.controls, ranges.value])
    bounds = (np.concatenate([controls.lower, ranges.least]), np.concatenate([controls.upper, ranges.most]))
    mismatch, slacks = system.flows.mismatch.view(np.float64), len(ranges.value)
    return Problem(system, *_box(mismatch, point.vm, network.vm_min, network.vm_max, values, *bounds, slacks))


def stepped(point: Regime, step: Reals) -> Regime:
    first_control = 2 * len(point.vm)
    moves = step[first_control : first_control + len(point.controls)]
    return Regime(point.vm + step[1:first_control:2], point.va + step[0:first_control:2], point.controls + moves)


@kernel
def near_zero(lower: Reals, upper: Reals) -> tuple[Reals, Reals, Reals]:
    """The start, unit and ε that make G2's first iterate a weighted least-norm Newton step."""
    unit, epsilon = np.empty_like(lower), np.empty((2, len(lower)))
    for j in range(len(lower)):
        unit[j] = upper[j] - lower[j]
        epsilon[0, j], epsilon[1, j] = max(-EPSILON * lower[j], LEAST_EPSILON), max(EPSILON * upper[j], LEAST_EPSILON)
    return np.zeros_like(lower), unit, epsilon


@kernel
def _box(
    mismatch: Reals, vm: Reals, vm_min: Reals, vm_max: Reals, values: Reals, least: Reals, most: Reals, slacks: int
) -> tuple[Reals, Reals, Reals]:
    first_control, controls = len(mismatch), len(values) - slacks
    b = np.empty(first_control + slacks)
    lower, upper = np.empty(first_control + len(values)), np.empty(first_control + len(values))
    for i in range(len(vm)):
        b[2 * i], b[2 * i + 1] = -mismatch[2 * i], -mismatch[2 * i + 1]
        lower[2 * i], upper[2 * i] = -ANGLE_STEP, ANGLE_STEP
        lower[2 * i + 1] = min(max(REACH * (vm_min[i] - vm[i]), -VOLTAGE_STEP * vm[i]), 0)
        upper[2 * i + 1] = max(min(REACH * (vm_max[i] - vm[i]), VOLTAGE_STEP), 0)
    for j in range(len(values)):
        value = values[j]
        if j >= controls:
            # The nearer a passed limit is, the nearer it is aimed at, so that tight cases converge.
            inset = SLACK_INSET * (most[j] - least[j])
            if value > most[j]:
                value = most[j] - min(inset, OVERSHOOT * (value - most[j]))
            elif value < least[j]:
                value = least[j] + min(inset, OVERSHOOT * (least[j] - value))
            b[first_control + j - controls] = value - values[j]
        lower[first_control + j] = min(max(REACH * (least[j] - value), -OPEN_STEP), 0)
        upper[first_control + j] = max(min(REACH * (most[j] - value), OPEN_STEP), 0)
    return b, lower, upper
