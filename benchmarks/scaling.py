"""How time and memory grow with size: of a check, and of reading a file. Each is measured in a fresh process."""

import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

import solver
from benchmarks import pglib, report
from solver.warm_up import warm_up

GRIDS = (
    "case1354_pegase",
    "case2869_pegase",
    "case9241_pegase",
    "case13659_pegase",
    "case30000_goc",
    "case78484_epigrids",
)
FEEDER_SIZES = (20_000, 200_000)


def measured(work: Callable[[], Any]) -> tuple[float, float, Any]:
    """The median of three times, and the peak of the memory allocated in a fourth run, in MB."""
    times = []
    for _ in range(3):
        started = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - started)
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return float(np.median(times)), peak, value


def one_check(name: str) -> tuple[float, int, float, float, float]:
    warm_up()
    started, grid = time.perf_counter(), pglib.read(name)
    assert solver.check(grid).verdict == "feasible"
    first = time.perf_counter() - started
    resident = next(
        int(line.split()[1]) for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line
    )
    seconds, peak, result = measured(lambda: solver.check(grid))
    return 1e3 * seconds, result.stats["iterations"], peak, first, resident / 1e3


def long_feeder(kind: str, size: int) -> bytes:
    if kind == "MATPOWER":
        from tests.support.cases import bus, case, gen, line

        return case([bus(k + 1, 0.1) for k in range(size)], [gen(1)], [line(k, k + 1) for k in range(1, size)])
    import pandapower as pp

    net = pp.create_empty_network()
    buses = pp.create_buses(net, size, 20.0)
    pp.create_ext_grid(net, 0)
    pp.create_lines_from_parameters(net, buses[:-1], buses[1:], 0.1, 0.2, 0.1, 250, 0.4)
    pp.create_loads(net, buses, 0.1)
    return pp.to_json(net).encode()


def one_reading(kind: str, size: int) -> tuple[float, float, float]:
    content = long_feeder(kind, size)
    return len(content) / 1e6, *measured(lambda: solver.read_grid(content))[:2]


def main() -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh:
        report.heading(
            "Cold checks",
            "Grid",
            "ms",
            "Iterations",
            "ms an iteration",
            "MB allocated",
            "Read, order and check, s",
            "Process peak, MB",
        )
        rows = []
        for name, (ms, iterations, peak, *rest) in zip(GRIDS, fresh.map(one_check, GRIDS), strict=True):
            report.row(name, ms, iterations, ms / iterations, peak, *rest)
            rows.append((pglib.buses(name), ms / iterations, peak))
        growth = np.log(np.divide(rows[-1], rows[0]))
        report.row("Exponent, first to last", "", "", *(growth[1:] / growth[0]), "", "")
        report.heading("Reading", "Format", "Buses", "File, MB", "Seconds", "MB allocated")
        for kind in ("MATPOWER", "pandapower"):
            for size in FEEDER_SIZES:
                report.row(kind, f"{size:,}", *fresh.submit(one_reading, kind, size).result())


if __name__ == "__main__":
    main()
