"""Worker processes behind one queue with priorities. Two of them are kept for live states alone."""

import asyncio
import contextlib
import heapq
import itertools
import threading
import time
from concurrent.futures import Future
from enum import IntEnum
from typing import Any

from app import logs
from app.errors import BusyError, CrashError
from app.workers.process import Job, OverrunError, Value, Worker
from app.workers.pulse import BEAT_S

STOPPING = "The service is stopping."


class Priority(IntEnum):
    LIVE = 0  # the first look at a state
    TIGHT = 1  # the search for a regime where that found none
    FOLLOW_UP = 2  # proofs, remedies and risks of live states
    CURE = 3  # of a live state, which has a regime and so is in less trouble
    WHAT_IF = 4
    STUDY = 5


NICENESS = {Priority.LIVE: 0, Priority.TIGHT: 3, Priority.STUDY: 10}  # by lane, so that the processor goes the same way
# By lane. A general worker is given longer, since a busy machine serves it last.
FROZEN_AFTER_S = {Priority.LIVE: 2.0, Priority.TIGHT: 3.0, Priority.STUDY: 10.0}


class _FrozenError(CrashError):
    """The job's worker froze, and was killed."""


class Pool:
    def __init__(
        self, workers: int, queue_limit: int, cached_grids: int, live_lane: bool = True, niceness: int | None = None
    ) -> None:
        self.size, self._queue_limit, self._cached_grids = workers, queue_limit, cached_grids
        self.restarts = self.freezes = 0
        self._niceness = niceness
        self.kept_free = int(live_lane)  # of the general workers, for the proofs and risks of live states
        self.frozen: set[int] = set()  # the lanes whose worker froze, until its successor is ready
        self._queue: list[tuple[Priority, int, Job[Any], Future[Any]]] = []
        self._order, self._change, self._compiled = itertools.count(), threading.Condition(), threading.Event()
        self._lanes = workers * [Priority.STUDY] + ([Priority.LIVE] if live_lane else [])
        self._workers: dict[int, Worker] = {}
        self._started: set[int] = set()
        self._idle: set[Priority] = set()  # the reserved lanes that wait for work
        self._idle_general = 0
        self.closed, self._first_lanes = False, len(self._lanes)
        for lane in range(len(self._lanes)):
            threading.Thread(target=self._attend, args=(lane,), daemon=True).start()
        threading.Thread(target=self._watch_for_freezes, daemon=True).start()

    @property
    def ready(self) -> bool:
        return self._started >= set(range(self._first_lanes))

    @property
    def spare(self) -> int:
        """How many general workers could take a job at once, beside those that are kept free."""
        with self._change:
            return self._idle_general - len(self._queue) - self.kept_free

    def reserve_for_tight_states(self) -> None:
        """Only large grids need this lane, so it is not started before one is watched."""
        with self._change:
            if Priority.TIGHT not in self._lanes:
                self._lanes.append(Priority.TIGHT)
                threading.Thread(target=self._attend, args=(len(self._lanes) - 1,), daemon=True).start()

    def waiting(self, priority: Priority) -> int:
        with self._change:
            return sum(entry[0] == priority and not entry[3].cancelled() for entry in self._queue)

    async def run(self, job: Job[Value], priority: Priority) -> Value:
        """Live work is never refused: each grid has only a job or two at a time. Other priorities each have a limit."""
        try:
            return await self._run_once(job, priority)
        except _FrozenError:  # which is no fault of the job
            job.stages.clear()
            job.started = None
            return await self._run_once(job, priority)

    async def _run_once(self, job: Job[Value], priority: Priority) -> Value:
        future: Future[Value] = Future()
        with self._change:
            if self.closed:
                raise BusyError(STOPPING)
            if priority > Priority.CURE and self.waiting(priority) >= self._queue_limit:
                raise BusyError("Too much work is waiting.")
            heapq.heappush(self._queue, (priority, next(self._order), job, future))
            self._change.notify_all()
        return await asyncio.wrap_future(future)

    def close(self) -> None:
        with self._change:
            self.closed = True
            self._compiled.set()
            self._change.notify_all()
            for *_, future in self._queue:
                if future.set_running_or_notify_cancel():
                    future.set_exception(BusyError(STOPPING))
            self._queue.clear()
            workers = list(self._workers.values())
        for worker in workers:
            worker.stop()

    def _watch_for_freezes(self) -> None:
        while not self.closed:
            with self._change:
                for lane, worker in self._workers.items():
                    if worker.kill_if_frozen():
                        logs.warning("a worker was frozen, and is replaced", lane=self._lanes[lane].name.lower())
                        self.freezes += 1
                        self.frozen.add(lane)
                        self._change.notify_all()
            time.sleep(BEAT_S)

    def _attend(self, lane: int) -> None:
        while not self.closed:
            try:
                self._work(lane, self._start(lane))
            except (CrashError, OSError):
                if not self.closed:
                    logs.warning("a worker failed to start")
                    threading.Event().wait(1)
            self.restarts += 1

    def _start(self, lane: int) -> Worker:
        with self._change:
            if self.closed:
                raise CrashError("the pool is closed")
            kind = self._lanes[lane]
            niceness = NICENESS[kind] if self._niceness is None else self._niceness
            worker = self._workers[lane] = Worker(self._cached_grids, niceness, FROZEN_AFTER_S[kind])
        if lane:  # on a first run, one process compiles the kernels for all; the others only import meanwhile
            self._compiled.wait()
        worker.warm_up()
        self._started.add(lane)
        self.frozen.discard(lane)
        self._compiled.set()
        return worker

    def _work(self, lane: int, worker: Worker) -> None:
        while entry := self._take(self._lanes[lane], worker):
            job, future = entry
            try:
                future.set_result(worker.run(job))
            except Exception as error:
                if isinstance(error, CrashError | OverrunError) and not self.closed:
                    detail = error.detail if isinstance(error, CrashError) else "past its time limit"
                    logs.warning("a job was lost", job=job.function.__name__, detail=detail)
                failure = _FrozenError() if worker.was_frozen else error
                future.set_exception(BusyError(STOPPING) if self.closed else failure)
            del entry, job, future  # or an idle lane would hold its last grid and answer

    def _count_idle(self, change: int) -> None:
        self._idle_general += change

    def _take(self, lowest: Priority, worker: Worker) -> tuple[Job[Any], Future[Any]] | None:
        with self._change, contextlib.ExitStack() as leaving:
            if lowest != Priority.STUDY:
                self._idle.add(lowest)
                leaving.callback(self._change.notify_all)
                leaving.callback(self._idle.discard, lowest)
            else:
                self._count_idle(1)
                leaving.callback(self._count_idle, -1)
            while not self.closed and worker.alive and not worker.was_frozen:
                first = self._queue[0][0] if self._queue else None
                if first is None or first > lowest or (first != lowest and first in self._idle):
                    self._change.wait(1)
                    continue
                *_, job, future = heapq.heappop(self._queue)
                if future.set_running_or_notify_cancel():
                    return job, future
        return None
