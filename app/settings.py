"""Settings, from GRIDPROOF_* variables. docs/operations.md lists them."""

import contextlib
import ipaddress
import math
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict

Positive = Annotated[float, Field(gt=0, le=1e6)]


def usable_cores(cgroup: Path = Path("/sys/fs/cgroup")) -> int:
    """No more than a container's CPU quota allows, under either version of cgroups."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for files in (["cpu.max"], ["cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us"]):
        with contextlib.suppress(OSError, ValueError):
            quota, period = map(int, " ".join((cgroup / file).read_text() for file in files).split())
            if quota > 0:
                return min(cores, math.ceil(quota / period))
    return cores


class Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="GRIDPROOF_", env_ignore_empty=True, hide_input_in_errors=True)

    host: str = "127.0.0.1"
    port: int = Field(8000, ge=0, le=65535)
    public_url: str = ""
    api_keys: Annotated[list[SecretStr], NoDecode] = []
    read_keys: Annotated[list[SecretStr], NoDecode] = []
    allow_no_keys: bool = False
    data_dir: Path = Path("gridproof-data")
    database_url: SecretStr | None = None
    database_timeout_s: Positive = 3
    retention_days: Positive = 30
    regime_retention_hours: Positive = 24
    snapshot_retention_hours: Positive = 24
    webhook_hosts: Annotated[list[str], NoDecode] = []
    webhook_timeout_s: Positive = 5
    webhook_proxy: SecretStr | None = None
    stale_after_s: Positive = 60
    alarm_within_s: Positive = 1
    snapshot_stale_after_s: Positive = 660  # of a five-minute feed, two are missing by then
    snapshot_alarm_within_s: Positive = 10  # small beside five minutes, and spares a large grid an alarm for being slow
    clear_after_s: float = Field(0, ge=0, le=1e6)
    workers: int = Field(default_factory=lambda: min(usable_cores(), 8), ge=1, le=256)
    queue_limit: int = Field(64, ge=1)
    cached_grids: int = Field(16, ge=1)
    dask_scheduler: str | None = None
    log_level: Literal["DEBUG", "INFO", "WARNING", "ERROR"] = "INFO"

    @field_validator("api_keys", "read_keys", "webhook_hosts", mode="before")
    @classmethod
    def _comma_separated(cls, value: Any) -> Any:
        return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value

    @field_validator("log_level", mode="before")
    @classmethod
    def _upper_case(cls, value: Any) -> Any:
        return value.upper() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _snapshots_follow_states(self) -> Self:
        """Whoever sets a time for all states means it for snapshots too."""
        for name in ("stale_after_s", "alarm_within_s"):
            if name in self.model_fields_set and f"snapshot_{name}" not in self.model_fields_set:
                setattr(self, f"snapshot_{name}", getattr(self, name))
        return self

    @property
    def is_unprotected(self) -> bool:
        """Reachable from other machines with no key, and not by choice."""
        try:
            loopback = ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            loopback = self.host == "localhost"
        return not (loopback or self.api_keys or self.read_keys or self.allow_no_keys)
