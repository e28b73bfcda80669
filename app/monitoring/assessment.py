"""Look for risks in a worker. A risk that is raised must pass with more load before it clears."""

from collections.abc import Collection, Iterator

import solver
from app.monitoring.rules import FORECAST, MARGIN, OUTAGE, TOP_BOTTLENECKS, Findings
from app.monitoring.watch import Watch
from app.records import BriefMargin, Forecast, Risk, Scenario
from solver import Grid
from solver.hosting import (
    CASE_TIME_LIMIT_S,
    Case,
    CaseRunner,
    Stage,
    Step,
    outage_called,
    require_scenario,
    study_cases,
)
from solver.records import CaseResult

MARGIN_TIME_LIMIT_S = 3.0  # a wide bracket soon serves an alert better than a narrow one late
STAGED_FINDINGS = 50  # each stage repeats all before it, so past these the rest come at the end
AT_A_TIME, TURN_S = 256, 0.5  # of outages, so that what was found is handed on before the job could be cut short


def of_state(grid: Grid, scenario: Scenario, watch: Watch, raised: Collection[str]) -> Iterator[Findings]:
    """Stages that each hold all that is known so far."""
    runner = CaseRunner(grid, scenario, CASE_TIME_LIMIT_S, watch.as_dispatched, with_moves=False, cures=watch.cures)
    found = Findings()
    yield {}
    if watch.min_margin_percent is not None:
        # A margin is what redispatch can reach, whatever is asked of the outages.
        searcher = runner if watch.cures else CaseRunner(grid, scenario, CASE_TIME_LIMIT_S, with_moves=False)
        risk = _margin_risk(searcher, watch.min_margin_percent)
        if not risk and MARGIN in raised and watch.hysteresis_percent:
            risk = _clearing(_margin_risk(searcher, watch.min_margin_percent + watch.hysteresis_percent))
        found[MARGIN] = risk
        if risk and MARGIN not in raised:
            margin = brief_margin(grid, scenario)
            risk["feasible_scale"], risk["infeasible_scale"] = margin["feasible_scale"], margin["infeasible_scale"]
            risk["summary"] = f"The margin is below {watch.min_margin_percent:g} %. {margin['summary']}"
        yield dict(found)
    outages = _outages(grid, scenario, watch)
    gone = {cause for cause in raised if cause.startswith(OUTAGE)} - {OUTAGE + case.name for case in outages}
    found |= dict.fromkeys(gone)
    for case, record in _finished(runner, outages):
        cause, lead = OUTAGE + case.name, f"The outage of {outage_called(case.name)} is not secure"
        risk = _risk(cause, lead, record)
        if not risk and cause in raised and watch.hysteresis_percent:
            risk = _clearing(_risk(cause, lead, runner.run(case, more_load=1 + watch.hysteresis_percent / 100)))
        if risk or cause in raised:
            found[cause] = risk
            if len(found) <= STAGED_FINDINGS:
                yield dict(found)
    yield found


def _margin_risk(runner: CaseRunner, percent: float) -> Risk | None:
    record = runner.run(Case(0, MARGIN, {"load_scale": 1 + percent / 100}, outage=True))
    return _risk(MARGIN, f"A margin of {percent:g} % is not assured", record)


def _outages(grid: Grid, scenario: Scenario, watch: Watch) -> list[Case]:
    """Each once, and named by its element's id, as the cause of its risk is."""
    changes: dict[str, Scenario] = {}
    for listed in filter(None, (watch.outages, watch.contingencies)):
        for case in study_cases(grid, scenario, listed, None):
            (element,) = case.scenario["trip"]
            changes.setdefault(element, case.scenario)
    return [Case(position, *each, outage=True) for position, each in enumerate(changes.items())]


def _finished(runner: CaseRunner, cases: list[Case]) -> Iterator[tuple[Case, CaseResult]]:
    """Final records as they come, the hard cases last."""
    waiting: dict[Stage, list[Step]] = {stage: [] for stage in Stage if stage < Stage.DONE}
    waiting[Stage.SWEEP] += map(Step, cases)
    while steps := next(filter(None, waiting.values()), None):
        advanced = runner.advance(steps[:AT_A_TIME], TURN_S)
        del steps[: len(advanced)]
        for step in advanced:
            if step.stage < Stage.DONE:
                waiting[step.stage].append(step)
            else:
                assert step.record
                yield step.case, step.record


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
            return {"steps": steps, "risk": _clearing(risk)}
    return {"steps": steps, "risk": None}


def brief_margin(grid: Grid, scenario: Scenario) -> BriefMargin:
    margin = solver.margin(grid, scenario, time_limit_s=MARGIN_TIME_LIMIT_S).to_dict("summary")
    low = margin["feasible_scale"]
    return {
        "verdict": margin["verdict"],
        # A regime at more load is no room to grow for a grid that has none now.
        "feasible_scale": low if margin["verdict"] == "feasible" or (low or 0) < 1 else None,
        "infeasible_scale": margin["infeasible_scale"],
        "summary": margin["summary"],
        "bottlenecks": margin["bottlenecks"][:TOP_BOTTLENECKS],
    }


def _risk(cause: str, lead: str, record: CaseResult) -> Risk | None:
    """Only a verified regime is an all-clear."""
    if record["verdict"] == "feasible":
        return None
    summary = f"{lead}. {record['summary']}"
    risk: Risk = {
        "cause": cause,
        "verdict": record["verdict"],
        "summary": summary,
        "bottlenecks": record["bottlenecks"],
    }
    if "imbalance" in record:
        risk["imbalance"] = record["imbalance"]
    if record["reason"] == "not_sought":  # only the power flow says where and how large it is
        risk["violations"] = record.get("violations", [])[:TOP_BOTTLENECKS]
        risk["converged"] = record.get("converged", True)
    return risk


def _clearing(risk: Risk | None) -> Risk | None:
    """For one that stands only by the hysteresis."""
    return risk and risk | {"clearing": True}
