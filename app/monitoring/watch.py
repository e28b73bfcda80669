"""What a grid is watched for."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

from app.encoding import to_json

_EXAMPLES: dict[str, Any] = {"examples": [{"min_margin_percent": 10, "outages": ["branch:2"]}]}
# Two constants and no enum, so that the schema of "n-1" stays as it was released.
EveryOutage = Literal["n-1"] | Literal["busbars"]


class SecureWatch(BaseModel):
    """What a secure dispatch is kept for. The solver checks the ids and `after`."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    contingencies: EveryOutage | Annotated[list[str | list[str]], Field(max_length=1000)] = "n-1"
    after: dict[str, Any] | None = Field(None, description="As in a request for a secure dispatch.")
    time_limit_s: float = Field(60, gt=0, le=3600)

    @field_validator("contingencies", "after")
    @classmethod
    def _can_be_shown(cls, value: object) -> object:
        """The watch is a part of the list of all grids, which one bad value must not spoil."""
        try:
            to_json(value)
        except TypeError as error:
            raise ValueError(str(error)) from None
        return value


class Watch(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, json_schema_extra=_EXAMPLES)

    stale_after_s: float | None = Field(
        None, ge=0, le=1e7, description="Quiet time before `feed.stale`; 0 for never. By default the service's."
    )
    alarm_within_s: float | None = Field(
        None, gt=0, le=3600, description="A state with no regime by then raises an alarm. By default the service's."
    )
    clear_after_s: float | None = Field(
        None, ge=0, le=1e6, description="Feasible time before `regime.restored`. By default the service's."
    )
    dispatch: Literal["auto", "known", "unknown"] = Field(
        "auto", description="Whether a state's set-points are the present ones. If so, at risk while they pass a limit."
    )
    min_margin_percent: float | None = Field(
        None, gt=0, le=1e4, description="At risk unless load can grow by this much."
    )
    margin_every_s: float | None = Field(
        None,
        ge=1,
        le=1e6,
        description="Record the latest state's margin this often, for the trend. It raises no alert.",
    )
    transfers: list[str] | None = Field(
        None,
        max_length=50,
        description="The interfaces whose transfer limits are recorded with each margin. By default the first five.",
    )
    outages: list[str] = Field([], max_length=1000, description="At risk unless each of these outages has a regime.")
    contingencies: EveryOutage | None = Field(
        None, description="Watch every single outage, or every busbar fault, beside `outages`."
    )
    as_dispatched: bool = Field(False, description="An outage that a power flow shows to be secure needs no search.")
    cures: bool = Field(True, description="With `false`, at risk unless each outage is secure as dispatched.")
    forecast: bool = Field(True, description="At risk unless each step of the posted forecast has a regime.")
    hysteresis_percent: float = Field(
        1.0, ge=0, le=100, description="A risk clears only with this much more load to spare."
    )
    secure: bool | SecureWatch = Field(
        False, description="Keep one dispatch for all outages of the latest state. It raises no alert."
    )

    @property
    def secure_watch(self) -> SecureWatch | None:
        return SecureWatch.model_validate({}) if self.secure is True else self.secure or None

    @property
    def follows_states(self) -> bool:
        return self.min_margin_percent is not None or bool(self.outages or self.contingencies)
