"""Pieces of a sweep on other workers."""

import asyncio
from types import SimpleNamespace

from app.errors import CrashError
from app.secure import sharing
from app.studies.executor import LocalExecutor


class Unreliable:
    async def helpers(self):
        raise OSError("no scheduler")

    async def sweep(self, source, piece, time_limit_s):
        if piece == b"crashes":
            raise CrashError
        if piece == b"hangs":
            await asyncio.Event().wait()
        return None if piece == b"has no worker" else piece


def test_a_piece_that_does_not_come_back_is_left_out(monkeypatch):
    monkeypatch.setattr(sharing, "LEAST_PATIENCE_S", 0.01)

    async def shared():
        pieces = sharing.Sharing(Unreliable(), None, 60)
        await pieces.share([b"crashes", b"hangs", b"has no worker", b"done"])
        return await sharing.helpers_of(Unreliable()), await pieces.collect()

    assert asyncio.run(shared()) == (0, [b"done"])


def test_a_piece_never_waits_for_a_local_worker():
    assert asyncio.run(LocalExecutor(SimpleNamespace(spare=0)).sweep(None, b"", 60)) is None
