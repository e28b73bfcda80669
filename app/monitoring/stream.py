"""Events as they are committed, by this replica or another."""

import contextlib
from collections.abc import AsyncIterator, Collection

from app.background import Signal, wait
from app.records import Event, EventType
from app.storage import events
from app.storage.database import STORAGE_ERRORS, Database

PAGE = 200  # events; a client that is far behind holds no more in memory
KEEP_ALIVE_S = 15.0  # well within the minute after which proxies drop a quiet connection


class EventFeed:
    """One poll of the database serves every open stream."""

    def __init__(self, database: Database) -> None:
        self._database, self._latest, self._grown, self._closed = database, -1, Signal(), False
        self._followers: list[list[Event]] = []  # for each, the events that could not be stored

    async def look(self) -> None:
        if (latest := await self._database.read(events.latest_id)) != self._latest:
            self._latest = latest
            self._grown.fire()

    def tell_unstored(self, event: Event) -> None:
        for queue in self._followers:
            queue.append(event)
        self._grown.fire()

    def close(self) -> None:
        self._closed = True
        self._grown.fire()

    async def follow(self, after: int, grid: str | None, types: Collection[EventType]) -> AsyncIterator[Event | None]:
        """None stands for a quiet while. A stream outlasts a database that is away."""
        self._followers.append(unstored := list[Event]())
        try:
            while not self._closed:
                grown, page = self._grown.next(), list[Event]()
                while unstored:
                    if (event := unstored.pop(0))["type"] in types and grid in (None, event["grid"]):
                        yield event
                with contextlib.suppress(*STORAGE_ERRORS):
                    page = await self._database.read(events.page, after, PAGE, grid, types=types)
                for event in page:
                    after = event["id"]
                    yield event
                if len(page) < PAGE:
                    await wait(grown, KEEP_ALIVE_S)
                    if not grown.is_set():
                        yield None
        finally:
            self._followers = [each for each in self._followers if each is not unstored]
