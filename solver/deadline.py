"""The time left for one piece of work. The clock stands still while a kernel is compiled or loaded."""

import threading
import time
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


def _clock() -> float:
    return time.perf_counter() - _compiling.seconds


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._start = _clock()
        self._end = self._start + seconds

    @property
    def elapsed(self) -> float:
        return _clock() - self._start

    @property
    def left(self) -> float:
        return max(0.0, self._end - _clock())

    @property
    def passed(self) -> bool:
        return self.left == 0

    def share(self, fraction: float) -> "Deadline":
        return Deadline(fraction * self.left)
