"""The time left for one piece of work. The clock stands still while a kernel is compiled or loaded."""

import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from enum import IntEnum
from typing import Any

from numba.core import event


class _Compiling(threading.local):
    seconds, depth = 0.0, 0


class _Listener(event.Listener):  # type: ignore[misc]
    def on_start(self, _: Any) -> None:
        _compiling.depth += 1
        _compiling.seconds -= time.perf_counter() if _compiling.depth == 1 else 0

    def on_end(self, _: Any) -> None:
        _compiling.depth -= 1
        _compiling.seconds += time.perf_counter() if _compiling.depth == 0 else 0


_compiling = _Compiling()
event.register("numba:compiler_lock", _Listener())


def clock() -> float:
    return time.perf_counter() - _compiling.seconds


class Urgency(IntEnum):
    """How badly a host wants its process back."""

    NONE = 0
    HURRY = 1  # end the search for a verdict, and leave out what only improves a remedy
    ABANDON = 2


_urgency: ContextVar[Callable[[], Urgency]] = ContextVar("urgency", default=lambda: Urgency.NONE)


def heed(urgency: Callable[[], Urgency]) -> None:
    """From now on, this thread's deadlines also pass when that says so."""
    _urgency.set(urgency)


class Deadline:
    def __init__(self, seconds: float, ends_at: Urgency = Urgency.HURRY) -> None:
        self._start, self._ends_at = clock(), ends_at
        self._end = self._start + seconds

    @property
    def elapsed(self) -> float:
        return clock() - self._start

    @property
    def left(self) -> float:
        return 0.0 if _urgency.get()() >= self._ends_at else max(0.0, self._end - clock())

    @property
    def passed(self) -> bool:
        return self.left == 0

    def share(self, fraction: float, ends_at: Urgency | None = None) -> "Deadline":
        return Deadline(fraction * max(0.0, self._end - clock()), ends_at or self._ends_at)
