"""A live state's way: check it, commit it with its alert, and only then look for a remedy."""

import asyncio
import contextlib
import hashlib
import json
import time
import zlib
from collections import Counter
from collections.abc import AsyncIterator
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from app.background import Signal
from app.catalogue import Catalogue
from app.errors import BusyError
from app.monitoring import alerts
from app.monitoring.alerts import PostedState
from app.monitoring.metrics import Metrics
from app.settings import Settings
from app.storage import grids, states
from app.storage.database import Database
from app.storage.tables import stamp
from app.workers import jobs
from app.workers.grids import GridSource
from app.workers.jobs import Answer, to_json
from app.workers.pool import Priority
from app.workers.process import Job
from solver.arrays import Json

LEAST_REMEDY_S = 0.1


def posted_state(grid: str, at: datetime | None, scenario: Json) -> PostedState:
    text = json.dumps(scenario, sort_keys=True, separators=(",", ":")).encode()
    return PostedState(
        grid, stamp(at or datetime.now(UTC)), scenario, hashlib.sha256(text).hexdigest(), zlib.compress(text, 1)
    )


def with_fields(body: bytes, fields: Json) -> bytes:
    """Add to a JSON object without parsing it."""
    return body[:-1] + b"," + to_json(fields)[1:]


class LiveStates:
    def __init__(
        self, settings: Settings, database: Database, catalogue: Catalogue, metrics: Metrics, news: Signal
    ) -> None:
        self._settings, self._database, self._catalogue, self._metrics, self._news = (
            settings,
            database,
            catalogue,
            metrics,
            news,
        )
        self._turns: dict[str, asyncio.Lock] = {}
        self._waiting: Counter[str] = Counter()

    async def post(self, state: PostedState, options: Json) -> bytes:
        async with self._turn(state.grid):
            started = time.monotonic()
            grid = await self._database.read(grids.current, state.grid)
            source, row = self._catalogue.source_of(grid), await self._database.read(alerts.earlier_copy, state)
            if not (repeated := row is not None):
                answer = await self._catalogue.check(source, state.scenario, options, live=True)
                row, repeated = await self._database.write(
                    alerts.record_state, self._settings, state, grid.revision, answer
                )
                self._news.fire()
        assert row is not None
        if repeated:
            return with_fields(
                states.result_of(row, options["detail"] == "full"), {"state": states.view(row) | {"repeated": True}}
            )
        self._metrics.late_states.inc(row.late)
        left = options["time_limit_s"] - (time.monotonic() - started)
        if options["remedy"] and answer.summary["verdict"] != "feasible":
            answer = await self._with_remedy(
                source, state, row, answer, options | {"time_limit_s": max(left, LEAST_REMEDY_S)}
            )
        return with_fields(answer.body, {"state": states.view(row) | {"repeated": False}})

    async def _with_remedy(
        self, source: GridSource, state: PostedState, row: sa.Row[Any], answer: Answer, options: Json
    ) -> Answer:
        """The state is recorded by now, so a remedy that finds no worker must not fail the request."""
        job = Job(jobs.add_remedy, source, (state.scenario, options, answer.progress), options["time_limit_s"])
        try:
            answer = await self._catalogue.run(job, Priority.FOLLOW_UP)
        except BusyError as error:
            result = json.loads(answer.body)
            return answer._replace(
                body=to_json(result | {"warnings": [*result["warnings"], f"No remedy was computed. {error}"]})
            )
        await self._database.write(alerts.record_remedy, self._settings, row, answer)
        self._news.fire()
        return answer

    @contextlib.asynccontextmanager
    async def _turn(self, grid: str) -> AsyncIterator[None]:
        """One grid's states go in the order of arrival, or a quick feasible one would make a slow alarm late."""
        if self._waiting[grid] > self._settings.queue_limit:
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
        for name in await self._database.read(alerts.overdue, "stale_at"):
            await self._database.write(alerts.raise_stale, self._settings, name)
            self._news.fire()
