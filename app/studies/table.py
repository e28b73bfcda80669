"""A study's records as CSV."""

import csv
import io

from solver.records import CaseResult

COLUMNS = ("name", "verdict", "radial", "shortage_mw", "bottlenecks", "summary", "solve_ms")


def as_csv(records: list[CaseResult]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    columns = (*COLUMNS, "security", "violations") if any("security" in each for each in records) else COLUMNS
    writer.writerow(columns)
    for record in records:
        limits = "; ".join(f"{limit['id']} {limit['limit']}" for limit in record["bottlenecks"])
        cells = {**record, "bottlenecks": limits, "radial": str(record["radial"]).lower()}
        passed = record.get("violations", [])
        cells["violations"] = "; ".join(f"{each['id']} {each['limit']} {each['actual']:.5g}" for each in passed)
        writer.writerow([_as_text(cells.get(column)) for column in columns])
    return text.getvalue()


def _as_text(cell: object) -> object:
    """A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text."""
    if not isinstance(cell, str):
        return cell
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r", "\n")) else cell
