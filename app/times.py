"""Times are microseconds since 1970, in UTC."""

import time
from datetime import UTC, datetime, timedelta
from typing import overload

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
SECOND = 1_000_000


def now() -> int:
    return time.time_ns() // 1000


def stamp(moment: datetime) -> int:
    """A time with no zone is taken as UTC."""
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH) // timedelta(microseconds=1)


@overload
def iso(value: int) -> str: ...
@overload
def iso(value: None) -> None: ...
def iso(value: int | None) -> str | None:
    return None if value is None else (EPOCH + timedelta(microseconds=value)).isoformat().replace("+00:00", "Z")
