"""A live state's way: check it, commit it with its alert, and only then look for a remedy."""

import asyncio
import contextlib
import time
from collections import Counter
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from typing import NamedTuple

from app.background import Signal
from app.catalogue import Catalogue
from app.encoding import to_json
from app.errors import BusyError, CrashError
from app.monitoring import alerts, rules
from app.monitoring.metrics import Metrics
from app.records import AboutState
from app.settings import Settings
from app.storage import grids, states
from app.storage.database import Database
from app.storage.states import PostedState, StoredState
from app.workers import jobs
from app.workers.answers import Answer, Question
from app.workers.grids import GridSource
from app.workers.pool import Priority
from app.workers.process import staged_job

LEAST_REMEDY_S = 0.1


class StateReply(NamedTuple):
    """A StateResult, whose result is JSON already and may be megabytes long."""

    result: bytes
    about: AboutState

    def to_json(self) -> bytes:
        return self.result.removesuffix(b"}") + b"," + to_json(self.about).removeprefix(b"{")


@dataclass
class LiveStates:
    settings: Settings
    database: Database
    catalogue: Catalogue
    metrics: Metrics
    news: Signal
    _turns: dict[str, asyncio.Lock] = field(default_factory=dict)
    _waiting: Counter[str] = field(default_factory=Counter)

    async def post(self, state: PostedState, question: Question) -> StateReply:
        async with self._turn(state.grid):
            started = time.monotonic()
            revision = (await self.database.read(grids.current, state.grid)).revision
            if (copy := await self.database.read(alerts.earlier_copy, state)) is not None:
                return await self._repeated(copy, question)
            source = self.catalogue.source_of(revision)
            answer = await self.catalogue.check(source, state.scenario, question._replace(remedy=False), live=True)
            stored, repeated = await self.database.write(
                alerts.record_state, self.settings, state, revision.number, answer
            )
            self.news.fire()
        if repeated:
            return await self._repeated(stored, question)
        self.metrics.late_states.inc(stored.late)
        if question.remedy and answer.summary["verdict"] != "feasible":
            left = max(question.time_limit_s - (time.monotonic() - started), LEAST_REMEDY_S)
            answer = await self._with_remedy(source, state, stored, answer, question._replace(time_limit_s=left))
        return StateReply(answer.body, {"state": {**stored.view(), "repeated": False}})

    async def _repeated(self, copy: StoredState, question: Question) -> StateReply:
        result = await self.database.read(states.result_of, copy, question.detail)
        return StateReply(result, {"state": {**copy.view(), "repeated": True}})

    async def _with_remedy(
        self, source: GridSource, state: PostedState, stored: StoredState, answer: Answer, question: Question
    ) -> Answer:
        """The state is recorded by now, so a remedy that fails must not fail the request."""
        work = staged_job(jobs.check, source, question.time_limit_s, state.scenario, question, None, answer.progress)
        try:
            answer = await self.catalogue.run(work, Priority.FOLLOW_UP)
        except (BusyError, CrashError) as error:
            return answer.with_warning(f"Only the verdict is known. {error}")
        await self.database.write(alerts.record_remedy, self.settings, stored, answer)
        self.news.fire()
        return answer

    @contextlib.asynccontextmanager
    async def _turn(self, grid: str) -> AsyncIterator[None]:
        """One grid's states go in the order of arrival, or a quick feasible one would make a slow alarm late."""
        if self._waiting[grid] > self.settings.queue_limit:
            raise BusyError(f"Too many states of {grid} are waiting.")
        self._waiting[grid] += 1
        try:
            async with self._turns.setdefault(grid, asyncio.Lock()):
                yield
        finally:
            self._waiting[grid] -= 1
            if not self._waiting[grid]:
                del self._waiting[grid], self._turns[grid]

    async def raise_stale_feeds(self) -> None:
        for name in await self.database.read(grids.overdue, "stale_at"):
            await self.database.write(alerts.apply, self.settings, name, rules.on_silence)
            self.news.fire()
