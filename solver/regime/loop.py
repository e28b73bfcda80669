"""The linearization loop: linearize, solve system (50) for the step, take it, and again."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from solver import trace
from solver.arrays import Reals
from solver.evidence.certificate import Certificate
from solver.evidence.regime import Regime
from solver.interior.problem import Problem, Process
from solver.interior.process import start_process
from solver.network.network import Network
from solver.regime.border import BorderedSystem, bordered_system
from solver.regime.caution import Caution
from solver.regime.effort import Effort
from solver.regime.equations import LimitValues, actual, evaluate, linearized, placed
from solver.regime.linearize import errors_of, linearize, near_zero, stepped
from solver.regime.monitor import LimitRows, Monitor
from solver.regime.system import GridSystem

ACCURACY = 0.5  # of the verifier's tolerance
MONITOR_FROM = 0.8  # of a limit
ITERATIONS = 8  # for one linearization; past that its step is clipped to the box
NEAR_ENOUGH = 0.055  # of b: a step that misses by less when it is clipped to the box is taken
LINEARIZATIONS = 30  # halving the error in each, it gains nine digits in these
PATIENCE = 3  # linearizations in a row that may fail to halve the error
SHRINK = 0.7  # of the share of b that a ray leaves possible
STIFFNESS = 2.2  # over the power at a mean node
SETTLING = 0.08  # a step that leaves less of the error was short, so its factorization will do for the next

ROUGH_START = 1.0  # times all the power: with a larger error, the first linearization says little of the limits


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
    power = float(np.abs(network.load.view(np.float64)).sum() + np.abs(point.controls).sum()) + network.tolerance
    system = bordered_system(network, network.controls, stiffness=STIFFNESS * network.size / power)
    monitor, caution, point = Monitor(network), Caution(network), placed(network, point)
    least_error, last_error, stalled, height, is_reused = np.inf, np.inf, 0, 0, False
    for count in range(LINEARIZATIONS):
        flows = evaluate(network, network.controls, actual(network, point))
        rows = monitor.update(point, flows.power, MONITOR_FROM)
        system.move_to(point, flows, rows, linearized(network, network.controls, point))
        worst, error = errors_of(system)
        if worst <= ACCURACY * network.tolerance:
            return Outcome(actual(network, point), converged=True)
        least_error, stalled = (error, 0) if error < 0.5 * least_error else (least_error, stalled + (not is_reused))
        if stalled >= patience or not error < np.inf or effort.deadline.passed:
            break
        problem = linearize(network, system, point)
        effort.linearizations += 1
        step = _again(problem) if error < SETTLING * last_error and len(problem.b) == height else None
        last_error, height, is_reused = error, len(problem.b), step is not None
        if step is None:
            process = start_process(problem, effort.options, *near_zero(problem, caution.of(rows, len(problem.lower))))
            iterations = 1 if count == 0 and error > ROUGH_START * power else ITERATIONS
            prove = partial(_lift, lifter, system, point, rows)
            if proof := _solve(problem, process, iterations, effort, prove):
                return Outcome(actual(network, point), certificate=proof)
            step = problem.clipped(process.x)
            caution.learn(process.x, step)
        if not np.isfinite(step.sum()):
            break
        point = stepped(point, step)
    return Outcome(actual(network, point))


def _solve(
    problem: Problem, process: Process, iterations: int, effort: Effort, prove: Callable[[Reals], Certificate | None]
) -> Certificate | None:
    """Go on until the process has a step. On a ray that proves nothing, ask for less: step 0 solves b = 0."""
    for _ in range(iterations):
        process.advance()
        effort.iterations += 1
        if process.solved() or iterations == 1 or _fits(problem, process.x, NEAR_ENOUGH):
            break
        for y, slope in process.rays():
            wanted, possible = float(problem.b @ y), problem.support(slope)
            if wanted > possible >= 0:
                if certificate := prove(y):
                    return certificate
                problem.b = problem.b * (SHRINK * possible / wanted)
                break
    return None


def _lift(
    lifter: Lifter | None, system: GridSystem | BorderedSystem, point: Regime, rows: LimitRows, y: Reals
) -> Certificate | None:
    return lifter(Ray.of(system, y, point, rows)) if lifter else None


def _again(problem: Problem) -> Reals | None:
    """The step by the last factorization, with its weights and its derivatives."""
    step = problem.system.solve(np.zeros(len(problem.lower)), problem.b)[0]
    if problem.excess(step) == 0:
        return step
    return problem.clipped(step) if _fits(problem, step, NEAR_ENOUGH) else None


def _fits(problem: Problem, step: Reals, share: float) -> bool:
    """Whether clipping the step to the box misses less than this share of b."""
    return bool(np.abs(problem.system.times(problem.clipped(step) - step)).sum() < share * np.abs(problem.b).sum())
