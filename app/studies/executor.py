"""Where a study's cases run, and the pieces of a secure dispatch's sweeps."""

import asyncio
from typing import NamedTuple, Protocol

from app.errors import BusyError
from app.workers import cases, secure
from app.workers.cases import OpenCase, Standing, Terms
from app.workers.grids import GridSource
from app.workers.pool import Pool, Priority
from app.workers.process import job
from solver.hosting import Stage, Urgency

SWEEP_S = 30.0  # a sweep does not heed the time limit of a case, so it is stopped only when it is stuck


class Plan(NamedTuple):
    source: GridSource
    terms: Terms


class Capacity(NamedTuple):
    workers: int
    slots: int  # batches to keep under way: more than the workers, so that none waits for its next


class Executor(Protocol):
    async def capacity(self) -> Capacity: ...

    async def run(self, plan: Plan, batch: list[OpenCase]) -> list[Standing]:
        """For at least the first of the cases, which all wait for one stage. Raises OverrunError or CrashError."""

    async def helpers(self) -> int:
        """How many pieces of a sweep can run at once."""

    async def sweep(self, source: GridSource, piece: bytes, time_limit_s: float) -> bytes | None:
        """None if no worker is free for it."""

    async def close(self) -> None: ...


class LocalExecutor:
    def __init__(self, pool: Pool) -> None:
        self._pool = pool

    async def capacity(self) -> Capacity:
        return Capacity(self._pool.size, self._pool.size + 1)

    async def run(self, plan: Plan, batch: list[OpenCase]) -> list[Standing]:
        seconds = cases.BATCH_S + 2 * plan.terms.time_limit_s  # the base case, and the last of the batch
        seconds += SWEEP_S if batch[0].standing.stage == Stage.SWEEP else 0
        work = job(cases.advance, plan.source, seconds, plan.terms, batch)
        while True:
            try:
                return await self._pool.run(work, Priority.STUDY)
            except BusyError:
                await asyncio.sleep(0.2)

    async def helpers(self) -> int:
        return self._pool.size - self._pool.kept_free

    async def sweep(self, source: GridSource, piece: bytes, time_limit_s: float) -> bytes | None:
        if self._pool.spare < 1:
            return None
        work = job(secure.sweep, source, time_limit_s + SWEEP_S, piece)
        try:
            return await self._pool.run(work, Priority.STUDY)
        finally:
            work.press(Urgency.ABANDON)  # if nobody waits for it any more

    async def close(self) -> None:
        """The pool belongs to whoever made it."""
