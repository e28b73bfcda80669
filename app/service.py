"""The service's parts, wired together for the life of the process."""

import asyncio
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

from app.background import Signal, Tasks, repeat
from app.catalogue import Catalogue
from app.monitoring.delivery import Dispatcher
from app.monitoring.health import StorageHealth
from app.monitoring.live import LiveStates
from app.monitoring.margins import Margins
from app.monitoring.metrics import Metrics
from app.monitoring.pursuit import Pursuits
from app.monitoring.recording import Recorder
from app.monitoring.risk import Risks
from app.monitoring.stream import EventFeed
from app.secure.keeping import SecureKeeper
from app.secure.runs import SecureRuns
from app.settings import Settings
from app.storage import retention
from app.storage.database import Database
from app.studies.choice import executor_for
from app.studies.runner import Studies
from app.workers.pool import Pool
from solver.hosting import read_json

POLL_S = 0.25  # for what another replica has done
HEALTH_S = MARGINS_S = SECURE_S = 1.0
RETENTION_S = 60.0
THREADS = 8


class Service:
    def __init__(self, settings: Settings, database: Database) -> None:
        self.settings, self.database = settings, database
        self.pool = Pool(settings.workers, settings.queue_limit, settings.cached_grids)
        self.metrics, self.news, self.tasks = Metrics(database, self.pool), Signal(), Tasks()
        self.catalogue = Catalogue(database, self.pool, self.metrics)
        self.risks = Risks(settings, database, self.catalogue, self.news, self.tasks)
        self.margins = Margins(database, self.catalogue)
        self.dispatcher = Dispatcher(settings, database, self.metrics, self.news, self.tasks)
        self.executor = executor_for(settings.dask_scheduler, lambda: self.pool)
        self.studies = Studies(settings, database.patient, self.catalogue, self.executor)
        self.secure = SecureRuns(settings, self.pool, self.executor)
        self.keeper = SecureKeeper(database, self.catalogue, self.secure)
        self.feed = EventFeed(database)
        self.health = StorageHealth(settings, database, self.metrics, self.dispatcher, self.feed, self.tasks)
        recorder = Recorder(settings, database, self.metrics, self.news)
        pursuits = Pursuits(recorder, self.catalogue, self.pool, self.tasks)
        self.live = LiveStates(recorder, self.catalogue, self.health, pursuits)

    async def wind_down(self) -> None:
        """Give every request that waits an answer, so that stopping takes a moment."""
        self.feed.close()
        await self.live.stop()
        await asyncio.to_thread(self.pool.close)
        await asyncio.to_thread(self.secure.close)

    async def forget_what_is_old(self) -> None:
        while await self.database.patient.write(retention.forget_some, self.settings):
            await asyncio.sleep(0.05)


@asynccontextmanager
async def running(settings: Settings, database: Database) -> AsyncIterator[Service]:
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(THREADS))
    service = Service(settings, database)
    for loop in (
        asyncio.to_thread(read_json, b"0".ljust(100), "a first document, which loads the reader's kernel"),
        repeat(service.dispatcher.send_what_is_due, POLL_S, service.news),
        repeat(service.feed.look, POLL_S, service.news),
        repeat(service.risks.assess_what_is_due, POLL_S, service.news),
        repeat(service.margins.record_what_is_due, MARGINS_S),
        repeat(service.keeper.keep_what_is_due, SECURE_S),
        repeat(service.live.act_on_timers, POLL_S),
        repeat(service.health.look, HEALTH_S),
        repeat(service.studies.take_up, POLL_S, service.studies.changed),
        repeat(service.forget_what_is_old, RETENTION_S),
    ):
        service.tasks.start(loop)
    try:
        yield service
    finally:
        await service.tasks.stop()
        await service.studies.tasks.stop()
        await service.executor.close()
        await service.dispatcher.client.aclose()
        service.pool.close()
        service.secure.close()
        database.engine.dispose()
