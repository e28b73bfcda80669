"""Look for risks in a worker. A risk that is raised must pass with more load before it clears."""

from collections.abc import Collection, Iterator

import solver
from app.monitoring.rules import FORECAST, MARGIN, OUTAGE, TOP_BOTTLENECKS, Findings
from app.monitoring.watch import Watch
from app.records import BriefMargin, Forecast, Risk, Scenario
from solver import Grid
from solver.hosting import CASE_TIME_LIMIT_S, Case, CaseRunner, require_scenario, study_cases
from solver.records import CaseResult

MARGIN_TIME_LIMIT_S = 3.0  # a wide bracket soon serves an alert better than a narrow one late
STAGED_FINDINGS = 50  # each stage repeats all before it, so past these the rest come at the end


def of_state(grid: Grid, scenario: Scenario, watch: Watch, raised: Collection[str]) -> Iterator[Findings]:
    """Stages that each hold all that is known so far."""
    runner, found = CaseRunner(grid, scenario, CASE_TIME_LIMIT_S, watch.as_dispatched, with_moves=False), Findings()

    def spare_percent(cause: str) -> float:
        return watch.hysteresis_percent if cause in raised else 0

    yield {}
    if watch.min_margin_percent is not None:
        percent = watch.min_margin_percent + spare_percent(MARGIN)
        record = runner.run(Case(0, MARGIN, {"load_scale": 1 + percent / 100}, outage=True))
        found[MARGIN] = risk = _risk(MARGIN, f"A margin of {percent:g} % is not assured", record)
        if risk and MARGIN not in raised:
            margin = brief_margin(grid, scenario)
            risk["feasible_scale"], risk["infeasible_scale"] = margin["feasible_scale"], margin["infeasible_scale"]
            risk["summary"] = f"The margin is below {watch.min_margin_percent:g} %. {margin['summary']}"
        yield dict(found)
    every = study_cases(grid, scenario, watch.contingencies, None) if watch.contingencies else []
    outages = list(dict.fromkeys([*watch.outages, *(case.scenario["out_of_service"][0] for case in every)]))
    gone = {cause for cause in raised if cause.startswith(OUTAGE)} - {OUTAGE + each for each in outages}
    found |= dict.fromkeys(gone)
    for element in outages:
        cause = OUTAGE + element
        changes = {"load_scale": 1 + spare_percent(cause) / 100, "out_of_service": [element]}
        record = runner.run(Case(0, element, changes, outage=True))
        found[cause] = _risk(cause, f"The outage of {element} is not secure", record)
        if found[cause] is None and cause not in raised:
            del found[cause]
        elif len(found) <= STAGED_FINDINGS:
            yield dict(found)
    yield found


def of_forecast(grid: Grid, cases: list[Case], watch: Watch, raised: bool) -> Forecast:
    """Each step's record, and the risk of the first that fails. A bad step refuses the whole forecast."""
    for case in cases:
        try:
            require_scenario(grid, case.scenario)
        except solver.InputError as error:
            raise solver.InputError(f"in {case.name}: {error.message}", error.element, error.field) from None
    runner = CaseRunner(grid, None, CASE_TIME_LIMIT_S)
    steps = [runner.run(case) for case in cases]
    for step in steps:
        if risk := _risk(FORECAST, f"The forecast has no regime at {step['name']}", step):
            return {"steps": steps, "risk": risk}
    for case in cases if raised else ():
        lead = f"The forecast is within {watch.hysteresis_percent:g} % of its limit at {case.name}"
        if risk := _risk(FORECAST, lead, runner.run(case, more_load=1 + watch.hysteresis_percent / 100)):
            return {"steps": steps, "risk": risk}
    return {"steps": steps, "risk": None}


def brief_margin(grid: Grid, scenario: Scenario) -> BriefMargin:
    margin = solver.margin(grid, scenario, time_limit_s=MARGIN_TIME_LIMIT_S).to_dict("summary")
    low, high, top = margin["feasible_scale"], margin["infeasible_scale"], margin["bottlenecks"][:TOP_BOTTLENECKS]
    return {"feasible_scale": low, "infeasible_scale": high, "summary": margin["summary"], "bottlenecks": top}


def _risk(cause: str, lead: str, record: CaseResult) -> Risk | None:
    """Only a verified regime is an all-clear."""
    if record["verdict"] == "feasible":
        return None
    summary = f"{lead}. {record['summary']}"
    return {"cause": cause, "verdict": record["verdict"], "summary": summary, "bottlenecks": record["bottlenecks"]}
