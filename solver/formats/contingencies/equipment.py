"""Find equipment as PSS/E's statements name it: by its buses and a short id."""

import itertools
from functools import cached_property
from typing import Any

import numpy as np

from solver.errors import InputError
from solver.formats.contingencies.lines import unquoted
from solver.grid.edit import own_id, places
from solver.grid.elements import whole_of
from solver.grid.grid import Grid

TABLE_OF = {"gen": "generators", "load": "loads", "shunt": "shunts"}
KV_CHARACTERS = 8  # at most, after a name


class Equipment:
    """What the grid lacks gets an id that no element has."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid

    def bus_number(self, word: str) -> str:
        """A name is in quotes, perhaps with the base voltage after it."""
        if word.isdecimal():
            return str(int(word))
        written, buses = unquoted(word), self.grid.buses
        if written.isdecimal() and written not in self._buses_by_name:
            return written
        rows = list(self._buses_by_name.get(written, []))
        for cut in range(max(len(written) - KV_CHARACTERS, 1), len(written)):
            named = self._buses_by_name.get(written[:cut].strip(), [])
            rows += [row for row in named if _is_about(written[cut:], buses.base_kv[row])]
        if len(found := {buses.labels.ids[row] for row in rows}) != 1:
            raise InputError(f"{'several buses have' if found else 'no bus has'} the name {word[:60]}")
        return found.pop().removeprefix("bus:")

    @cached_property
    def _buses_by_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for row in np.flatnonzero(~self.grid.buses.internal).tolist():
            if name := self.grid.buses.labels.names[row]:
                found.setdefault(" ".join(name.upper().split()), []).append(row)
        return found

    @cached_property
    def _rows_at(self) -> dict[tuple[str, str], list[int]]:
        found: dict[tuple[str, str], list[int]] = {}
        for kind, name in TABLE_OF.items():
            table = getattr(self.grid, name)
            for row, (element, bus) in enumerate(zip(table.labels.ids, table.bus.tolist(), strict=True)):
                if element.startswith(f"{kind}:"):
                    found.setdefault((kind, self.grid.buses.labels.ids[bus].removeprefix("bus:")), []).append(row)
        return found

    def table(self, kind: str) -> Any:
        return getattr(self.grid, TABLE_OF[kind])

    def rows_at(self, kind: str, bus: str) -> list[int]:
        if f"bus:{bus}" not in self.grid.buses.labels.rows:
            raise InputError(f"the grid has no bus {bus}")
        return self._rows_at.get((kind, bus), [])

    def at_bus(self, kind: str, bus: str, own: str) -> list[str]:
        """With no id, all of that kind. Where the format has no such ids, the id counts those at the bus."""
        every = [self.table(kind).labels.ids[row] for row in self._rows_at.get((kind, bus), [])]
        if own and self.grid.format == "psse":
            every = [each for each in every if each.removesuffix("-switched").upper() == f"{kind}:{bus}-{own}".upper()]
        elif own:
            every = [each for place, each in enumerate(every, 1) if str(place) == own]
        beside = [f"dgen{each.removeprefix('load')}" for each in every if kind == "load"]
        return every + [each for each in beside if places(self.grid, each)] or [f"{kind}:{bus}-{own or 1}"]

    def is_switched(self, shunt: str) -> bool:
        return shunt in self.grid.devices or shunt.endswith("-switched")

    def shunts(self, bus: str, own: str, switched: bool) -> list[str]:
        found = [each for each in self.at_bus("shunt", bus, own) if self.is_switched(each) == switched]
        return found or [f"a {'switched' if switched else 'fixed'} shunt at bus {bus}"]

    def branch(self, buses: list[str], circuit: str) -> str:
        if self.grid.format != "psse":
            return own_id(self.grid, f"branch@{'-'.join(buses)}-{circuit}", "trip")
        kinds = ("branch", "trafo", "switch") if len(buses) == 2 else ("trafo3w",)
        ids = [f"{kind}:{'-'.join(order)}-{circuit}" for order in itertools.permutations(buses) for kind in kinds]
        return next((each for each in ids if places(self.grid, each)), ids[0])

    def winding(self, buses: list[str], circuit: str) -> str:
        """The one at the first of these buses."""
        whole, branches = self.branch(buses, circuit), self.grid.branches
        for row in branches.labels.rows.get(whole, []):
            if self.grid.buses.labels.ids[branches.bus[row, 0]] == f"bus:{buses[0]}":
                return branches.labels.ids[row]
        return whole

    def by_name(self, kind: str, name: str) -> str:
        ids = (*self.grid.dc_lines.labels.ids, *self.grid.generators.labels.ids)
        wanted = f"{kind}:{name}"
        return next((whole_of(each) for each in ids if " ".join(each.upper().split()) == wanted.upper()), wanted)


def _is_about(written: str, kv: float) -> bool:
    try:
        return abs(float(written) - kv) < 0.06  # a name has five or six characters for it
    except ValueError:
        return False
