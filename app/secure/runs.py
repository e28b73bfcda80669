"""The searches under way on this replica.

One may take minutes, and live states need the general workers for their proofs and risks. So searches have processes
of their own, which are started when they are first needed.
"""

import asyncio
from typing import NamedTuple, TypeVar

from app import records
from app.errors import BusyError, ForbiddenError, NotFoundError
from app.secure.run import Origin, Run
from app.secure.sharing import Sharing, helpers_of
from app.settings import Settings
from app.studies.executor import Executor
from app.workers import secure
from app.workers.grids import GridSource, Recent
from app.workers.pool import STOPPING, Pool, Priority
from app.workers.process import Job, OverrunError, job
from solver.hosting import SecureMemory
from solver.records import SecureDetail

Value = TypeVar("Value")
AT_ONCE = 2  # of those that are asked for. Watches share one more process, so neither kind waits for the other
NICENESS = 15  # behind the general workers
CACHED_GRIDS = 4
KEPT_MEMORIES, KEPT_LEVERS = 1000, 1_000_000
WRITING_S = 60.0  # past twice the time limit: a sweep is not cut short, and listing its regimes repeats it


class Terms(NamedTuple):
    time_limit_s: float
    details: tuple[SecureDetail, ...]
    cold: bool = False


class SecureRuns:
    def __init__(self, settings: Settings, general: Pool, executor: Executor) -> None:
        self._settings, self._general, self._executor = settings, general, executor
        self._pools: dict[bool, Pool] = {}  # by whether it is the watches'
        self._runs: list[Run] = []
        self._memories: Recent[SecureMemory] = Recent(KEPT_MEMORIES, lambda memory: len(memory.levers), KEPT_LEVERS)

    async def answer(self, origin: Origin, source: GridSource, request: secure.Request, terms: Terms) -> list[bytes]:
        """In each of the details. A what-if may start from the watch's last answer, and never changes that."""
        seconds, is_watched = terms.time_limit_s, origin.state_id is not None
        pool, helpers = await self._pool(is_watched), await helpers_of(self._executor)
        memory = self._memories.get((origin.grid, is_watched)) or self._memories.get((origin.grid, True))
        start = None if terms.cold else memory
        work = job(secure.search, source, 2 * seconds + WRITING_S, request, seconds, terms.details, start, helpers)
        self._runs.append(run := Run(origin, work, Sharing(self._executor, source, seconds), seconds))
        try:
            found = await run.on(pool, len(terms.details))
        finally:
            self._runs.remove(run)
        if found.memory is not None and found.memory.levers:
            self._memories.put((origin.grid, is_watched), found.memory)
        return found.bodies

    async def run(self, work: Job[Value]) -> Value:
        """For other work that may be as long as a search."""
        try:
            return await (await self._pool(is_watched=False)).run(work, Priority.WHAT_IF)
        except OverrunError:
            raise BusyError("The work ran past its time limit and was stopped.") from None

    def of_grid(self, name: str) -> list[records.SecureRun]:
        return [run.view() for run in self._runs if run.origin.grid == name]

    def cancel(self, name: str, run_id: str, only_of_key: str | None) -> records.SecureRun:
        if not (runs := [run for run in self._runs if (run.origin.grid, run.origin.id) == (name, run_id)]):
            raise NotFoundError(f"No run {run_id} is under way for the grid {name}. It may have ended.")
        if not (runs := [run for run in runs if only_of_key in (None, run.origin.key)]):
            raise ForbiddenError("A read-only key may cancel only the runs that it has asked for.")
        for run in runs:
            run.cancel()
        return runs[0].view()

    def close(self) -> None:
        """After the general pool, so that no other is started."""
        for pool in list(self._pools.values()):
            pool.close()

    async def _pool(self, is_watched: bool) -> Pool:
        while not self._general.ready and not self._general.closed:  # or two processes would compile the kernels
            await asyncio.sleep(0.02)
        if self._general.closed:
            raise BusyError(STOPPING)
        if is_watched not in self._pools:
            size = 1 if is_watched else min(AT_ONCE, self._settings.workers)
            cached = min(CACHED_GRIDS, self._settings.cached_grids)
            self._pools[is_watched] = Pool(size, self._settings.queue_limit, cached, False, NICENESS)
        return self._pools[is_watched]
