"""Loops that run beside the requests."""

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Coroutine
from typing import Any

from app import logs


class Signal:
    """Wakes whoever waits. A timeout stands in for what another replica does."""

    def __init__(self) -> None:
        self._event = asyncio.Event()

    def fire(self) -> None:
        self._event.set()
        self._event = asyncio.Event()

    def next(self) -> asyncio.Event:
        """Take this before looking for work, so that nothing fired meanwhile is missed."""
        return self._event


async def wait(event: asyncio.Event, seconds: float) -> None:
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(event.wait(), seconds)


async def repeat(step: Callable[[], Awaitable[object]], seconds: float, signal: Signal | None = None) -> None:
    """A failure, such as a database that is away, is logged and tried again."""
    while True:
        woken = (signal or Signal()).next()
        try:
            await step()
        except Exception:
            logs.exception("background step failed", step=step.__qualname__)
            await asyncio.sleep(1)
        await wait(woken, seconds)


class Tasks:
    def __init__(self) -> None:
        self._running: set[asyncio.Task[Any]] = set()

    def __len__(self) -> int:
        return len(self._running)

    def start(self, work: Coroutine[Any, Any, Any], quiet: bool = False) -> asyncio.Task[Any]:
        """A `quiet` one has its failure read by whoever started it."""
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._running.discard if quiet else self._finished)
        return task

    def _finished(self, task: asyncio.Task[Any]) -> None:
        self._running.discard(task)
        if not task.cancelled() and (error := task.exception()):
            logs.warning("background task failed", error=repr(error)[:300])

    async def stop(self) -> None:
        for task in self._running:
            task.cancel()
        await asyncio.gather(*self._running, return_exceptions=True)
