"""Assess the latest state of each watched grid, and forecasts as they are posted."""

import asyncio
import contextlib
from dataclasses import dataclass, field, replace
from weakref import WeakValueDictionary

import sqlalchemy as sa

from app import logs
from app.background import Signal, Tasks
from app.catalogue import SHORT_JOB_S, Catalogue
from app.errors import BusyError, CrashError, NotFoundError
from app.monitoring import alerts, assessment, rules, transfers
from app.monitoring.rules import FORECAST, Findings
from app.monitoring.watch import Watch
from app.records import Forecast, Scenario
from app.settings import Settings
from app.standing import under
from app.storage import forecasts, grids, standings, states
from app.storage.database import Database
from app.times import SECOND, now
from app.workers import secure
from app.workers.pool import Priority
from app.workers.process import job, staged_job
from solver import InputError
from solver.hosting import CASE_TIME_LIMIT_S, require_elements, study_cases

MOST_STEPS = 500  # a forecast is checked while its request waits
OVERRUN = 1.5  # of a case's time limit, so that a job is stopped only when it is stuck
LEASE = 30 * SECOND  # after which another replica may repeat an assessment, to the same effect


@dataclass
class Risks:
    settings: Settings
    database: Database
    catalogue: Catalogue
    news: Signal
    tasks: Tasks
    _assessing: set[str] = field(default_factory=set)
    _forecasting: WeakValueDictionary[str, asyncio.Lock] = field(default_factory=WeakValueDictionary)

    async def set_watch(self, name: str, watch: Watch) -> None:
        source, standing = await self.catalogue.basis(name)
        old = (await self.database.read(grids.current, name)).status.watch
        before = old.transfers or []
        if added := [each for each in watch.transfers or [] if each not in before]:  # an old one may be gone for now
            await self.catalogue.run(
                job(transfers.require_interfaces, source, SHORT_JOB_S, under(standing, None), added)
            )
        if (wanted := watch.secure_watch) and wanted != old.secure_watch:
            request = secure.Request(under(standing, None), wanted.contingencies, wanted.after)
            await self.catalogue.run(job(secure.require_request, source, SHORT_JOB_S, request))
        await self.catalogue.run(job(require_elements, source, SHORT_JOB_S, watch.outages, "outages"))
        await self._apply(name, rules.on_watch, watch)

    async def post_forecast(self, name: str, scenarios: object) -> Forecast:
        """One at a time for each grid, so that a slow old all-clear cannot end the risk of a newer one."""
        async with self._forecasting.setdefault(name, asyncio.Lock()):
            grid, standing = await self.database.read(standings.with_grid, name)
            source, raised = self.catalogue.source_of(grid.revision), FORECAST in grid.status.risks
            cases = await self.catalogue.run(job(study_cases, source, SHORT_JOB_S, None, None, scenarios))
            if len(cases) > MOST_STEPS:
                why = f"has {len(cases):,} steps, and a forecast at most {MOST_STEPS}; a study takes more"
                raise InputError(why, field="scenarios")
            if standing:
                cases = [case._replace(scenario=under(standing, case.scenario)) for case in cases]
            work = job(assessment.of_forecast, source, _seconds(2 * len(cases)), cases, grid.status.watch, raised)
            forecast = await self.catalogue.run(work)
            await self.record_forecast(name, forecast)
            return forecast

    async def record_forecast(self, name: str, forecast: Forecast | None) -> None:
        def record(connection: sa.Connection) -> None:
            risks = {FORECAST: None if forecast is None else forecast["risk"]}
            alerts.apply(connection, self.settings, name, lambda status, _: rules.on_risks(status, risks))
            forecasts.put(connection, name, forecast)

        await self.database.write(record)
        self.news.fire()

    async def assess_what_is_due(self) -> None:
        """At most half the workers, so that what-ifs still get theirs."""
        for name in await self.database.read(grids.overdue, "assess_at"):
            if name not in self._assessing and len(self._assessing) < max(1, self.settings.workers // 2):
                self._assessing.add(name)
                self.tasks.start(self._assess(name))

    async def _apply(self, name: str, rule: alerts.Rule[*alerts.News], *news: *alerts.News) -> None:
        await self.database.write(lambda connection: alerts.apply(connection, self.settings, name, rule, *news))
        self.news.fire()

    async def _assess(self, name: str) -> None:
        try:
            with contextlib.suppress(NotFoundError):  # deleted meanwhile
                if claimed := await self.database.write(_claim, name):
                    grid, scenario = claimed
                    await self._apply(name, rules.on_assessment, await self._risks(grid, scenario), grid.status)
        finally:
            self._assessing.discard(name)
        self.news.fire()

    async def _risks(self, grid: grids.StoredGrid, scenario: Scenario) -> Findings:
        source, watch = self.catalogue.source_of(grid.revision), grid.status.watch
        counts = grid.revision.description
        listed = {None: 0, "n-1": counts["branches"] + counts["generators"], "busbars": 2 * counts["buses"]}
        outages = len(watch.outages) + listed[watch.contingencies]
        seconds = _seconds(2 * outages + 2)  # an outage may be tried with more load too, and the margin is searched
        work = staged_job(assessment.of_state, source, seconds, scenario, watch, list(grid.status.risks))
        try:
            await self.catalogue.run(work, Priority.FOLLOW_UP)
        except (BusyError, CrashError, InputError) as error:  # the next state tries again
            logs.warning("a risk assessment was cut short", grid=grid.name, error=str(error))
        return work.stages[-1] if work.stages else {}


def _claim(connection: sa.Connection, name: str) -> tuple[grids.StoredGrid, Scenario] | None:
    """The grid at the revision of its latest state, and that state's scenario."""
    status = grids.locked(connection, name)
    if status.assess_at is None or status.assess_at > now() or status.state_id is None:
        return None
    grids.save_status(connection, name, replace(status, assess_at=now() + LEASE))
    revision = grids.revision(connection, name, states.by_id(connection, name, status.state_id).revision)
    return grids.current(connection, name)._replace(revision=revision), states.scenario_of(
        connection, name, status.state_id
    )


def _seconds(cases: int) -> float:
    return OVERRUN * CASE_TIME_LIMIT_S * (cases + 1)
