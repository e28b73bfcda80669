"""Stored grids as sources for workers, and checks that start from the last regime."""

import asyncio
from typing import Any

import sqlalchemy as sa

from app.errors import BusyError
from app.monitoring.metrics import Metrics
from app.storage import grids
from app.storage.database import Database
from app.workers import jobs
from app.workers.grids import GridSource, Recent, key_of
from app.workers.jobs import Answer
from app.workers.pool import Pool, Priority
from app.workers.process import Job, WorkerLostError
from solver import DefaultLimits
from solver.arrays import Json
from solver.verdict.memory import Memory

KEPT_REGIMES = 1000
KEPT_BUSES = 4_000_000
SHORT_JOB_S = 60.0


class Catalogue:
    def __init__(self, database: Database, pool: Pool, metrics: Metrics) -> None:
        self._database, self._pool, self._metrics = database, pool, metrics
        self._starts: Recent[Memory] = Recent(KEPT_REGIMES, lambda start: start.numbers, KEPT_BUSES)

    async def store(self, name: str, content: bytes, defaults: DefaultLimits) -> tuple[bool, Json]:
        key = await asyncio.to_thread(key_of, content, defaults)
        description = await self.run(Job(jobs.describe, GridSource(key, defaults, lambda: content), (), SHORT_JOB_S))
        new = await self._database.write(grids.store, name, content, key, defaults, description)
        return new, grids.view(await self._database.read(grids.current, name))

    def source_of(self, grid: sa.Row[Any]) -> GridSource:
        return GridSource(
            grid.key,
            DefaultLimits(**grid.defaults),
            lambda: self._database.read_now(grids.content, grid.name, grid.key),
        )

    async def source(self, name: str, revision: int | None = None) -> GridSource:
        read = self._database.read
        return self.source_of(
            await (read(grids.current, name) if revision is None else read(grids.revision, name, revision))
        )

    async def run(self, job: Job, priority: Priority = Priority.WHAT_IF) -> Any:
        """For a job that has no `undecided` to fall back on."""
        try:
            return await self._pool.run(job, priority)
        except WorkerLostError as lost:
            what = "ran past its time limit" if lost.reason == "time_limit" else "broke down"
            raise BusyError(f"The work {what} and was stopped.") from None

    async def check(self, source: GridSource, scenario: bytes | Json, options: Json, live: bool = False) -> Answer:
        """What-ifs start from the live regime if there is one, and never replace it."""
        start = (
            None
            if options["start"] == "cold"
            else self._starts.get((source.key, True)) or self._starts.get((source.key, False))
        )
        job = Job(jobs.check_state if live else jobs.check, source, (scenario, options, start), options["time_limit_s"])
        try:
            answer: Answer = await self._pool.run(job, Priority.LIVE if live else Priority.WHAT_IF)
        except WorkerLostError as lost:
            answer = job.stages[-1] if job.stages else jobs.lost_answer(lost.reason)
        if answer.start is not None and source.key is not None:
            self._starts.put((source.key, live), answer.start)
        self._metrics.count_check("live" if live else "what_if", answer.summary)
        return answer
