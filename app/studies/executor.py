"""Where a study's cases run, and the loop that feeds them."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable
from typing import NamedTuple, Protocol

from app.errors import BusyError, CrashError
from app.workers import jobs
from app.workers.grids import GridSource
from app.workers.pool import Pool, Priority
from app.workers.process import OverrunError, job
from solver.hosting import Case, case_record
from solver.records import CaseResult

LARGEST_BATCH = 64


class Plan(NamedTuple):
    source: GridSource
    scenario: str  # as JSON, by which a worker knows the base regime that it has
    time_limit_s: float
    as_dispatched: bool = False


class Executor(Protocol):
    async def slots(self) -> int:
        """How many batches to keep under way."""

    async def run(self, plan: Plan, cases: list[Case]) -> list[CaseResult]:
        """Records for at least the first of the cases. Raises OverrunError or CrashError."""

    async def close(self) -> None: ...


class LocalExecutor:
    def __init__(self, pool: Pool) -> None:
        self._pool = pool

    async def slots(self) -> int:
        return self._pool.size + 1

    async def run(self, plan: Plan, cases: list[Case]) -> list[CaseResult]:
        seconds = jobs.BATCH_S + 2 * plan.time_limit_s  # the base case, and the last of the batch
        work = job(jobs.run_cases, plan.source, seconds, plan.scenario, cases, plan.time_limit_s, plan.as_dispatched)
        while True:
            try:
                return await self._pool.run(work, Priority.STUDY)
            except BusyError:
                await asyncio.sleep(0.2)

    async def close(self) -> None:
        """The pool belongs to whoever made it."""


async def run_study(
    executor: Executor, plan: Plan, cases: list[Case], keep: Callable[[list[CaseResult]], Awaitable[object]]
) -> None:
    """A batch that loses its worker is tried again case by case, so that only the case at fault is lost."""
    waiting, suspects = deque(cases), deque[Case]()
    running: dict[asyncio.Task[list[CaseResult]], tuple[list[Case], bool]] = {}
    try:
        while waiting or suspects or running:
            slots = await executor.slots()
            while len(running) < slots and (waiting or suspects):
                alone, size = bool(suspects), min(LARGEST_BATCH, len(waiting) // (2 * slots) + 1)
                batch = [suspects.popleft()] if alone else [waiting.popleft() for _ in range(size)]
                running[asyncio.create_task(executor.run(plan, batch))] = (batch, alone)
            for task in (await asyncio.wait(running, return_when=asyncio.FIRST_COMPLETED))[0]:
                batch, alone = running.pop(task)
                try:
                    records = task.result()
                except (OverrunError, CrashError) as lost:
                    if not alone:
                        suspects.extend(batch)
                        continue
                    records = [_record_of_lost(batch[0], lost)]
                waiting.extendleft(reversed(batch[len(records) :]))
                await keep(records)
    finally:
        for task in running:
            task.cancel()
        await asyncio.gather(*running, return_exceptions=True)


def _record_of_lost(case: Case, cause: OverrunError | CrashError) -> CaseResult:
    if isinstance(cause, OverrunError):
        return case_record(case, "undecided", "The solve was stopped at the time limit.", "time_limit")
    return case_record(case, "error", str(cause))
