"""PSS/E's .con: its blocks, in the file's order. A statement that cannot be followed spoils only its own case."""

import re
from collections import deque
from collections.abc import Iterator

from solver.arrays import Json
from solver.errors import InputError
from solver.formats.contingencies import automatic
from solver.formats.contingencies.equipment import Equipment
from solver.formats.contingencies.events import CIRCUIT, DISPATCH, ENDS, Events, is_an_event, named_branch
from solver.formats.contingencies.lines import WORD, Line, block, cut_short, lines_of
from solver.formats.contingencies.subsystems import OPENINGS, Subsystems
from solver.grid.grid import Grid
from solver.scenario.apply import ERROR, WARNING

_SKIPPED = re.compile(rf"(?:(?:BRANCH |LINE )?FROM )?{ENDS}(?: (?:{CIRCUIT})?(?P<own>{WORD}))?", re.I)
NAME_WORDS = 50  # among which the start of a statement is looked for
_MODES = ("BUSNUMBERS", "BUSNAMES", "BRANCHNAMES")  # each statement shows by itself how it names things


def of_con(content: str, grid: Grid, subsystems: str | None) -> Iterator[Json]:
    reader = _Reader(grid)
    if subsystems is not None:
        reader.subsystems.read_file(subsystems)
    reader.read(lines_of(content))
    return reader.cases()


class _Reader:
    def __init__(self, grid: Grid) -> None:
        self._equipment = Equipment(grid)
        self.subsystems, self._skipped = Subsystems(self._equipment), set[str]()
        self._entries: list[Json | Line] = []  # a Line is a statement that waits for every subsystem and SKIP
        self._unread: Line | None = None

    def read(self, lines: deque[Line]) -> None:
        """A .sub may stand before or after the rest, with its own last END."""
        has_ended = False
        while lines:
            line = lines.popleft()
            if line.keyword in OPENINGS:
                self.subsystems.read_one(line, lines)
            elif line.is_end:
                # After a block that was not understood, an END may be that block's own.
                has_ended |= bool(self._entries) and not (isinstance(last := self._entries[-1], dict) and ERROR in last)
            elif has_ended:
                self._unread = self._unread or line
            else:
                self._read_statement(line, lines)

    def cases(self) -> Iterator[Json]:
        cases = (case for entry in self._entries for case in self._cases_of(entry))
        if self._unread and (first := next(cases, None)):
            warning = f"The list's last END comes before line {self._unread.number}, so the rest was not read."
            yield first | {WARNING: " ".join(filter(None, [first.get(WARNING), warning]))}
        yield from cases

    def _cases_of(self, entry: Json | Line) -> Iterator[Json]:
        if not isinstance(entry, Line):
            return iter([entry])
        try:
            return automatic.outages_of(entry, self._equipment.grid, self.subsystems, self._skipped)
        except InputError as error:
            return iter([_failed(entry.text, error)])

    def _read_statement(self, line: Line, lines: deque[Line]) -> None:
        if line.keyword == "CONTINGENCY":
            self._entries.append(self._contingency(line, lines))
        elif automatic.STATEMENT.fullmatch(line.text):
            self._entries.append(line)
        elif line.text.upper() == "SKIP":
            for each in block(lines, line):
                self._skip(each)
        elif line.text.upper() not in _MODES:
            if line.text.upper().startswith("DEFAULT DISPATCH"):
                block(lines, line)
            error = line.not_read("CONTINGENCY, SINGLE, DOUBLE, BUSDOUBLE, PARALLEL, SKIP or END")
            self._entries.append(_failed(line.text, error))

    def _skip(self, line: Line) -> None:
        try:
            if not (found := _SKIPPED.fullmatch(line.text)):
                raise InputError("expected two buses and a circuit")
            self._skipped.add(named_branch(self._equipment, found))
        except InputError as error:
            self._entries.append(_failed(f"SKIP {line.text}", line.error(f"is not read: {error}")))

    def _contingency(self, opening: Line, lines: deque[Line]) -> Json:
        name = opening.text[len(opening.keyword) :].strip(" '\"")
        events, errors = Events(self._equipment), list[InputError]()
        while lines and not _starts_an_entry(lines[0]):
            if (line := lines.popleft()).is_end:
                return _failed(name, errors[0]) if errors else _case(opening, name, events.scenario())
            dispatch = _dispatch_of(line, lines)
            try:
                events.read(line, dispatch)
            except InputError as error:
                errors.append(error)
        if not lines:
            raise cut_short(opening)
        return _failed(name, errors[0] if errors else opening.error("has no END"))


def _case(opening: Line, name: str, scenario: Json) -> Json:
    words = re.findall(WORD, opening.text)
    has_statement = any(is_an_event(" ".join(words[first:])) for first in range(2, min(len(words), NAME_WORDS)))
    if not any(scenario.values()):
        if has_statement:
            return _failed(name, opening.error("has a statement after the name; give that a line of its own"))
        return {"name": name, **scenario, WARNING: "It has no statement, so this is the base case."}
    warning = (
        {WARNING: f"What follows the name in line {opening.number} was read as part of it."} if has_statement else {}
    )
    return {"name": name, **scenario, **warning}


def _starts_an_entry(line: Line) -> bool:
    return line.keyword == "CONTINGENCY" or bool(automatic.STATEMENT.fullmatch(line.text))


def _dispatch_of(line: Line, lines: deque[Line]) -> list[Line] | None:
    if not line.text.upper().endswith(DISPATCH):
        return None
    # Some tools write the word with no block, and the next END is then the contingency's own.
    return block(lines, line) if lines and lines[0].keyword in ("BUS", *OPENINGS) else []


def _failed(name: str, error: InputError) -> Json:
    return {"name": name, ERROR: str(error)}
