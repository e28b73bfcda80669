"""A scenario has a row for each element, and a profile a row for each step. A blank cell changes nothing."""

import re
from functools import cached_property

from solver.arrays import Json
from solver.formats.tables.code_pages import in_its_code_page
from solver.formats.tables.sheet import Cell, Row, Sheet, is_table
from solver.formats.tables.times import step_names
from solver.formats.text import read_json
from solver.grid.edit import TABLES, own_id, places
from solver.grid.freedom import DEVICE_FIELDS
from solver.grid.grid import Grid
from solver.grid.scenario import SETTABLE

TRUTHS = ("in_service", "closed")
FIELDS = {*TRUTHS, *DEVICE_FIELDS, "ramp_mw_per_min", *(field for fields in SETTABLE.values() for field in fields)}
# As the list of elements has them.
DESCRIPTIVE = ("kind", "name", "buses", "kv", "min_position", "max_position", "comment", "note")
_ELEMENT = re.compile(r"(?i)[a-z][a-z0-9_]*[:@][^;\t|]+")


def read_scenario(grid: Grid, content: bytes, what: str = "the scenario") -> Json | None:
    """From JSON or a table."""
    if not is_table(content):
        return read_json(content, what) if content.strip() else None
    return in_its_code_page(grid, content, lambda table: [_scenario(grid, table)])[0]


def read_profile(grid: Grid, content: bytes) -> list[Json]:
    return in_its_code_page(grid, content, lambda table: _profile(grid, table))


def _scenario(grid: Grid, content: bytes) -> Json:
    sheet = Sheet(content, lambda row: len(row) > 1 and "id" in map(_heading, row.values()), "a column `id`")
    fields, changes = {column: _heading(cell) for column, cell in sheet.header.items()}, _Changes(grid, sheet)
    for column, field in fields.items():
        is_usable = field in (*FIELDS, *DESCRIPTIVE, "id") and list(fields.values()).count(field) == 1
        if not is_usable and any(column in row for row in sheet.rows):
            known = ", ".join(sorted(FIELDS))
            raise sheet.header[column].error(f"is repeated, or no field; expected {known}, or `comment` for remarks")
    key, scenario = next(column for column, field in fields.items() if field == "id"), Json()
    for row in sheet.rows:
        if key not in row:
            raise next(iter(row.values())).error("stands in a row with no id")
        for column, cell in row.items():
            if fields[column] in FIELDS:
                changes.put(scenario, changes.id_of(row[key].text, row[key]), fields[column], cell)
    return scenario


def _profile(grid: Grid, content: bytes) -> list[Json]:
    sheet = Sheet(content, _is_profile_header, "a row of headings: the step, then ids such as load:5 or load:5.q_mvar")
    changes, (first, *columns) = _Changes(grid, sheet), sheet.header.values()
    if _is_target(first):  # the corner is blank
        raise first.error("heads the first column, which must hold each step's name or time")
    targets = {cell.column: changes.target_of(cell) for cell in columns}
    for row in sheet.rows:
        if first.column not in row:
            raise next(iter(row.values())).error("stands in a row with no name or time")
    steps = [{"name": name} for name in step_names([row[first.column] for row in sheet.rows])]
    for step, row in zip(steps, sheet.rows, strict=True):
        for column in sorted(row.keys() - {first.column}):
            changes.put(step, *targets[column], row[column])
    return steps


def _heading(cell: Cell) -> str:
    return re.sub(r"[ -]+", "_", cell.text.lower())


def _is_target(cell: Cell) -> bool:
    return _heading(cell) == "load_scale" or bool(_ELEMENT.fullmatch(cell.text))


def _is_profile_header(row: Row) -> bool:
    return len(row) > 1 and all(map(_is_target, list(row.values())[1:]))


class _Changes:
    def __init__(self, grid: Grid, sheet: Sheet) -> None:
        self._grid, self._sheet, self._given = grid, sheet, set[tuple[int, str, str]]()

    @cached_property
    def _in_any_case(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for labels in (getattr(self._grid, table).labels for table in TABLES):
            for each in (*labels.rows, *labels.named):
                found.setdefault(each.casefold(), []).append(each)
        return found

    def id_of(self, written: str, cell: Cell) -> str:
        """Letter case counts only where it tells two elements apart."""
        if not places(self._grid, own_id(self._grid, written, cell.place)):
            alike = set(self._in_any_case.get(written.casefold(), ()))
            written = alike.pop() if len(alike) == 1 else written
        return own_id(self._grid, written, cell.place)

    def target_of(self, heading: Cell) -> tuple[str, str]:
        if _heading(heading) == "load_scale":
            return "", "load_scale"
        element, _, field = heading.text.rpartition(".")
        if field.lower() in FIELDS:
            return self.id_of(element, heading), field.lower()
        return self.id_of(heading.text, heading), "p_mw"

    def put(self, scenario: Json, element: str, field: str, cell: Cell) -> None:
        if (id(scenario), element, field) in self._given:
            raise cell.error(f"is a second {field} for {element}")
        self._given.add((id(scenario), element, field))
        if field == "load_scale":
            scenario[field] = self._sheet.number(cell)
        elif field == "in_service":
            scenario.setdefault(field if self._sheet.truth(cell) else "out_of_service", []).append(element)
        else:
            value = self._sheet.truth(cell) if field in TRUTHS else self._sheet.number(cell)
            scenario.setdefault("set", {}).setdefault(element, {})[field] = value
