"""Tell a worker that is frozen from one that is busy: it sends no beat, and it uses no processor time either.

Neither sign would do alone. Native code may keep the beating thread from running, and a worker may rightly wait.
"""

import contextlib
import time
from pathlib import Path
from typing import Any

BEAT_S = 0.25
PATIENT_S = 60.0  # for a worker that has yet to begin beating, and where the system does not show processor time


def beat(pipe: Any) -> None:
    """In a thread of the worker."""
    with contextlib.suppress(OSError):
        while True:
            pipe.send_bytes(b"")
            time.sleep(BEAT_S)


class Pulse:
    def __init__(self, pipe: Any, pid: int | None, frozen_after_s: float) -> None:
        self._pipe, self._pid, self._frozen_after_s = pipe, pid, frozen_after_s
        self._has_beaten, self._missed = False, 0
        self._ticks: int | None = None

    def has_stopped(self) -> bool:
        """Ask once a beat. Beats are counted, not seconds, so that a pause of the whole machine is no freeze."""
        heard = False
        with contextlib.suppress(EOFError, OSError):  # a worker that has ended is noticed by its lane
            while self._pipe.poll():
                self._pipe.recv_bytes()
                heard = self._has_beaten = True
        before, self._ticks = self._ticks, _processor_ticks(self._pid)
        self._missed = 0 if heard or self._ticks != before else self._missed + 1
        is_sure = self._has_beaten and self._ticks is not None
        return self._missed * BEAT_S >= (self._frozen_after_s if is_sure else PATIENT_S)


def _processor_ticks(pid: int | None) -> int | None:
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        return int(fields[11]) + int(fields[12])  # in user mode and in the kernel
    except (OSError, IndexError, ValueError):
        return None
