"""Request bodies. Scenarios and systems are checked by the solver, which can name the element at fault."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, SkipValidation

from app import records
from app.monitoring.watch import EveryOutage
from solver.hosting import Algorithm
from solver.records import Result, Secure


def _in_utc(moment: datetime) -> datetime:
    try:
        return moment.replace(tzinfo=moment.tzinfo or UTC).astimezone(UTC)
    except OverflowError:
        raise ValueError("this time is out of range") from None


Moment = Annotated[datetime, AfterValidator(_in_utc)]
CURES = "`false` runs only the power flows, and so implies `as_dispatched`. A case is then `secure` or `violated`."


def _example(*examples: Any) -> ConfigDict:
    return ConfigDict(extra="forbid", json_schema_extra={"examples": list(examples)})


class Reach(BaseModel):
    """Each generator's P stays within `minutes` times its ramp of its set-point."""

    model_config = ConfigDict(extra="forbid")

    minutes: float = Field(ge=0)
    ramp_percent_per_min: float | None = Field(None, ge=0, description="For generators with no ramp of their own.")


class Selection(BaseModel):
    """A part of the grid."""

    model_config = ConfigDict(extra="forbid")

    areas: list[str] | None = None
    min_kv: float | None = Field(None, ge=0)
    only: list[str] | None = Field(None, description="No ids but these.")
    except_: list[str] = Field([], alias="except", description="Ids that are taken out.")


class Allowance(BaseModel):
    """How far every limit may be passed."""

    model_config = ConfigDict(extra="forbid")

    loading_percent: float = Field(0, ge=0)
    vm_pu: float = Field(0, ge=0)


class Member(BaseModel):
    model_config = ConfigDict(extra="forbid")

    id: str
    end: Literal["from", "to"] = "from"
    weight: float = 1


class Interface(BaseModel):
    """Limits on a sum: each member's weight times the P that enters it at its end."""

    model_config = ConfigDict(extra="forbid")

    branches: list[str | Member] | None = Field(None, description="May be left out for one that the grid has.")
    min_p_mw: float | None = None
    max_p_mw: float | None = None


class Standing(BaseModel):
    """Changes that are applied before those of every request."""

    model_config = _example({"allow": {"loading_percent": 2}, "monitored": {"except": ["branch:2"]}})

    load_scale: float = Field(1, ge=0, description="Multiplies P and Q of every load.")
    set: dict[str, dict[str, float | bool]] = Field({}, description="New values, by element id and field.")
    out_of_service: list[str] = []
    in_service: list[str] = []
    trip: list[str] = Field([], description="Each goes out with all that lies between the same breakers.")
    reserve: list[str] = Field([], description="Equipment out of service that a remedy may bring in.")
    movable: Literal["none", "regulating", "all"] | list[str] | None = Field(
        None, description="The taps and shunts that a regime may move."
    )
    locked: list[str] = Field([], description="What neither a regime nor a plan may move, stop or curtail.")
    reach: Reach | None = None
    ratings: Literal["normal", "emergency"] = "normal"
    interfaces: dict[str, Interface | None] = Field({}, description="By name. A null removes one that the grid has.")
    monitored: Literal["all"] | list[str] | Selection | None = Field(None, description="Whose limits count.")
    dispatchable: Literal["all"] | list[str] | Selection | None = Field(
        None, description="Other generators keep their P, unless they are references, and other devices stay."
    )
    allow: Allowance | None = None
    switchable: Literal["none", "all"] | list[str] | None = Field(
        None, description="The switches and branches that a plan or a cure may open or close; by default none."
    )
    radial: bool | None = Field(None, description="Switching leaves no more loops than there were before the outages.")
    max_switchings: int | None = Field(None, ge=0, le=100, description="The most operations; 4 by default.")
    switched: dict[str, bool] | None = Field(
        None, description="By id: whether it is closed. It is applied last, after the breakers have cleared a `trip`."
    )
    notes: dict[str, str] = Field({}, description="Free text, by id. It changes nothing.")


class Scenario(Standing):
    """Changes to the stored grid."""

    model_config = _example(
        {"load_scale": 1.05, "set": {"load:5": {"p_mw": 40, "q_mvar": 10}}, "out_of_service": ["branch:2"]}
    )

    standing: Standing | None = Field(
        None, description="It is applied first, in place of the grid's standing scenario. `{}` asks for none."
    )


if TYPE_CHECKING:  # what a handler gets is the JSON as it was sent
    Unchecked = records.Scenario | None
else:
    Unchecked = SkipValidation[Scenario | None]


class NamedScenario(Scenario):
    name: str | None = None


class MarginRequest(Scenario):
    model_config = _example({}, {"loads": ["load:5", "load:6"]})

    loads: list[str] | None = Field(None, description="Only these loads grow.")
    interface: str | None = Field(None, description="Ask for the most that can cross it, at the present loads.")
    contingencies: EveryOutage | list[str | list[str] | NamedScenario] | None = Field(
        None, description="With `interface`: the same after each of these outages."
    )


class StateRequest(BaseModel):
    model_config = _example({"at": "2026-01-15T18:00:00Z", "scenario": {"load_scale": 1.1}})

    at: Moment | None = Field(None, description="UTC unless it has a zone. By default, now.")
    scenario: Unchecked = None


class After(BaseModel):
    """What holds after an outage. Its limits replace the scenario's."""

    model_config = ConfigDict(extra="forbid")

    reach: Reach | None = Field(None, description="Without it, nothing is moved.")
    ratings: Literal["normal", "emergency"] | None = None
    monitored: Literal["all"] | list[str] | Selection | None = None
    allow: Allowance | None = None


class SecureRequest(BaseModel):
    model_config = _example({"contingencies": ["branch:2", "gen:2"], "after": {"ratings": "emergency"}})

    scenario: Unchecked = None
    contingencies: SkipValidation[EveryOutage | list[str | list[str] | NamedScenario] | None] = "n-1"
    after: SkipValidation[After | None] = None


class VerifyRequest(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)  # it only describes

    scenario: Scenario | None = None
    request: SecureRequest | None = Field(None, description="For a secure dispatch, in place of `scenario`.")
    result: Result | Secure


class StudyRequest(BaseModel):
    model_config = _example({"contingencies": "n-1"}, {"scenarios": [{"name": "18:00", "load_scale": 1.2}]})

    scenario: Unchecked = None
    contingencies: SkipValidation[EveryOutage | list[str | list[str] | NamedScenario] | None] = None
    scenarios: SkipValidation[list[NamedScenario] | None] = None
    as_dispatched: bool = False
    cures: bool = Field(default=True, description=CURES)


class ForecastRequest(BaseModel):
    model_config = _example({"scenarios": [{"name": "17:00", "load_scale": 1.1}, {"name": "18:00", "load_scale": 1.4}]})

    scenarios: list[SkipValidation[NamedScenario]] = Field(min_length=1, max_length=500)


class DiagramRequest(BaseModel):
    model_config = _example({"focus": ["branch:2"]})

    scenario: Unchecked = None
    focus: list[str] = Field([], max_length=1000, description="The elements to draw the region around.")
    most_nodes: int = Field(120, ge=1, le=1000)


class WebhookRequest(BaseModel):
    model_config = _example({"url": "http://127.0.0.1:9000/alerts"})

    url: str = Field(max_length=2000)
    types: list[records.EventType] | None = Field(
        None, min_length=1, description="By default, all but `remedy.ready`, `cure.ready` and `alarm.acknowledged`."
    )


class AcknowledgeRequest(BaseModel):
    model_config = _example({"by": "Desk 2", "note": "Harbour has been called."})

    by: str | None = Field(None, max_length=100, description="By default, the key's fingerprint.")
    note: str | None = Field(None, max_length=2000)


class SparseMatrix(BaseModel):
    shape: tuple[int, int]
    row: list[int]
    col: list[int]
    data: list[float] = Field(description="Entries at one place add up.")


class ProjectionRequest(BaseModel):
    model_config = _example({"A": [[0, 1]], "b": [1], "weights": [1, 1]})

    A: list[list[float]] | SparseMatrix
    b: list[float]
    weights: list[float] | None = None


class SystemRequest(BaseModel):
    model_config = _example({"A": [[1, 1]], "b": [1], "lower": [0, 0], "upper": [1, None], "c": [1, 2]})

    A: list[list[float]] | SparseMatrix
    b: list[float]
    lower: list[float | None] | None = Field(None, description="A null bound is infinite.")
    upper: list[float | None] | None = None
    c: list[float] | None = None
    algorithm: Algorithm = "G2"
