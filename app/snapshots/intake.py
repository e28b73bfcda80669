"""From a posted snapshot to a grid that the workers can check, and a revision that is ready to be stored."""

import asyncio
import hashlib
from datetime import datetime
from typing import NamedTuple

from app.catalogue import Catalogue
from app.snapshots import packing
from app.snapshots.files import Files
from app.storage.grids import Revision
from app.storage.snapshots import NewSnapshot
from app.storage.states import PostedState
from app.workers.grids import GridSource
from solver.hosting import Export


class Upload(NamedTuple):
    state: PostedState
    export: Export

    @classmethod
    def of(cls, grid: str, content: bytes, at: datetime | None, as_dispatched: bool) -> "Upload":
        """It is known by what it holds, however it was packed."""
        export = Export.of(content)
        digest = hashlib.sha256(b"".join(sorted(hashlib.sha256(each).digest() for _, each in export.files)))
        state = PostedState.of(grid, at or export.time, {}, as_dispatched)
        return cls(state._replace(fingerprint=digest.hexdigest(), is_snapshot=True), export)


async def take_in(catalogue: Catalogue, upload: Upload, current: Revision) -> tuple[GridSource, NewSnapshot]:
    """One worker reads it, while it is compressed here."""
    base, stored, whole = await asyncio.to_thread(_made_whole, catalogue.files, upload.export, current)
    key = hashlib.sha256(f"{base.key} {upload.state.fingerprint}".encode()).hexdigest()
    is_update = upload.export.is_update
    packed, (source, description) = await asyncio.gather(
        asyncio.to_thread(lambda: packing.packed(upload.export.plain, stored.text(is_update))),
        catalogue.read_snapshot(GridSource(key, base.defaults, lambda: whole), current),
    )
    return source, NewSnapshot(key, base.defaults, description, packed, base.number, base.key, is_update)


def _made_whole(files: Files, export: Export, current: Revision) -> tuple[Revision, Export, bytes]:
    stored = files.of_base(base := files.base_for(export, current))
    export.require_as_whole_as(stored)
    return base, stored, export.completed(stored).plain
