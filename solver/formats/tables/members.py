"""The columns of a scenario's table that make its row's branch a member of an interface."""

import unicodedata

from solver.arrays import Json
from solver.errors import quoted
from solver.formats.tables.cells import Cell
from solver.formats.tables.numbers import Numbers
from solver.grid.elements import SIDES
from solver.grid.interfaces import PREFIX


class Members:
    def __init__(self, numbers: Numbers) -> None:
        self._numbers, self._by_name = numbers, dict[str, list[Json]]()
        self._spellings = dict[str, str]()

    def add(self, element: str, cells: dict[str, Cell]) -> None:
        if (named := cells.get("interface")) is None:
            raise next(iter(cells.values())).error("stands in a row with no `interface`")
        member: Json = {"id": element}
        if "end" in cells:
            if (end := cells["end"].sound().text.lower()) not in SIDES:
                raise cells["end"].error('is no end; expected "from" or "to"')
            member["end"] = end
        if "weight" in cells:
            member["weight"] = self._numbers.of(cells["weight"])
        name = named.sound().text.removeprefix(PREFIX)
        if (first := self._spellings.setdefault(_loosely(name), name)) != name:  # its limits would hold for a part
            raise named.error(f"is nearly {quoted(first)}; spell one interface's name alike in each row")
        listed = self._by_name.setdefault(name, [])
        if any((each["id"], each.get("end", "from")) == (element, member.get("end", "from")) for each in listed):
            raise named.error(f"has {element} a second time")
        listed.append(member)

    def scenario(self) -> Json:
        interfaces = {name: {"branches": members} for name, members in self._by_name.items()}
        return {"interfaces": interfaces} if interfaces else {}


def _loosely(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
