"""Pick the process that an algorithm's name stands for."""

from solver.arrays import Reals
from solver.interior.dual import DualProcess
from solver.interior.options import Options
from solver.interior.primal import PrimalProcess
from solver.interior.problem import Problem, Process


def start_process(problem: Problem, options: Options, near: Reals, unit: Reals, floor: Reals) -> Process:
    return (DualProcess if options.is_dual else PrimalProcess)(problem, options, near, unit, floor)
