"""The loop that feeds a study's cases to an executor, stage by stage."""

import asyncio
from collections.abc import Collection, Iterable
from typing import Any

from app.errors import CrashError
from app.studies.backlog import Backlog, Batch
from app.studies.executor import Capacity, Executor, Plan
from app.studies.outbox import Keep, Outbox
from app.workers.cases import OpenCase, Row, Standing
from app.workers.process import OverrunError
from solver.hosting import Stage, case_record
from solver.records import CaseResult

Running = asyncio.Task[list[Standing]]


async def run_study(executor: Executor, plan: Plan, cases: Iterable[OpenCase], keep: Keep) -> None:
    """`keep` gets one final row for each case, and perhaps provisional ones before it."""
    backlog, outbox, running = Backlog(cases), Outbox(keep), dict[Running, Batch]()

    def under_way() -> list[asyncio.Future[Any]]:
        return [*running, *([outbox.writing] if outbox.writing else [])]

    try:
        while backlog.next_stage is not None or under_way():
            capacity = await executor.capacity()
            while not outbox.is_full and (batch := _next_batch(backlog, running.values(), capacity)):
                running[asyncio.create_task(executor.run(plan, batch.cases))] = batch
            await asyncio.wait(under_way(), return_when=asyncio.FIRST_COMPLETED)
            for task in [task for task in running if task.done()]:
                _take_in(task, running.pop(task), backlog, outbox)
            outbox.write()
    finally:
        for future in under_way():
            future.cancel()
        await asyncio.gather(*under_way(), return_exceptions=True)


def _next_batch(backlog: Backlog, running: Collection[Batch], capacity: Capacity) -> Batch | None:
    """While an earlier stage is under way, a later one gets only an idle worker: some of the earlier may come back."""
    if (stage := backlog.next_stage) is None:
        return None
    room = capacity.workers if any(batch.stage < stage for batch in running) else capacity.slots
    return backlog.take(stage, capacity.slots) if len(running) < room else None


def _take_in(task: Running, batch: Batch, backlog: Backlog, outbox: Outbox) -> None:
    """A batch that loses its worker is tried again case by case, so that only the case at fault is lost."""
    try:
        standings = task.result()
    except (OverrunError, CrashError) as cause:
        if not batch.is_retry:
            return backlog.retry_singly(batch)
        standings = [Standing(Stage.DONE, Row.of(_record_of_lost(batch.cases[0], cause)))]
    backlog.put_back(batch.stage, batch.cases[len(standings) :])
    for (case, before), standing in zip(batch.cases, standings, strict=False):
        if standing.row is not None and standing.row != before.row:
            outbox.add(standing.row)
        if standing.stage < Stage.DONE:
            backlog.add(OpenCase(case, standing))


def _record_of_lost(lost: OpenCase, cause: OverrunError | CrashError) -> CaseResult:
    """It keeps what the power flow found."""
    row = lost.standing.row
    record = row.record() if row else case_record(lost.case, "error", "")
    if isinstance(cause, CrashError):
        return {**record, "verdict": "error", "summary": str(cause), "reason": None}
    if "security" in record:
        record["security"] = "undecided"  # as for a cure that ends at its time limit by itself
    summary = "The solve was stopped at the time limit."
    return {**record, "verdict": "undecided", "summary": summary, "reason": "time_limit"}
