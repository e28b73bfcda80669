"""Take up stored studies that no replica is running, and keep their results as they come."""

import asyncio
import json
import secrets
from typing import Any

import sqlalchemy as sa

from app import logs
from app.background import Signal, Tasks
from app.catalogue import SHORT_JOB_S, Catalogue
from app.errors import NotFoundError
from app.settings import Settings
from app.storage import grids, studies
from app.storage.database import Database
from app.studies.executor import Executor, Plan, run_study
from app.workers import jobs
from app.workers.process import Job
from solver.arrays import Json
from solver.studies.cases import Case

AT_ONCE = 4
HEARTBEAT_S = 0.5


class Studies:
    def __init__(self, settings: Settings, database: Database, catalogue: Catalogue, executor: Executor) -> None:
        self._settings, self._database, self._catalogue, self._executor = settings, database, catalogue, executor
        self.tasks, self.changed = Tasks(), Signal()

    async def create(
        self, name: str, scenario: Json | None, contingencies: Any, scenarios: Any, time_limit_s: float
    ) -> Json:
        grid = await self._database.read(grids.current, name)
        job = Job(jobs.list_cases, self._catalogue.source_of(grid), (scenario, contingencies, scenarios), SHORT_JOB_S)
        cases = await self._catalogue.run(job)
        study = await self._database.write(
            studies.create, grid, scenario or {}, cases, time_limit_s, self._settings.queue_limit
        )
        self.changed.fire()
        return study

    async def take_up(self) -> None:
        for study in await self._database.read(studies.unattended):
            owner = secrets.token_hex(8)
            if len(self.tasks) < AT_ONCE and (claimed := await self._database.write(studies.claim, study, owner)):
                self.tasks.start(self._attend(*claimed, owner))

    async def _attend(self, study: sa.Row[Any], cases: list[Case], owner: str) -> None:
        work, ending = asyncio.create_task(self._run(study, cases, owner)), dict[str, Any](lease=0)
        try:
            while not (await asyncio.wait([work], timeout=HEARTBEAT_S))[0]:
                if not await self._database.write(studies.hold, study.id, owner):
                    return
            work.result()
            ending = {"status": "done"}
        except (NotFoundError, sa.exc.OperationalError):  # its grid is gone, or the database is away for now
            pass
        except Exception as error:
            logs.exception("a study failed", study=study.id)
            ending = {"status": "failed", "error": f"{type(error).__name__}: {error}"[:500]}
        finally:
            work.cancel()
            await asyncio.gather(work, return_exceptions=True)
            await self._database.write(studies.hold, study.id, owner, **ending)

    async def _run(self, study: sa.Row[Any], cases: list[Case], owner: str) -> None:
        plan = Plan(
            await self._catalogue.source(study.grid, study.revision), json.dumps(study.scenario), study.time_limit_s
        )
        await run_study(
            self._executor,
            plan,
            cases,
            lambda records: self._database.write(studies.add_results, study.id, owner, records),
        )
