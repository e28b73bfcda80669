"""The shape of a result, for OpenAPI. Workers write the JSON themselves; a test holds the two together."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Verdict = Literal["feasible", "infeasible", "undecided"]
Reason = Literal["time_limit", "no_proof", "numerical"]


class Element(BaseModel):
    id: str
    name: str | None = None


class Bus(Element):
    vm_pu: float
    va_degree: float


class Generator(Element):
    p_mw: float
    q_mvar: float


class Branch(Element):
    p_from_mw: float
    q_from_mvar: float
    p_to_mw: float
    q_to_mvar: float
    loading_percent: float | None


class DcLine(Element):
    p_mw: float
    loss_mw: float
    q_from_mvar: float
    q_to_mvar: float


class Regime(BaseModel):
    buses: list[Bus]
    generators: list[Generator]
    branches: list[Branch]
    dc_lines: list[DcLine] = []


class BusMultipliers(Element):
    p: float = 0
    q: float = 0
    v: float = 0
    v_gap: float = 0


class BranchMultipliers(Element):
    from_p: float = 0
    from_q: float = 0
    to_p: float = 0
    to_q: float = 0
    from_i: float = 0
    to_i: float = 0
    angle_min: float = 0
    angle_max: float = 0


class Certificate(BaseModel):
    buses: list[BusMultipliers]
    branches: list[BranchMultipliers]
    margin: float


class Limit(Element):
    limit: str
    value: float


class Bottleneck(Limit):
    share: float


class Widening(Limit):
    new_value: float


class Shed(Element):
    p_mw: float
    share: float = Field(description="Of this load.")


class Remedy(BaseModel):
    summary: str
    commit: list[str]
    shed: list[Shed]
    shed_mw: float
    at_least_mw: float | None = Field(description="A proven lower bound; null where shedding is proved not to help.")
    widen: list[Widening]
    regime: Regime | None
    certificate: Certificate | None = Field(description="The proof of at_least_mw.")


class Move(Element):
    from_p_mw: float
    to_p_mw: float
    delta_p_mw: float


class Stats(BaseModel):
    linearizations: int
    iterations: int
    solve_ms: float


class Result(BaseModel):
    model_config = ConfigDict(json_schema_extra={"examples": [{
        "verdict": "infeasible",
        "summary": "The area of bus:5 is short of at least 4.2 MW, behind the 60 MVA rating of branch:6.",
        "reason": None, "regime": None, "certificate": None, "remedy": None, "moves": None, "warnings": [],
        "bottlenecks": [{"id": "branch:6", "limit": "max_s_mva", "value": 60.0, "share": 0.98}],
        "stats": {"linearizations": 2, "iterations": 5, "solve_ms": 3.1},
    }]})  # fmt: skip

    verdict: Verdict
    summary: str
    reason: Reason | None
    regime: Regime | None
    certificate: Certificate | None
    bottlenecks: list[Bottleneck]
    remedy: Remedy | None
    moves: list[Move] | None
    warnings: list[str]
    stats: Stats


class Margin(BaseModel):
    feasible_scale: float | None
    infeasible_scale: float | None
    summary: str
    regime: Regime | None = Field(description="At feasible_scale.")
    certificate: Certificate | None = Field(description="At infeasible_scale.")
    bottlenecks: list[Bottleneck]
    warnings: list[str]
    stats: Stats


class Verification(BaseModel):
    valid: bool
    detail: str


class CaseResult(BaseModel):
    position: int
    name: str
    verdict: Verdict | Literal["error"]
    summary: str
    reason: Reason | None
    radial: bool = Field(description="The outage only cuts off some load; the rest has a regime.")
    shortage_mw: float | None
    bottlenecks: list[Bottleneck]
    out_of_service: list[str]
    solve_ms: float


class Projection(BaseModel):
    status: Literal["feasible", "optimal", "infeasible", "unbounded", "undecided"]
    x: list[float] | None
    objective: float | None
    iterations: int


class SystemSolution(Projection):
    ray: list[float] | None
    multipliers: list[float] | None
    support: list[int] | None = Field(description="The variables strictly between their bounds, from 0.")
