"""`gridproof study`, on local processes or on Dask."""

import asyncio
import contextlib
import json
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from app import tables
from app.cli import progress
from app.settings import Settings
from app.studies.choice import executor_for
from app.studies.executor import Plan
from app.studies.feeding import run_study
from app.workers.cases import OpenCase, Row, Terms
from app.workers.grids import GridSource, key_of
from app.workers.pool import Pool
from solver import DefaultLimits, Grid, InputError, read_grid
from solver.hosting import Case, file_bytes, study_cases, worst_first
from solver.records import CaseResult


class Listing(NamedTuple):
    """Where the cases come from, as `study_cases` takes it."""

    contingencies: object
    scenarios: Path | None
    subsystems: Path | None


def run(
    path: Path,
    defaults: DefaultLimits,
    scenario_for: Callable[[Grid], dict[str, Any]],
    listing: Listing,
    settings: Settings,
    time_limit_s: float,
    csv: Path | None,
    as_dispatched: bool,
    cures: bool,
) -> list[CaseResult]:
    content = file_bytes(path)
    scenario = scenario_for(grid := read_grid(content, defaults))
    packed = pickle.dumps(grid)  # or each worker would read the file again
    cases = study_cases(grid, scenario, *listing)
    source = GridSource(key_of(content, defaults), defaults, lambda: content, packed)
    plan = Plan(source, Terms(json.dumps(scenario), time_limit_s, as_dispatched, cures))
    try:
        if csv:
            csv.touch()  # fail now, not after the work
        records = worst_first(asyncio.run(_records(plan, cases, settings)))
        if csv:
            csv.write_text(tables.of_study(records), encoding="utf-8-sig", newline="")
    except OSError as error:
        raise InputError(str(error)) from None
    return records


async def _records(plan: Plan, cases: list[Case], settings: Settings) -> list[CaseResult]:
    records: list[CaseResult] = []
    with contextlib.ExitStack() as stack:
        size = max(1, min(settings.workers, len(cases)))
        advance = stack.enter_context(progress.bar("Checking", len(cases)))
        executor = executor_for(
            settings.dask_scheduler,
            lambda: stack.enter_context(contextlib.closing(Pool(size, 2 * size + 2, 1, live_lane=False))),
        )

        async def keep(rows: list[Row]) -> None:
            final = [row.record() for row in rows if not row.provisional]
            records.extend(final)
            advance(len(final))

        try:
            await run_study(executor, plan, map(OpenCase, cases), keep)
        finally:
            await executor.close()
    return records
