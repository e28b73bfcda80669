"""Minimise cost · x with constant + rows · x zero in the equations and inside the cones.

The method follows the central path of the homogeneous self-dual embedding, so it needs no feasible start and
finds a ray where there is no solution. Steps are Mehrotra's predictor and corrector, in the HKM scaling.
A point is one vector: x, then s and z with an entry for each row, then τ and κ.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Reals
from solver.conic import cones, newton
from solver.conic.newton import Newton, Rows
from solver.deadline import Deadline
from solver.kernels import kernel

ITERATIONS = 60  # ends a run that neither converges nor stalls
SHORT, LONG = 0.8, 0.97  # of the way to the boundary, after a short step and after a full one
LEAST_CENTRING = 0.03  # keeps the cones well conditioned, which matters more than speed at the end
LEAST_GAP = 1e-7  # for an objective near zero
NO_SOLUTION = 1e-7  # τ / κ
NEAR_THE_END = 1e-8  # τ κ, which starts at 1
PATIENCE = 3  # iterations that may fail to lower the error
SOLVED = 1e-3  # τ / κ: above this, a point that has stopped is nearer to a solution than to a ray
REFINED, LEAST_RESIDUAL = 0.02, 1e-10  # a direction is refined to this share of the dual residual, or of that
SHORTEST_STEP = 1e-6  # a shorter one means that the method has broken down


class Answer(NamedTuple):
    x: Reals
    z: Reals  # rowsᵀ z = cost; with no solution, rowsᵀ z = 0 and constant · z < 0
    solved: bool
    iterations: int


def minimise(system: Newton, constant: Reals, cost: Reals, deadline: Deadline, accuracy: float) -> Answer:
    """To a gap of `accuracy` times the objective. When time or precision runs out, return the best point so far."""
    rows = system.rows
    inside = np.concatenate([np.zeros(rows.equations), cones.identity(rows.orders)])
    point = best = np.concatenate([np.zeros(rows.width), inside, inside, [1, 1]])
    least_error, worse, iteration = np.inf, 0, 0
    for iteration in range(ITERATIONS):  # noqa: B007
        error, following = _step(system, constant, cost, point, accuracy)
        best, least_error, worse = (point, error, 0) if error < least_error else (best, least_error, worse + 1)
        if not len(following) or deadline.passed:
            break
        if worse >= PATIENCE and point[-2] * point[-1] < NEAR_THE_END and point[-2] > 0.5 * best[-2]:
            break  # rounding has taken over; but a falling τ is on its way to a ray
        point = following
    solved = bool(point[-2] > SOLVED * point[-1])
    point = best if solved else point
    x, z = point[: rows.width], point[-2 - len(constant) : -2]
    return Answer(x / point[-2], z / (point[-2] if solved else np.abs(z).max()), solved, iteration)


@kernel
def _step(system: Newton, constant: Reals, cost: Reals, point: Reals, accuracy: float) -> tuple[float, Reals]:
    """How far the point's objective may be off, and the next point. That is empty if there is no going on."""
    rows, width, height = system.rows, len(cost), len(constant)
    x, s, z, tau, kappa = point[:width], point[width : width + height], point[width + height : -2], point[-2], point[-1]
    primal, dual = newton.times(rows, x), newton.transposed_times(rows, z)
    gap, error, tolerance, dual_value = _dot(s, z), 0.0, LEAST_RESIDUAL * tau, -_dot(constant, z)
    for i in range(height):
        primal[i] += tau * constant[i] - s[i]
        error += abs(primal[i] * z[i])
    for j in range(width):
        dual[j] -= tau * cost[j]
        error, tolerance = error + abs(dual[j]) * (abs(x[j]) + tau), max(tolerance, abs(dual[j]))
    error = (error + gap) / tau**2
    if error <= accuracy * abs(dual_value) / tau + LEAST_GAP or tau < NO_SOLUTION * kappa:
        return error, np.empty(0)

    first, inverse, target = rows.equations, np.zeros(height), np.zeros(height)
    cones.scaling(rows.orders, s[first:], z[first:], inverse[first:], system.blocks)
    newton.assemble(system)
    newton.factor(system)
    # For Δτ = 1. The part that only rescales the point is taken out first, as it would cancel in K.
    offset = _combined(1 / tau, s, 1 / tau, primal)
    unit = newton.direction(system, offset, target, cost, REFINED * tolerance / tau)
    for j in range(width):
        unit[j] += x[j] / tau
    unit[-2], unit[-1] = 1, -kappa / tau
    slope, gap_residual = _gap_change(constant, cost, unit), kappa + _dot(cost, x) - dual_value
    mu, centring, second, step, change = (gap + tau * kappa) / (rows.orders.sum() + 1), 0.0, 0.0, 0.0, unit
    trust = 0.0
    for correcting in range(2):
        if correcting:
            trust = np.sqrt(step)  # a short predictor says little of the curvature
            centring, second = max((1 - step) ** 2, LEAST_CENTRING), trust * change[-2] * change[-1]
            ds, dz = change[width + first : width + height], change[width + height + first : -2]
            cones.second_order(rows.orders, dz, ds, inverse[first:], target[first:])
        for i in range(first, height):
            target[i] = centring * mu * inverse[i] - z[i] - trust * target[i]
        offset, gradient = _combined(1 - centring, primal, 0.0, s), _combined(centring - 1, dual, 0.0, x)
        change = newton.direction(system, offset, target, gradient, REFINED * tolerance if correcting else np.inf)
        change[-1] = (centring * mu - second) / tau - kappa
        dtau = -((1 - centring) * gap_residual + _gap_change(constant, cost, change)) / slope
        if not np.isfinite(dtau):
            return error, np.empty(0)
        change = _combined(1.0, change, dtau, unit)
        step = _longest_step(rows, point, change, 1 / LONG if correcting else 1.0)
    length = (SHORT + (LONG - SHORT) * min(step, 1.0)) * step
    return error, _combined(1.0, point, length, change) if step > SHORTEST_STEP else np.empty(0)


@kernel
def _gap_change(constant: Reals, cost: Reals, change: Reals) -> float:
    return float(change[-1] + _dot(cost, change) + _dot(constant, change[-2 - len(constant) :]))


@kernel
def _longest_step(rows: Rows, point: Reals, change: Reals, step: float) -> float:
    step, height = 1 / max(1 / step, -change[-2] / point[-2], -change[-1] / point[-1]), len(rows.start) - 1
    for first in (rows.width + rows.equations, rows.width + height + rows.equations):
        step = cones.longest_step(rows.orders, point[first:], change[first:], step)
    return step


@kernel
def _dot(a: Reals, b: Reals) -> float:
    """Over the length of a."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def _combined(p: float, a: Reals, q: float, b: Reals) -> Reals:
    result = np.empty(len(a))
    for i in range(len(a)):
        result[i] = p * a[i] + q * b[i]
    return result
