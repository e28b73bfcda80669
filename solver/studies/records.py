"""A study's records, and their order."""

from collections.abc import Iterable
from typing import Literal

from solver.arrays import Flags, Reals
from solver.network.network import Network
from solver.records import CaseResult, Reason, Verdict
from solver.studies.cases import Case

RANKS = {"infeasible": 0, "undecided": 1, "error": 2, "radial": 3, "feasible": 4}
BOTTLENECKS = 5  # in a record, of which there may be thousands
RADIAL_SHARE = 0.5  # of all load: to cut off more is no small matter
COLLAPSE = 1e9  # the severity of a power flow with no solution: more than any count of violations


def worst_first(records: Iterable[CaseResult]) -> list[CaseResult]:
    return sorted(records, key=lambda record: (rank(record), -severity(record), record["position"]))


def rank(record: CaseResult) -> int:
    if record.get("switch"):
        return RANKS["feasible"]
    return RANKS["radial" if record["radial"] else record["verdict"]]


def severity(record: CaseResult) -> float:
    """Within a rank. The base case's own violations only break a tie."""
    if record.get("security") not in ("curable", "violated", "undecided") or record["radial"]:
        return record["shortage_mw"] or record.get("cut_off_mw", 0.0) * record["radial"]
    if not record.get("converged", True):
        return COLLAPSE
    return 2 + record.get("new_violations", 0) - 1 / (1 + len(record.get("violations", [])))


def is_small_loss(network: Network, lost_mw: Reals) -> Flags:
    return (lost_mw > 0) & (lost_mw < RADIAL_SHARE * network.grid.loads.p_mw[network.served_loads].clip(0).sum())


def case_record(
    case: Case, verdict: Verdict | Literal["error"], summary: str, reason: Reason | None = None
) -> CaseResult:
    return {
        "position": case.position,
        "name": case.name,
        "verdict": verdict,
        "summary": summary,
        "reason": reason,
        "radial": False,
        "shortage_mw": None,
        "bottlenecks": [],
        "solve_ms": 0.0,
        "out_of_service": [],
    }
