"""The alert rules: plain functions from a grid's status and some news to its next status and what to tell."""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

from app.monitoring import trouble
from app.monitoring.trouble import Told
from app.monitoring.watch import Watch
from app.records import EventType, Notice, Risk, StaleReason
from app.times import SECOND, iso
from solver.records import Condition, Result, Verdict

TOP_BOTTLENECKS = 5  # an event is read at a glance; its state has them all
REJECTIONS_IN_A_ROW = 3  # make a feed stale at once; one or two may be a glitch
LONGEST_REJECTION = 2000  # characters, since the reason quotes what was sent
NEW_REMEDY = 0.25  # a remedy or a cure whose MW differ by this share from the last one told is news
NOISE_MW, NOISE_SHARE = 1.0, 0.005  # unless they differ by less than both these; the share is of the load
CLOCK_AHEAD = 300 * SECOND  # a state that is dated further ahead is misdated, and must not silence those after it
DISPATCH, FORECAST, MARGIN, OUTAGE = "dispatch", "forecast", "margin", "outage "
ALARM = "alarm"  # beside the causes of risks, in what was told
WORSE = "This has grown worse. "  # for a receiver that shows only the summary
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
    newest_at: int | None = None  # of the states that were not misdated; an earlier one is late
    feasible_state_id: int | None = None  # the latest with a regime
    clear_at: int | None = None  # when the alarm ends, if the grid stays feasible
    remedy_state_id: int | None = None
    remedy_mw: float | None = None  # as last told
    stale_reason: StaleReason | None = None  # once it has been told
    stale_at: int | None = None  # when the feed will count as stale, unless a state comes
    rejected: int = 0  # states in a row
    rejection: str | None = None
    refused_at: int | None = None  # the time that the latest refused snapshot stated; an older one does not mend that
    risks: dict[str, Risk] = field(default_factory=dict)
    assess_at: int | None = None  # when its risks are due; moved on while a replica is at it
    told: dict[str, Told] = field(default_factory=dict)  # of each trouble that lasts
    condition: Condition | None = None  # of the latest state that was checked, if its dispatch is known
    curable_since: int | None = None  # the first state of the dispatch risk
    dispatch_clear_at: int | None = None  # when that risk ends, if the grid stays normal
    cure_state_id: int | None = None
    cure_mw: float | None = None  # as last told
    fed_snapshots: bool = False  # the feed's last word was a snapshot, and those come minutes apart

    @property
    def alarm(self) -> Alarm:
        if self.verdict in (None, "feasible"):
            return Alarm.NORMAL
        return Alarm.ACTIVE if self.clear_at is None else Alarm.CLEARING

    @property
    def standing_condition(self) -> Condition | None:
        """It is never better than the alarm or the dispatch risk that stands."""
        if self.condition is None:
            return "curable" if DISPATCH in self.risks else None
        if self.alarm is not Alarm.NORMAL:
            return "not_curable" if self.verdict == "infeasible" else "undecided"
        return "curable" if DISPATCH in self.risks else self.condition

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
    snapshot_stale_after_s: float = 0.0


def is_late(status: Status, at: int) -> bool:
    return status.newest_at is not None and at < status.newest_at


def on_state(
    status: Status,
    clock: Clock,
    state_id: int,
    at: int,
    result: Result | None,
    fresh: bool = True,
    is_snapshot: bool = False,
) -> Change:
    """With no result, it was overtaken and tells nothing. A state that is checked again is not `fresh`."""
    if is_late(status, at):
        return Change(status)
    newest_at = status.newest_at if at > clock.now + CLOCK_AHEAD else at
    status = replace(status, state_id=state_id, state_at=at, newest_at=newest_at)
    if fresh and (status.refused_at is None or at >= status.refused_at):
        status = replace(status, stale_reason=None, rejected=0, rejection=None, refused_at=None)
        status = replace(status, fed_snapshots=is_snapshot)
        status = replace(status, stale_at=_stale_at(status, clock))
    return Change(status) if result is None else on_result(status, clock, state_id, at, result)


def on_result(status: Status, clock: Clock, state_id: int, at: int, result: Result) -> Change:
    """A state's first result, or a later one. An older state's proof, remedy or cure counts while its trouble lasts."""
    latest = state_id == status.state_id
    if latest:
        status = replace(status, condition=_condition_of(status, result))
    if result["verdict"] == "feasible":
        status, notices = _on_regime(status, clock, state_id, result) if latest else Change(status)
        status, more = _on_cure(status, state_id, at, result)
    elif latest or (status.alarm is not Alarm.NORMAL and state_id > (status.feasible_state_id or 0)):
        status, notices = _on_no_regime(status, state_id, at, result)
        status, more = _on_remedy(status, state_id, at, result)
    else:
        return Change(status)
    return Change(status, notices + more)


def _condition_of(status: Status, result: Result) -> Condition | None:
    if status.watch.dispatch == "unknown":
        return None
    # A search that was stopped has not even said whether the dispatch is known.
    was_stopped = result["reason"] == "time_limit" and status.condition is not None
    return result.get("condition", "undecided" if was_stopped else None)


def _on_no_regime(status: Status, state_id: int, at: int, result: Result) -> Change:
    # What was feared has come; after it, a risk is news again. The dispatch's is so only once the alarm has ended.
    risks = {cause: risk for cause, risk in status.risks.items() if cause == FORECAST}
    told = {key: each for key, each in status.told.items() if key in (ALARM, DISPATCH, FORECAST)}
    previous, verdict, latest = status.verdict, result["verdict"], state_id == status.state_id
    status = replace(_without_cure(status), risks=risks, assess_at=None, clear_at=None)
    holds = verdict == "undecided" and (not latest or (previous == "infeasible" and result["reason"] == "time_limit"))
    if not holds and (verdict != previous or state_id > (status.verdict_state_id or 0)):
        status = replace(status, verdict=verdict, verdict_state_id=state_id)
    is_new = status.verdict != previous
    now_told, escalated = _weigh_alarm(told.get(ALARM, trouble.nothing()), state_id, result, is_new)
    status = replace(status, told=told | {ALARM: now_told})
    if not (is_new or escalated):
        return Change(status)
    kind: EventType = "regime.infeasible" if status.verdict == "infeasible" else "regime.undecided"
    notice, top = _notice(_about(status, state_id, at), kind, result["summary"]), result["bottlenecks"]
    notice |= {"bottlenecks": top[:TOP_BOTTLENECKS], "reason": result["reason"], "previous_verdict": previous}
    if escalated and (remedy := result["remedy"]):  # the proof alone may read just as it did before
        notice["summary"] += f" {remedy['summary']}"
    return Change(status, (_escalated(notice) if escalated else notice,))


def _weigh_alarm(told: Told, state_id: int, result: Result, is_new: bool) -> tuple[Told, bool]:
    """What has been told once this result is dealt with, and whether it is an escalation.

    A proof gives a lower bound, and may see only a part. So the remedy that follows measures the same trouble better.
    """
    now, has_remedy = trouble.of_result(result), result["remedy"] is not None
    is_awaited = has_remedy and told.get("awaits_remedy", False) and trouble.may_be_the_same(told, now)
    measures_better = state_id == told.get("state_id") or is_awaited
    escalated = not is_new and not measures_better and trouble.has_grown(told, now)
    if not (is_new or escalated or measures_better):
        return trouble.with_first_amounts(told, now), False
    told = trouble.joined(told, trouble.of_result(result, told=True))
    if is_new or escalated:
        return told | {"state_id": state_id, "awaits_remedy": not has_remedy}, escalated
    if has_remedy and state_id >= told["state_id"]:
        told["awaits_remedy"] = False
    return told, False


def _on_remedy(status: Status, state_id: int, at: int, result: Result) -> Change:
    if not (remedy := result["remedy"]) or state_id <= (status.remedy_state_id or 0):
        return Change(status)
    status = replace(status, remedy_state_id=state_id)
    if not _differs(status.remedy_mw, remedy["shed_mw"], result):
        return Change(status)
    notice = _notice(_about(status, state_id, at), "remedy.ready", remedy["summary"]) | {"remedy": remedy}
    return Change(replace(status, remedy_mw=remedy["shed_mw"]), (notice,))


def _on_cure(status: Status, state_id: int, at: int, result: Result) -> Change:
    cure, since = result.get("cure"), status.curable_since
    if not cure or since is None or state_id < since or state_id <= (status.cure_state_id or 0):
        return Change(status)
    status, moved_mw = replace(status, cure_state_id=state_id), sum(abs(move["delta_p_mw"]) for move in cure["moves"])
    if not _differs(status.cure_mw, moved_mw, result):
        return Change(status)
    notice = _notice(_about(status, state_id, at), "cure.ready", cure["summary"]) | {"cure": cure}
    return Change(replace(status, cure_mw=moved_mw), (notice,))


def _differs(told_mw: float | None, mw: float, result: Result) -> bool:
    noise = min(NOISE_MW, NOISE_SHARE * result.get("load_mw", 0))
    return told_mw is None or abs(mw - told_mw) > max(NEW_REMEDY * max(told_mw, mw), noise)


def _on_regime(status: Status, clock: Clock, state_id: int, result: Result) -> Change:
    """An alarm's end is told before the dispatch risk that outlasts it, so that the last word is not an all-clear."""
    status, ended = replace(status, feasible_state_id=state_id), None
    if status.alarm is Alarm.ACTIVE:
        status = replace(status, clear_at=_clear_at(status.watch, clock))
    if status.clear_at is None or status.clear_at <= clock.now:
        ended = None if status.alarm is Alarm.NORMAL else status.verdict
        status = _feasible(status, clock, state_id)
    if ended is None:
        return _on_dispatch(status, clock, state_id, result)
    status, notices = _on_dispatch(_after_alarm(status), clock, state_id, result)
    notice = _notice(status, "regime.restored", result["summary"]) | {"reason": None, "previous_verdict": ended}
    if status.risks:
        notice["risks"] = list(status.risks.values())
    return Change(status, (notice, *(each for each in notices if each["type"] == "regime.at_risk")))


def _feasible(status: Status, clock: Clock, state_id: int) -> Status:
    due = clock.now if status.watch.follows_states else None
    status = replace(status, verdict="feasible", verdict_state_id=state_id, clear_at=None)
    return replace(status, remedy_state_id=None, remedy_mw=None, assess_at=status.assess_at or due)


def _after_alarm(status: Status) -> Status:
    """What was told of it is forgotten, and a grid that is curable now is told so anew."""
    anew = status.condition == "curable"
    risks = {cause: risk for cause, risk in status.risks.items() if not (anew and cause == DISPATCH)}
    return replace(status, risks=risks, told={cause: each for cause, each in status.told.items() if cause in risks})


def _on_dispatch(status: Status, clock: Clock, state_id: int, result: Result) -> Change:
    """Of the latest state, which has a regime. One whose dispatch is not known cannot clear the risk."""
    if status.condition == "curable":
        status = replace(status, dispatch_clear_at=None, curable_since=status.curable_since or state_id)
        status, notices = on_risks(status, {DISPATCH: _dispatch_risk(state_id, result)})
        return Change(replace(status, cure_mw=None) if notices else status, notices)  # new trouble has a new cure
    if DISPATCH not in status.risks:
        return Change(status)
    if status.condition is None:
        return Change(_not_clearing(status))
    due = status.dispatch_clear_at or _clear_at(status.watch, clock)
    if due <= clock.now:
        return on_risks(status, {DISPATCH: None})
    clearing = status.risks[DISPATCH] | {"clearing": True}
    return Change(replace(status, dispatch_clear_at=due, risks=status.risks | {DISPATCH: clearing}))


def _not_clearing(status: Status) -> Status:
    risk = status.risks[DISPATCH].copy()
    risk.pop("clearing", None)
    return replace(status, dispatch_clear_at=None, risks=status.risks | {DISPATCH: risk})


def _dispatch_risk(state_id: int, result: Result) -> Risk:
    flow = result["as_dispatched"]
    return {
        "cause": DISPATCH,
        "verdict": "feasible",
        "summary": result["summary"],
        "bottlenecks": [],
        "violations": flow["violations"],
        "converged": flow["converged"],
        "state_id": state_id,
    }


def _without_cure(status: Status) -> Status:
    return replace(status, curable_since=None, dispatch_clear_at=None, cure_state_id=None, cure_mw=None)


def on_calm(status: Status, clock: Clock, result: Result) -> Change:
    """A time to clear has come. `result` is the latest state's. A feed that has failed clears nothing."""
    alarm_is_due = status.clear_at is not None and status.clear_at <= clock.now
    risk_is_due = status.dispatch_clear_at is not None and status.dispatch_clear_at <= clock.now
    if not (alarm_is_due or risk_is_due):
        return Change(status)
    if status.state_id is None or status.state_id != status.feasible_state_id or status.staleness(clock.now):
        status = _not_clearing(status) if risk_is_due else status
        return Change(replace(status, clear_at=None) if alarm_is_due else status)
    return _on_regime(status, clock, status.state_id, result)


def on_rejection(status: Status, clock: Clock, why: str, at_once: bool = False, at: int | None = None) -> Change:
    status = replace(status, rejected=status.rejected + 1, rejection=why[:LONGEST_REJECTION])
    if at is not None:  # a time ahead of ours must not shut out the snapshots until then
        status = replace(
            status, refused_at=min(at if status.refused_at is None else max(at, status.refused_at), clock.now)
        )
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
    told, new, grown = _weigh_risks(status, relevant)
    changed = replace(status if DISPATCH in risks else _without_cure(status), risks=risks, told=told)
    about = changed if assessed is None else replace(changed, state_id=assessed.state_id, state_at=assessed.state_at)
    notices = [_at_risk(about, new[0])] if new else []
    if grown:
        notices.append(_escalated(_at_risk(about, grown[0])))
    if status.risks and not risks and status.alarm is Alarm.NORMAL:
        notice = _notice(about, "regime.restored", "The risk has cleared.")
        notices.append(notice | {"risks": [], "cleared": list(status.risks)})
    return Change(changed, tuple(notices))


def _weigh_risks(status: Status, found: Findings) -> tuple[dict[str, Told], list[Risk], list[Risk]]:
    """What has been told once these are dealt with; the risks that are new; and those that have grown."""
    told, new, grown = dict(status.told), [], []
    for cause, risk in found.items():
        before = told.pop(cause, None)
        if risk is None:
            continue
        if before is None and cause in status.risks:  # an older release raised it
            before = trouble.joined(trouble.nothing(), trouble.of_risk(status.risks[cause], told=True))
        if before is None:
            new.append(risk)
        elif trouble.has_grown(before, now := trouble.of_risk(risk)):
            grown.append(risk)
        else:
            told[cause] = trouble.with_first_amounts(before, now)
            continue
        told[cause] = trouble.joined(before or trouble.nothing(), trouble.of_risk(risk, told=True))
    return told, new, grown


def _at_risk(status: Status, lead: Risk) -> Notice:
    notice = _notice(status, "regime.at_risk", lead["summary"])
    return notice | {"bottlenecks": lead["bottlenecks"], "risks": list(status.risks.values()), "cause": lead["cause"]}


def _escalated(notice: Notice) -> Notice:
    return notice | {"summary": WORSE + notice["summary"], "escalated": True}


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
        stale_at=_stale_at(replace(status, watch=watch), clock) if waits_for_a_state else None,
        condition=None if watch.dispatch == "unknown" else status.condition,
    )
    return on_risks(status, {cause: None for cause in status.risks if not _is_watched(status, cause)})


def on_silence(status: Status, clock: Clock, stalled: bool = False) -> Change:
    """It is `stalled` if a state has come, and the service has yet to record it."""
    if status.stale_at is None or status.stale_at > clock.now:
        return Change(status)
    seconds = _quiet_s(status, clock)
    if stalled:
        summary = f"States arrive, but the service has checked none for {seconds:g} s. The fault is not the feed's."
        return _gone_stale(status, "stalled", summary)
    if status.rejected:
        return _gone_stale(status, "rejected", f"No state has been accepted for {seconds:g} s. {status.rejection}")
    summary = f"No new state has come for {seconds:g} s, so the last verdict may be out of date."
    if (status.newest_at or 0) > clock.now:
        summary += f" A state was dated ahead, at {iso(status.newest_at)}, and all that are dated before count as late."
    return _gone_stale(status, "silent", summary)


def _is_watched(status: Status, cause: str) -> bool:
    watch = status.watch
    if cause == FORECAST:
        return watch.forecast
    if cause == DISPATCH:
        return watch.dispatch != "unknown"
    outage = watch.contingencies is not None or cause.removeprefix(OUTAGE) in watch.outages
    watched = watch.min_margin_percent is not None if cause == MARGIN else outage
    return watched and status.verdict == "feasible"


def _quiet_s(status: Status, clock: Clock) -> float:
    if status.watch.stale_after_s is not None:
        return status.watch.stale_after_s
    return clock.snapshot_stale_after_s if status.fed_snapshots else clock.stale_after_s


def _stale_at(status: Status, clock: Clock) -> int | None:
    seconds = _quiet_s(status, clock)
    return clock.now + int(seconds * SECOND) if seconds else None


def _clear_at(watch: Watch, clock: Clock) -> int:
    return clock.now + int((clock.clear_after_s if watch.clear_after_s is None else watch.clear_after_s) * SECOND)


def _about(status: Status, state_id: int, at: int) -> Status:
    """For a notice of a state that may not be the latest."""
    return replace(status, state_id=state_id, state_at=at)


def _notice(status: Status, kind: EventType, summary: str) -> Notice:
    notice: Notice = {
        "type": kind,
        "verdict": status.verdict,
        "summary": summary,
        "bottlenecks": [],
        "at": iso(status.state_at),
        "state_id": status.state_id,
    }
    if condition := status.standing_condition:
        notice["condition"] = condition
    return notice
