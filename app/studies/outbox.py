"""Records that wait to be kept. No worker waits for a write, and those that come meanwhile share the next."""

import asyncio
from collections import OrderedDict
from collections.abc import Awaitable, Callable

from app.workers.cases import Row

Keep = Callable[[list[Row]], Awaitable[object]]
WRITE_BYTES = 2**20  # SQLite has one writer, and a live state must not wait long for it
MOST_BYTES = 16 * WRITE_BYTES


class Outbox:
    def __init__(self, keep: Keep) -> None:
        self._keep, self._bytes = keep, 0
        self._rows: OrderedDict[int, Row] = OrderedDict()
        self.writing: asyncio.Future[object] | None = None

    @property
    def is_full(self) -> bool:
        return self._bytes > MOST_BYTES

    def add(self, row: Row) -> None:
        """It takes the place of its case's provisional row, if that still waits."""
        older = self._rows.get(row.position)
        self._rows[row.position] = row
        self._bytes += len(row.text) - (len(older.text) if older else 0)

    def write(self) -> None:
        """Start the next write if the last has ended, or raise its error. One at a time keeps them in order."""
        if self.writing is not None and self.writing.done():
            ended, self.writing = self.writing, None
            ended.result()
        if self.writing is None and self._rows:
            rows, size = list[Row](), 0
            while self._rows and size < WRITE_BYTES:
                rows.append(self._rows.popitem(last=False)[1])
                size += len(rows[-1].text)
            self._bytes -= size
            self.writing = asyncio.ensure_future(self._keep(rows))
