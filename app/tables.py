"""Records as CSV, with users' text kept as text."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from app.records import BriefState
from solver.hosting import called
from solver.records import CaseResult, ListedElement, Result

STUDY = ("name", "verdict", "radial", "shortage_mw", "bottlenecks", "summary", "solve_ms")
FLOW = ("security", "violations", "converged", "new_violations", "violations_before")
TRIP = ("tripped", "cut_off_mw")
DIVERGED = "no power flow solution"
HISTORY = ("id", "at", "verdict", "load_mw", "deficit_mw", "bottlenecks", "summary", "late", "revision", "condition")
REGIME = (
    "id", "name", "vm_pu", "va_degree", "p_mw", "q_mvar", "p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar",
    "loading_percent", "loss_mw", "position",
)  # fmt: skip
ELEMENTS = (
    "id", "kind", "name", "buses", "kv", "in_service", "closed", "p_mw", "q_mvar", "min_p_mw", "max_p_mw", "min_q_mvar",
    "max_q_mvar", "min_vm_pu", "max_vm_pu", "max_s_mva", "max_i_ka", "position", "min_position", "max_position",
    "area",
)  # fmt: skip


def of_study(records: list[CaseResult]) -> str:
    columns = (*STUDY, *(FLOW if any("security" in each for each in records) else ()), *TRIP)
    columns += ("switch",) * any("switch" in each for each in records)
    columns += ("warnings",) * any("warnings" in each for each in records)
    return _csv(columns, ({**_with_limits(record), **_flow(record), **_switch(record)} for record in records))


def of_history(states: list[BriefState]) -> str:
    return _csv(HISTORY, map(_with_limits, states))


def of_elements(elements: list[ListedElement]) -> str:
    return _csv(ELEMENTS, elements)


def of_regime(result: Result) -> str | None:
    """That after a cure that switches; else the result's own, or its remedy's. The switching has rows of its own."""
    cure, remedy = result.get("cure"), result["remedy"]
    if not (regime := (cure and cure.get("regime")) or result["regime"] or (remedy and remedy["regime"])):
        return None
    switch = order.get("switch", []) if (order := cure or remedy) else []
    rest = (*regime["branches"], *regime.get("dc_lines", []), *regime.get("positions", []))
    interfaces = regime.get("interfaces", [])
    columns = (*REGIME, *(("min_p_mw", "max_p_mw") if interfaces else ()), *(("closed",) if switch else ()))
    return _csv(columns, (*regime["buses"], *regime["generators"], *rest, *interfaces, *switch))


def _flow(record: CaseResult) -> Mapping[str, object]:
    """A power flow that diverges has no violations, which must not read as a clean case."""
    if not record.get("converged", True):
        return {"violations": DIVERGED, "new_violations": None}
    passed = [(f"{each['id']} {each['limit']}", each) for each in record.get("violations", [])]
    return {
        "violations": [f"{limit} {each['actual']:.5g}" for limit, each in passed],
        "violations_before": [
            f"{limit} {was:.5g}" for limit, each in passed if (was := each.get("before")) is not None
        ],
    }


def _switch(record: CaseResult) -> Mapping[str, object]:
    return {"switch": [f"{'close' if each['closed'] else 'open'} {called(each)}" for each in record.get("switch", [])]}


def _with_limits(record: CaseResult | BriefState) -> Mapping[str, object]:
    return {**record, "bottlenecks": [f"{limit['id']} {limit['limit']}" for limit in record["bottlenecks"]]}


def _csv(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> str:
    writer = csv.writer(text := io.StringIO(), quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(columns)
    writer.writerows([_as_text(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _as_text(cell: object) -> object:
    """A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text."""
    if isinstance(cell, bool | list):
        cell = "; ".join(cell) if isinstance(cell, list) else str(cell).lower()
    if not isinstance(cell, str):
        return cell
    cell = cell.encode(errors="replace").decode()
    return "'" + cell if cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r", "\n")) else cell
