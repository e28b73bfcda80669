"""The file of a revision. That of a snapshot is rebuilt from its base: the earlier revision that it was packed against.

A whole snapshot's base is the file that was PUT. A CGMES update's is the latest revision that is no update. All of this
takes its time, and so runs in a thread.
"""

import threading

from app.snapshots import packing
from app.storage import grids
from app.storage.database import Database
from app.storage.grids import Revision
from app.workers.grids import Recent
from solver.hosting import Export

KEPT_BASES, KEPT_BYTES = 100, 300_000_000


class Files:
    def __init__(self, database: Database) -> None:
        self._database, self._lock = database.patient, threading.Lock()
        self._bases: Recent[Export] = Recent(KEPT_BASES, lambda base: sum(len(c) for _, c in base.files), KEPT_BYTES)

    def content(self, revision: Revision) -> bytes:
        """As it was PUT; or a whole snapshot, with nothing compressed."""
        stored = self._database.read_now(grids.stored_bytes, revision.grid, revision.number, revision.key)
        if revision.base is None:
            return stored
        base = self.of_base(self._database.read_now(grids.revision, revision.grid, revision.base))
        return Export.of(packing.unpacked(stored, base.text(revision.is_update))).completed(base).plain

    def base_for(self, snapshot: Export, current: Revision) -> Revision:
        if snapshot.is_update:
            return self._database.read_now(grids.latest_whole, current)
        return self._database.read_now(grids.latest_put, current.grid)

    def of_base(self, revision: Revision) -> Export:
        with self._lock:
            kept = self._bases.get(revision.key)
        if kept is None:
            kept = Export.of(self.content(revision))
            with self._lock:
                self._bases.put(revision.key, kept)
        return kept
