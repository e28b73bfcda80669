"""The full N-1 on one and on two worker processes, and Ipopt on a fixed random sample of the same outages."""

import argparse
import asyncio
import time
from collections import Counter
from contextlib import closing

import numpy as np

import solver
from app.studies.executor import LocalExecutor, Plan
from app.studies.feeding import run_study
from app.workers.cases import OpenCase, Row, Terms
from app.workers.grids import GridSource
from app.workers.pool import Pool
from benchmarks import peers, pglib, report
from solver.hosting import CASE_TIME_LIMIT_S, Case, study_cases

SAMPLE = 20


async def on_workers(name: str, cases: list[Case], workers: int) -> tuple[float, list[dict]]:
    """The time from when the workers are ready; reading the grid is part of it."""
    records: list[dict] = []

    async def keep(rows: list[Row]) -> None:
        records.extend(row.record() for row in rows if not row.provisional)

    with closing(Pool(workers, 64, 1, live_lane=False)) as pool:
        while not pool.ready:
            await asyncio.sleep(0.05)
        source = GridSource(name, solver.DefaultLimits(), pglib.path(name).read_bytes)
        plan = Plan(source, Terms("{}", CASE_TIME_LIMIT_S))
        started = time.perf_counter()
        await run_study(LocalExecutor(pool), plan, map(OpenCase, cases), keep)
        return time.perf_counter() - started, sorted(records, key=lambda record: record["position"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=["case1354_pegase", "case2869_pegase"])
    report.heading(
        "N-1",
        "Grid",
        "Outages",
        "Feasible",
        "Infeasible",
        "Radial",
        "Undecided",
        "Time on undecided, %",
        "A second, one worker",
        "A second, two",
        "Two / one",
        "Ipopt, s an outage",
        "Ipopt / one worker",
    )
    for name in parser.parse_args().grids:
        grid = pglib.read(name)
        cases = study_cases(grid, None, "n-1", None)
        (one, records), (two, _) = (asyncio.run(on_workers(name, cases, workers)) for workers in (1, 2))
        ipopt, times = peers.Ipopt(grid), []
        for position in np.random.default_rng(0).choice(len(cases), SAMPLE, replace=False):
            seconds, solved = ipopt.run(cases[position].scenario)
            assert not (solved and records[position]["verdict"] == "infeasible")
            times.append(seconds)
        counts = Counter("radial" if record["radial"] else record["verdict"] for record in records)
        undecided = sum(record["solve_ms"] for record in records if record["verdict"] == "undecided") / (10 * one)
        report.row(
            name,
            len(cases),
            *(counts[kind] for kind in ("feasible", "infeasible", "radial", "undecided")),
            undecided,
            len(cases) / one,
            len(cases) / two,
            one / two,
            np.mean(times),
            np.mean(times) * len(cases) / one,
        )


if __name__ == "__main__":
    main()
