"""The steps of a profile: names stay as they are, and times are spelt one way."""

import contextlib
import re
from datetime import date, datetime, time

from dateutil import parser

from solver.formats.tables.cells import Cell

_NUMERIC = re.compile(r"(\d{1,2})([./-])(\d{1,2})\2\d{2,4}\b")
_DATE = re.compile(
    r"\d{4}[./-]\d{1,2}[./-]\d{1,2}|\d{1,2}[ .-]+[A-Za-z]{3,9}[ .,-]+\d{2,4}|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}"
)
_LONGEST_TIME = 100
_TIME = re.compile(r"(?i)\d{1,2}:\d\d(?::\d\d)?(?: ?[ap]m)?")


def step_names(cells: list[Cell]) -> list[str]:
    day_first = _is_day_first(cells)
    moments = [_moment(cell, day_first) for cell in cells]
    is_name = [isinstance(each, str) for each in moments]
    if len(moments) > 2 and is_name[-1] and sum(is_name) == 1:
        raise cells[-1].error("is no time like those above it; remove a row of totals")
    return [_spelt(each) for each in moments]


def _is_day_first(cells: list[Cell]) -> bool:
    """With points it always is. Otherwise some date of the column must show it."""
    dates = [(cell, found) for cell in cells if (found := _NUMERIC.match(cell.text)) and found[2] != "."]
    first, second = (any(int(found[place]) > 12 for _, found in dates) for place in (1, 3))
    for cell, found in dates if first == second else ():
        if int(found[1]) != int(found[3]):
            raise cell.error("may have its day or its month first; write it as YYYY-MM-DD")
    return not second


def _moment(cell: Cell, day_first: bool) -> str | date | time:
    if isinstance(cell.value, date | time):
        return cell.value
    if len(cell.text) > _LONGEST_TIME:  # the parser is slow on long text
        return cell.text
    with contextlib.suppress(ValueError, OverflowError):
        if _TIME.fullmatch(cell.text):
            return parser.parse(cell.text).time()
        if (numeric := _NUMERIC.match(cell.text)) or _DATE.match(cell.text):
            return parser.parse(cell.text, dayfirst=bool(numeric) and day_first)
    return cell.text


def _spelt(moment: str | date | time) -> str:
    if isinstance(moment, str):
        return moment
    if not isinstance(moment, datetime | time):
        moment = datetime.combine(moment, time())
    return moment.isoformat(timespec="seconds" if moment.second else "minutes")
