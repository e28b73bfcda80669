"""The alert rules: plain functions from a grid's status and some news to its next status and what to tell."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

from app.monitoring.watch import Watch
from app.records import EventType, Notice, Risk, StaleReason
from app.times import SECOND, iso
from solver.records import Result, Verdict

TOP_BOTTLENECKS = 5  # an event is read at a glance; its state has them all
REJECTIONS_IN_A_ROW = 3  # make a feed stale at once; one or two may be a glitch
LONGEST_REJECTION = 2000  # characters, since the reason quotes what was sent
NEW_REMEDY = 0.25  # a remedy whose shed differs by this share from the last one told is news
FORECAST, MARGIN, OUTAGE = "forecast", "margin", "outage "
Findings = dict[str, Risk | None]  # by cause; None for one that was assessed and is clear


class Alarm(Enum):
    NORMAL = auto()
    ACTIVE = auto()
    CLEARING = auto()  # the grid has a regime again, and the off-delay runs


@dataclass(frozen=True)
class Status:
    watch: Watch = field(default_factory=Watch.model_construct)
    verdict: Verdict | None = None  # as last told; an alarm may outlast the state that it is of
    verdict_state_id: int | None = None
    state_id: int | None = None  # the latest
    state_at: int | None = None
    newest_at: int | None = None  # of the states that were not dated ahead; an earlier one is late
    feasible_state_id: int | None = None  # the latest with a regime
    clear_at: int | None = None  # when the alarm ends, if the grid stays feasible
    remedy_state_id: int | None = None
    remedy_mw: float | None = None  # as last told
    stale_reason: StaleReason | None = None  # once it has been told
    stale_at: int | None = None  # when the feed will count as stale, unless a state comes
    rejected: int = 0  # states in a row
    rejection: str | None = None
    risks: dict[str, Risk] = field(default_factory=dict)
    assess_at: int | None = None  # when its risks are due; moved on while a replica is at it

    @property
    def alarm(self) -> Alarm:
        if self.verdict in (None, "feasible"):
            return Alarm.NORMAL
        return Alarm.ACTIVE if self.clear_at is None else Alarm.CLEARING

    def staleness(self, now: int) -> StaleReason | None:
        """Worked out from the time, so that it needs no write."""
        if self.stale_reason is None and self.stale_at is not None and self.stale_at <= now:
            return "rejected" if self.rejected else "silent"
        return self.stale_reason


class Change(NamedTuple):
    status: Status
    notices: tuple[Notice, ...] = ()


class Clock(NamedTuple):
    """The time, and the service's settings for a watch that has none of its own."""

    now: int
    stale_after_s: float
    clear_after_s: float = 0.0


def is_late(status: Status, at: int) -> bool:
    return status.newest_at is not None and at < status.newest_at


def on_state(status: Status, clock: Clock, state_id: int, at: int, result: Result | None, fresh: bool = True) -> Change:
    """With no result, it was overtaken and tells nothing. A state that is checked again is not `fresh`."""
    if is_late(status, at):
        return Change(status)
    status = replace(status, state_id=state_id, state_at=at, newest_at=status.newest_at if at > clock.now else at)
    if fresh:
        status = replace(status, stale_reason=None, stale_at=_stale_at(status.watch, clock), rejected=0, rejection=None)
    return Change(status) if result is None else on_result(status, clock, state_id, at, result)


def on_result(status: Status, clock: Clock, state_id: int, at: int, result: Result) -> Change:
    """A state's first result, or a later one. An older state's proof or remedy counts while its alarm lasts."""
    verdict, latest = result["verdict"], state_id == status.state_id
    if verdict == "feasible":
        return _on_regime(status, clock, state_id, result["summary"]) if latest else Change(status)
    if not latest and (status.alarm is Alarm.NORMAL or state_id <= (status.feasible_state_id or 0)):
        return Change(status)
    # What was feared has come; after it, a risk is news again.
    risks = {cause: risk for cause, risk in status.risks.items() if cause == FORECAST}
    previous, status = status.verdict, replace(status, risks=risks, assess_at=None, clear_at=None)
    holds = verdict == "undecided" and (not latest or (previous == "infeasible" and result["reason"] == "time_limit"))
    if not holds and (verdict != previous or state_id > (status.verdict_state_id or 0)):
        status = replace(status, verdict=verdict, verdict_state_id=state_id)
    about, notices = replace(status, state_id=state_id, state_at=at), []
    if status.verdict != previous:
        kind: EventType = "regime.infeasible" if verdict == "infeasible" else "regime.undecided"
        notice, top = _notice(about, kind, result["summary"]), result["bottlenecks"][:TOP_BOTTLENECKS]
        notices.append(notice | {"bottlenecks": top, "reason": result["reason"], "previous_verdict": previous})
    if (remedy := result.get("remedy")) and state_id > (status.remedy_state_id or 0):
        status, told = replace(status, remedy_state_id=state_id), status.remedy_mw
        if told is None or abs(remedy["shed_mw"] - told) > NEW_REMEDY * max(told, remedy["shed_mw"]):
            status = replace(status, remedy_mw=remedy["shed_mw"])
            notices.append(_notice(about, "remedy.ready", remedy["summary"]) | {"remedy": remedy})
    return Change(status, tuple(notices))


def _on_regime(status: Status, clock: Clock, state_id: int, summary: str) -> Change:
    status = replace(status, feasible_state_id=state_id)
    if status.alarm is Alarm.ACTIVE:
        seconds = clock.clear_after_s if status.watch.clear_after_s is None else status.watch.clear_after_s
        status = replace(status, clear_at=clock.now + int(seconds * SECOND))
    if status.clear_at is not None and status.clear_at > clock.now:
        return Change(status)
    previous, due = status.verdict, clock.now if status.watch.follows_states else None
    status = replace(status, verdict="feasible", verdict_state_id=state_id, clear_at=None)
    status = replace(status, remedy_state_id=None, remedy_mw=None, assess_at=status.assess_at or due)
    if previous in (None, "feasible"):
        return Change(status)
    notice = _notice(status, "regime.restored", summary) | {"reason": None, "previous_verdict": previous}
    return Change(status, (notice,))


def on_calm(status: Status, clock: Clock, summary: str) -> Change:
    """The time to clear has come. `summary` is the latest state's. A feed that has failed clears nothing."""
    if status.clear_at is None or status.clear_at > clock.now:
        return Change(status)
    if status.state_id is None or status.state_id != status.feasible_state_id or status.staleness(clock.now):
        return Change(replace(status, clear_at=None))
    return _on_regime(status, clock, status.state_id, summary)


def on_rejection(status: Status, clock: Clock, why: str, at_once: bool = False) -> Change:
    status = replace(status, rejected=status.rejected + 1, rejection=why[:LONGEST_REJECTION])
    if status.stale_reason == "rejected" or not (at_once or status.rejected >= REJECTIONS_IN_A_ROW):
        return Change(status)
    summary = f"The feed's states are refused, so there is no present verdict. {status.rejection}"
    return _gone_stale(status, "rejected", summary)


def storage_notice(status: Status) -> Notice:
    summary = "States cannot be stored, so alerts may be missing and the last verdict may be out of date."
    return _gone_stale(status, "storage", summary).notices[0]


def _gone_stale(status: Status, reason: StaleReason, summary: str) -> Change:
    notice = _notice(status, "feed.stale", summary) | {"reason": reason}
    return Change(replace(status, stale_reason=reason, stale_at=None), (notice,))


def on_risks(status: Status, found: Findings, assessed: Status | None = None) -> Change:
    """`assessed` is the status as it was when the assessment began."""
    relevant = {cause: risk for cause, risk in found.items() if risk is None or _is_watched(status, cause)}
    risks = {cause: risk for cause, risk in (status.risks | relevant).items() if risk}
    about, changed = replace(assessed or status, verdict=status.verdict), replace(status, risks=risks)
    if new := [risk for cause, risk in risks.items() if cause not in status.risks]:
        notice = _notice(about, "regime.at_risk", new[0]["summary"])
        return Change(changed, (notice | {"bottlenecks": new[0]["bottlenecks"], "risks": list(risks.values())},))
    if status.risks and not risks and status.alarm is Alarm.NORMAL:
        notice = _notice(about, "regime.restored", "The risk has cleared.") | {
            "risks": [],
            "cleared": list(status.risks),
        }
        return Change(changed, (notice,))
    return Change(changed)


def on_assessment(status: Status, clock: Clock, found: Findings, assessed: Status) -> Change:
    if status.watch != assessed.watch:
        return Change(status)
    again = status.state_id != assessed.state_id and status.verdict == "feasible"
    return on_risks(replace(status, assess_at=clock.now if again else None), found, assessed)


def on_watch(status: Status, clock: Clock, watch: Watch) -> Change:
    waits_for_a_state = not status.stale_reason and (status.state_id is not None or bool(watch.stale_after_s))
    status = replace(
        status,
        watch=watch,
        assess_at=clock.now if watch.follows_states and status.verdict == "feasible" else None,
        stale_at=_stale_at(watch, clock) if waits_for_a_state else None,
    )
    return on_risks(status, {cause: None for cause in status.risks if not _is_watched(status, cause)})


def on_silence(status: Status, clock: Clock) -> Change:
    if status.stale_at is None or status.stale_at > clock.now:
        return Change(status)
    seconds = status.watch.stale_after_s or clock.stale_after_s
    if status.rejected:
        return _gone_stale(status, "rejected", f"No state has been accepted for {seconds:g} s. {status.rejection}")
    summary = f"No new state has come for {seconds:g} s, so the last verdict may be out of date."
    return _gone_stale(status, "silent", summary)


def _is_watched(status: Status, cause: str) -> bool:
    watch = status.watch
    if cause == FORECAST:
        return watch.forecast
    outage = watch.contingencies is not None or cause.removeprefix(OUTAGE) in watch.outages
    watched = watch.min_margin_percent is not None if cause == MARGIN else outage
    return watched and status.verdict == "feasible"


def _stale_at(watch: Watch, clock: Clock) -> int | None:
    seconds = clock.stale_after_s if watch.stale_after_s is None else watch.stale_after_s
    return clock.now + int(seconds * SECOND) if seconds else None


def _notice(status: Status, kind: EventType, summary: str) -> Notice:
    return {
        "type": kind,
        "verdict": status.verdict,
        "summary": summary,
        "bottlenecks": [],
        "at": iso(status.state_at),
        "state_id": status.state_id,
    }
