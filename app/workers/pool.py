"""Worker processes behind one queue with priorities. One of them is kept for live states alone."""

import asyncio
import contextlib
import heapq
import itertools
import threading
from concurrent.futures import Future
from enum import IntEnum
from typing import Any

from app import logs
from app.errors import BusyError, CrashError
from app.workers.process import Job, OverrunError, Value, Worker

NICENESS = 5  # of the general workers, so that the live one also gets the processor first


class Priority(IntEnum):
    LIVE = 0
    FOLLOW_UP = 1  # remedies and risk of live states
    WHAT_IF = 2
    STUDY = 3


class Pool:
    def __init__(self, workers: int, queue_limit: int, cached_grids: int, live_lane: bool = True) -> None:
        self.size, self._queue_limit, self._cached_grids = workers, queue_limit, cached_grids
        self.restarts = 0
        self._queue: list[tuple[Priority, int, Job[Any], Future[Any]]] = []
        self._order, self._change, self._compiled = itertools.count(), threading.Condition(), threading.Event()
        self._lanes = workers * [Priority.STUDY] + ([Priority.LIVE] if live_lane else [])
        self._workers: dict[int, Worker] = {}
        self._started: set[int] = set()
        self._live_lane_idle = self._closed = False
        self._threads = [threading.Thread(target=self._attend, args=(n,), daemon=True) for n in range(len(self._lanes))]
        for thread in self._threads:
            thread.start()

    @property
    def ready(self) -> bool:
        return len(self._started) == len(self._lanes)

    def waiting(self, priority: Priority) -> int:
        with self._change:
            return sum(entry[0] == priority and not entry[3].cancelled() for entry in self._queue)

    async def run(self, job: Job[Value], priority: Priority) -> Value:
        """Each priority has a queue limit of its own, so that what-ifs cannot crowd out live states."""
        future: Future[Value] = Future()
        with self._change:
            if self._closed or self.waiting(priority) >= self._queue_limit:
                raise BusyError("Too much work is waiting.")
            heapq.heappush(self._queue, (priority, next(self._order), job, future))
            self._change.notify_all()
        return await asyncio.wrap_future(future)

    def close(self) -> None:
        with self._change:
            self._closed = True
            self._compiled.set()
            self._change.notify_all()
            for *_, future in self._queue:
                future.cancel()
            workers = list(self._workers.values())
        for worker in workers:
            worker.stop()

    def _attend(self, lane: int) -> None:
        if lane:  # on a first run, one process compiles the kernels for all
            self._compiled.wait()
        while not self._closed:
            try:
                self._work(lane, self._start(lane))
            except (CrashError, OSError):
                if not self._closed:
                    logs.warning("a worker failed to start")
                    threading.Event().wait(1)
            self.restarts += 1

    def _start(self, lane: int) -> Worker:
        with self._change:
            if self._closed:
                raise CrashError("the pool is closed")
            niceness = 0 if self._lanes[lane] == Priority.LIVE else NICENESS
            worker = self._workers[lane] = Worker(self._cached_grids, niceness)
        worker.await_ready()
        self._started.add(lane)
        self._compiled.set()
        return worker

    def _work(self, lane: int, worker: Worker) -> None:
        while entry := self._take(self._lanes[lane], worker):
            job, future = entry
            try:
                future.set_result(worker.run(job))
            except Exception as error:
                if isinstance(error, CrashError | OverrunError) and not self._closed:
                    detail = error.detail if isinstance(error, CrashError) else "past its time limit"
                    logs.warning("a job was lost", job=job.function.__name__, detail=detail)
                future.set_exception(BusyError("The service is stopping.") if self._closed else error)
            del entry, job, future  # or an idle lane would hold its last grid and answer

    def _take(self, lowest: Priority, worker: Worker) -> tuple[Job[Any], Future[Any]] | None:
        live_lane = lowest == Priority.LIVE
        with self._change, contextlib.ExitStack() as leaving:
            if live_lane:
                self._live_lane_idle = True
                leaving.callback(self._change.notify_all)
                leaving.callback(setattr, self, "_live_lane_idle", False)
            while not self._closed and worker.alive:
                first = self._queue[0][0] if self._queue else None
                left_to_live_lane = first == Priority.LIVE and self._live_lane_idle and not live_lane
                if first is None or first > lowest or left_to_live_lane:
                    self._change.wait(1)
                    continue
                *_, job, future = heapq.heappop(self._queue)
                if future.set_running_or_notify_cancel():
                    return job, future
        return None
