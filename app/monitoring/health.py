"""Whether states can be stored. When they cannot, the alert that says so is sent from memory."""

import time

from app.background import Tasks
from app.errors import BusyError
from app.monitoring import rules
from app.monitoring.alerts import evidence_link
from app.monitoring.delivery import Dispatcher
from app.monitoring.metrics import Metrics
from app.monitoring.rules import Status
from app.monitoring.stream import EventFeed
from app.records import Event
from app.settings import Settings
from app.storage import events, grids
from app.storage.database import STORAGE_ERRORS, UNREACHABLE, Database, probe
from app.times import iso, now

UNSTORED = 0  # the id of an event that is in no table
SETTLE_S = 2.0  # after a failure, a small write that succeeds proves nothing yet
PROBE_S = 1.0  # so that frequent questions about readiness cost few writes


class StorageHealth:
    def __init__(
        self,
        settings: Settings,
        database: Database,
        metrics: Metrics,
        dispatcher: Dispatcher,
        feed: EventFeed,
        tasks: Tasks,
    ) -> None:
        self._settings, self._database = settings, database
        self._dispatcher, self._feed, self._tasks = dispatcher, feed, tasks
        self._receivers: list[events.Receiver] = []
        self._statuses: dict[str, Status] = {}  # as last read
        self._failed_at: float | None = None
        self._probed_at = -PROBE_S
        self.unstored = metrics.unstored
        metrics.storage_ok.set_function(lambda: self._failed_at is None)

    async def look(self) -> None:
        """Keep what the alert needs, and notice when the trouble is over."""
        try:
            self._receivers = await self._database.read(events.receivers_of, "feed.stale")
            self._statuses = await self._database.read(grids.statuses)
            if self._failed_at is not None:
                await self._probe()
        except STORAGE_ERRORS:
            self.failed(*(name for name, status in self._statuses.items() if status.stale_at is not None))

    async def require_writes(self) -> None:
        if self._failed_at is None and time.monotonic() > self._probed_at + PROBE_S:
            try:
                await self._probe()
            except STORAGE_ERRORS:
                self.failed()
        if self._failed_at is not None:
            raise BusyError(UNREACHABLE)

    def failed(self, *names: str) -> None:
        """Each of these grids is told once, until a state of it is stored again."""
        self._failed_at = time.monotonic()
        for name in set(names) - self.unstored:
            self.unstored.add(name)
            notice = rules.storage_notice(self._statuses.get(name, Status()))
            link = evidence_link(self._settings, name, notice)
            event: Event = {"id": UNSTORED, "grid": name, "timestamp": iso(now()), **notice, "evidence": link}
            self._feed.tell_unstored(event)
            for receiver in self._receivers:
                self._tasks.start(self._dispatcher.send_unstored(receiver, event))

    def stored(self, name: str) -> None:
        self.unstored.discard(name)
        if not self.unstored:
            self._failed_at = None

    async def _probe(self) -> None:
        await self._database.write(probe)
        self._probed_at = time.monotonic()
        if self._failed_at is not None and self._probed_at > self._failed_at + SETTLE_S:
            self._failed_at = None
