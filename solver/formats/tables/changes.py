"""From the cells of a table to the keys of a scenario."""

from solver.arrays import Json
from solver.formats.tables.cells import Cell
from solver.formats.tables.headings import TRUTHS
from solver.formats.tables.numbers import Numbers, truth


def value_of(cell: Cell, field: str, numbers: Numbers) -> float | bool:
    return truth(cell) if field in TRUTHS else numbers.of(cell)


def put(scenario: Json, element: str, field: str, value: float | bool) -> None:
    if field == "load_scale":
        scenario[field] = value
    elif field == "in_service":
        scenario.setdefault(field if value else "out_of_service", []).append(element)
    else:
        scenario.setdefault("set", {}).setdefault(element, {})[field] = value
