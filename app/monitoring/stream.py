"""Events as they are committed, by this replica or another."""

from collections.abc import AsyncIterator

from app.background import Signal, wait
from app.records import Event
from app.storage import events
from app.storage.database import Database

PAGE = 200
KEEP_ALIVE_S = 15.0


class EventFeed:
    """One poll of the database serves every open stream."""

    def __init__(self, database: Database) -> None:
        self._database, self._latest, self._grown, self._closed = database, -1, Signal(), False

    async def look(self) -> None:
        latest = await self._database.read(events.latest_id)
        if latest != self._latest:
            self._latest = latest
            self._grown.fire()

    def close(self) -> None:
        self._closed = True
        self._grown.fire()

    async def follow(self, after: int, grid: str | None) -> AsyncIterator[Event | None]:
        """None stands for a quiet while."""
        while not self._closed:
            grown, page = self._grown.next(), await self._database.read(events.page, after, PAGE, grid)
            for event in page:
                after = event["id"]
                yield event
            if len(page) < PAGE:
                await wait(grown, KEEP_ALIVE_S)
                if not grown.is_set():
                    yield None
