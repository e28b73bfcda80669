"""The time that a grid file says it is of."""

import contextlib
import re
from datetime import UTC, datetime

from solver.formats import text
from solver.formats.powsybl import iidm
from solver.formats.powsybl.cgmes.files import is_cgmes
from solver.formats.powsybl.cgmes.updates import HEAD, Files, profiles_in
from solver.formats.psse.raw import TITLE_LINES, is_raw

MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_ISO = rb"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?(?:Z|[+-]\d\d:?\d\d)?)"
_SCENARIO_TIME = re.compile(rb"Model\.scenarioTime[^<>]{0,200}>\s*+" + _ISO)
_CASE_DATE = re.compile(rb"""caseDate"?\s*+[=:]\s*+["']""" + _ISO)
_PSSE_STAMP = re.compile(
    rb"(?i)\b([A-Z]{3}) ++(\d\d?) ++(\d{4}) ++(\d\d?):(\d\d)(?::(\d\d))?"
)  # THU, JAN 15 2026 18:05


def time_of(files: Files) -> datetime | None:
    """It has a zone only if the file states one. A CGMES set is of its latest SSH, since its EQ may be years old."""
    dated = [(moment, content) for _, content in files if (moment := _time_in(content))]
    if len(dated) > 1:
        dated = [each for each in dated if "SSH" in profiles_in(each[1][:HEAD])] or dated
    return max((moment for moment, _ in dated), key=lambda each: each.replace(tzinfo=each.tzinfo or UTC), default=None)


def _time_in(content: bytes) -> datetime | None:
    if content.startswith(iidm.BINARY_MARK):
        return _parsed(re.search(_ISO, content[:HEAD]))
    head = text.head_of(content, HEAD)
    if is_cgmes(head):
        return _of_cgmes(content, head)
    if iidm.is_xiidm(head) or head.lstrip().startswith(b"{"):
        return _parsed(_CASE_DATE.search(head))
    return _of_raw(text.as_utf8(content[:HEAD] if b"\0" not in content[:8] else head, [])) if is_raw(head) else None


def _of_cgmes(content: bytes, head: bytes) -> datetime | None:
    """Where profiles stand end to end, that of the SSH counts."""
    for header in re.finditer(rb"(?s)FullModel\s.{0,20000}?FullModel\s*+>", content):
        if b"SteadyStateHypothesis" in header[0]:
            return _parsed(_SCENARIO_TIME.search(header[0]))
    return _parsed(_SCENARIO_TIME.search(head))


def _of_raw(head: bytes) -> datetime | None:
    """PSS/E's own stamp on the first line; else a time as ISO 8601 has it, there or in the titles."""
    lines = [line for line in head.lstrip().split(b"\n", 20) if not line.startswith(b"@!")][: 1 + TITLE_LINES]
    if lines and (stamp := _PSSE_STAMP.search(lines[0])):
        month, day, year, hour, minute, second = (each.decode() for each in stamp.groups(b"0"))
        with contextlib.suppress(ValueError):
            return datetime(int(year), MONTHS.index(month.upper()) + 1, int(day), int(hour), int(minute), int(second))
    return _parsed(re.search(_ISO, b"\n".join(lines)))


def _parsed(found: re.Match[bytes] | None) -> datetime | None:
    with contextlib.suppress(ValueError):
        moment = datetime.fromisoformat(found[1].decode()) if found else None
        return moment if moment and 1 < moment.year < 9999 else None  # the others stand for "not set"
    return None
