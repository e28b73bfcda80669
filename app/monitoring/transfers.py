"""The transfer limits of a state's interfaces, for the trend. This runs in a worker."""

import json

import solver
from app.records import BriefTransfer, Scenario
from solver import Grid, InputError
from solver.hosting import INTERFACE, interface_ids
from solver.records import Result

USUAL_COUNT = 5  # of interfaces, where the watch lists none
TIME_LIMIT_S = 3.0  # for each, as for a margin


def chosen(grid: Grid, scenario: Scenario, listed: list[str] | None) -> list[str]:
    if listed is None:
        return interface_ids(grid, scenario)[:USUAL_COUNT]
    return list(dict.fromkeys(INTERFACE + name.removeprefix(INTERFACE) for name in listed))


def require_interfaces(grid: Grid, scenario: Scenario | None, listed: list[str]) -> None:
    known = interface_ids(grid, scenario)
    for element in chosen(grid, {}, listed):
        if element not in known:
            raise InputError("neither the grid nor its standing scenario has it", element[:60], "transfers")


def of_state(grid: Grid, scenario: Scenario, result: bytes, element: str) -> BriefTransfer:
    """`result` is the state's own. An interface that has gone stays in the list, with no figures."""
    found: BriefTransfer = {"interface": element, "p_mw": None, "feasible_mw": None, "infeasible_mw": None}
    if element not in interface_ids(grid, scenario):
        return found
    limit = solver.transfer_limit(grid, element, scenario, time_limit_s=TIME_LIMIT_S)
    present = _present_flow(json.loads(result), element)
    return found | {"p_mw": present, "feasible_mw": limit.feasible_mw, "infeasible_mw": limit.infeasible_mw}


def _present_flow(result: Result, element: str) -> float | None:
    """Only as dispatched, since a regime's flows are those of some possible dispatch."""
    flow = result["as_dispatched"].get("flow") if "as_dispatched" in result else None
    return next((each["p_mw"] for each in flow.get("interfaces", []) if each["id"] == element), None) if flow else None
