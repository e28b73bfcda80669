"""Look for risks in a worker. A risk that is raised must pass with more load before it clears."""

from collections.abc import Collection, Iterator
from typing import Any

import solver
from app.monitoring.watch import Watch
from solver import Grid
from solver.arrays import Json
from solver.grid.scenario import apply_scenario, locate
from solver.studies.cases import Case
from solver.studies.study import BOTTLENECKS, CASE_TIME_LIMIT_S, CaseRunner

MARGIN_TIME_LIMIT_S = 3.0


def check_ids(grid: Grid, outages: list[str]) -> None:
    for element in outages:
        locate(grid, element, "outages")


def risks_of_state(
    grid: Grid, scenario: Json, watch: Watch, raised: Collection[str]
) -> Iterator[dict[str, Json | None]]:
    """Stages that each hold all that is known so far."""
    runner, found = CaseRunner(grid, scenario, CASE_TIME_LIMIT_S), dict[str, Json | None]()

    def spare(cause: str) -> float:
        return watch.hysteresis_percent / 100 * (cause in raised)

    yield {}
    if watch.min_margin_percent is not None:
        record = runner.run(
            Case(0, "margin", {"load_scale": 1 + watch.min_margin_percent / 100 + spare("margin")}, outage=True)
        )
        found["margin"] = _risk(
            "margin", f"A margin of {watch.min_margin_percent + 100 * spare('margin'):g} % is not assured", record
        )
        if (risk := found["margin"]) and "margin" not in raised:
            margin = solver.margin(grid, scenario, time_limit_s=MARGIN_TIME_LIMIT_S)
            risk |= {"feasible_scale": margin.feasible_scale, "infeasible_scale": margin.infeasible_scale}
            risk["summary"] = f"The margin is below {watch.min_margin_percent:g} %. {margin.summary}"
        yield dict(found)
    for element in watch.outages:
        cause = f"outage {element}"
        record = runner.run(
            Case(0, element, {"load_scale": 1 + spare(cause), "out_of_service": [element]}, outage=True)
        )
        found[cause] = _risk(cause, f"The outage of {element} is not secure", record)
        if found[cause] or cause in raised or element == watch.outages[-1]:
            yield dict(found)


def risk_of_forecast(grid: Grid, cases: list[Case], watch: Watch, raised: bool) -> tuple[list[Json], Json | None]:
    """Each step's record, and the risk of the first that fails. A bad step refuses the whole forecast."""
    for case in cases:
        try:
            apply_scenario(grid, case.scenario)
        except solver.InputError as error:
            raise solver.InputError(f"in {case.name}: {error.message}", error.element, error.field) from None
    runner = CaseRunner(grid, None, CASE_TIME_LIMIT_S)
    records = [runner.run(case) for case in cases]
    for record in records:
        if risk := _risk("forecast", f"The forecast has no regime at {record['name']}", record):
            return records, risk
    for case in cases if raised else ():
        scenario: Any = {"load_scale": 1 + watch.hysteresis_percent / 100}
        result = solver.check(apply_scenario(grid, case.scenario), scenario, time_limit_s=CASE_TIME_LIMIT_S)
        if risk := _risk(
            "forecast",
            f"The forecast is within {watch.hysteresis_percent:g} % of its limit at {case.name}",
            result.to_dict("summary"),
        ):
            return records, risk
    return records, None


def _risk(cause: str, lead: str, record: Json) -> Json | None:
    """Only a verified regime is an all-clear."""
    if record["verdict"] == "feasible":
        return None
    return {
        "cause": cause,
        "verdict": record["verdict"],
        "summary": f"{lead}. {record['summary']}",
        "bottlenecks": record["bottlenecks"][:BOTTLENECKS],
    }
