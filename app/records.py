"""What the service answers, beside the solver's records. The OpenAPI schemas are built from these."""

from typing import Any, Literal, NotRequired, get_args

from app.monitoring.watch import Watch
from solver.records import (
    Bottleneck,
    CaseResult,
    Condition,
    Cure,
    Description,
    Imbalance,
    ListedElement,
    Reason,
    Record,
    Remedy,
    Result,
    Secure,
    SecureProgress,
    Stats,
    Verdict,
    Violation,
)

UsualEvent = Literal["regime.infeasible", "regime.undecided", "regime.at_risk", "regime.restored", "feed.stale"]
EventType = Literal[UsualEvent, "remedy.ready", "alarm.acknowledged", "cure.ready"]
USUAL_EVENTS: tuple[EventType, ...] = get_args(UsualEvent)
ALARM_EVENTS = tuple(kind for kind in USUAL_EVENTS if kind != "regime.restored")  # each waits to be acknowledged
StaleReason = Literal["silent", "rejected", "storage", "stalled"]
StudyStatus = Literal["running", "done", "cancelled", "failed"]
GRID_NAME = r"^[A-Za-z0-9_.-]{1,100}$"
Scenario = dict[str, Any]  # as it was sent: the solver checks it, since it can name the element at fault


class Problem(Record):
    type: str
    title: str
    status: int
    code: str
    detail: str
    element: NotRequired[str | None]
    elements: NotRequired[list[str]]
    """Every id that the grid does not have."""
    field: NotRequired[str | None]
    line: NotRequired[int | None]
    request_id: NotRequired[str | None]


class Health(Record):
    status: str
    version: str
    """Of gridproof."""


class Verification(Record):
    valid: bool
    detail: str


class Projection(Record):
    status: Literal["feasible", "optimal", "infeasible", "unbounded", "undecided"]
    x: list[float] | None
    objective: float | None
    iterations: int


class SystemSolution(Projection):
    ray: list[float] | None
    multipliers: list[float] | None
    support: list[int] | None
    """The variables strictly between their bounds, from 0."""


class Risk(Record):
    cause: str
    """`dispatch`, `margin`, `forecast`, or `outage` and an id."""
    verdict: str
    summary: str
    bottlenecks: list[Bottleneck]
    feasible_scale: NotRequired[float | None]
    infeasible_scale: NotRequired[float | None]
    imbalance: NotRequired[Imbalance]
    violations: NotRequired[list[Violation]]
    """The limits that are passed as dispatched, worst first."""
    converged: NotRequired[bool]
    """Whether that power flow has a solution."""
    state_id: NotRequired[int]
    """Of `dispatch`: the latest state that was curable."""
    clearing: NotRequired[bool]
    """Its test passes, but not yet with the watch's `hysteresis_percent` or for its `clear_after_s`."""


class Live(Record):
    verdict: Verdict | None
    summary: str | None
    state_id: int | None
    at: str | None
    stale: bool
    risks: list[Risk]
    stale_reason: StaleReason | None
    rejected: int
    """How many states in a row have been refused."""
    rejection: str | None
    """Why the last of them was."""
    verdict_state_id: int | None
    """The state that `verdict` and `summary` are of. While an alarm stands, it may not be the latest."""
    remedy_state_id: int | None
    """The latest state of this alarm that has a remedy."""
    condition: Condition | None
    """How the grid stands as dispatched; null where its dispatch is not known. Like `verdict`, it is slow to clear."""
    cure_state_id: int | None
    """The latest state of the `dispatch` risk that has a cure."""
    unacknowledged: int
    """How many of its alarms nobody has taken, also of those that have cleared."""


class ChangedId(Record):
    id: str
    was: str
    now: str


class IdChanges(Record):
    """Since the revision before."""

    changed: list[ChangedId]
    removed: list[str]


class StoredGrid(Description):
    name: str
    revision: int
    stored_at: str
    snapshot_at: str | None
    """The time of this revision, if it is a snapshot."""
    watch: Watch
    live: Live
    ids: NotRequired[IdChanges]
    """Only in the answer to a PUT."""


class Elements(Record):
    elements: list[ListedElement]


class Grids(Record):
    grids: list[StoredGrid]


class State(Record):
    id: int
    at: str
    received_at: str
    revision: int
    snapshot: bool
    """It is a whole snapshot, whose file is its `revision`."""
    late: bool
    superseded: bool
    """A newer state came before its search had ended."""
    repeated: NotRequired[bool]


class AboutState(Record):
    state: State
    scenario: NotRequired[Scenario | None]


class StateResult(Result, AboutState):
    pass


class BriefState(State):
    verdict: Verdict
    condition: Condition | None
    summary: str
    reason: Reason | None
    bottlenecks: list[Bottleneck]
    stats: Stats
    load_mw: float | None
    deficit_mw: float | None
    """What its remedy sheds: 0 with a regime, and null with neither."""


class History(Record):
    states: list[BriefState]
    next: str | None
    """The `before` of the next page."""


class BriefMargin(Record):
    verdict: NotRequired[Verdict]
    """Of the present load. Unless it is `feasible`, no `feasible_scale` of 1 or more is given."""
    feasible_scale: float | None
    infeasible_scale: float | None
    summary: str
    bottlenecks: list[Bottleneck]


class BriefTransfer(Record):
    interface: str
    """Its id."""
    p_mw: float | None
    """What crosses it as dispatched; null where the dispatch is not known."""
    feasible_mw: float | None
    """A regime sends this much."""
    infeasible_mw: float | None
    """No regime sends this much."""


class StateMargin(BriefMargin):
    transfers: NotRequired[list[BriefTransfer]]
    state_id: int
    at: str
    revision: int


class TrendPoint(Record):
    """The worst of the states in one span of time."""

    at: str
    """Of the last of them."""
    states: int
    verdict: Verdict
    state_id: int
    """The latest with that verdict."""
    curable: int
    """How many of the states passed a limit as dispatched, although they had a regime."""
    load_mw: float | None
    deficit_mw: float | None
    margin_percent: float | None
    """How far load is verified to be able to grow; null where no margin was recorded."""
    transfers: NotRequired[list[BriefTransfer]]
    """Of each interface, the span's record with the least room."""


class Trend(Record):
    points: list[TrendPoint]
    margin: StateMargin | None
    """The latest that was recorded in these hours."""


class Acknowledgement(Record):
    event: int
    by: str
    note: str | None
    at: str
    key: str | None
    """The fingerprint of the key that was sent."""


class Notice(Record):
    """What an alert rule has to say. Publishing it makes it an event."""

    type: EventType
    verdict: Verdict | None
    summary: str
    bottlenecks: list[Bottleneck]
    at: str | None
    state_id: int | None
    previous_verdict: NotRequired[Verdict | None]
    reason: NotRequired[Reason | StaleReason | None]
    condition: NotRequired[Condition]
    """Where the dispatch is known."""
    escalated: NotRequired[bool]
    """The alarm or the risk stood already, and has reached other equipment or doubled."""
    remedy: NotRequired[Remedy]
    cure: NotRequired[Cure]
    risks: NotRequired[list[Risk]]
    cause: NotRequired[str]
    """Of `regime.at_risk`: the one of `risks` that `summary` is of."""
    cleared: NotRequired[list[str]]
    acknowledged: NotRequired[Acknowledgement]


class Event(Notice):
    """Something that happened to a grid."""

    id: int
    grid: str
    timestamp: str
    evidence: str


class Events(Record):
    events: list[Event]
    next: int | None
    """The `after` of the next page; with `order=newest`, its `before`."""


class Webhook(Record):
    id: str
    url: str
    """A read-only key gets only its scheme, host and port."""
    created_at: str
    pending: int
    last_error: str | None
    types: list[EventType]
    disabled: bool
    """It answered 410, and gets nothing more."""


class NewWebhook(Webhook):
    secret: str
    """Shown only now."""


class Webhooks(Record):
    webhooks: list[Webhook]


class Delivery(Record):
    event: int
    grid: str
    status: Literal["pending", "delivered", "dropped"]
    attempts: int
    next_attempt_at: str | None
    delivered_at: str | None
    last_error: str | None


class Deliveries(Record):
    deliveries: list[Delivery]


class Study(Record):
    id: str
    grid: str
    revision: int
    status: StudyStatus
    created_at: str
    total: int
    done: int
    """How many cases have their final result. Only these are in `progress` and `counts`."""
    progress: float
    counts: dict[str, int]
    radial: int
    """How many of the infeasible, or with no cures of the violated, only cut off some load."""
    switched: int
    """How many others of the infeasible are cured by switching."""
    curable: int
    """How many cases fail as dispatched and have a cure. They are among the feasible, or are `switched`."""
    violated: int
    """How many of the undecided fail as dispatched, in a study that seeks no cures."""
    provisional: int
    """How many more cases fail as dispatched, and have no final result. They are among the results, as `violated`."""
    as_dispatched: bool
    cures: bool
    scenario: Scenario
    error: str | None


class Studies(Record):
    studies: list[Study]


class StudyCase(Record):
    position: int
    name: str
    scenario: Any
    """What the case changes, after the study's own scenario. It is as it was given, and so may be no valid one."""


class StudyResults(Record):
    results: list[CaseResult]
    next: int | None
    """The `offset` of the next page."""


class Forecast(Record):
    steps: list[CaseResult]
    risk: Risk | None


class SecureRun(Record):
    id: str
    """The `X-Request-Id` of the request that waits for it. A watch's run has one of its own."""
    status: Literal["waiting", "running", "cancelling"]
    created_at: str
    time_limit_s: float
    state_id: int | None
    """Of a watch's run: the state that it is about."""
    progress: SecureProgress | None
    """After the latest round; null before the first has ended."""


class SecureRuns(Record):
    runs: list[SecureRun]


class SecureQuestion(Record):
    scenario: Scenario
    contingencies: str | list[str | list[str]]
    after: dict[str, Any] | None


class AboutSecure(Record):
    state: State
    current: bool
    """That state is the latest of a feed that is sound, and the watch still asks the same."""
    found_at: str
    error: str | None
    """Why there is no `result`."""


class KeptSecure(AboutSecure):
    request: SecureQuestion | None
    """With `result`, what the `verify` route takes. Both are null with `detail=none`."""
    result: Secure | None
