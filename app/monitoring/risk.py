"""Assess the latest state of each watched grid, and forecasts as they are posted."""

import contextlib
from typing import Any

import sqlalchemy as sa

from app import logs
from app.background import Signal, Tasks
from app.catalogue import SHORT_JOB_S, Catalogue
from app.errors import BusyError, NotFoundError
from app.monitoring import alerts, assessment
from app.monitoring.watch import Watch
from app.settings import Settings
from app.storage import grids, states
from app.storage.database import Database
from app.storage.tables import SECOND, now
from app.workers import jobs
from app.workers.pool import Priority
from app.workers.process import Job
from solver import InputError
from solver.arrays import Json
from solver.studies.study import CASE_TIME_LIMIT_S

LEASE = 30 * SECOND  # after which another replica may repeat an assessment, to the same effect


class Risks:
    def __init__(
        self, settings: Settings, database: Database, catalogue: Catalogue, news: Signal, tasks: Tasks
    ) -> None:
        self._settings, self._database, self._catalogue, self._news, self._tasks = (
            settings,
            database,
            catalogue,
            news,
            tasks,
        )
        self._assessing: set[str] = set()

    async def set_watch(self, name: str, watch: Watch) -> None:
        await self._catalogue.run(
            Job(assessment.check_ids, await self._catalogue.source(name), (watch.outages,), SHORT_JOB_S)
        )
        await self._database.write(alerts.set_watch, self._settings, name, watch)
        self._news.fire()

    async def post_forecast(self, name: str, scenarios: list[Any]) -> Json:
        grid = await self._database.read(grids.current, name)
        source = self._catalogue.source_of(grid)
        cases = await self._catalogue.run(Job(jobs.list_cases, source, (None, None, scenarios), SHORT_JOB_S))
        arguments = (cases, Watch(**grid.watch), "forecast" in grid.risks)
        records, risk = await self._catalogue.run(
            Job(assessment.risk_of_forecast, source, arguments, _seconds(2 * len(cases)))
        )
        await self.record(name, {"forecast": risk})
        return {"steps": records, "risk": risk}

    async def record(self, name: str, found: dict[str, Json | None]) -> None:
        await self._database.write(alerts.record_risks, self._settings, name, found)
        self._news.fire()

    async def assess_what_is_due(self) -> None:
        """At most half the workers, so that what-ifs still get theirs."""
        for name in await self._database.read(alerts.overdue, "assess_at"):
            if name not in self._assessing and len(self._assessing) < max(1, self._settings.workers // 2):
                self._assessing.add(name)
                self._tasks.start(self._assess(name))

    async def _assess(self, name: str) -> None:
        try:
            with contextlib.suppress(NotFoundError):  # deleted meanwhile
                if claimed := await self._database.write(_claim, name):
                    grid, state = claimed
                    found = await self._risks(grid, states.scenario_of(state))
                    await self._database.write(self._finish, grid, found)
        finally:
            self._assessing.discard(name)
        self._news.fire()

    async def _risks(self, grid: sa.Row[Any], scenario: Json) -> dict[str, Json | None]:
        watch = Watch(**grid.watch)
        job = Job(
            assessment.risks_of_state,
            self._catalogue.source_of(grid),
            (scenario, watch, list(grid.risks)),
            _seconds(len(watch.outages) + 2),
        )
        try:
            await self._catalogue.run(job, Priority.FOLLOW_UP)
        except (BusyError, InputError) as error:  # the next state tries again
            logs.warning("a risk assessment was cut short", grid=grid.name, error=str(error))
        return job.stages[-1] if job.stages else {}

    def _finish(self, connection: sa.Connection, assessed: sa.Row[Any], found: dict[str, Json | None]) -> None:
        grid = grids.locked(connection, assessed.name)
        if grid.watch == assessed.watch:
            alerts.record_risks(connection, self._settings, grid.name, found, assessed)
            again = grid.state_id != assessed.state_id and grid.verdict == "feasible"
            grids.update(connection, grid.name, assess_at=now() if again else None)


def _claim(connection: sa.Connection, name: str) -> tuple[sa.Row[Any], sa.Row[Any]] | None:
    grid = grids.locked(connection, name)
    if grid.assess_at is None or grid.assess_at > now():
        return None
    grids.update(connection, name, assess_at=now() + LEASE)
    return grids.current(connection, name), states.by_id(connection, name, grid.state_id)


def _seconds(cases: int) -> float:
    return 1.5 * CASE_TIME_LIMIT_S * (cases + 1)
