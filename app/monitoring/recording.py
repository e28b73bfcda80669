"""A live state while it is worked on, and how what is known of it gets into the database."""

import asyncio
import time
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from app.background import Signal
from app.encoding import to_json
from app.monitoring import alerts
from app.monitoring.metrics import Metrics
from app.records import AboutState
from app.settings import Settings
from app.storage import states
from app.storage.database import Database
from app.storage.snapshots import NewSnapshot
from app.storage.states import PostedState, StoredState
from app.workers.answers import Answer, Question
from app.workers.grids import GridSource

NOT_YET = "No regime was found in time, so treat the grid as at or past its limit."


class StateReply(NamedTuple):
    """A StateResult, whose result is JSON already and may be megabytes long."""

    result: bytes
    about: AboutState

    def to_json(self) -> bytes:
        return self.result.removesuffix(b"}") + b"," + to_json(self.about).removeprefix(b"{")


class Stage(Enum):
    """What a state's search owes next."""

    VERDICT = auto()
    PROOF = auto()  # the verdict still, after the remedy was sought out of turn
    FOLLOW_UP = auto()  # the remedy, the cure or the nearest regime
    COMPLETE = auto()


@dataclass(eq=False)
class LiveState:
    posted: PostedState
    question: Question
    source: GridSource
    revision: int | NewSnapshot  # a snapshot gets its number when it is recorded
    answer: Answer = field(default_factory=lambda: Answer.undecided(NOT_YET))  # the best so far
    stage: Stage = Stage.VERDICT
    stored: StoredState | None = None
    repeated: bool = False  # another replica stored it first
    failure: BaseException | None = None  # that ended its search
    spent_s: float = 0.0  # by workers
    news: Signal = field(default_factory=Signal)
    ended: asyncio.Event = field(default_factory=asyncio.Event)
    _writing: asyncio.Lock = field(default_factory=asyncio.Lock)

    @property
    def seeks_verdict(self) -> bool:
        return self.stage in (Stage.VERDICT, Stage.PROOF)

    def take(self, answer: Answer, started: float | None) -> None:
        """An answer with neither a verdict nor a remedy replaces none that has one."""
        self.spent_s += time.monotonic() - (started or time.monotonic())
        if _is_informative(answer) or not _is_informative(self.answer):
            self.answer = answer
        if answer.verdict != "undecided":
            wanted = self.question.objective == "nearest" if answer.verdict == "feasible" else self.question.remedy
            self.stage = Stage.FOLLOW_UP if wanted or answer.is_curable else Stage.COMPLETE

    def leave_undecided(self) -> None:
        self.stage = Stage.FOLLOW_UP if self.stage is Stage.VERDICT and self.question.remedy else Stage.COMPLETE

    def fail(self, error: BaseException, why: str) -> None:
        self.answer, self.failure = self.answer.with_warning(f"No more is known. {why}"), error
        self.end()

    def end(self) -> None:
        self.ended.set()
        self.news.fire()


def _is_informative(answer: Answer) -> bool:
    return answer.verdict != "undecided" or answer.summary["remedy"] is not None


@dataclass
class Recorder:
    settings: Settings
    database: Database
    metrics: Metrics
    news: Signal

    async def first(self, state: LiveState, tells: bool = True) -> None:
        """The state, its event and its deliveries, in one transaction."""
        async with state._writing:
            state.stored, state.repeated = await self.database.write(
                alerts.record_state, self.settings, state.posted, state.revision, state.answer, tells
            )
        self.news.fire()
        if not state.repeated:
            self.metrics.late_states.inc(state.stored.late)
            self.metrics.count_check("live", state.answer.summary)

    async def later(self, state: LiveState) -> None:
        """Before the first record there is nothing to do: that will hold this answer."""
        async with state._writing:
            if state.stored is not None and not state.repeated:
                await self.database.write(alerts.record_result, self.settings, state.stored, state.answer)
                self.news.fire()
        state.news.fire()

    async def supersede(self, state: LiveState) -> None:
        if state.stage is Stage.COMPLETE:  # its pursuit has moved on, and would never end it
            async with state._writing:
                state.end()
        elif state.stored is not None and not state.ended.is_set():
            state.stored = state.stored._replace(superseded=True)
            self.metrics.superseded_states.inc()
            try:
                await self.database.write(states.mark_superseded, state.stored.id)
            finally:
                state.end()
