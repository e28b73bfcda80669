"""The pool, with jobs that hang or crash in native code."""

import asyncio
import os
import time

import pytest

from app.errors import CrashError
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


def test_the_cache_is_bounded_by_count_and_by_size():
    cache = Recent(2, len, room=5)
    for key in ("a", "b", "a", "c"):
        cache.put(key, key)
    assert [cache.get(key) for key in "abc"] == ["a", None, "c"]
    cache.put("large", "12345")
    assert [cache.get(key) for key in ("a", "c", "large")] == [None, None, "12345"]
