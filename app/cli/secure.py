"""`gridproof secure`. The search runs in this process, and large sweeps on local processes or on Dask too."""

import asyncio
import contextlib
import contextvars
import functools
import pickle
import signal
import threading
from collections.abc import Coroutine, Iterator
from pathlib import Path
from typing import Any, TypeVar

from app.cli import progress
from app.secure.sharing import Sharing, helpers_of
from app.settings import Settings
from app.studies.choice import executor_for
from app.studies.executor import Executor
from app.workers.grids import GridSource, key_of
from app.workers.pool import Pool
from app.workers.secure import record_of, spread_by
from solver import DefaultLimits, Grid, InputError, records
from solver.hosting import SecureRun, Spread, Urgency, file_bytes, heed, read_json

Value = TypeVar("Value")


def after_of(given: str | None, minutes: float | None, ramp: float | None, emergency: bool) -> Any:
    """`given` is JSON, or the name of a file of it. The flags replace what it says."""
    if ramp is not None and minutes is None:
        raise InputError("goes with --reach-minutes", field="--ramp-percent-per-min")
    after: Any = {}
    if given is not None:
        is_json = given.lstrip().startswith("{")
        after = read_json(given.encode(errors="replace") if is_json else file_bytes(Path(given)), "--after")
    flags: dict[str, object] = {"ratings": "emergency"} if emergency else {}
    if minutes is not None:
        flags["reach"] = {"minutes": minutes} | ({} if ramp is None else {"ramp_percent_per_min": ramp})
    if not isinstance(after, dict):
        raise InputError("expected a JSON object", field="--after")
    return after | flags


def source_of(content: bytes, defaults: DefaultLimits, grid: Grid) -> GridSource:
    return GridSource(key_of(content, defaults), defaults, lambda: content, pickle.dumps(grid))


def answer(
    run: SecureRun, source: GridSource, settings: Settings, time_limit_s: float, detail: records.SecureDetail
) -> records.Secure:
    run.require_detail(detail)
    context = contextvars.copy_context()  # so that an interrupt hurries this search alone
    with contextlib.ExitStack() as stack:
        interrupted = stack.enter_context(_noting_an_interrupt())
        context.run(heed, lambda: Urgency.HURRY if interrupted.is_set() else Urgency.NONE)
        spread = stack.enter_context(contextlib.closing(_Helpers(settings, source, time_limit_s))).spread()
        tell = stack.enter_context(progress.status("Sweeping the outages"))
        found = context.run(run.answer, time_limit_s, None, lambda now: tell(_in_words(now)), spread)
    return record_of(found, detail, was_cancelled=interrupted.is_set())


def _in_words(now: records.SecureProgress) -> str:
    stage = "Seeking a proof" if now["stage"] == "proving" else f"Round {now['round']}"
    if now["moved_mw"] is None:
        return f"{stage}; no dispatch so far"
    best = f"{now['moved_mw']:,.1f} MW moved, {now['exposed']:,} of {now['outages']:,} outages exposed"
    return f"{stage}; Ctrl-C takes {best}"


@contextlib.contextmanager
def _noting_an_interrupt() -> Iterator[threading.Event]:
    """A second one ends the command as usual."""
    interrupted = threading.Event()

    def note(*_: object) -> None:
        interrupted.set()
        signal.signal(signal.SIGINT, before)

    before = signal.getsignal(signal.SIGINT)
    signal.signal(signal.SIGINT, note)
    try:
        yield interrupted
    finally:
        signal.signal(signal.SIGINT, before)


class _Helpers:
    """An executor on a loop of its own. Local processes start with the first sweep that is worth sharing."""

    def __init__(self, settings: Settings, source: GridSource, time_limit_s: float) -> None:
        self._settings, self._source, self._time_limit_s = settings, source, time_limit_s
        self._loop, self._closing = asyncio.new_event_loop(), contextlib.ExitStack()
        thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        thread.start()
        self._closing.callback(self._loop.close)
        self._closing.callback(thread.join)
        self._closing.callback(self._loop.call_soon_threadsafe, self._loop.stop)

    def spread(self) -> Spread:
        is_local = self._settings.dask_scheduler is None
        return spread_by(
            self._settings.workers - 1 if is_local else self._wait(helpers_of(self._executor)),
            lambda pieces: self._wait(self._sharing.share(pieces)),
            lambda: self._wait(self._sharing.collect()),
        )

    def close(self) -> None:
        self._closing.close()

    @functools.cached_property
    def _executor(self) -> Executor:
        size = self._settings.workers - 1
        executor = executor_for(
            self._settings.dask_scheduler,
            lambda: self._closing.enter_context(contextlib.closing(Pool(size, size, 1, live_lane=False))),
        )
        self._closing.callback(lambda: self._wait(executor.close()))
        return executor

    @functools.cached_property
    def _sharing(self) -> Sharing:
        return Sharing(self._executor, self._source, self._time_limit_s)

    def _wait(self, work: Coroutine[Any, Any, Value]) -> Value:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()
