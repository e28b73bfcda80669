"""Proofs, remedies and cures of live states, in the background: one job at a time for each grid, on its newest state.

A job that is overtaken may run on for a short while, as what it finds serves the next state too. Each time that
a grid's search ends undecided, the next gets twice as long.
"""

import asyncio
import time
from dataclasses import dataclass

from app import logs
from app.background import Tasks, wait
from app.catalogue import Catalogue
from app.errors import BusyError, CrashError, NotFoundError
from app.monitoring.recording import LiveState, Recorder, Stage
from app.storage.database import STORAGE_ERRORS
from app.workers.answers import Answer
from app.workers.pool import Pool, Priority
from app.workers.process import Job
from solver import InputError
from solver.hosting import Urgency

FIRST_TURN_S, LONGEST_TURN_S = 0.5, 4.0  # on a worker that is wanted: easy proofs fit, and none starves other grids
FRESH_REMEDY_S = 5.0  # a grid with a remedy this new does not ask for another while states keep coming
NEXT_STATE_S = 1.5  # a feed that is quiet for so long has paused, and its last state gets a remedy after all
LONGEST_OVERTAKEN_S = 20.0  # what a job finds later than this says little of the present
VERDICT_SHARE = 0.7  # of the time limit, so that an undecided state has some left for its remedy
LEAST_FOLLOW_UP_S = 0.1  # though the verdict has used up the time
POLL_S = 0.05  # small beside a turn


@dataclass
class _Pursuit:
    newest: LiveState
    turn_s: float = FIRST_TURN_S
    cure_turn_s: float = FIRST_TURN_S
    remedy_at: float = -FRESH_REMEDY_S  # when the last search for a remedy or a cure ended
    was_overtaken: bool = False  # states come faster than their searches end
    task: asyncio.Task[None] | None = None


class Pursuits:
    def __init__(self, recorder: Recorder, catalogue: Catalogue, pool: Pool, tasks: Tasks) -> None:
        self._recorder, self._catalogue, self._pool, self.tasks = recorder, catalogue, pool, tasks
        self._by_grid: dict[str, _Pursuit] = {}

    async def follow(self, state: LiveState) -> None:
        """It is now its grid's newest."""
        name = state.posted.grid
        pursuit = self._by_grid.setdefault(name, _Pursuit(state))
        older, pursuit.newest = pursuit.newest, state
        if state.answer.verdict == "feasible":
            pursuit.turn_s = FIRST_TURN_S
        if _has_no_use_for(state, older):
            pursuit.remedy_at, pursuit.cure_turn_s = -FRESH_REMEDY_S, FIRST_TURN_S
        if pursuit.task is None or pursuit.task.done():
            pursuit.task = self.tasks.start(self._pursue(name, pursuit))
        if older is not state:
            pursuit.was_overtaken = not older.ended.is_set()
            await self._recorder.supersede(older)

    def follow_alone(self, state: LiveState) -> None:
        """A late state overtakes none, and none overtakes it."""
        self.tasks.start(self._pursue(None, _Pursuit(state)))

    async def _pursue(self, name: str | None, pursuit: _Pursuit) -> None:
        try:
            while not (state := pursuit.newest).ended.is_set():
                try:
                    await self._advance(pursuit, state)
                except (BusyError, CrashError, InputError, NotFoundError, *STORAGE_ERRORS) as error:
                    logs.warning("a live state's search was cut short", grid=name, error=type(error).__name__)
                    has_message = isinstance(error, BusyError | CrashError | InputError)
                    state.fail(error, str(error) if has_message else "It could not be stored.")
        finally:
            pursuit.newest.end()
            if name is not None and pursuit.newest.answer.verdict == "feasible":
                self._by_grid.pop(name, None)

    async def _advance(self, pursuit: _Pursuit, state: LiveState) -> None:
        """Under a steady feed, a grid's remedy goes before a proof that its last turn did not find."""
        wait_s = pursuit.remedy_at + FRESH_REMEDY_S - time.monotonic()
        remedy_is_overdue = pursuit.was_overtaken and wait_s <= 0 and pursuit.turn_s > FIRST_TURN_S
        remedy_first = remedy_is_overdue and state.stage is Stage.VERDICT and state.question.remedy and state.stored
        if state.stage is Stage.COMPLETE:
            state.end()
        elif state.seeks_verdict and not remedy_first:
            await self._seek_verdict(pursuit, state)
        elif pursuit.was_overtaken and wait_s > 0 and not state.answer.is_well:
            await wait(state.ended, min(wait_s, NEXT_STATE_S))  # the next state would overtake this one as well
            pursuit.was_overtaken &= state.ended.is_set()
        elif state.answer.is_curable:
            await self._seek_cure(pursuit, state)
        else:
            await self._follow_up(pursuit, state)

    async def _seek_verdict(self, pursuit: _Pursuit, state: LiveState) -> None:
        seconds = state.question.time_limit_s * (VERDICT_SHARE if state.question.remedy else 1) - state.spent_s
        if seconds <= 0:
            return state.leave_undecided()
        question = state.question._replace(remedy=False, objective="any", time_limit_s=seconds, verdict_only=True)
        work = self._catalogue.check_job(state.source, state.posted.scenario, question)
        state.take(answer := await self._run(work, pursuit, state, pursuit.turn_s), work.started)
        if answer.verdict == "undecided":
            pursuit.turn_s = min(2 * pursuit.turn_s, LONGEST_TURN_S)
            if work.urgency == Urgency.NONE:  # a search that was hurried may be tried again
                state.leave_undecided()
        await self._recorder.later(state)

    async def _follow_up(self, pursuit: _Pursuit, state: LiveState) -> None:
        work = self._follow_up_job(state)
        try:
            state.take(await self._run(work, pursuit, state, FIRST_TURN_S), work.started)
        finally:
            state.stage = Stage.PROOF if state.seeks_verdict else Stage.COMPLETE
            pursuit.remedy_at = time.monotonic() if work.urgency < Urgency.ABANDON else pursuit.remedy_at
        await self._recorder.later(state)

    async def _seek_cure(self, pursuit: _Pursuit, state: LiveState) -> None:
        """A search that was hurried and found none is tried again, with twice the turn."""
        work = self._follow_up_job(state)
        state.take(answer := await self._run(work, pursuit, state, pursuit.cure_turn_s), work.started)
        was_cut_short = work.urgency != Urgency.NONE and not answer.summary.get("cure")
        if was_cut_short:
            pursuit.cure_turn_s = min(2 * pursuit.cure_turn_s, LONGEST_OVERTAKEN_S)
        else:
            pursuit.remedy_at = time.monotonic()
        if not was_cut_short or state.spent_s >= state.question.time_limit_s:
            state.stage = Stage.COMPLETE
        await self._recorder.later(state)

    def _follow_up_job(self, state: LiveState) -> Job[Answer]:
        seconds = max(state.question.time_limit_s - state.spent_s, LEAST_FOLLOW_UP_S)
        question = state.question._replace(time_limit_s=seconds)
        return self._catalogue.check_job(state.source, state.posted.scenario, question, state.answer.progress)

    async def _run(self, work: Job[Answer], pursuit: _Pursuit, state: LiveState, turn_s: float) -> Answer:
        """Ask for the worker back once the job's turn is over and it is overtaken, or other grids wait.

        A cure that is hurried is lost. So it gives way only to more urgent work."""
        is_cure = state.answer.is_curable
        priority = Priority.CURE if is_cure else Priority.FOLLOW_UP
        running = asyncio.ensure_future(self._catalogue.answer(work, priority, live=True))
        try:
            while not (await asyncio.wait([running], timeout=POLL_S))[0]:
                overtaken, ran_s = pursuit.newest is not state, time.monotonic() - (work.started or time.monotonic())
                if overtaken and (_has_no_use_for(pursuit.newest, state) or ran_s > LONGEST_OVERTAKEN_S):
                    work.press(Urgency.ABANDON)
                elif ran_s > turn_s and ((overtaken and not is_cure) or self._pool.waiting(Priority.FOLLOW_UP)):
                    work.press(Urgency.HURRY)
            return running.result()
        finally:
            running.cancel()


def _has_no_use_for(newer: LiveState, older: LiveState) -> bool:
    """What is found for an older state serves only one in the same kind of trouble."""
    return newer.answer.is_well or newer.answer.is_curable != older.answer.is_curable
