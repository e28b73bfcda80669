"""Many checks of one grid: outages, or scenarios."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from solver.formats.read import read_grid
from solver.records import CaseResult
from solver.studies.cases import study_cases
from solver.studies.records import worst_first
from solver.studies.runner import CaseRunner

CASE_TIME_LIMIT_S = 3.0


def study(
    grid: Any,
    scenario: Mapping[str, Any] | None = None,
    *,
    contingencies: str | Sequence[Any] | Path | bytes | None = None,
    scenarios: Sequence[Mapping[str, Any]] | Path | bytes | None = None,
    subsystems: Path | bytes | None = None,
    time_limit_s: float = CASE_TIME_LIMIT_S,
    as_dispatched: bool = False,
    cures: bool = True,
) -> list[CaseResult]:
    """One record for each case, worst first. The time limit is for each case.

    `contingencies` is "n-1", "busbars", a list, or the Path or the bytes of a PSS/E .con or PowSyBl JSON file.
    `subsystems` is the .sub file of a .con file; by default, the one of the same name beside it.
    `scenarios` is a list, or the Path or the bytes of a profile.
    Without `cures`, only the power flows at the present set-points run.
    """
    grid = read_grid(grid)
    cases = study_cases(grid, scenario, contingencies, scenarios, subsystems)
    return worst_first(CaseRunner(grid, scenario, time_limit_s, as_dispatched, cures=cures).finish(cases))
