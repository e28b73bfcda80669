"""One worker process, from both sides of its pipe. A solve that hangs or crashes takes only this process with it."""

import contextlib
import functools
import gc
import inspect
import multiprocessing
import os
import pickle
import signal
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

from app.errors import CrashError
from app.workers import asking
from app.workers.grids import GridSource, grid_cache, prepared
from app.workers.pulse import Pulse, beat
from solver import Grid, InputError
from solver.hosting import Urgency, bus_count, heed, warm_up

READING_LIMIT_S = 180.0
GRACE_S = 1.0  # past a job's time limit, for its answer to be written; and a twentieth of the limit
WRITING_S_A_BUS = 3e-5


Value = TypeVar("Value")
Args = ParamSpec("Args")
OnGrid = Callable[Concatenate[Grid, Args], Value]


@dataclass
class Job(Generic[Value]):
    """`function(grid, *arguments)`, or without a grid if there is no source. A generator may yield stages."""

    function: Callable[..., object]
    source: GridSource | None
    arguments: tuple[object, ...]
    time_limit_s: float
    stages: list[Value] = field(default_factory=list)  # what arrived, also from a worker that was then lost
    started: float | None = None  # on the monotonic clock
    urgency: Urgency = Urgency.NONE
    on_question: Callable[[Any], object] = lambda _: None  # called in the thread that attends its worker
    _tell: Callable[[Urgency], None] | None = None

    def press(self, urgency: Urgency) -> None:
        """Ask for the worker back. The job ends as it would at its time limit."""
        self.urgency = max(self.urgency, urgency)
        if tell := self._tell:
            tell(self.urgency)


def job(
    function: OnGrid[Args, Value], source: GridSource, seconds: float, *args: Args.args, **_: Args.kwargs
) -> Job[Value]:
    return Job(function, source, args, seconds)


def staged_job(
    function: OnGrid[Args, Iterator[Value]], source: GridSource, seconds: float, *args: Args.args, **_: Args.kwargs
) -> Job[Value]:
    return Job(function, source, args, seconds)


class OverrunError(Exception):
    """The job ran past its time limit, and its worker was stopped."""


class Worker:
    def __init__(self, cached_grids: int, niceness: int, frozen_after_s: float) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, far_end = context.Pipe()
        heard, self._side_pipe = context.Pipe(duplex=False)
        felt, beating = context.Pipe(duplex=False)
        far_ends = (far_end, heard, beating)
        self._process = context.Process(target=_serve, args=(*far_ends, cached_grids, niceness), daemon=True)
        self._process.start()
        for end in far_ends:
            end.close()
        self._pulse, self.was_frozen = Pulse(felt, self._process.pid, frozen_after_s), False
        self._jobs, self._telling = 0, threading.Lock()

    @property
    def alive(self) -> bool:
        return self._process.is_alive()

    def warm_up(self) -> None:
        """Have it load or compile the kernels, and wait for that."""
        self._send("warm up")
        self._receive(None)

    def kill_if_frozen(self) -> bool:
        """Whether it did so now. That also frees the thread that waits on its pipe."""
        if self.was_frozen or not self._pulse.has_stopped():
            return False
        self.was_frozen = True
        self._process.kill()
        return True

    def stop(self) -> None:
        self._process.kill()
        self._process.join()

    def run(self, job: Job[Value]) -> Value:
        """The last stage. Raises the job's InputError, OverrunError or CrashError."""
        source, self._jobs = job.source, self._jobs + 1
        job.started, job._tell = time.monotonic(), functools.partial(self._tell, self._jobs)
        if job.urgency:
            job.press(job.urgency)
        self._send((self._jobs, job.function, source and (source.key, source.defaults), job.arguments))
        end = time.monotonic() + READING_LIMIT_S
        while True:
            kind, value = self._receive(max(end - time.monotonic(), 0))
            if kind == "content" and source:
                self._send_content(source)
            elif kind == "started":
                end = time.monotonic() + 1.05 * job.time_limit_s + GRACE_S + value
            elif kind == "stage":
                job.stages.append(value)
            elif kind == "question":
                self._answer(job, value)
            elif kind == "done":
                return job.stages[-1]
            else:
                raise value if kind == "refused" else CrashError(value)

    def _answer(self, job: Job[Value], question: object) -> None:
        try:
            self._send(job.on_question(question))
        except Exception as error:
            self.stop()  # it would take its next job for the answer
            raise CrashError(repr(error)) from None

    def _tell(self, job_number: int, urgency: Urgency) -> None:
        with self._telling, contextlib.suppress(OSError):
            self._side_pipe.send((job_number, urgency))

    def _send_content(self, source: GridSource) -> None:
        try:
            content = source.packed or source.content()
        except Exception:
            self._send((False, b""))  # the worker waits for an answer, and will refuse this one
            self._receive(READING_LIMIT_S)
            raise
        self._send((source.packed is not None, content))

    def _send(self, message: Any) -> None:
        with contextlib.suppress(OSError):  # the next receive reports it
            self._pipe.send(message)

    def _receive(self, seconds: float | None) -> tuple[str, Any]:
        try:
            if self._pipe.poll(seconds):
                return self._pipe.recv()
            lost: Exception = OverrunError()
        except (EOFError, OSError):
            lost = CrashError("the worker process ended")
        self.stop()
        raise lost


class _Pressure:
    """What the service has said of the present job, on a pipe of its own."""

    def __init__(self, pipe: Any) -> None:
        self.job_number, self._heard = 0, (0, Urgency.NONE)
        threading.Thread(target=self._listen, args=(pipe,), daemon=True).start()

    def urgency(self) -> Urgency:
        number, urgency = self._heard
        return urgency if number == self.job_number else Urgency.NONE

    def _listen(self, pipe: Any) -> None:
        with contextlib.suppress(EOFError, OSError):
            while True:
                self._heard = max(self._heard, pipe.recv())


def _serve(pipe: Any, side_pipe: Any, pulse_pipe: Any, cached_grids: int, niceness: int) -> None:
    for stop in (signal.SIGINT, signal.SIGTERM):  # sent to the whole group, they are the service's to act on
        signal.signal(stop, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    threading.Thread(target=beat, args=(pulse_pipe,), daemon=True).start()
    pressure = _Pressure(side_pipe)
    heed(pressure.urgency)
    try:
        pipe.recv()
    except (EOFError, OSError):
        return
    warm_up()
    gc.freeze()  # or each large answer would set off a walk through all of Numba's objects
    gc.set_threshold(50_000)
    if hasattr(os, "nice"):
        os.nice(niceness)
    cache = grid_cache(cached_grids)

    def content() -> bytes | Grid:
        pipe.send(("content", None))
        packed, data = pipe.recv()
        return pickle.loads(data) if packed else data

    def ask(question: object) -> Any:
        pipe.send(("question", question))
        return pipe.recv()

    asking.line.set(ask)
    with contextlib.suppress(EOFError, OSError):
        pipe.send(("ready", None))
        while True:
            try:
                pressure.job_number, function, grid_key, arguments = pipe.recv()
                grid = prepared(cache, grid_key[0], grid_key[1], content) if grid_key else None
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
