"""Proofs and remedies of live states, in the background: one job at a time for each grid, on its newest state.

A job that is overtaken may run on for a short while, as what it finds serves the next state too. Each time that
a grid's search ends undecided, the next gets twice as long.
"""

import asyncio
import contextlib
import time
from dataclasses import dataclass

from app import logs
from app.background import Tasks
from app.catalogue import Catalogue
from app.errors import BusyError, CrashError, NotFoundError
from app.monitoring.recording import LiveState, Recorder
from app.storage.database import STORAGE_ERRORS
from app.workers.answers import Answer
from app.workers.pool import Pool, Priority
from app.workers.process import Job
from solver import InputError
from solver.hosting import Urgency

FIRST_TURN_S, LONGEST_TURN_S = 0.5, 4.0
FRESH_REMEDY_S = 5.0  # a grid with a remedy this new does not ask for another while states keep coming
LONGEST_REMEDY_S = 20.0  # once it is overtaken
VERDICT_SHARE, LEAST_S = 0.7, 0.1
LOOK_S = 0.05


@dataclass
class _Pursuit:
    newest: LiveState
    turn_s: float = FIRST_TURN_S
    remedy_at: float = -FRESH_REMEDY_S  # when the last search for one ended
    was_overtaken: bool = False
    running: bool = False


class Pursuits:
    def __init__(self, recorder: Recorder, catalogue: Catalogue, pool: Pool, tasks: Tasks) -> None:
        self._recorder, self._catalogue, self._pool, self.tasks = recorder, catalogue, pool, tasks
        self._by_grid: dict[str, _Pursuit] = {}

    async def follow(self, state: LiveState) -> None:
        """It is now its grid's newest."""
        name = state.posted.grid
        pursuit = self._by_grid.setdefault(name, _Pursuit(state))
        older, pursuit.newest = pursuit.newest, state
        if older is not state:
            pursuit.was_overtaken = not older.ended.is_set()
        if state.answer.verdict == "feasible":
            pursuit.turn_s, pursuit.remedy_at = FIRST_TURN_S, -FRESH_REMEDY_S
        if not pursuit.running:
            pursuit.running = True
            self.tasks.start(self._pursue(name, pursuit))
        if older is not state:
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
                    why = (
                        str(error)
                        if isinstance(error, BusyError | CrashError | InputError)
                        else "It could not be stored."
                    )
                    state.answer, state.failure = state.answer.with_warning(f"No more is known. {why}"), error
                    state.end()
        finally:
            pursuit.running = False
            pursuit.newest.end()
            if name is not None and pursuit.newest.answer.verdict == "feasible":
                self._by_grid.pop(name, None)

    async def _advance(self, pursuit: _Pursuit, state: LiveState) -> None:
        """Under a steady feed, a grid's remedy goes before a proof that its last turn did not find."""
        wait_s = pursuit.remedy_at + FRESH_REMEDY_S - time.monotonic()
        remedy_first = pursuit.was_overtaken and wait_s <= 0 and pursuit.turn_s > FIRST_TURN_S
        if state.is_complete:
            state.end()
        elif not state.settled and not (remedy_first and state.wants_follow_up and state.stored):
            await self._seek_verdict(pursuit, state)
        elif pursuit.was_overtaken and wait_s > 0 and state.answer.verdict != "feasible":
            with contextlib.suppress(TimeoutError):  # for the next state, which would overtake this one as well
                await asyncio.wait_for(state.ended.wait(), min(wait_s, 2 * FIRST_TURN_S + 0.5))
            pursuit.was_overtaken &= state.ended.is_set()
        else:
            await self._follow_up(pursuit, state)

    async def _seek_verdict(self, pursuit: _Pursuit, state: LiveState) -> None:
        seconds = state.question.time_limit_s * (VERDICT_SHARE if state.question.remedy else 1) - state.spent_s
        question = state.question._replace(remedy=False, objective="any", time_limit_s=seconds)
        if seconds <= 0:
            state.settled = True
            return
        work = self._catalogue.check_job(state.source, state.posted.scenario, question)
        answer = await self._run(work, pursuit, state, pursuit.turn_s)
        state.take(answer, work.started, settled=not work.urgency)
        if answer.verdict == "undecided":
            pursuit.turn_s = min(2 * pursuit.turn_s, LONGEST_TURN_S)
        state.followed_up &= answer.verdict == "undecided"
        await self._recorder.later(state)

    async def _follow_up(self, pursuit: _Pursuit, state: LiveState) -> None:
        question = state.question._replace(time_limit_s=max(state.seconds_left, LEAST_S))
        work = self._catalogue.check_job(state.source, state.posted.scenario, question, state.answer.progress)
        try:
            state.take(await self._run(work, pursuit, state, FIRST_TURN_S), work.started)
        finally:
            state.followed_up = True
            pursuit.remedy_at = time.monotonic() if work.urgency < Urgency.ABANDON else pursuit.remedy_at
        await self._recorder.later(state)

    async def _run(self, work: Job[Answer], pursuit: _Pursuit, state: LiveState, turn_s: float) -> Answer:
        """Ask for the worker back once the job's turn is over and it is overtaken, or other grids wait."""
        running = asyncio.ensure_future(self._catalogue.answer(work, Priority.FOLLOW_UP, live=True))
        try:
            while not (await asyncio.wait([running], timeout=LOOK_S))[0]:
                overtaken, ran_s = pursuit.newest is not state, time.monotonic() - (work.started or time.monotonic())
                if overtaken and (pursuit.newest.answer.verdict == "feasible" or ran_s > LONGEST_REMEDY_S):
                    work.press(Urgency.ABANDON)
                elif ran_s > turn_s and (overtaken or self._pool.waiting(Priority.FOLLOW_UP)):
                    work.press(Urgency.HURRY)
            return running.result()
        finally:
            running.cancel()
