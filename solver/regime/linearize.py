"""The AC equations at one point as system (50) for the step: A x = b with box bounds."""

import numpy as np

from solver.arrays import Reals, kernel
from solver.grid.evidence import Regime
from solver.interior.problem import Problem
from solver.regime.equations import Flows, evaluate_limits
from solver.regime.limits import LimitRows
from solver.regime.system import GridSystem

REACH = 0.9  # of the way to a bound
ANGLE_STEP = 1e2  # radians: wide enough to leave angles free
VOLTAGE_STEP = 0.3
OPEN_STEP = 1e4  # toward an infinite limit
SLACK_INSET = 0.01


def linearize(system: GridSystem, point: Regime, flows: Flows, rows: LimitRows, inset: float) -> Problem:
    """Step 0 lies inside the box. A limit that is passed shows in b, as its slack starts inside."""
    network, controls = system.network, system.controls
    system.flows, system.limits = flows, evaluate_limits(network, rows, point, flows)
    values = np.concatenate([point.controls, system.limits.value])
    bounds = (np.concatenate([controls.lower, rows.lower]), np.concatenate([controls.upper, rows.upper]))
    mismatch = flows.mismatch.view(np.float64)
    b, lower, upper = _box(mismatch, point.vm, network.vm_min, network.vm_max, values, *bounds, len(rows.kind), inset, REACH)
    return Problem(system, b, lower, upper)


def stepped(point: Regime, step: Reals) -> Regime:
    first_control = 2 * len(point.vm)
    moves = step[first_control : first_control + len(point.controls)]
    return Regime(point.vm + step[1:first_control:2], point.va + step[0:first_control:2], point.controls + moves)


@kernel
def _box(
    mismatch: Reals, vm: Reals, vm_min: Reals, vm_max: Reals,
    values: Reals, least: Reals, most: Reals, slacks: int, inset: float, REACH: float,
) -> tuple[Reals, Reals, Reals]:  # fmt: skip
    first_control, controls = len(mismatch), len(values) - slacks
    b, lower, upper = np.empty(first_control + slacks), np.empty(first_control + len(values)), np.empty(first_control + len(values))
    for i in range(len(vm)):
        b[2 * i], b[2 * i + 1] = -mismatch[2 * i], -mismatch[2 * i + 1]
        lower[2 * i], upper[2 * i] = -ANGLE_STEP, ANGLE_STEP
        lower[2 * i + 1] = max(REACH * (vm_min[i] - vm[i]), -VOLTAGE_STEP * vm[i])
        upper[2 * i + 1] = min(REACH * (vm_max[i] - vm[i]), VOLTAGE_STEP)
    for j in range(len(values)):
        value = values[j]
        if j >= controls:
            margin = inset * (most[j] - least[j])
            if value > most[j] - 1e-3 * margin:
                value = most[j] - margin
            elif value < least[j] + 1e-3 * margin:
                value = least[j] + margin
            b[first_control + j - controls] = value - values[j]
        lower[first_control + j] = max(REACH * (least[j] - value), -OPEN_STEP)
        upper[first_control + j] = min(REACH * (most[j] - value), OPEN_STEP)
    return b, lower, upper
