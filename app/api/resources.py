"""The shapes of what the service stores, for OpenAPI."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from app.api.results import Bottleneck, CaseResult, Element, Reason, Result, Stats, Verdict
from app.monitoring.watch import Watch


class Problem(BaseModel):
    type: str
    title: str
    status: int
    code: str
    detail: str
    element: str | None = None
    field: str | None = None
    line: int | None = None
    request_id: str | None = None


class Health(BaseModel):
    status: str


class Risk(BaseModel):
    cause: str = Field(description="`margin`, `forecast`, or `outage` and an id.")
    verdict: str
    summary: str
    bottlenecks: list[Bottleneck]
    feasible_scale: float | None = None
    infeasible_scale: float | None = None


class Live(BaseModel):
    verdict: Verdict | None
    summary: str | None
    state_id: int | None
    at: str | None
    stale: bool
    risks: list[Risk]


class StoredGrid(BaseModel):
    name: str
    revision: int
    stored_at: str
    format: Literal["matpower", "pandapower"]
    base_mva: float
    buses: int
    branches: int
    generators: int
    load_mw: float
    warnings: list[str]
    watch: Watch
    live: Live


class Grids(BaseModel):
    grids: list[StoredGrid]


class State(BaseModel):
    id: int
    at: str
    received_at: str
    revision: int
    late: bool
    repeated: bool = False


class StateResult(Result):
    state: State
    scenario: dict[str, Any] | None = None


class BriefState(State):
    verdict: Verdict
    summary: str
    reason: Reason | None
    bottlenecks: list[Bottleneck]
    stats: Stats


class History(BaseModel):
    states: list[BriefState]
    next: str | None = Field(description="The `before` of the next page.")


class Event(BaseModel):
    id: int
    type: Literal["regime.infeasible", "regime.undecided", "regime.at_risk", "regime.restored", "feed.stale"]
    grid: str
    timestamp: str
    at: str | None
    state_id: int | None
    verdict: Verdict | None
    summary: str
    bottlenecks: list[Bottleneck]
    evidence: str
    previous_verdict: Verdict | None = None
    reason: Reason | None = None
    risks: list[Risk] = []
    cleared: list[str] = []


class Events(BaseModel):
    events: list[Event]
    next: int | None = Field(description="The `after` of the next page; with `order=newest`, its `before`.")


class Webhook(BaseModel):
    id: str
    url: str
    created_at: str
    pending: int
    last_error: str | None


class NewWebhook(Webhook):
    secret: str = Field(description="Shown only now.")


class Webhooks(BaseModel):
    webhooks: list[Webhook]


class Delivery(BaseModel):
    event: int
    grid: str
    status: Literal["pending", "delivered"]
    attempts: int
    next_attempt_at: str | None
    delivered_at: str | None
    last_error: str | None


class Deliveries(BaseModel):
    deliveries: list[Delivery]


class Study(BaseModel):
    id: str
    grid: str
    revision: int
    status: Literal["running", "done", "cancelled", "failed"]
    created_at: str
    total: int
    done: int
    progress: float
    counts: dict[str, int]
    radial: int = Field(description="How many of the infeasible only cut off some load.")
    scenario: dict[str, Any]
    error: str | None


class Studies(BaseModel):
    studies: list[Study]


class StudyResults(BaseModel):
    results: list[CaseResult]
    next: int | None = Field(description="The `offset` of the next page.")


class Forecast(BaseModel):
    steps: list[CaseResult]
    risk: Risk | None


class Node(Element):
    kv: float
    energised: bool
    load_mw: float
    generators: int
    more_branches: int
    elements: list[str]


class Link(Element):
    start: str = Field(alias="from")
    to: str
    closed: bool


class Diagram(BaseModel):
    nodes: list[Node]
    branches: list[Link]
    total_nodes: int
