"""The linearization loop: linearize, solve system (50) for the step, take it, and again."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver import trace
from solver.arrays import Reals
from solver.evidence.certificate import Certificate
from solver.evidence.regime import Regime
from solver.interior.problem import Problem
from solver.interior.process import start_process
from solver.network.network import Network
from solver.regime.border import BorderedSystem, bordered_system
from solver.regime.effort import Effort
from solver.regime.equations import LimitValues, actual, evaluate, linearized, placed
from solver.regime.linearize import linearize, near_zero, stepped
from solver.regime.monitor import LimitRows, Monitor
from solver.regime.system import GridSystem

ACCURACY = 0.5  # of the verifier's tolerance
MONITOR_FROM = 0.8  # of a limit
ITERATIONS = 8  # for one linearization; past that its step is clipped to the box
NEAR_ENOUGH = 0.07  # of b: a step that misses by less when it is clipped to the box is taken
LINEARIZATIONS = 30  # halving the error in each, it gains nine digits in these
PATIENCE = 3  # linearizations in a row that may fail to halve the error
SHRINK = 0.7  # of the share of b that a ray leaves possible


class Ray(NamedTuple):
    """Multipliers of the rows of the linearization at one point. They suggest a proof; they are none."""

    y: Reals
    point: Regime
    rows: LimitRows
    limits: LimitValues
    on_interfaces: Reals = np.zeros(0)  # by interface; `y` has them too, at its end

    @classmethod
    def of(cls, system: GridSystem | BorderedSystem, y: Reals, point: Regime, rows: LimitRows) -> "Ray":
        return cls(y, point, rows, system.limits, system.on_interfaces(y))


Lifter = Callable[[Ray], Certificate | None]


class Outcome(NamedTuple):
    point: Regime
    converged: bool = False
    certificate: Certificate | None = None


def run_loop(
    network: Network, point: Regime, effort: Effort, lifter: Lifter | None = None, patience: int = PATIENCE
) -> Outcome:
    end, before = trace.attempt("linearization loop", network.size), effort.linearizations
    outcome = _run(network, point, effort, lifter, patience)
    word = "converged" if outcome.converged else "stalled" if outcome.certificate is None else "a proof"
    end(f"{word} after {effort.linearizations - before} steps")
    return outcome


def _run(network: Network, point: Regime, effort: Effort, lifter: Lifter | None, patience: int) -> Outcome:
    system, monitor = bordered_system(network, network.controls), Monitor(network)
    least_error, stalled, point = np.inf, 0, placed(network, point)
    for _ in range(LINEARIZATIONS):
        flows = evaluate(network, network.controls, actual(network, point))
        rows = monitor.update(point, flows.power, MONITOR_FROM)
        system.move_to(point, flows, rows, linearized(network, network.controls, point))
        problem, passed = linearize(network, system, point), system.ranges.passed
        mismatch = np.abs(problem.b[: 2 * network.size])
        if max(mismatch.max(), passed.max(initial=0)) <= ACCURACY * network.tolerance:
            return Outcome(actual(network, point), converged=True)
        error = mismatch.sum() + passed.sum()
        least_error, stalled = (error, 0) if error < 0.5 * least_error else (least_error, stalled + 1)
        if stalled >= patience or not np.isfinite(error) or effort.deadline.passed:
            break
        step = _solve(problem, effort, lambda y: lifter and lifter(Ray.of(system, y, point, rows)))  # noqa: B023
        if isinstance(step, Certificate):
            return Outcome(actual(network, point), certificate=step)
        if not np.isfinite(step).all():
            break
        point = stepped(point, step)
    return Outcome(actual(network, point))


def _solve(problem: Problem, effort: Effort, prove: Callable[[Reals], Certificate | None]) -> Reals | Certificate:
    """A step inside the box. On a ray that proves nothing, ask for less: step 0 solves b = 0."""
    effort.linearizations += 1
    process = start_process(problem, effort.options, *near_zero(problem.lower, problem.upper))
    for _ in range(ITERATIONS):
        process.advance()
        effort.iterations += 1
        if process.solved():
            break
        clipped_off = np.minimum(np.maximum(process.x, problem.lower), problem.upper) - process.x
        if np.abs(problem.system.times(clipped_off)).sum() < NEAR_ENOUGH * np.abs(problem.b).sum():
            break
        for y, slope in process.rays():
            wanted, possible = float(problem.b @ y), problem.support(slope)
            if wanted > possible >= 0:
                if certificate := prove(y):
                    return certificate
                problem.b = problem.b * (SHRINK * possible / wanted)
                break
    return np.minimum(np.maximum(process.x, problem.lower), problem.upper)
