"""Stored grids as sources for workers, and checks that start from what earlier ones found."""

import asyncio
import contextlib
import dataclasses
from collections import deque
from typing import NamedTuple, TypeVar

from app import logs, records
from app.errors import BusyError, CrashError, NotFoundError
from app.monitoring.metrics import Metrics
from app.snapshots.files import Files
from app.storage import grids, standings
from app.storage.database import Database
from app.workers import jobs
from app.workers.answers import Answer, Question
from app.workers.grids import GridSource, Recent, key_of
from app.workers.pool import Pool, Priority
from app.workers.process import Job, OverrunError, job, staged_job
from solver import DefaultLimits, InputError, TooLargeError
from solver.hosting import Memory, Progress
from solver.records import Description

Value = TypeVar("Value")
KEPT_MEMORIES = 1000
KEPT_NUMBERS = 12_000_000
KEPT_GRID_BYTES = 400_000_000
KEPT_SNAPSHOTS = 3  # of each grid, so that a feed's old ones do not crowd out other grids
SMALL_GRID = 200  # buses: its whole quick search fits into a first look
SHORT_JOB_S = 60.0
STOPPED = "The solve was stopped at the time limit."


class Stored(NamedTuple):
    grid: grids.StoredGrid
    is_new: bool
    is_changed: bool
    ids: records.IdChanges


class Basis(NamedTuple):
    """What a question about a grid applies to."""

    source: GridSource
    standing: records.Scenario


class Catalogue:
    def __init__(self, database: Database, pool: Pool, metrics: Metrics) -> None:
        self._database, self._pool, self._metrics = database, pool, metrics
        self._memories: Recent[Memory] = Recent(KEPT_MEMORIES, lambda memory: memory.numbers, KEPT_NUMBERS)
        self._packed: Recent[jobs.Packed] = Recent(KEPT_MEMORIES, lambda packed: len(packed.grid), KEPT_GRID_BYTES)
        self._snapshots: Recent[deque[str | None]] = Recent(KEPT_MEMORIES)  # the keys of the latest, by grid
        self.files = Files(database)

    async def store(self, name: str, content: bytes, defaults: DefaultLimits) -> Stored:
        key = await asyncio.to_thread(key_of, content, defaults)
        reading = await self._read(GridSource(key, defaults, lambda: content))
        ids: records.IdChanges = {"changed": [], "removed": []}
        with contextlib.suppress(NotFoundError, InputError):  # no revision before, or one that is now refused
            if (await self._database.read(grids.latest_put, name)).key != key:
                ids = _id_changes((await self._read(await self.source(name))).identities, reading.identities)
        known = await self._database.read(grids.revision_number, name)
        new = await self._database.patient.write(grids.store, name, content, key, defaults, reading.description)
        grid = await self._database.read(grids.current, name)
        return Stored(grid, new, grid.revision.number != known, ids)

    async def for_live_states(self, revision: grids.Revision) -> GridSource:
        """Reading a file can take seconds, so it is not left to the worker that all first looks wait for."""
        if (source := self.source_of(revision)).packed is None:
            self._reserve_for(revision.description)
            await self._read(source, Priority.TIGHT)
        await self._ready_for(revision.description)
        return self.source_of(revision)

    async def read_snapshot(self, source: GridSource, before: grids.Revision) -> tuple[GridSource, Description]:
        """It is read once, and starts from what the live states of the revision before it have found."""
        self._reserve_for(before.description)
        memory, earlier = self._memories.get((before.key, True)), self._packed.get(before.key)
        work = job(jobs.read_snapshot, source, SHORT_JOB_S, memory, earlier.rows if earlier else None)
        try:
            description, packed, memory = await self._pool.run(work, Priority.TIGHT)
        except OverrunError:  # a refusal, since a feed would try a 503 again for ever
            raise TooLargeError("the snapshot could not be read within the time limit") from None
        self._forget_older_than(before.grid, source.key)
        self._packed.put(source.key, packed)
        self._memories.put((source.key, True), memory)
        await self._ready_for(description)
        return dataclasses.replace(source, packed=packed.grid), description

    def _forget_older_than(self, name: str, newest: str | None) -> None:
        keys = self._snapshots.put(name, self._snapshots.get(name) or deque())
        keys.append(newest)
        if len(keys) > KEPT_SNAPSHOTS and (oldest := keys.popleft()) not in keys:
            self._packed.drop(oldest)
            for live in (True, False):
                self._memories.drop((oldest, live))

    def _reserve_for(self, description: Description) -> None:
        if description["buses"] > SMALL_GRID:
            self._pool.reserve_for_tight_states()

    async def _ready_for(self, description: Description) -> None:
        self._reserve_for(description)
        while not self._pool.ready and not self._pool.closed:
            await asyncio.sleep(0.02)

    async def _read(self, source: GridSource, priority: Priority = Priority.WHAT_IF) -> jobs.Reading:
        reading = await self.run(job(jobs.read, source, SHORT_JOB_S), priority)
        self._packed.put(source.key, reading.packed)
        return reading

    def source_of(self, revision: grids.Revision) -> GridSource:
        grid = packed.grid if (packed := self._packed.get(revision.key)) else None
        return GridSource(revision.key, revision.defaults, lambda: self.files.content(revision), grid)

    async def source(self, name: str, revision: int | None = None) -> GridSource:
        if revision is None:
            return self.source_of(await self._database.read(grids.present_revision, name))
        return self.source_of(await self._database.read(grids.revision, name, revision))

    async def basis(self, name: str) -> Basis:
        revision, standing = await self._database.read(standings.with_revision, name)
        return Basis(self.source_of(revision), standing)

    async def run(self, work: Job[Value], priority: Priority = Priority.WHAT_IF) -> Value:
        """For a job that has no `undecided` to fall back on."""
        try:
            return await self._pool.run(work, priority)
        except OverrunError:
            raise BusyError("The work ran past its time limit and was stopped.") from None

    async def check(self, source: GridSource, scenario: records.Scenario | bytes, question: Question) -> Answer:
        """A what-if."""
        answer = await self.answer(self.check_job(source, scenario, question), Priority.WHAT_IF, live=False)
        self._metrics.count_check("what_if", answer.summary)
        return answer

    def check_job(
        self, source: GridSource, scenario: records.Scenario | bytes, question: Question, after: Progress | None = None
    ) -> Job[Answer]:
        """What-ifs start from the live states' memory too, and never change it."""
        live, tried = (self._memories.get((source.key, live)) or Memory() for live in (True, False))
        memory = None if question.cold or after else tried.updated(live)
        return staged_job(jobs.check, source, question.time_limit_s, scenario, question, memory, after)

    async def answer(self, work: Job[Answer], priority: Priority, live: bool) -> Answer:
        try:
            answer = await self._pool.run(work, priority)
        except OverrunError:
            if not work.stages:
                return Answer.undecided(STOPPED)
            answer = work.stages[-1].with_warning(f"Only the verdict is known. {STOPPED}")
        except CrashError as crash:
            if not work.stages:
                raise
            answer = work.stages[-1].with_warning(f"Only the verdict is known. {crash}")
        if answer.progress is not None and (tried := answer.progress.decision.tried):
            logs.info("undecided", reason=answer.summary["reason"], live=live, tried=tried)
        if answer.learnt is not None and work.source is not None and work.source.key is not None:
            key = (work.source.key, live)
            self._memories.put(key, (self._memories.get(key) or Memory()).updated(answer.learnt))
        return answer


def _id_changes(before: dict[str, str], after: dict[str, str]) -> records.IdChanges:
    moved = [element for element, place in before.items() if after.get(element, place) != place]
    return {
        "changed": [{"id": element, "was": before[element], "now": after[element]} for element in moved],
        "removed": [element for element in before if element not in after],
    }
