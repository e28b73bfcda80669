"""`gridproof study`, on local processes or on Dask."""

import asyncio
import contextlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from app import tables
from app.cli import progress
from app.settings import Settings
from app.studies.choice import executor_for
from app.studies.executor import Plan, run_study
from app.workers.grids import GridSource, key_of
from app.workers.pool import Pool
from solver import DefaultLimits, Grid, InputError, read_grid
from solver.hosting import Case, file_bytes, study_cases, worst_first
from solver.records import CaseResult


def run(
    path: Path,
    defaults: DefaultLimits,
    scenario_for: Callable[[Grid], dict[str, Any]],
    contingencies: object,
    scenarios: object,
    settings: Settings,
    time_limit_s: float,
    csv: Path | None,
    as_dispatched: bool,
) -> list[CaseResult]:
    content = file_bytes(path)
    scenario = scenario_for(grid := read_grid(content, defaults))
    cases = study_cases(grid, scenario, contingencies, scenarios)
    source = GridSource(key_of(content, defaults), defaults, lambda: content)
    plan = Plan(source, json.dumps(scenario), time_limit_s, as_dispatched)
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

        async def keep(batch: list[CaseResult]) -> None:
            records.extend(batch)
            advance(len(batch))

        try:
            await run_study(executor, plan, cases, keep)
        finally:
            await executor.close()
    return records
