"""One worker process, from both sides of its pipe. A solve that hangs or crashes takes only this process with it."""

import contextlib
import gc
import inspect
import multiprocessing
import os
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from app.errors import CrashError
from app.workers.grids import GridSource, grid_cache, prepared
from solver import Grid, InputError
from solver.hosting import bus_count, warm_up

READING_LIMIT_S = 180.0
GRACE_S = 1.0  # past a job's time limit, for its answer to be written; and a twentieth of the limit
WRITING_S_A_BUS = 3e-5


Value = TypeVar("Value")
Arguments = ParamSpec("Arguments")


@dataclass
class Job(Generic[Value]):
    """`function(grid, *arguments)`, or without a grid if there is no source. A generator may yield stages."""

    function: Callable[..., object]
    source: GridSource | None
    arguments: tuple[object, ...]
    time_limit_s: float
    stages: list[Value] = field(default_factory=list)  # what arrived, also from a worker that was then lost


def job(
    function: Callable[Concatenate[Grid, Arguments], Value],
    source: GridSource,
    seconds: float,
    *args: Arguments.args,
    **_: Arguments.kwargs,
) -> Job[Value]:
    return Job(function, source, args, seconds)


def staged_job(
    function: Callable[Concatenate[Grid, Arguments], Iterator[Value]],
    source: GridSource,
    seconds: float,
    *args: Arguments.args,
    **_: Arguments.kwargs,
) -> Job[Value]:
    return Job(function, source, args, seconds)


class OverrunError(Exception):
    """The job ran past its time limit, and its worker was stopped."""


class Worker:
    def __init__(self, cached_grids: int, niceness: int) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end, cached_grids, niceness), daemon=True)
        self._process.start()
        far_end.close()

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    def await_ready(self) -> None:
        self._receive(None)

    def stop(self) -> None:
        self._process.kill()
        self._process.join()

    def run(self, job: Job[Value]) -> Value:
        """The last stage. Raises the job's InputError, OverrunError or CrashError."""
        source = job.source
        self._send((job.function, source and (source.key, source.defaults), job.arguments))
        end = time.monotonic() + READING_LIMIT_S
        while True:
            kind, value = self._receive(max(end - time.monotonic(), 0))
            if kind == "content" and source:
                self._send_content(source)
            elif kind == "started":
                end = time.monotonic() + 1.05 * job.time_limit_s + GRACE_S + value
            elif kind == "stage":
                job.stages.append(value)
            elif kind == "done":
                return job.stages[-1]
            else:
                raise value if kind == "refused" else CrashError(value)

    def _send_content(self, source: GridSource) -> None:
        try:
            content = source.content()
        except Exception:
            self._send(b"")  # the worker waits for an answer, and will refuse this one
            self._receive(READING_LIMIT_S)
            raise
        self._send(content)

    def _send(self, message: Any) -> None:
        with contextlib.suppress(OSError):  # the next receive reports it
            self._pipe.send(message)

    def _receive(self, seconds: float | None) -> tuple[str, Any]:
        try:
            if self._pipe.poll(seconds):
                message: tuple[str, Any] = self._pipe.recv()
                return message
            lost: Exception = OverrunError()
        except (EOFError, OSError):
            lost = CrashError("the worker process ended")
        self.stop()
        raise lost


def _serve(pipe: Any, cached_grids: int, niceness: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    warm_up()
    gc.freeze()  # or each large answer would set off a walk through all of Numba's objects
    gc.set_threshold(50_000)
    if hasattr(os, "nice"):
        os.nice(niceness)
    cache = grid_cache(cached_grids)

    def content() -> bytes:
        pipe.send(("content", None))
        return bytes(pipe.recv())

    with contextlib.suppress(EOFError, OSError):
        pipe.send(("ready", None))
        while True:
            try:
                function, grid_key, arguments = pipe.recv()
                grid = grid_key and prepared(cache, GridSource(*grid_key, content))  # type: ignore[call-arg]
                pipe.send(("started", WRITING_S_A_BUS * bus_count(grid) if grid else 0))
                for stage in _stages(function, (grid, *arguments) if grid else arguments):
                    pipe.send(("stage", stage))
                pipe.send(("done", None))
            except InputError as error:
                pipe.send(("refused", error))
            except (EOFError, BrokenPipeError):
                raise
            except Exception:
                pipe.send(("failed", traceback.format_exc()))


def _stages(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Iterator[Any]:
    answer = function(*arguments)
    yield from answer if inspect.isgenerator(answer) else [answer]


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(0)
