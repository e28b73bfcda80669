"""A scenario has a row for each element. A blank cell changes nothing."""

from collections import Counter
from collections.abc import Iterator

from solver.arrays import Json
from solver.errors import UnknownElementsError
from solver.formats.contingencies.mon import monitored_scenario
from solver.formats.limits import require_within
from solver.formats.tables import limits
from solver.formats.tables.cells import Row
from solver.formats.tables.changes import value_of
from solver.formats.tables.code_pages import in_its_code_page
from solver.formats.tables.edits import Edits
from solver.formats.tables.headings import DESCRIPTIVE, FIELDS, MEMBERSHIP, REMARKS, heading
from solver.formats.tables.ids import Ids
from solver.formats.tables.members import Members
from solver.formats.tables.profiles import read_profile, values_under
from solver.formats.tables.sheet import Fit, Sheet, is_table
from solver.formats.text import read_json
from solver.grid.grid import Grid
from solver.grid.interfaces import PREFIX

__all__ = ["read_profile", "read_scenario"]


def read_scenario(
    grid: Grid, content: bytes, what: str = "the scenario", is_live: bool = False, subsystems: bytes | None = None
) -> Json | None:
    """From JSON, a table, or a .mon file, of which `subsystems` is the .sub.

    A live state is kept, and may be checked again on another revision of the grid.
    """
    if not content.startswith(b"{") and (monitored := monitored_scenario(grid, content, subsystems)):
        return monitored
    if not is_table(content):
        return read_json(content, what) if content.strip() else None
    ids = Ids(grid)
    sheet = _sheet(ids, in_its_code_page(ids, content, lambda table: _named(ids, _sheet(ids, table))))
    _refuse_unknown_columns(sheet)
    key, fields = _columns(sheet)
    sheet.refuse_other_tables()
    require_within(sheet.count(set(fields)), limits.MOST_VALUES, "values in a table")
    sheet.refuse_merged_values(key, fields)
    headings = {heading(cell): column for column, cell in sheet.header.items()}
    numeric = {at for at, field in fields.items() if field not in ("interface", "end")}
    numbers = sheet.numbers({*numeric, headings["kv"]} if "kv" in headings else numeric)
    edits, members = Edits(grid, set(headings), is_live), Members(numbers)
    unknown: list[str] = []
    for row in sheet.rows({key, *fields}):
        if (name := row.pop(key, None)) is None:
            raise next(iter(row.values())).error("stands in a row with no id")
        if row:
            # An unknown id is refused with the rest, once the scenario is applied. That may define an interface.
            if not ids.knows(element := ids.of(name)) and not element.startswith(PREFIX):
                unknown.append(element[:60])
                if len(unknown) == limits.MOST_UNKNOWN_IDS:
                    raise UnknownElementsError(unknown, "set")
            if membership := {fields[at]: row.pop(at) for at in list(row) if fields[at] in MEMBERSHIP}:
                members.add(element, membership)
            edits.add(element, {fields[at]: (cell, value_of(cell, fields[at], numbers)) for at, cell in row.items()})
    return members.scenario() | edits.scenario()


def _sheet(ids: Ids, content: bytes) -> Sheet:
    return Sheet(content, _fit, lambda row: values_under(ids, row), "a column `id`")


def _fit(row: Row) -> Fit:
    if len(row) < 2:
        return Fit.NONE
    headings = {heading(cell) for cell in row.values() if not cell.is_fault}
    if "id" in headings:
        return Fit.SURE
    lost_its_id = any(cell.is_fault for cell in row.values()) and headings <= {*FIELDS, *DESCRIPTIVE, *REMARKS}
    return Fit.DAMAGED if lost_its_id and headings & FIELDS else Fit.NONE


def _refuse_unknown_columns(sheet: Sheet) -> None:
    (_, used), counts = sheet.survey(), Counter(map(heading, sheet.header.values()))
    for column, cell in sheet.header.items():
        name = heading(cell)
        if (
            column in used
            and name not in REMARKS
            and (name not in (*FIELDS, *MEMBERSHIP, *DESCRIPTIVE, "id") or counts[name] > 1)
        ):
            known = ", ".join(sorted({*FIELDS, *MEMBERSHIP}))
            raise cell.error(f"is repeated, or no field; expected {known}, or `comment` for remarks")


def _columns(sheet: Sheet) -> tuple[int, dict[int, str]]:
    """That of the ids, and those of fields."""
    headings = {column: heading(cell) for column, cell in sheet.header.items()}
    if (key := next((column for column, name in headings.items() if name == "id"), None)) is None:
        raise next(cell for cell in sheet.header.values() if cell.is_fault).error("")
    return key, {column: name for column, name in headings.items() if name in FIELDS or name in MEMBERSHIP}


def _named(ids: Ids, sheet: Sheet) -> Iterator[str]:
    key, fields = _columns(sheet)
    return (ids.of(row[key]) for row in sheet.rows({key, *fields}) if key in row and len(row) > 1)
