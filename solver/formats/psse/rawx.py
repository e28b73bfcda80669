"""RAWX: the same tables as JSON, each with the names of its fields."""

from typing import Any

from solver.errors import InputError
from solver.formats.accounts.notes import Notes
from solver.formats.fields import ListTable, Table
from solver.formats.psse.case import ZERO_IMPEDANCE, Case


def is_rawx(document: Any) -> bool:
    network = document.get("network") if isinstance(document, dict) else None
    return isinstance(network, dict) and ("caseid" in network or "bus" in network)


def read_rawx(document: Any) -> Case:
    tables = {name.lower(): _table(name.lower(), given) for name, given in document["network"].items()}
    if "caseid" not in tables:
        raise InputError("is missing, so this RAWX file has no base power", "caseid")
    general = tables.get("general")
    notes = Notes()
    for key in document.keys() - {"network", "general"}:  # the latter is the version of the JSON
        if document[key]:
            notes.list_unknown(str(key), "the top level")
    return Case(tables, notes, float(general.number("thrshz", ZERO_IMPEDANCE)[0]) if general else ZERO_IMPEDANCE)


def _table(name: str, given: Any) -> Table:
    fields, rows = (given.get(key) or [] for key in ("fields", "data")) if isinstance(given, dict) else (None, None)
    if not isinstance(fields, list) or not isinstance(rows, list):
        raise InputError("expected an object with the lists `fields` and `data`", name[:60])
    if rows and not isinstance(rows[0], list):  # a table of one record
        rows = [rows]
    for place, row in enumerate(rows):
        if not isinstance(row, list) or len(row) > len(fields):
            raise InputError(f"expected a list of at most {len(fields)} values", f"{name[:60]} record {place + 1}")
    return ListTable(name, [str(field).lower() for field in fields], rows)
