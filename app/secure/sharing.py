"""Pieces of one run's sweeps, on other workers. What they do not deliver, the process that searches does itself."""

import asyncio
import time

from app import logs
from app.studies.executor import Executor
from app.workers.grids import GridSource

# A piece is about as large as the searching process's own. One that takes far longer is stuck, or has not begun.
PATIENCE, LEAST_PATIENCE_S = 3, 1.0
ANSWER_S = 3.0  # for a Dask scheduler to say how many workers it has


async def helpers_of(executor: Executor) -> int:
    try:
        return await asyncio.wait_for(executor.helpers(), ANSWER_S)
    except Exception as error:
        logs.warning("a secure dispatch is sought without other workers", error=repr(error)[:300])
        return 0


class Sharing:
    def __init__(self, executor: Executor, source: GridSource, time_limit_s: float) -> None:
        self._executor, self._source, self._time_limit_s = executor, source, time_limit_s
        self._tasks: list[asyncio.Task[bytes | None]] = []
        self._since = 0.0

    async def share(self, pieces: list[bytes]) -> None:
        self._tasks, self._since = [asyncio.create_task(self._swept(each)) for each in pieces], time.monotonic()

    async def collect(self) -> list[bytes]:
        if tasks := self._tasks:
            await asyncio.wait(tasks, timeout=LEAST_PATIENCE_S + PATIENCE * (time.monotonic() - self._since))
        self.abandon()
        return [found for task in tasks if task.done() and not task.cancelled() and (found := task.result())]

    def abandon(self) -> None:
        for task in self._tasks:
            task.cancel()
        self._tasks = []

    async def _swept(self, piece: bytes) -> bytes | None:
        try:
            return await self._executor.sweep(self._source, piece, self._time_limit_s)
        except Exception as error:
            logs.warning("a piece of a sweep was lost", error=repr(error)[:300])
            return None
