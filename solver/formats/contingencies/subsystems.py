"""PSS/E's .sub: named sets of buses."""

import re
from collections import deque
from functools import cached_property

import numpy as np

from solver.arrays import Flags, Reals
from solver.errors import InputError
from solver.formats.contingencies.equipment import Equipment
from solver.formats.contingencies.lines import NUMBER, WORD, Line, block, cut_short, lines_of, unquoted

OPENINGS = ("SUBSYSTEM", "SYSTEM")
SINGLE_VALUES = ("BUS", "AREA", "ZONE", "OWNER", "KV")
_RANGES = {"BUSES": "BUS", "AREAS": "AREA", "ZONES": "ZONE", "OWNERS": "OWNER", "KVRANGE": "KV"}
_SELECTORS = (*SINGLE_VALUES, *_RANGES)
_SAME = 1e-6


class Subsystems:
    """One that cannot be read keeps its error, which spoils only the statements that use it."""

    def __init__(self, equipment: Equipment) -> None:
        self._equipment, self._grid = equipment, equipment.grid
        self._known: dict[str, Flags | InputError] = {}
        self.are_given = False

    def read_file(self, content: str) -> None:
        lines = lines_of(content)
        try:
            while lines:
                if (line := lines.popleft()).keyword in OPENINGS:
                    self.read_one(line, lines)
                elif self._known and line.keyword in (
                    *_SELECTORS,
                    "JOIN",
                ):  # an END too many has cut the last one short
                    self._known[next(reversed(self._known))] = line.error("stands outside any subsystem")
        except InputError as error:
            raise InputError(error.message, field="subsystems", line=error.line) from None
        if not self._known:
            raise InputError("expected a .sub file, with at least one SUBSYSTEM", field="subsystems")

    def read_one(self, opening: Line, lines: deque[Line]) -> None:
        """Take its lines. Selectors add up, but within a JOIN a bus must meet each kind that is named."""
        self.are_given, words = True, deque(re.findall(WORD, opening.text)[1:])
        name, line, fault = unquoted(words.popleft() if words else ""), opening, None
        chosen, skipped = np.zeros((2, len(self._grid.buses.labels)), bool)
        joined: dict[str, Flags] | None = None
        while True:
            if not words:
                if not lines:
                    raise cut_short(opening)
                words = deque(re.findall(WORD, (line := lines.popleft()).text))
            try:
                if (word := words.popleft().upper()) == "END":
                    if joined is None:
                        break
                    chosen, joined = chosen | (np.all(list(joined.values()), axis=0) if joined else False), None
                elif word == "JOIN" and joined is None:
                    joined = {}
                    if words and words[0].upper() not in (*_SELECTORS, "END"):
                        words.popleft()  # its name
                elif word == "PARTICIPATE":  # it says who takes a transfer, and selects no bus
                    words.clear()
                    block(lines, line)
                elif word == "SKIP" and words:
                    skipped |= self.selected(words.popleft().upper(), words)
                elif joined is None:
                    chosen |= self.selected(word, words)
                else:
                    kind = _RANGES.get(word, word)
                    joined[kind] = joined.get(kind, False) | self.selected(word, words)
            except InputError as error:
                fault = fault or line.error(f"is not read: {error}")
                words = deque(each for each in words if each.upper() == "END")
        buses, earlier = chosen & ~skipped, self._known.get(name)
        if earlier is not None and not (isinstance(earlier, np.ndarray) and np.array_equal(earlier, buses)):
            fault = fault or opening.error("defines it a second time, with other buses")
        self._known[name] = fault or buses

    def buses_of(self, name: str) -> Flags:
        found = self._known.get(name)
        if found is None:
            raise InputError(f"there is no subsystem {name[:60]}; there are {', '.join(list(self._known)[:20])[:300]}")
        if isinstance(found, InputError):
            raise InputError(f"in subsystem {name[:60]}, {found}")
        return found

    def selected(self, selector: str, words: deque[str]) -> Flags:
        """Take its values from the words."""
        if selector not in _SELECTORS:
            raise InputError(f"expected {', '.join(_SELECTORS)}, JOIN or END")
        kind, values = _RANGES.get(selector, selector), list[float]()
        for _ in range(2 if selector in _RANGES else 1):
            if words and kind == "BUS" and words[0][0] in "'\"":
                words[0] = self._equipment.bus_number(words[0])
            if not words or not re.fullmatch(NUMBER, unquoted(words[0])):
                raise InputError(f"{selector} needs {'two numbers' if selector in _RANGES else 'a number'}")
            values.append(float(unquoted(words.popleft())))
        column = self._columns.get(kind)
        if column is None or np.isnan(column).all():
            raise InputError(f"the grid's buses have no {'number' if kind == 'BUS' else kind.lower()}")
        return (column >= min(values) - _SAME) & (column <= max(values) + _SAME) & ~self._grid.buses.internal

    @cached_property
    def _columns(self) -> dict[str, Reals]:
        buses, groups = self._grid.buses, self._grid.groups
        numbers = (re.fullmatch(r"bus:(\d{1,15})(?:#\d+)?", each) for each in buses.labels.ids)
        columns = {"BUS": np.array([float(each[1]) if each else np.nan for each in numbers]), "KV": buses.base_kv}
        return columns | ({name.upper(): column for name, column in groups._asdict().items()} if groups else {})
