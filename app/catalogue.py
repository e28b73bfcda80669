"""Stored grids as sources for workers, and checks that start from what earlier ones found."""

import asyncio
from typing import TypeVar

from app import records
from app.errors import BusyError, CrashError
from app.monitoring.metrics import Metrics
from app.storage import grids
from app.storage.database import Database
from app.workers import jobs
from app.workers.answers import Answer, Question
from app.workers.grids import GridSource, Recent, key_of
from app.workers.pool import Pool, Priority
from app.workers.process import Job, OverrunError, job, staged_job
from solver import DefaultLimits
from solver.hosting import Memory, describe

Value = TypeVar("Value")
KEPT_MEMORIES = 1000
KEPT_NUMBERS = 12_000_000
SHORT_JOB_S = 60.0
STOPPED = "The solve was stopped at the time limit."


class Catalogue:
    def __init__(self, database: Database, pool: Pool, metrics: Metrics) -> None:
        self._database, self._pool, self._metrics = database, pool, metrics
        self._memories: Recent[Memory] = Recent(KEPT_MEMORIES, lambda memory: memory.numbers, KEPT_NUMBERS)

    async def store(self, name: str, content: bytes, defaults: DefaultLimits) -> tuple[bool, records.StoredGrid]:
        key = await asyncio.to_thread(key_of, content, defaults)
        description = await self.run(job(describe, GridSource(key, defaults, lambda: content), SHORT_JOB_S))
        new = await self._database.write(grids.store, name, content, key, defaults, description)
        return new, (await self._database.read(grids.current, name)).view()

    def source_of(self, revision: grids.Revision) -> GridSource:
        return GridSource(
            revision.key, revision.defaults, lambda: self._database.read_now(grids.content, revision.grid, revision.key)
        )

    async def source(self, name: str, revision: int | None = None) -> GridSource:
        if revision is None:
            return self.source_of((await self._database.read(grids.current, name)).revision)
        return self.source_of(await self._database.read(grids.revision, name, revision))

    async def run(self, work: Job[Value], priority: Priority = Priority.WHAT_IF) -> Value:
        """For a job that has no `undecided` to fall back on."""
        try:
            return await self._pool.run(work, priority)
        except OverrunError:
            raise BusyError("The work ran past its time limit and was stopped.") from None

    async def check(
        self, source: GridSource, scenario: records.Scenario | bytes, question: Question, live: bool = False
    ) -> Answer:
        """What-ifs start from the live states' memory if there is one, and never change it."""
        memory = self._memories.get((source.key, True)) or self._memories.get((source.key, False))
        work = staged_job(
            jobs.check, source, question.time_limit_s, scenario, question, None if question.cold else memory
        )
        try:
            answer = await self._pool.run(work, Priority.LIVE if live else Priority.WHAT_IF)
        except OverrunError:
            answer = (
                work.stages[-1].with_warning(f"Only the verdict is known. {STOPPED}")
                if work.stages
                else Answer.undecided(STOPPED)
            )
        except CrashError as crash:
            if not work.stages:
                raise
            answer = work.stages[-1].with_warning(f"Only the verdict is known. {crash}")
        if answer.memory is not None and answer.memory.numbers and source.key is not None:
            self._memories.put((source.key, live), answer.memory)
        self._metrics.count_check("live" if live else "what_if", answer.summary)
        return answer
