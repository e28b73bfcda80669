"""The pool, with jobs that hang or crash in native code."""

import asyncio
import itertools
import multiprocessing
import os
import time

import pytest

from app.errors import CrashError
from app.workers import pulse
from app.workers.grids import Recent
from app.workers.pool import Pool, Priority
from app.workers.process import Job, OverrunError


@pytest.mark.slow
def test_a_hung_or_crashed_job_loses_only_itself_and_live_work_goes_first():
    async def scenario(pool):
        for job, error in (
            (Job(time.sleep, None, (3600,), 0.1), OverrunError),
            (Job(os._exit, None, (1,), 60), CrashError),
            (Job(divmod, None, (1, 0), 60), CrashError),
        ):
            with pytest.raises(error):
                await pool.run(job, Priority.WHAT_IF)
        started = await asyncio.gather(
            *(pool.run(Job(time.monotonic, None, (), 60), each) for each in reversed(Priority))
        )
        assert started == sorted(started, reverse=True)

    pool = Pool(workers=1, queue_limit=4, cached_grids=1, live_lane=False)
    try:
        asyncio.run(scenario(pool))
    finally:
        pool.close()


@pytest.mark.parametrize(
    ("beats", "ticks", "stops_at"),
    [
        (False, itertools.repeat(7), 4),
        (True, itertools.repeat(7), None),
        (False, itertools.count(), None),
        (False, itertools.repeat(None), 240),
    ],
    ids=["frozen", "waiting", "in native code", "no processor time shown"],
)
def test_only_a_worker_with_neither_beat_nor_work_is_frozen(monkeypatch, beats, ticks, stops_at):
    monkeypatch.setattr(pulse, "_processor_ticks", lambda _: next(ticks))
    felt, beating = multiprocessing.Pipe(duplex=False)
    feeler, stopped = pulse.Pulse(felt, None, frozen_after_s=1), []
    for count in range(300):
        if beats or not count:
            beating.send_bytes(b"")
        stopped += [count] * feeler.has_stopped()
    assert next(iter(stopped), None) == stops_at


def test_the_cache_is_bounded_by_count_and_by_size():
    cache = Recent(2, len, room=5)
    for key in ("a", "b", "a", "c"):
        cache.put(key, key)
    assert [cache.get(key) for key in "abc"] == ["a", None, "c"]
    cache.put("large", "12345")
    assert [cache.get(key) for key in ("a", "c", "large")] == [None, None, "12345"]
