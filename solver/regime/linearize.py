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
SLACK_INSET = 0.06  # of its range: a passed limit is sent at most this far inside
OVERSHOOT = 2.4  # and at most this many times as far as it was outside
EPSILON = 0.006  # ε of (39), as a share of the distance to a bound
LEAST_EPSILON = 1e-30  # for a variable that stands at a bound

Bounded = tuple[Reals, Reals, Reals]  # values, and their lower and upper limits


def linearize(network: Network, system: GridSystem | BorderedSystem, point: Regime) -> Problem:
    """Of a system that has moved to this point.

    Step 0 lies inside the box. A limit that is passed shows in b, as its slack starts inside.
    """
    controls, ranges, mismatch = network.controls, system.ranges, system.flows.mismatch.view(np.float64)
    voltages, outputs = (point.vm, network.vm_min, network.vm_max), (point.controls, controls.lower, controls.upper)
    return Problem(system, *_box(mismatch, voltages, outputs, (ranges.value, ranges.least, ranges.most)))


def stepped(point: Regime, step: Reals) -> Regime:
    first_control = 2 * len(point.vm)
    moves = step[first_control : first_control + len(point.controls)]
    return Regime(point.vm + step[1:first_control:2], point.va + step[0:first_control:2], point.controls + moves)


def errors_of(system: GridSystem | BorderedSystem) -> tuple[float, float]:
    """The largest mismatch or passed limit, and their sum. Both are NaN if any is."""
    value, lower, upper, *_ = system.ranges
    return _errors(system.flows.mismatch.view(np.float64), value, lower, upper)


@kernel
def _errors(mismatch: Reals, value: Reals, lower: Reals, upper: Reals) -> tuple[float, float]:
    worst, total = 0.0, 0.0
    for each in mismatch:
        worst, total = max(worst, abs(each)), total + abs(each)
    for row in range(len(value)):
        passed = abs(value[row] - min(max(value[row], lower[row]), upper[row]))
        worst, total = max(worst, passed), total + passed
    return worst if total == total else total, total


def near_zero(problem: Problem, weights: Reals) -> tuple[Reals, Reals, Reals]:
    """The start, unit and ε that make G2's first iterate a weighted least-norm Newton step."""
    return _near_zero(problem.lower, problem.upper, weights)


@kernel
def _near_zero(lower: Reals, upper: Reals, weights: Reals) -> tuple[Reals, Reals, Reals]:
    unit, epsilon = np.empty_like(lower), np.empty((2, len(lower)))
    for j in range(len(lower)):
        unit[j] = (upper[j] - lower[j]) / weights[j]
        epsilon[0, j], epsilon[1, j] = max(-EPSILON * lower[j], LEAST_EPSILON), max(EPSILON * upper[j], LEAST_EPSILON)
    return np.zeros_like(lower), unit, epsilon


@kernel
def _box(mismatch: Reals, voltages: Bounded, outputs: Bounded, slacks: Bounded) -> tuple[Reals, Reals, Reals]:
    first_control, first_slack = len(mismatch), len(mismatch) + len(outputs[0])
    b = np.empty(first_control + len(slacks[0]))
    lower, upper = np.empty(first_slack + len(slacks[0])), np.empty(first_slack + len(slacks[0]))
    vm, least, most = voltages
    for i in range(len(vm)):
        b[2 * i], b[2 * i + 1] = -mismatch[2 * i], -mismatch[2 * i + 1]
        lower[2 * i], upper[2 * i] = -ANGLE_STEP, ANGLE_STEP
        lower[2 * i + 1] = min(max(REACH * (least[i] - vm[i]), -VOLTAGE_STEP * vm[i]), 0)
        upper[2 * i + 1] = max(min(REACH * (most[i] - vm[i]), VOLTAGE_STEP), 0)
    values, least, most = outputs
    for j in range(len(values)):
        lower[first_control + j] = min(max(REACH * (least[j] - values[j]), -OPEN_STEP), 0)
        upper[first_control + j] = max(min(REACH * (most[j] - values[j]), OPEN_STEP), 0)
    values, least, most = slacks
    for row in range(len(values)):
        # The nearer a passed limit is, the nearer it is aimed at, so that tight cases converge.
        value, inset = values[row], SLACK_INSET * (most[row] - least[row])
        if value > most[row]:
            value = most[row] - min(inset, OVERSHOOT * (value - most[row]))
        elif value < least[row]:
            value = least[row] + min(inset, OVERSHOOT * (least[row] - value))
        b[first_control + row] = value - values[row]
        lower[first_slack + row] = min(max(REACH * (least[row] - value), -OPEN_STEP), 0)
        upper[first_slack + row] = max(min(REACH * (most[row] - value), OPEN_STEP), 0)
    return b, lower, upper
