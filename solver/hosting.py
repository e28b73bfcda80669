"""What a program that hosts the solver needs beside its public names. It may change from release to release."""

from collections.abc import Mapping, Sequence
from typing import Any

from solver.checks.result import Progress
from solver.formats.limits import MAX_BYTES, require_within
from solver.formats.read import file_bytes
from solver.formats.text import read_json
from solver.grid.build import build_network
from solver.grid.diagram import diagram
from solver.grid.grid import Grid
from solver.grid.scenario import apply_scenario, flexible_loads, locate
from solver.grid.topology import topology_of
from solver.interior.options import Algorithm
from solver.proof.sentence import called
from solver.records import Description, Diagram
from solver.studies.cases import Case, study_cases
from solver.studies.study import CASE_TIME_LIMIT_S, RANKS, CaseRunner, case_record, rank, worst_first
from solver.verdict.memory import Memory
from solver.warm_up import warm_up

__all__ = [
    "CASE_TIME_LIMIT_S", "MAX_BYTES", "RANKS", "Algorithm", "Case", "CaseRunner", "Memory", "Progress", "bus_count",
    "called", "case_record", "describe", "draw", "file_bytes", "prepare", "rank", "read_json", "require_elements",
    "require_scenario", "require_within", "study_cases", "warm_up", "worst_first",
]  # fmt: skip


def prepare(grid: Grid) -> None:
    """Do now the work that all checks of the grid share."""
    topology_of(grid)


def bus_count(grid: Grid) -> int:
    return int((~grid.buses.internal).sum())


def describe(grid: Grid) -> Description:
    loads, gens = grid.loads, grid.generators
    flexible_mw = sum(gens.p_mw[row] for row in flexible_loads(grid) if gens.in_service[row] and gens.p_mw[row] > 0)
    return {
        "format": grid.format,
        "base_mva": grid.file_base_mva,
        "buses": bus_count(grid),
        "branches": int((~grid.branches.tie).sum()),
        "generators": len(gens.labels),
        "load_mw": float(loads.p_mw[loads.in_service].sum() + flexible_mw),
        "warnings": list(grid.warnings),
    }


def draw(grid: Grid, scenario: Mapping[str, Any] | None, focus: Sequence[str], most_nodes: int) -> Diagram:
    return diagram(build_network(apply_scenario(grid, scenario)), focus, most_nodes)


def require_elements(grid: Grid, ids: Sequence[str], field: str) -> None:
    for element in ids:
        locate(grid, element, field)


def require_scenario(grid: Grid, scenario: Mapping[str, Any] | None) -> None:
    apply_scenario(grid, scenario)
