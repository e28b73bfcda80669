"""The time of a file in a folder."""

import contextlib
import re
from datetime import UTC, datetime, tzinfo
from typing import Literal, NamedTuple

from app.times import stamp

DatedBy = Literal["content", "name", "modified"]
_IN_A_NAME = re.compile(r"(?<!\d)(20\d\d)-?(\d\d)-?(\d\d)[T_ -]?(\d\d)[-_:.]?(\d\d)(?:[-:.]?(\d\d))?(?!\d)(Z)?")


class Dating(NamedTuple):
    by: DatedBy = "content"  # where to look first; each falls back on those after it
    zone: tzinfo = UTC  # of a time that states none

    def stated(self, name: str, own: datetime | None, modified: int) -> int | None:
        """None if only its modification tells. That also decides in the hour that a change of clocks repeats."""
        moment = {"content": own or _in_name(name), "name": _in_name(name), "modified": None}[self.by]
        if moment is None or moment.tzinfo:
            return stamp(moment) if moment else None
        readings = (stamp(moment.replace(tzinfo=self.zone, fold=fold)) for fold in (0, 1))
        return min(readings, key=lambda at: abs(at - modified))


def _in_name(name: str) -> datetime | None:
    """Such as 20260115T1805Z, 20260115_1805 or 2026-01-15_18-05-00."""
    if found := _IN_A_NAME.search(name):
        year, month, day, hour, minute, second = map(int, found.groups("0")[:6])
        with contextlib.suppress(ValueError):
            return datetime(year, month, day, hour, minute, second, tzinfo=UTC if found[7] else None)
    return None
