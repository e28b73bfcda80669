"""PSS/E's .mon as a scenario: its branches and buses are `monitored`, with their voltage bands and its interfaces.

Unlike in a .con file, a statement that cannot be followed refuses the whole: a limit would be lost with it.
"""

import contextlib
import re
from collections import deque
from collections.abc import Iterator

import numpy as np

from solver.arrays import Flags, Json
from solver.errors import InputError, quoted
from solver.formats import archive, text
from solver.formats.contingencies.equipment import Equipment
from solver.formats.contingencies.lines import NUMBER, WORD, Line, block, cut_short, lines_of
from solver.formats.contingencies.monitored_branches import SCOPE, MonitoredBranches
from solver.formats.contingencies.read import HEAD, plain
from solver.formats.contingencies.subsystems import OPENINGS, Subsystems
from solver.grid.grid import Grid
from solver.scenario.apply import WARNING

_STATEMENT = re.compile(
    rb"(?im)^[ \t]*MONITOR[ \t]+(?:(?:BRANCH|LINE|BREAKER)(?:E?S)?[ \t]*(?:[\r\n/]|IN\s|FROM\s)|TIES?[ \t]+FROM\s"
    rb"|ALL[ \t]+(?:BRANCH|LINE)|INTERFACE\s|VOLTAGE[ \t]+(?:RANGE|LIMIT|DEVIATION)\s)"
)
_BLOCK = re.compile("BRANCHES|LINES|BREAKERS", re.I)
_INTERFACE = re.compile(
    rf"INTERFACE (?P<name>{WORD})(?: RATINGS? (?P<mw>{NUMBER})(?P<more>(?: {NUMBER})*)(?: ?MW)?)?", re.I
)
_VOLTAGE = re.compile(
    rf"VOLTAGE (?P<kind>RANGE|LIMITS?|DEVIATION) (?:ALL BUSES|(?P<scope>{SCOPE}))"
    rf"(?: (?P<low>{NUMBER})(?: (?P<high>{NUMBER}))?)?",
    re.I,
)
_MODES = ("BUSNUMBERS", "BUSNAMES")  # each statement shows by itself how it names buses
_HIGHEST_PU = 2.0  # more is meant as kV or percent


def monitored_scenario(grid: Grid, content: bytes, subsystems: bytes | None = None) -> Json | None:
    """Of a .mon file, or of a ZIP with one and its .sub. None if it is neither."""
    if archive.is_zip(content):
        if not re.search(rb"(?i)\.mon", content[-HEAD:]):  # where a ZIP lists its names
            return None
        files = archive.members(content)
        mons, subs = ([each for name, each in files if name.lower().endswith(end)] for end in (".mon", ".sub"))
        if not mons:
            return None
        if len(mons) > 1 or len(subs) > 1:
            raise InputError("expected a ZIP with one .mon file, and at most one .sub file", field="scenario")
        content, subsystems = mons[0], subs[0] if subs else subsystems
    elif not _is_mon(content):
        return None
    reader = _Reader(grid)
    if subsystems is not None:
        reader.subsystems.read_file(plain(subsystems).decode())
    return reader.scenario(lines_of(plain(content).decode()))


def _is_mon(content: bytes) -> bool:
    """Its subsystems may come first, and be long."""
    head = text.head_of(text.unpacked(content), HEAD)
    starts_with_subsystems = re.search(rb"(?im)^[ \t]*(?:SUB)?SYSTEM[ \t]+[\w'\"]", head) and len(head) >= HEAD // 4
    return bool(_STATEMENT.search(plain(content) if starts_with_subsystems else head))


class _Reader:
    def __init__(self, grid: Grid) -> None:
        self._grid, equipment = grid, Equipment(grid)
        self.subsystems = Subsystems(equipment)
        self._branches = MonitoredBranches(equipment, self.subsystems)
        self._links, self._interfaces, self._warnings = dict[str, None](), Json(), dict[str, None]()
        self._buses = np.zeros(len(grid.buses.labels), bool)
        self._low, self._high = np.full((2, len(self._buses)), np.nan)

    def scenario(self, lines: deque[Line]) -> Json:
        for line, body in self._statements(lines):
            self._follow(line, body)
        ids = self._grid.buses.labels.ids
        only, bands = [*self._links, *(ids[row] for row in np.flatnonzero(self._buses))], dict[str, Json]()
        for field, column in (("min_vm_pu", self._low), ("max_vm_pu", self._high)):
            for row in np.flatnonzero(~np.isnan(column)).tolist():
                bands.setdefault(ids[row], {})[field] = float(column[row])
        if not only and not self._interfaces:
            raise InputError("the .mon file monitors no branch, bus or interface of this grid", field="scenario")
        scenario = {"monitored": only and {"only": only}, "set": bands, "interfaces": self._interfaces}
        return {key: value for key, value in (scenario | {WARNING: " ".join(self._warnings)}).items() if value}

    def _statements(self, lines: deque[Line]) -> list[tuple[Line, list[Line]]]:
        """Each with the lines of its block. They wait for the subsystems, which may stand before or after them."""
        found, has_ended = list[tuple[Line, list[Line]]](), False
        while lines:
            if (line := lines.popleft()).keyword in OPENINGS:
                self.subsystems.read_one(line, lines)
            elif line.is_end:
                has_ended = bool(found)
            elif has_ended:
                raise line.error("stands after the file's last END; remove either")
            elif line.keyword not in _MODES:
                opens = _BLOCK.fullmatch(own := _without_monitor(line)) or own.upper().startswith("INTERFACE ")
                found.append((line, block(lines, line) if opens else []))
        if found and not has_ended:  # the limits that were to follow would be left out in silence
            raise cut_short(found[-1][0]._replace(text="the .mon file"))
        return found

    def _follow(self, line: Line, body: list[Line]) -> None:
        if found := _INTERFACE.fullmatch(statement := _without_monitor(line)):
            self._interface(line, found, body)
        elif found := _VOLTAGE.fullmatch(statement):
            with _blaming(line):
                self._voltage(found)
        else:
            for each in body if _BLOCK.fullmatch(statement) else [line]:
                with _blaming(each):
                    self._links |= {named.link.id: None for named in self._branches.named_by(_without_monitor(each))}

    def _interface(self, opening: Line, found: re.Match[str], body: list[Line]) -> None:
        """Its rating holds in both directions."""
        members, name, rating = list[Json](), found["name"].strip("'\" "), float(found["mw"] or 0)
        for line in body:
            with _blaming(line):
                for named in self._branches.named_by(_without_monitor(line)):
                    members += self._branches.members(named)
        if name in self._interfaces or not members or rating < 0:
            raise opening.error("needs a name of its own, at least one branch, and no negative rating")
        if found["more"]:
            self._warnings["Of an interface's ratings in the .mon file, only the first is held."] = None
        limits = {"min_p_mw": -rating, "max_p_mw": rating} if rating else {}
        self._interfaces[name] = {"branches": members, **limits}

    def _voltage(self, found: re.Match[str]) -> None:
        if (kind := found["kind"].upper()) == "DEVIATION":
            self._warnings["The .mon file's limits on a voltage's deviation after an outage are not held."] = None
            return
        inside: Flags = self._branches.buses_in(found["scope"]) if found["scope"] else ~self._grid.buses.internal
        low, high = (float(found[side] or "nan") for side in ("low", "high"))
        if kind == "RANGE" and (not 0 <= low <= _HIGHEST_PU or high < low or high > _HIGHEST_PU):
            raise InputError("expected a floor in per unit, and perhaps a higher ceiling")
        if kind != "RANGE" and found["low"]:
            raise InputError("LIMIT takes the buses' own limits; RANGE takes numbers")
        self._buses |= inside
        self._low[inside], self._high[inside] = np.fmax(self._low[inside], low), np.fmin(self._high[inside], high)


def _without_monitor(line: Line) -> str:
    return line.text.partition(" ")[2] if line.keyword == "MONITOR" else line.text


@contextlib.contextmanager
def _blaming(line: Line) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{quoted(line.text)} cannot be followed: {error}", line=line.number) from None
