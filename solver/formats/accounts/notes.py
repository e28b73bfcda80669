"""What a reader has to say beside the grid: its assumptions, its faults, and what it has not read."""

from collections.abc import Sequence
from typing import NoReturn

import numpy as np

from solver.arrays import Flags
from solver.errors import InputError, UnsupportedError
from solver.formats import limits
from solver.formats.accounts.schema import Treatment, names_a_limit, reasons
from solver.records import Unread
from solver.words import some_of

UNKNOWN = "gridproof does not know it, and it seems to be neither connected to the grid nor a limit"
LONGEST_NAME = 100
NAMED = 5  # elements or kinds in one warning


class Notes:
    def __init__(self) -> None:
        self.faults = dict[str, InputError]()  # what keeps equipment that is out of service from coming in
        self._assumptions, self._unread = list[str](), dict[tuple[str, str], Unread]()

    @property
    def unread(self) -> tuple[Unread, ...]:
        return tuple(self._unread.values())

    @property
    def warnings(self) -> tuple[str, ...]:
        by_reason: dict[str, list[str]] = {}
        for each in self._unread.values():
            more = f" and {each['count'] - 1:,} more" if each["count"] > 1 else ""
            by_reason.setdefault(each["why"], []).append(f"{each['name']} ({each['first']}{more})")
        unread = (f"Not read: {some_of(names, NAMED)}. {why[0].upper()}{why[1:]}." for why, names in by_reason.items())
        return (*self._assumptions, *(text.replace(". Gridproof", ". gridproof") for text in unread))

    def say(self, text: str) -> None:
        self._assumptions.append(text)

    def warn(self, ids: Sequence[str], rows: Flags, text: str) -> None:
        if marked := [ids[row] for row in np.flatnonzero(rows).tolist()]:
            self.say(f"{text}: {some_of(marked, NAMED)}.")

    def leave_unread(self, name: str, place: str, reason: str, count: int = 1) -> None:
        """`reason` is a key of reasons.toml."""
        self._list(name, place, reasons()[reason].why, count)

    def account_for(self, name: str, treatment: Treatment | None, place: str, count: int = 1) -> None:
        """Of something that the file holds, and that is in use. With no treatment, its table does not list it."""
        if treatment is None:
            if names_a_limit(name.rpartition(".")[2]):
                refuse_unknown(name, place, "seems to be a limit")
            self._list(name, place, UNKNOWN, count)
        elif treatment.use == "refused":
            raise UnsupportedError(treatment.why, place[:LONGEST_NAME], name)
        elif treatment.use == "noted":
            self._list(name, place, treatment.why, count)

    def list_unknown(self, name: str, place: str, count: int = 1) -> None:
        """Of what cannot be a limit on the grid, whatever it is called."""
        self._list(name, place, UNKNOWN, count)

    def _list(self, name: str, place: str, why: str, count: int) -> None:
        name, place = name[:LONGEST_NAME], place[:LONGEST_NAME]
        self._unread.setdefault((name, why), {"name": name, "count": 0, "first": place, "why": why})["count"] += count
        limits.require_within(len(self._unread), limits.MAX_UNKNOWN_NAMES, "names that gridproof does not know")


def refuse_unknown(name: str, place: str, because: str) -> NoReturn:
    message = f"gridproof does not know this, and it {because}; if it cannot matter, take it out of the file"
    raise UnsupportedError(message, place[:LONGEST_NAME], name[:LONGEST_NAME])
