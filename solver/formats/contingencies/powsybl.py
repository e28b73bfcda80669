"""PowSyBl's JSON list of contingencies."""

from typing import Any

from solver.arrays import Json
from solver.errors import InputError, UnsupportedError
from solver.grid.edit import TABLES
from solver.grid.elements import whole_of
from solver.grid.grid import Grid


def of_powsybl(document: Any, grid: Grid) -> list[Json]:
    listed = document.get("contingencies")
    if document.get("type", "default") != "default" or not isinstance(listed, list):
        raise UnsupportedError('expected a list of the type "default", with its `contingencies`', field="contingencies")
    ids: dict[str, set[str]] = {}
    for element in (whole_of(each) for table in TABLES for each in getattr(grid, table).labels.ids):
        if not element.startswith("bus:"):
            ids.setdefault(element.partition(":")[2], set()).add(element)
    cases = []
    for place, item in enumerate(listed):
        elements = item.get("elements") if isinstance(item, dict) else None
        if not isinstance(elements, list) or not all(isinstance(each, dict) and "id" in each for each in elements):
            raise InputError("expected `elements`, each with its `id`", f"contingency {place + 1}")
        out = [element for each in elements for element in _of_powsybl_element(each, ids)]
        cases.append({"name": item.get("id", f"outage {place + 1}"), "trip": out})
    return cases


def _of_powsybl_element(element: Json, ids: dict[str, set[str]]) -> list[str]:
    own, kind = str(element["id"]), str(element.get("type"))
    if "voltageLevelId" in element:
        return [f"{own}, at one end only"]
    if kind in ("BUS", "BUSBAR_SECTION"):
        return [f"{'bus' if kind == 'BUS' else 'busbar'}:{own}"]
    if own not in ids:
        own = own.removesuffix({"GENERATOR": "_generator", "LOAD": "_load"}.get(kind, "")).strip()
    found = sorted(ids.get(own, ()))
    wanted = [each for each in found if each.startswith({"GENERATOR": "gen:", "LOAD": "load:"}.get(kind, ""))]
    return wanted or found or [own]
