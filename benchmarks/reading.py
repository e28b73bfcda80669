"""A grid as PSS/E RAW against the same grid's MATPOWER file, and at ten times the size."""

import time
import tracemalloc

import numpy as np

import solver
from benchmarks import pglib, report
from solver.formats.matpower.matlab.script import run_script
from tests.support.raw import of_matpower

GRID = "case3120sp_k"


def measured(content: bytes) -> tuple[float, float, float]:
    """Megabytes, milliseconds, and megabytes allocated."""
    times = []
    for _ in range(9):
        started = time.perf_counter()
        solver.read_grid(content)
        times.append(time.perf_counter() - started)
    tracemalloc.start()
    solver.read_grid(content)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return len(content) / 1e6, 1e3 * float(np.median(times)), peak / 1e6


def main() -> None:
    content = pglib.path(GRID).read_bytes()
    case = run_script(content)
    case["bus"][:, 8] = np.linspace(0, 1, len(case["bus"]))  # not a flat start, so that the saved state is checked
    report.heading("Reading RAW", "File", "MB", "ms", "MB allocated")
    for name, each in (("MATPOWER", content), ("RAW", of_matpower(case)), ("RAW, ten copies", of_matpower(case, 10))):
        report.row(name, *measured(each))


if __name__ == "__main__":
    main()
