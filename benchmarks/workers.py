"""What a second worker gives a study through the service, beside what two independent processes get on this machine.

The service is a real one, on SQLite. Run this on an idle machine.
"""

import argparse
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from threading import Barrier
from typing import NamedTuple

import psutil

from benchmarks import pglib, report
from solver.hosting import CASE_TIME_LIMIT_S, CaseRunner, study_cases, warm_up
from tests.support.servers import Server

MODES = {"flows": {"as_dispatched": True, "cures": False}, "cures": {"as_dispatched": True}, "redispatch": {}}
POLL_SHARE = 0.01  # of the time so far: the service answers at the workers' cost, so it is asked seldom


class Run(NamedTuple):
    seconds: float
    service_cpu_s: float
    workers_cpu_s: float


def cpu_seconds(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def through_service(name: str, mode: str, workers: int, every: int) -> Run:
    with tempfile.TemporaryDirectory() as folder, Server(folder, workers=workers, log_level="WARNING") as server:
        url = server.ready().store("grid", pglib.path(name).read_bytes())
        cases = study_cases(pglib.read(name), None, "n-1", None)[::every]
        body = {"contingencies": [{"name": case.name, **case.scenario} for case in cases], **MODES[mode]}
        watched = ([psutil.Process(server.process.pid)], server.workers())
        before, started = [cpu_seconds(each) for each in watched], time.perf_counter()
        study = server.post(f"{url}/studies", json=body).raise_for_status().json()
        while study["status"] == "running":
            time.sleep(max(0.02, POLL_SHARE * (time.perf_counter() - started)))
            study = server.get(f"/v1/studies/{study['id']}").json()
        assert (study["status"], study["done"]) == ("done", len(cases))
        spent = (cpu_seconds(each) - was for each, was in zip(watched, before, strict=True))
        return Run(time.perf_counter() - started, *spent)


def in_one_process(name: str, mode: str, every: int, barrier: Barrier) -> float:
    warm_up()
    grid = pglib.read(name)
    cases = study_cases(grid, None, "n-1", None)[::every]
    barrier.wait()
    started = time.perf_counter()
    CaseRunner(grid, None, CASE_TIME_LIMIT_S, **MODES[mode]).finish(cases)
    return time.perf_counter() - started


def independent(name: str, mode: str, processes: int, every: int) -> float:
    """Each runs the whole study, and they start together. The time of the slowest."""
    context = get_context("spawn")
    with context.Manager() as manager, ProcessPoolExecutor(processes, context) as pool:
        barrier = manager.Barrier(processes)
        runs = [pool.submit(in_one_process, name, mode, every, barrier) for _ in range(processes)]
        return max(run.result() for run in runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=["case1354_pegase", "case2869_pegase"])
    parser.add_argument("--modes", nargs="+", choices=MODES, default=["flows", "redispatch"])
    parser.add_argument("--every", type=int, default=1, help="Take only every nth outage.")
    options = parser.parse_args()
    report.heading(
        "A second worker",
        "Grid",
        "Study",
        "One process, s",
        "Two independent / one",
        "One worker, s",
        "Two workers, s",
        "Two workers / one",
        "Two workers busy, %",
        "Their CPU time / one's",
        "The service's CPU time, s",
    )
    for name in options.grids:
        for mode in options.modes:
            alone, side_by_side = (independent(name, mode, count, options.every) for count in (1, 2))
            one, two = (through_service(name, mode, count, options.every) for count in (1, 2))
            report.row(
                name,
                mode,
                alone,
                2 * alone / side_by_side,
                one.seconds,
                two.seconds,
                one.seconds / two.seconds,
                100 * two.workers_cpu_s / (2 * two.seconds),
                two.workers_cpu_s / one.workers_cpu_s,
                two.service_cpu_s,
            )


if __name__ == "__main__":
    main()
