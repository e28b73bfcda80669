"""A profile has a row for each step, and a column for each value that the steps set."""

import contextlib
import json
import re
from collections.abc import Iterator

from solver.arrays import Json
from solver.errors import InputError
from solver.formats.limits import require_within
from solver.formats.tables import limits
from solver.formats.tables.cells import Cell, Row
from solver.formats.tables.changes import put, value_of
from solver.formats.tables.code_pages import in_its_code_page
from solver.formats.tables.headings import FIELDS, MEMBERSHIP, REMARKS, heading
from solver.formats.tables.ids import Ids
from solver.formats.tables.numbers import Numbers, could_be_a_value
from solver.formats.tables.sheet import Fit, Sheet
from solver.formats.tables.step_values import StepValues, Target
from solver.formats.tables.times import step_names
from solver.grid.grid import Grid

_ELEMENT = re.compile(r"(?i)[a-z][a-z0-9_]*[:@][^;\t|]+")
_STEP = re.compile(r"(?:t|at|(?:date|time)(?:time|stamp|step)?|step|name|hour|period|scenario|case)s?(?![a-z])")


def read_profile(grid: Grid, content: bytes) -> list[Json]:
    ids = Ids(grid)
    sheet = _sheet(ids, in_its_code_page(ids, content, lambda table: _named(ids, _sheet(ids, table))))
    count, used = sheet.survey()
    require_within(count, limits.MOST_STEPS, "steps in a profile")
    key = _step_column(sheet, used)
    targets = _targets(ids, sheet)
    sheet.refuse_other_tables()
    require_within(sheet.count(set(targets)), limits.MOST_VALUES, "values in a table")
    sheet.refuse_merged_values(key, targets)
    return _steps(sheet, key, targets)


def _steps(sheet: Sheet, key: int, targets: dict[int, Target]) -> list[Json]:
    numbers, names, steps = sheet.numbers(targets), list[Cell](), list[Json]()
    # A heading is written once, but each step that is stored repeats it.
    sizes, size = {column: len(json.dumps(element)) for column, (element, _) in targets.items()}, 0
    for row in sheet.rows({key, *targets}):
        if (name := row.pop(key, None)) is None:
            raise next(iter(row.values())).error("stands in a row with no name or time")
        if name.is_fault and not row:  # a formula that was filled down past the table's end
            continue
        size += sum(map(sizes.__getitem__, row))
        require_within(size, limits.MOST_ID_BYTES, "bytes of ids in a profile's steps", line=name.row + 1)
        names.append(name.sound())
        steps.append(_step(row, targets, numbers))
    if not steps:
        raise InputError("the table has no steps below its header", field="scenario")
    for step, spelt in zip(steps, step_names(names), strict=True):
        step["name"] = spelt
    return steps


def _step(row: Row, targets: dict[int, Target], numbers: Numbers) -> Json:
    step: Json = {"name": ""}
    given, values = set[Target](), dict[int, float]()
    for column, cell in row.items():
        element, field = target = targets[column]
        if target in given:
            raise cell.error(f"is a second {field} for {element}")
        given.add(target)
        if field in ("load_scale", "in_service"):
            put(step, element, field, value_of(cell, field, numbers))
        else:
            values[column] = value_of(cell, field, numbers)
    return step | {"set": StepValues(targets, values)} if values else step


def _sheet(ids: Ids, content: bytes) -> Sheet:
    expected = "a row of headings: the step, and ids such as load:5 or load:5.q_mvar"
    return Sheet(content, lambda row: _fit(ids, row), lambda row: values_under(ids, row), expected)


def values_under(ids: Ids, row: Row) -> set[int]:
    """The columns of values, if the row plainly heads a scenario or a profile."""
    headings = {column: heading(cell) for column, cell in row.items()}
    if "id" in headings.values():
        return {column for column, name in headings.items() if name in FIELDS or name in MEMBERSHIP}
    known = {column for column, cell in row.items() if _is_target(cell) and _is_known(ids, cell)}
    # A label beside a single id is a note, unless it is a word for the steps.
    return known if len(known) > 1 or any(map(_is_step, _others(row))) else set()


def _fit(ids: Ids, row: Row) -> Fit:
    """A title may have words that look like ids, such as `Region:North`, or even name an element."""
    if len(row) < 2:
        return Fit.NONE
    first, *rest = row.values()
    targets, others = [cell for cell in row.values() if _is_target(cell)], _others(row)
    if not any(_is_known(ids, cell) for cell in targets):
        has_the_form = all(cell.is_fault or _is_target(cell) or heading(cell) in REMARKS for cell in rest)
        if has_the_form and any(map(_is_target, rest)):
            return Fit.LIKELY
        return Fit.FAINT if any(map(_is_step, others)) and (targets or has_the_form) else Fit.NONE
    sound = [cell for cell in others if not cell.is_fault]
    if sound == [first] or (len(sound) == 1 and _is_step(sound[0])) or (not others and heading(first) in REMARKS):
        return Fit.SURE if sound == others else Fit.DAMAGED
    return Fit.SURE if others == [first] else Fit.LIKELY


def _is_known(ids: Ids, cell: Cell) -> bool:
    with contextlib.suppress(InputError):  # an ambiguous name is known too
        element, field = _target(ids, cell)
        return field == "load_scale" or ids.knows(element)
    return True


def _step_column(sheet: Sheet, used: set[int]) -> int:
    """The one that is neither an id nor a remark. Any second such column may be a misspelt id."""
    first, others = next(iter(sheet.header.values())), _others(sheet.header)
    others = [cell for cell in others if cell.column in used or cell == first or _is_step(cell)]
    if not others and heading(first) in REMARKS:
        return first.column
    if not others:
        raise first.error("heads the first column, and no column holds each step's name or time")
    filled = [cell for cell in others if cell.column in used] or others
    step = next(filter(_is_step, filled), filled[0])
    for cell in filled:
        if cell != step:
            raise cell.error("is no id such as load:5, and the steps have their column; remarks go under `comment`")
    if step != first and not _is_step(step) and any(map(could_be_a_value, sheet.cells({step.column}))):
        raise step.error("is no id such as load:5; if this column names the steps, head it `step` or `time`")
    if step.is_fault and any(map(could_be_a_value, sheet.cells({step.column}))):
        raise step.error("")
    return step.column


def _targets(ids: Ids, sheet: Sheet) -> dict[int, Target]:
    targets = {column: _target(ids, cell) for column, cell in sheet.header.items() if _is_target(cell)}
    if not targets:
        raise InputError("the table has no column for an id such as load:5, or for load_scale", field="scenario")
    return targets


def _named(ids: Ids, sheet: Sheet) -> Iterator[str]:
    return (_target(ids, cell)[0] for cell in sheet.header.values() if _is_target(cell))


def _target(ids: Ids, cell: Cell) -> Target:
    if heading(cell) == "load_scale":
        return "", "load_scale"
    element, field = cell.text.rpartition(".")[0], heading(cell).rpartition(".")[2]
    return (ids.of(cell, element), field) if field in FIELDS else (ids.of(cell), "p_mw")


def _others(row: Row) -> list[Cell]:
    return [cell for cell in row.values() if not _is_target(cell) and heading(cell) not in REMARKS]


def _is_target(cell: Cell) -> bool:
    return bool(_ELEMENT.fullmatch(cell.text)) or heading(cell) == "load_scale"


def _is_step(cell: Cell) -> bool:
    return bool(_STEP.match(heading(cell)))
