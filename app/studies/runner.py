"""Take up stored studies that no replica is running, and keep their results as they come."""

import asyncio
import json
import secrets

import sqlalchemy as sa

from app import logs
from app.background import Signal, Tasks
from app.catalogue import SHORT_JOB_S, Catalogue
from app.errors import NotFoundError
from app.records import Study, StudyStatus
from app.settings import Settings
from app.standing import under
from app.storage import standings, studies
from app.storage.database import Database
from app.studies.executor import Executor, Plan
from app.studies.feeding import run_study
from app.workers.cases import Terms
from app.workers.process import job
from solver.hosting import study_cases

AT_ONCE = 4
HEARTBEAT_S = 0.5


class Studies:
    def __init__(self, settings: Settings, database: Database, catalogue: Catalogue, executor: Executor) -> None:
        self._settings, self._database, self._catalogue, self._executor = settings, database, catalogue, executor
        self.tasks, self.changed = Tasks(), Signal()

    async def create(
        self, name: str, terms: Terms, contingencies: object, scenarios: object, subsystems: bytes | None = None
    ) -> Study:
        grid, standing = await self._database.read(standings.with_grid, name)
        source, own = self._catalogue.source_of(grid.revision), json.loads(terms.scenario)
        whole = under(standing, own)
        base = whole if scenarios is None else own  # scenarios go with no base, and each is given the standing one
        listing = job(study_cases, source, SHORT_JOB_S, base, contingencies, scenarios, subsystems)
        cases, terms = await self._catalogue.run(listing), terms._replace(scenario=json.dumps(whole))
        study = await self._database.write(studies.create, grid.revision, terms, cases, self._settings.queue_limit)
        self.changed.fire()
        return study

    async def take_up(self) -> None:
        for study in await self._database.read(studies.unattended):
            owner = secrets.token_hex(8)
            if len(self.tasks) < AT_ONCE and (claimed := await self._database.write(studies.claim, study, owner)):
                self.tasks.start(self._attend(claimed))

    async def _attend(self, study: studies.ClaimedStudy) -> None:
        status: StudyStatus = "running"
        work, failure = asyncio.create_task(self._run(study)), None
        try:
            while not (await asyncio.wait([work], timeout=HEARTBEAT_S))[0]:
                if not await self._database.write(studies.hold, study):
                    return
            work.result()
            status = "done"
        except (NotFoundError, sa.exc.OperationalError):  # its grid is gone, or the database is away for now
            pass
        except Exception as error:
            logs.exception("a study failed", study=study.id)
            status, failure = "failed", f"{type(error).__name__}: {error}"[:500]
        finally:
            work.cancel()
            await asyncio.gather(work, return_exceptions=True)
            await self._database.write(studies.let_go, study, status, failure)
        if status != "running":
            self.changed.fire()  # the next one need not wait for a poll

    async def _run(self, study: studies.ClaimedStudy) -> None:
        plan = Plan(await self._catalogue.source(study.grid, study.revision), study.terms)
        await run_study(
            self._executor, plan, study.cases, lambda rows: self._database.write(studies.add_results, study, rows)
        )
