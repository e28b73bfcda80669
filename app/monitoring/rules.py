"""The alert rules: plain functions from a grid's status and some news to its next status and what to tell."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from app.monitoring.watch import Watch
from app.records import EventType, Notice, Risk
from app.times import SECOND, iso
from solver.records import Result, Verdict

TOP_BOTTLENECKS = 5
FORECAST, MARGIN, OUTAGE = "forecast", "margin", "outage "
_EVENT_TYPES: dict[Verdict, EventType] = {
    "feasible": "regime.restored",
    "infeasible": "regime.infeasible",
    "undecided": "regime.undecided",
}
Findings = dict[str, Risk | None]  # by cause; None for one that was assessed and is clear


@dataclass(frozen=True)
class Status:
    watch: Watch = field(default_factory=Watch.model_construct)
    verdict: Verdict | None = None  # of the state with the latest `at`
    state_id: int | None = None
    state_at: int | None = None
    stale: bool = False
    stale_at: int | None = None  # when the feed will count as stale, unless a state comes
    risks: dict[str, Risk] = field(default_factory=dict)
    assess_at: int | None = None  # when its risks are due; moved on while a replica is at it


class Change(NamedTuple):
    status: Status
    notices: tuple[Notice, ...] = ()


class Clock(NamedTuple):
    """The time, and the service's setting for a watch that has none of its own."""

    now: int
    stale_after_s: float


def is_late(status: Status, at: int) -> bool:
    return status.state_at is not None and at < status.state_at


def on_state(status: Status, clock: Clock, state_id: int, at: int, result: Result) -> Change:
    if is_late(status, at):
        return Change(status)
    status = replace(status, state_id=state_id, state_at=at, stale=False, stale_at=_stale_at(status.watch, clock))
    return on_result(status, clock, state_id, result)


def on_result(status: Status, clock: Clock, state_id: int, result: Result) -> Change:
    """A state's first result, or a later one."""
    if state_id != status.state_id:
        return Change(status)
    verdict, previous = result["verdict"], status.verdict
    status = replace(status, verdict=verdict)
    if verdict != "feasible":  # what was feared has come; after it, a risk is news again
        status = replace(
            status, risks={cause: risk for cause, risk in status.risks.items() if cause == FORECAST}, assess_at=None
        )
    elif status.assess_at is None and status.watch.follows_states:
        status = replace(status, assess_at=clock.now)
    if verdict == (previous or "feasible"):
        return Change(status)
    notice = _notice(status, _EVENT_TYPES[verdict], result["summary"])
    notice["bottlenecks"] = result["bottlenecks"][:TOP_BOTTLENECKS]
    notice["reason"], notice["previous_verdict"] = result["reason"], previous
    return Change(status, (notice,))


def on_risks(status: Status, found: Findings, assessed: Status | None = None) -> Change:
    """`assessed` is the status as it was when the assessment began."""
    relevant = {cause: risk for cause, risk in found.items() if risk is None or _is_watched(status, cause)}
    risks = {cause: risk for cause, risk in (status.risks | relevant).items() if risk}
    about, changed = replace(assessed or status, verdict=status.verdict), replace(status, risks=risks)
    if new := [risk for cause, risk in risks.items() if cause not in status.risks]:
        notice = _notice(about, "regime.at_risk", new[0]["summary"])
        notice["bottlenecks"], notice["risks"] = new[0]["bottlenecks"], list(risks.values())
        return Change(changed, (notice,))
    if status.risks and not risks and status.verdict in (None, "feasible"):
        notice = _notice(about, "regime.restored", "The risk has cleared.")
        notice["risks"], notice["cleared"] = [], list(status.risks)
        return Change(changed, (notice,))
    return Change(changed)


def on_assessment(status: Status, clock: Clock, found: Findings, assessed: Status) -> Change:
    if status.watch != assessed.watch:
        return Change(status)
    again = status.state_id != assessed.state_id and status.verdict == "feasible"
    return on_risks(replace(status, assess_at=clock.now if again else None), found, assessed)


def on_watch(status: Status, clock: Clock, watch: Watch) -> Change:
    waits_for_a_state = not status.stale and (status.state_id is not None or bool(watch.stale_after_s))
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
    summary = f"No new state has come for {seconds:g} s, so the last verdict may be out of date."
    return Change(replace(status, stale=True, stale_at=None), (_notice(status, "feed.stale", summary),))


def _is_watched(status: Status, cause: str) -> bool:
    watch = status.watch
    if cause == FORECAST:
        return watch.forecast
    watched = watch.min_margin_percent is not None if cause == MARGIN else cause.removeprefix(OUTAGE) in watch.outages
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
