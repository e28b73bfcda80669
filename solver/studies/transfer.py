"""The most that can cross an interface: a bracket with a verified regime at one end and a certificate at the other."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from solver import records
from solver.actions import Shed
from solver.checks.result import Result
from solver.errors import InputError, quoted
from solver.formats.read import read_grid
from solver.grid.grid import Grid
from solver.grid.interfaces import PREFIX
from solver.model import build_network
from solver.network.cut_off import cut_off_loads
from solver.regime.effort import Effort, new_effort
from solver.scenario.apply import apply_scenario
from solver.studies.bracket import Bracket, mw_down, unbracketed
from solver.studies.cases import Case, study_cases
from solver.verdict.memory import Memory
from solver.words import NAMED, outage_called, some_of

WHOLE_GRID_SHARE = 0.3  # where outages follow
OUTAGE_SHARES = 3  # an outage may take so many times its equal share, as most need far less
BOTTLENECKS = 5  # of an outage


@dataclass(frozen=True)
class TransferLimit:
    """Each end comes with the result of a check that has it as the interface's minimum."""

    interface: str
    verdict: records.Verdict  # without the interface's own limits
    feasible_mw: float | None
    infeasible_mw: float | None
    summary: str
    bottlenecks: list[records.Bottleneck]
    feasible: Result | None = field(repr=False)
    infeasible: Result | None = field(repr=False)
    outages: list[records.OutageTransfer] | None = field(repr=False)
    warnings: list[str] = field(repr=False)
    stats: records.Stats = field(repr=False)

    def to_dict(self, detail: records.Detail = "full") -> records.TransferLimit:
        low, high, full = self.feasible, self.infeasible, detail == "full"
        listed: records.TransferLimit = {
            "interface": self.interface,
            "verdict": self.verdict,
            "feasible_mw": self.feasible_mw,
            "infeasible_mw": self.infeasible_mw,
            "summary": self.summary,
            "regime": low.regime if low and full else None,
            "certificate": high.certificate if high and full else None,
            "bottlenecks": self.bottlenecks,
            "warnings": self.warnings,
            "stats": self.stats,
        }
        return listed if self.outages is None else {**listed, "outages": self.outages}


def transfer_limit(
    grid: Any,
    interface: str,
    scenario: Mapping[str, Any] | None = None,
    *,
    contingencies: str | Sequence[Any] | Path | bytes | None = None,
    subsystems: Path | bytes | None = None,
    time_limit_s: float = 60.0,
) -> TransferLimit:
    """At the scenario's loads, whatever the interface's own limits. The time limit is for all outages together."""
    grid, effort = read_grid(grid), new_effort(time_limit_s)
    base = apply_scenario(grid, scenario)
    element = _id_of(base, interface)
    cases = [] if contingencies is None else study_cases(grid, scenario, contingencies, None, subsystems)
    with np.errstate(all="ignore"):
        with effort.share(WHOLE_GRID_SHARE if cases else 1):
            search = Bracket(base, element, effort, Memory())
            search.run(with_lemmas=True)
        low, high = search.results()
        outages = sorted(_after_each(base, element, cases, effort, search.memory), key=_lowest_first)
    found = search.record(high)
    warnings = list((low or high or search.present_result()).warnings)
    summary = found["summary"] + _outage_sentence(outages)
    ends = found["feasible_mw"], found["infeasible_mw"], summary, found["bottlenecks"], low, high
    return TransferLimit(element, found["verdict"], *ends, outages if cases else None, warnings, effort.stats())


def _id_of(grid: Grid, name: object) -> str:
    known = grid.interfaces.labels.ids
    if not isinstance(name, str) or (element := PREFIX + name.removeprefix(PREFIX)) not in known:
        there = f"it has {some_of(known)}" if known else "a scenario's `interfaces` states some"
        raise InputError(f"the grid has no interface {quoted(name)}; {there}", field="interface")
    return element


def _after_each(
    base: Grid, element: str, cases: list[Case], effort: Effort, memory: Memory
) -> Iterator[records.OutageTransfer]:
    """Load that an outage cuts off goes with it."""
    for done, case in enumerate(cases):
        grid = _after(base, case)
        named = [*case.scenario.get("trip", ()), *case.scenario.get("out_of_service", ())]
        if effort.deadline.passed:
            found = unbracketed("undecided", "The time was up before this outage was tried.")
            yield {"name": case.name, "out_of_service": named, **found}
            continue
        network = build_network(grid)
        lost = grid.loads.p_mw * (cut_off_loads(network) & grid.loads.consumer)
        with effort.share(min(OUTAGE_SHARES / (len(cases) - done), 1)):
            search = Bracket(Shed.of(grid, lost).apply(grid), _id_of(grid, element), effort, memory)
            search.run(with_lemmas=False)
        found = search.record(search.results()[1])
        found["bottlenecks"] = found["bottlenecks"][:BOTTLENECKS]
        if lost.any():
            found["summary"] += f" The outage cuts off {lost.sum():.4g} MW of load."
        yield {"name": case.name, "out_of_service": named, **found}


def _after(base: Grid, case: Case) -> Grid:
    try:
        return apply_scenario(base, case.scenario)
    except InputError as error:
        raise InputError(f"in {quoted(case.name)}: {error}", field="contingencies") from None


def _lowest_first(outage: records.OutageTransfer) -> float:
    return -np.inf if outage["feasible_mw"] is None else outage["feasible_mw"]


def _outage_sentence(outages: list[records.OutageTransfer]) -> str:
    without = [outage_called(each["name"]) for each in outages if each["feasible_mw"] is None]
    text = f" No regime was found after losing {some_of(without, NAMED)}." if without else ""
    if lowest := next((each for each in outages if each["feasible_mw"] is not None), None):
        worst = f"{mw_down(lowest['feasible_mw'])} MW, after losing {outage_called(lowest['name'])}"
        return f" The lowest limit after an outage is {worst}.{text}"
    return text
