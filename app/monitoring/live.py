"""A live state's way to its record, which is due by the alarm's deadline whatever the search has found by then.

A first look runs on a worker that does nothing else. If that decides nothing on a grid with no alarm, the search
for a tight regime runs on a second one. All further work is the background's.
"""

import asyncio
import contextlib
import functools
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass, field

from app.background import wait
from app.catalogue import SMALL_GRID, Catalogue
from app.errors import BusyError, ConflictError, CrashError, NotFoundError
from app.monitoring import alerts, rules
from app.monitoring.health import StorageHealth
from app.monitoring.pursuit import Pursuits
from app.monitoring.recording import LiveState, Recorder, StateReply
from app.monitoring.rules import Alarm, Status
from app.monitoring.watch import Watch
from app.records import IdChanges
from app.snapshots.intake import Upload, take_in
from app.storage import grids, snapshots, standings, states
from app.storage.database import STORAGE_ERRORS
from app.storage.snapshots import NewSnapshot
from app.storage.states import PostedState, StoredState
from app.times import SECOND, now
from app.workers.answers import Question
from app.workers.grids import GridSource
from app.workers.pool import STOPPING, Priority
from solver import InputError
from solver.hosting import Depth, Urgency, ids_in

FAR_AHEAD = 60 * SECOND  # more than two sound clocks differ by
BACKLOG = 12  # states of one grid; only the last so many are looked at, so that a backlog cannot grow
STOP_WITHIN_S = 1.5  # a little over the usual deadline
LEAST_LOOK_S = 0.3  # for a first look that has waited its turn, though the deadline has passed
ALARM_LOOK_S = 2.0  # for a first look in an alarm, which is in less haste, but must not hold up the states behind it
STALLED_S = 0.5  # a state that has had its turn for so long is held up here, and the feed is not to blame
NO_TIME_S = 0.03  # a deadline this near is as good as passed
POLL_S = 0.02  # small beside a deadline


@dataclass
class _Queue:
    """One grid's states go in the order of arrival, or a quick feasible one would make a slow alarm late."""

    turn: asyncio.Lock = field(default_factory=asyncio.Lock)
    waiting: int = 0  # with the one whose turn it is
    since: float = field(default_factory=time.monotonic)  # when that turn began
    reading_s: float = 0.0  # spent on files in all turns, which counts against no state's deadline
    owed: tuple[float, LiveState] | None = None  # an overtaken state with no regime yet, and its deadline


class LiveStates:
    def __init__(self, recorder: Recorder, catalogue: Catalogue, health: StorageHealth, pursuits: Pursuits) -> None:
        self._recorder, self._catalogue, self._health, self._pursuits = recorder, catalogue, health, pursuits
        self._settings, self._database, self._metrics = recorder.settings, recorder.database, recorder.metrics
        self._queues: dict[str, _Queue] = {}
        self._stopping = False

    async def post(
        self, posted: PostedState, question: Question, arrived: float, snapshot: Upload | None = None
    ) -> StateReply:
        """The reply waits for the proof and the remedy, or until a newer state overtakes this one."""
        self._metrics.future_states.inc(posted.at > now() + FAR_AHEAD)
        read_s = self._queues[posted.grid].reading_s if posted.grid in self._queues else 0.0
        async with self._turn(posted.grid) as queue:
            state = await self._admit(queue, posted, question, arrived + queue.reading_s - read_s, snapshot)
        if isinstance(state, StoredState):
            result = await self._database.read(states.result_of, state, question.detail)
            return StateReply(result, {"state": {**state.view(), "repeated": True}})
        await state.ended.wait()
        assert state.stored is not None
        return StateReply(state.answer.body, {"state": {**state.stored.view(), "repeated": False}})

    async def check_again(self, name: str, ids: IdChanges | None = None) -> None:
        """The latest state, on a new revision or watch. It is refused if one of its ids now means something else.

        A new file is no news of a state that rests on a snapshot, and must not be judged in its place.
        """
        doubtful = {*ids["removed"], *(each["id"] for each in ids["changed"])} if ids else set()
        self._metrics.changed_ids.inc(len(doubtful))
        async with self._turn(name) as queue:
            if (latest := (await self._database.read(grids.current, name)).status.state_id) is None:
                return
            if ids is None or await self._database.read(snapshots.under_state, name, latest) is None:
                await self._admit_again(queue, name, latest, doubtful, "the new revision")

    async def follow_the_standing(self, name: str) -> None:
        """Check the latest state again if it had another standing scenario. Of a failed feed, it is no longer news."""
        async with self._turn(name) as queue:
            grid, standing = await self._database.read(standings.with_grid, name)
            status = grid.status
            if status.state_id is None or status.rejected or status.staleness(now()) or name in self._health.unstored:
                return
            posted = await self._database.read(states.again, name, status.state_id)
            if posted.under(standing).scenario != await self._database.read(states.scenario_of, name, status.state_id):
                await self._admit_again(queue, name, status.state_id, set(), "the standing scenario")

    async def _admit_again(self, queue: _Queue, name: str, state_id: int, doubtful: set[str], news: str) -> None:
        posted = await self._database.read(states.again, name, state_id)
        try:
            if named := [each for each in dict.fromkeys(ids_in(posted.scenario)) if each in doubtful]:
                raise InputError(f"{', '.join(named)} changed or vanished")
            question = Question(remedy=True, detail="summary", stored=True, as_dispatched=posted.as_dispatched)
            snapshot = await self._database.read(snapshots.under_state, name, state_id)
            if not posted.is_snapshot and (await self._database.read(grids.current, name)).revision.snapshot_at:
                snapshot = None  # a state applies to the latest snapshot, which may have come after it
            await self._admit(queue, posted, question, time.monotonic(), snapshot)
        except (InputError, CrashError) as error:
            why = f"The latest state does not fit {news}: {error}"
            await self._apply(name, functools.partial(rules.on_rejection, at_once=True), why)

    @contextlib.asynccontextmanager
    async def noting_failures(self, name: str, at_once: bool = False, at: int | None = None) -> AsyncIterator[None]:
        """A state that is refused or not stored must not leave its grid looking well."""
        try:
            try:
                yield
            except (InputError, ConflictError, CrashError) as error:
                self._metrics.rejected_states.inc()
                with contextlib.suppress(NotFoundError):
                    await self._apply(name, functools.partial(rules.on_rejection, at_once=at_once, at=at), str(error))
                raise
        except STORAGE_ERRORS:
            self._health.failed(name)
            raise

    async def act_on_timers(self) -> None:
        for name in await self._database.read(grids.overdue, "stale_at"):
            stalled = name in self._queues and time.monotonic() > self._queues[name].since + STALLED_S
            try:
                await self._apply(name, rules.on_silence, stalled)
            except STORAGE_ERRORS:
                self._health.failed(name)
        for name in await self._database.read(grids.overdue, "clear_at", "dispatch_clear_at"):
            if name not in self._queues:  # a state that is on its way has the word
                await self._database.write(alerts.clear_if_calm, self._settings, name)
                self._recorder.news.fire()

    async def stop(self) -> None:
        """States that have arrived get a moment for their record."""
        self._stopping, end = True, time.monotonic() + STOP_WITHIN_S
        while self._queues and time.monotonic() < end:
            await asyncio.sleep(POLL_S)

    async def _apply(self, name: str, rule: alerts.Rule[*alerts.News], *news: *alerts.News) -> None:
        await self._database.write(lambda connection: alerts.apply(connection, self._settings, name, rule, *news))
        self._recorder.news.fire()

    async def _admit(
        self,
        queue: _Queue,
        posted: PostedState,
        question: Question,
        arrived: float,
        snapshot: Upload | grids.Revision | None,
    ) -> LiveState | StoredState:
        """In its turn. Return once it is recorded; or the copy that was recorded before."""
        grid, standing, copy = await self._database.read(alerts.grid_and_copy, posted)
        if copy is not None:
            return copy
        began = time.monotonic()
        try:
            source, revision = await self._read(grid.revision, snapshot)
        finally:
            queue.reading_s += time.monotonic() - began
        # A service that is still starting, or has yet to read the file, has had no time to look.
        arrived += time.monotonic() - began
        usual_s = self._settings.snapshot_alarm_within_s if posted.is_snapshot else self._settings.alarm_within_s
        due = arrived + (grid.status.watch.alarm_within_s or usual_s)
        due = min(due, queue.owed[0]) if queue.owed else due
        posted = await asyncio.to_thread(posted.under, standing) if standing else posted
        posted = _not_before_the_feed(posted, grid.status)
        state = LiveState(posted, _as_watched(question, grid.status.watch, posted), source, revision)
        if queue.waiting > BACKLOG:
            await self._pass_over(state, queue, due)
        elif rules.is_late(grid.status, posted.at):
            await self._record_late(state)
        else:
            await self._record_by(due, state, queue, grid)
            queue.owed = queue.owed if queue.owed and queue.owed[1] is state else None
        self._health.stored(posted.grid)
        return state.stored if state.repeated and state.stored else state

    async def _read(
        self, present: grids.Revision, snapshot: Upload | grids.Revision | None
    ) -> tuple[GridSource, int | NewSnapshot]:
        if isinstance(snapshot, Upload):
            return await take_in(self._catalogue, snapshot, present)
        revision = snapshot or present
        return await self._catalogue.for_live_states(revision), revision.number

    async def _record_late(self, state: LiveState) -> None:
        looking = self._pursuits.tasks.start(self._look(state, Depth.RECALL, Priority.LIVE), quiet=True)
        in_time = await _within(looking, LEAST_LOOK_S)
        await self._recorder.first(state)
        if in_time:
            self._pursuits.follow_alone(state)
        else:
            self._pursuits.tasks.start(self._follow_after(looking, state))

    async def _record_by(self, due: float, state: LiveState, queue: _Queue, grid: grids.StoredGrid) -> None:
        # In an alarm there is nothing to be late for. One that is clearing would end too soon, or start anew.
        urgent = grid.status.alarm is not Alarm.ACTIVE
        small = grid.revision.description["buses"] <= SMALL_GRID
        depth = Depth.QUICK if small else Depth.GLANCE if urgent else Depth.RECALL
        looking = self._pursuits.tasks.start(self._look(state, depth, Priority.LIVE), quiet=True)
        patience = left if (left := due - time.monotonic()) >= NO_TIME_S else LEAST_LOOK_S
        patience = patience if urgent else max(patience, ALARM_LOOK_S)
        if await _within(looking, patience) and state.seeks_verdict and depth is Depth.GLANCE:
            # The next state inherits the deadline. A snapshot is owed an alarm of its own time.
            if queue.waiting > 1 and time.monotonic() < due and not state.posted.is_snapshot:
                return await self._pass_over(state, queue, due)
            looking = self._pursuits.tasks.start(self._look(state, Depth.QUICK, Priority.TIGHT, due), quiet=True)
            await _within(looking, due - time.monotonic())
        if not looking.done():
            await self._recorder.first(state)
            self._pursuits.tasks.start(self._follow_after(looking, state))
            return
        if urgent and state.seeks_verdict:  # a proof may still come in time, and spare a second alarm
            await self._pursuits.follow(state)
            while state.seeks_verdict and not state.ended.is_set() and queue.waiting == 1 and time.monotonic() < due:
                await wait(state.news.next(), min(due - time.monotonic(), POLL_S))
            if state.failure is not None and state.seeks_verdict:
                raise state.failure
        try:
            await self._recorder.first(state)
        except BaseException:
            state.end()
            raise
        await self._pursuits.follow(state)

    async def _pass_over(self, state: LiveState, queue: _Queue, due: float) -> None:
        await self._recorder.first(state, tells=False)
        queue.owed = (due, state)
        await self._recorder.supersede(state)

    async def _follow_after(self, looking: asyncio.Task[None], state: LiveState) -> None:
        """A look that outlasted the deadline."""
        try:
            await asyncio.wait([looking])
            if (error := looking.exception()) is not None:
                return state.fail(error, str(error))
            await self._recorder.later(state)
            latest = (await self._database.read(grids.current, state.posted.grid)).status.state_id
            if state.stored is not None and state.stored.late:
                self._pursuits.follow_alone(state)
            elif state.stored is not None and latest == state.stored.id:
                await self._pursuits.follow(state)
            else:
                await self._recorder.supersede(state)
        except BaseException:
            state.end()
            raise

    async def _look(self, state: LiveState, depth: Depth, priority: Priority, due: float | None = None) -> None:
        """With `due`, it ends then, as others wait for the same worker."""
        question = state.question._replace(remedy=False, objective="any", depth=depth, verdict_only=True)
        work = self._catalogue.check_job(state.source, state.posted.scenario, question)
        if due is not None:
            asyncio.get_running_loop().call_later(due - time.monotonic(), work.press, Urgency.HURRY)
        state.take(await self._catalogue.answer(work, priority, live=True), work.started)

    @contextlib.asynccontextmanager
    async def _turn(self, grid: str) -> AsyncIterator[_Queue]:
        if self._stopping:
            raise BusyError(STOPPING)
        queue = self._queues.setdefault(grid, _Queue())
        queue.waiting += 1
        try:
            async with queue.turn:
                queue.since = time.monotonic()
                yield queue
        finally:
            queue.waiting -= 1
            if not queue.waiting:
                del self._queues[grid]
                if queue.owed is not None:  # what overtook it came to nothing, so it has the word after all
                    self._pursuits.tasks.start(self._recorder.later(queue.owed[1]))


def _as_watched(question: Question, watch: Watch, posted: PostedState) -> Question:
    is_known = watch.dispatch == "known" or (watch.dispatch == "auto" and posted.is_snapshot)
    as_dispatched = question.as_dispatched or is_known
    return question._replace(as_dispatched=as_dispatched, if_dispatch_is_known=watch.dispatch == "auto")


def _not_before_the_feed(posted: PostedState, status: Status) -> PostedState:
    """A state with no time of its own is the present one, also where the feed's clock has run ahead of ours."""
    if posted.is_dated or status.newest_at is None or status.newest_at < posted.at:
        return posted
    return posted._replace(at=status.newest_at + 1)


async def _within(task: asyncio.Task[None], seconds: float) -> bool:
    """Whether it has ended by then. If it failed, so does this."""
    await asyncio.wait([task], timeout=seconds)
    if task.done():
        task.result()
    return task.done()
