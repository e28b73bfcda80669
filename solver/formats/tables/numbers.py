"""Numbers and truths, as people and spreadsheets write them."""

import re
from collections.abc import Callable, Iterable
from functools import cached_property

from solver.formats.tables.cells import Cell

_EVIDENT = re.compile(r"[+-]?[0-9]+(?:[.,](?:[0-9]{1,2}|[0-9]{4,}))?")  # as nearly all are
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")  # a thousand, or one with three decimals
_WITH_MARK = {
    mark: re.compile(rf"[+-]?(?:\d{{1,3}}(?:[{group} ']\d{{3}})+|\d*)(?:[{mark}]\d*)?(?:[eE][+-]?\d+)?")
    for mark, group in ((".", ","), (",", "."))
}
_TRUTH = dict.fromkeys(("true", "yes", "y", "1", "on", "wahr", "vrai"), True)
_TRUTH |= dict.fromkeys(("false", "no", "n", "0", "off", "falsch", "faux"), False)


class Numbers:
    """Those of one table. `cells` gives all that may hold one, and is asked only where one could be read two ways."""

    def __init__(self, cells: Callable[[], Iterable[Cell]], separator: str) -> None:
        self._cells, self._separator = cells, separator

    def of(self, cell: Cell) -> float:
        if isinstance(cell.value, float):
            return cell.value
        if _EVIDENT.fullmatch(written := cell.text):
            return float(written.replace(",", "."))
        if either := _EITHER.fullmatch(written := _plain(written)):
            is_decimal = self._decimal_mark(cell, either[1]) == either[1]
            return float(written.replace(either[1], "." if is_decimal else ""))
        if not (marks := _fitting_marks(written)):
            raise cell.error("is no number")
        mark = inner[0] if len(marks) == 2 and (inner := re.search("[.,]", written)) else marks[0]
        return float(re.sub(rf"[^\deE+{mark}-]", "", written).replace(",", "."))

    def _decimal_mark(self, cell: Cell, its_own: str) -> str:
        if len(self._proven_marks) == 1:
            return self._proven_marks[0]
        if not self._proven_marks and its_own == "." and self._separator != ";":
            return "."
        raise cell.error("may have three decimals, or be a thousand times that; write it with one more or no decimals")

    @cached_property
    def _proven_marks(self) -> list[str]:
        found = set()
        for written in (_plain(cell.text) for cell in self._cells() if isinstance(cell.value, str)):
            if ("." not in written and "," not in written) or _EITHER.fullmatch(written):
                continue
            if _EVIDENT.fullmatch(written) or re.fullmatch(r"[+-]?0[.,]\d+", written):
                found.add("," if "," in written else ".")
            elif len(fits := _fitting_marks(written)) == 1:
                found.add(fits[0])
        return list(found)


def truth(cell: Cell) -> bool:
    if (value := _TRUTH.get(cell.text.lower())) is None:
        raise cell.error("is neither true nor false")
    return value


def could_be_a_value(cell: Cell) -> bool:
    return cell.text.lower() in _TRUTH or bool(_fitting_marks(_plain(cell.text)))


def _fitting_marks(written: str) -> list[str]:
    has_digits = re.search(r"\d", written.lower().partition("e")[0])
    return [mark for mark, pattern in _WITH_MARK.items() if has_digits and pattern.fullmatch(written)]


def _plain(written: str) -> str:
    if written.isascii():
        return written
    return re.sub("[\u00a0\u202f\u2009]", " ", written).replace("\u2212", "-").replace("\u2019", "'")
