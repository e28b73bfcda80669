"""The words that head a table's columns."""

import re

from solver.formats.tables.cells import Cell
from solver.scenario.apply import SETTABLE, settable_fields
from solver.scenario.freedom import DEVICE_FIELDS

TRUTHS = ("in_service", "closed")
FIELDS = {*TRUTHS, *DEVICE_FIELDS, *(field for table in SETTABLE for field in settable_fields(table))} - {
    "regulated_bus"
}
REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks")
DESCRIPTIVE = ("kind", "name", "buses", "kv", "area", "min_position", "max_position")  # as the list of elements has
MEMBERSHIP = ("interface", "end", "weight")
_BETWEEN_WORDS = re.compile(r"[ -]+")


def heading(cell: Cell) -> str:
    return _BETWEEN_WORDS.sub("_", cell.text.lower())
