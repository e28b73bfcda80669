"""Provisional results and studies without cures: in both databases, and on a real service."""

import csv
import io

import pytest

from app import tables
from app.cli import report
from app.monitoring import assessment
from app.monitoring.watch import Watch
from app.storage import grids, studies
from app.workers.cases import Row, Terms
from solver import DefaultLimits, read_grid
from solver.hosting import Case, CaseRunner, case_record
from tests.app.valley_lists import CON, SUB
from tests.support.servers import EXAMPLES, STORM, VALLEY, Server, eventually
from tests.support.unproved import UNPROVED

CASES = [Case(position, name, {}, True) for position, name in enumerate(("plain", "Süd \0", "\ud800"))]
PASSED = {"id": "branch:6", "limit": "max_s_mva", "value": 50.0, "actual": 60.0, "before": 30.0}
SCENARIOS = [{"name": "calm", "load_scale": 0.5}, {"name": "storm", **STORM}, {"name": "collapse", "load_scale": 40}]


def violated(case):
    found = {"security": "violated", "converged": True, "new_violations": 1, "violations": [PASSED]}
    return case_record(case, "undecided", "", "not_sought") | found


def cured(case):
    return violated(case) | {"verdict": "feasible", "reason": None, "security": "curable"}


@pytest.fixture
def held(database, name):
    """A study with a provisional result for two cases, of which the first has then been cured."""
    database.write_now(grids.store, name, VALLEY, "key", DefaultLimits(), {})
    revision = database.read_now(grids.current, name).revision
    study = database.write_now(studies.create, revision, Terms("{}", 3.0, True), CASES, 100)
    claimed = database.write_now(studies.claim, study["id"], "first")
    database.write_now(studies.add_results, claimed, [Row.of(violated(case), provisional=True) for case in CASES[:2]])
    database.write_now(studies.add_results, claimed, [Row.of(cured(CASES[0]))])
    return claimed


def test_only_final_results_are_counted_and_none_is_replaced(database, held):
    database.write_now(studies.add_results, held, [Row.of(violated(CASES[0]), provisional=True)])
    study = database.read_now(studies.view, held.id)
    assert (study["done"], study["provisional"], study["violated"]) == (1, 1, 0)
    assert study["counts"] == {"feasible": 1, "infeasible": 0, "undecided": 0}
    assert database.read_now(studies.results, held.id) == [violated(CASES[1]), cured(CASES[0])]
    assert database.read_now(studies.results, held.id, 1, 5) == [cured(CASES[0])]


def test_a_study_is_resumed_with_its_provisional_cases(database, held):
    database.write_now(studies.let_go, held, "running", None)
    again = database.write_now(studies.claim, held.id, "second")
    assert again.terms == held.terms and [each.case for each in again.cases] == CASES[1:]
    assert [each.standing.row for each in again.cases] == [Row.of(violated(CASES[1]), provisional=True), None]
    database.write_now(studies.add_results, held, [Row.of(violated(CASES[1]))])  # from the owner that it had
    database.write_now(studies.add_results, again, [Row.of(cured(case)) for case in CASES[1:]])
    assert database.read_now(studies.results, held.id) == list(map(cured, CASES))


def test_a_cancelled_study_keeps_its_violations_and_is_not_done_with_them(database, held):
    cancelled = database.write_now(studies.cancel, held.id)
    database.write_now(studies.add_results, held, [Row.of(cured(CASES[1]))])
    assert database.read_now(studies.view, held.id) == cancelled
    assert (cancelled["status"], cancelled["done"], cancelled["provisional"]) == ("cancelled", 1, 1)


@pytest.mark.parametrize(("query", "body"), [("?cures=false", {}), ("", {"cures": False})])
def test_a_study_without_cures_puts_a_collapse_first(server, name, query, body):
    started = server.post(f"{server.store(name)}/studies{query}", json={"scenarios": SCENARIOS, **body})
    study = server.finished(started.json())
    assert [study[key] for key in ("status", "done", "violated", "provisional", "cures")] == ["done", 3, 2, 0, False]
    table = csv.DictReader(io.StringIO(server.get(f"/v1/studies/{study['id']}/results.csv").text))
    assert table.fieldnames[:9] == [*tables.STUDY, "security", "violations"]
    assert [(row["name"], row["security"], row["converged"], row["violations"][:8]) for row in table] == [
        ("collapse", "violated", "false", "no power"),
        ("storm", "violated", "true", "branch:6"),
        ("calm", "secure", "true", ""),
    ]


def test_busbar_faults_and_a_con_file_with_its_subsystems(server, name):
    def names(**body):
        study = server.finished(server.post(f"{grid}/studies?cures=false", **body).raise_for_status().json())
        assert "error" not in study["counts"]
        return sorted(
            each["out_of_service"] for each in server.get(f"/v1/studies/{study['id']}/results").json()["results"]
        )

    grid, files = server.store(name), {"contingencies": CON, "subsystems": SUB}
    assert names(json={"contingencies": "busbars"}) == [[f"bus:{number}"] for number in range(1, 9)]
    assert names(files=files) == [["branch:3"], ["branch:5"], ["branch:6"]]
    assert names(files=files | {"scenario": b'{"out_of_service": ["branch:3"]}'}) == [["branch:5"], ["branch:6"]]
    for bad, field in (({"subsystems": SUB}, "contingencies"), (files | {"scenario": b" "}, "scenario")):
        assert server.post(f"{grid}/studies", files=bad).json()["field"] == field
    assert server.post(f"{grid}/studies", files=files | {"scenario": b"[]"}).status_code == 422


def test_a_case_can_be_read_back(server, name):
    grid = server.store(name)
    study = server.post(f"{grid}/studies", content=b"time,load:5\n17:00,50\n").json()
    case = server.get(f"/v1/studies/{study['id']}/cases/0").json()
    assert (case["name"], case["scenario"]["set"]["load:5"]["p_mw"]) == ("17:00", 50)
    assert [server.get(f"/v1/studies/{study['id']}/cases/{each}").status_code for each in (1, -1)] == [404, 422]


def test_the_tables_show_what_is_new_and_what_went_out():
    trip = {"out_of_service": ["branch:1"], "tripped": ["branch:1", "load:2"], "cut_off_mw": 12.5}
    collapse = violated(CASES[0]) | {"converged": False, "new_violations": 0, "violations": []}
    records = [collapse, violated(CASES[0]) | trip, violated(CASES[0]) | {"verdict": "error"}]
    first, second, _ = csv.DictReader(io.StringIO(tables.of_study(records)))
    assert (first["new_violations"], second["new_violations"]) == ("", "1")
    shown = [second[key] for key in ("violations_before", "tripped", "cut_off_mw")]
    assert shown == ["branch:6 max_s_mva 30", "branch:1; load:2", "12.5"]
    lines = report.of_study(records).splitlines()
    assert lines[0] == "3 cases: 2 violated, 1 error" and "no power flow solution" in lines[4]
    assert lines[5:7] == [
        "  plain  violated  1 more tripped, 12.5 MW cut off",
        "    As dispatched: 1 limit passed, 1 new or worse: branch:6, 50 MVA rating, at 60 MVA, was 30 MVA.",
    ]


@pytest.mark.slow
def test_violations_are_read_while_a_cure_is_sought_and_a_restart_finishes_it(storage, name):
    with Server(**storage) as first:
        for each in first.ready().get("/v1/grids").json()["grids"]:
            first.delete(f"/v1/grids/{each['name']}")
        url = f"{first.store(name, UNPROVED)}/studies?as_dispatched=true&time_limit_s=600"
        study = first.post(url, json={"scenarios": SCENARIOS[1::-1]}).json()
        path = f"/v1/studies/{study['id']}"
        eventually(lambda: [first.get(path).json()[key] for key in ("done", "provisional")] == [1, 1])
        assert [each["security"] for each in first.get(f"{path}/results").json()["results"]] == ["violated", "secure"]
        first.kill()
    with Server(**storage, variables={"PYTHONPATH": str(EXAMPLES.parent)}) as second:  # this one finds proofs
        ended = second.ready().finished(study)
        assert (ended["status"], ended["done"], ended["provisional"]) == ("done", 2, 0)
        worst = second.get(f"{path}/results").json()["results"][0]
        assert (worst["security"], worst["violations"][0]["id"]) == ("not_curable", "branch:6")


def risks(scenario, raised=(), **watch):
    *_, found = assessment.of_state(read_grid(VALLEY), scenario, Watch(**watch), raised)
    return {cause: risk and risk["verdict"] for cause, risk in found.items()}


@pytest.mark.parametrize("as_dispatched", [False, True])
def test_a_watch_takes_the_slow_path_only_to_clear_a_risk(monkeypatch, as_dispatched):
    alone, run = [], CaseRunner.run
    monkeypatch.setattr(
        CaseRunner, "run", lambda self, case, **more: alone.append(case.name) or run(self, case, **more)
    )
    watch = {"contingencies": "n-1", "outages": ["branch:5"], "as_dispatched": as_dispatched}
    raised = risks({}, **watch)
    assert raised["outage branch:5"] == "infeasible" and risks({}, raised, **watch) == raised and alone == []
    near, cause = {"load_scale": 0.875}, "outage branch:5"
    assert cause not in risks(near, **watch)
    assert risks(near, [cause], **watch)[cause] and alone == ["branch:5"]
    assert risks({"load_scale": 0.7}, [cause], **watch)[cause] is None


def test_a_watch_of_busbars_names_each_and_drops_the_risks_of_other_outages():
    found = risks({}, ["outage branch:5"], contingencies="busbars")
    assert (found["outage bus:1"], found["outage branch:5"]) == ("infeasible", None)


def test_a_watch_without_cures_is_at_risk_of_any_violation():
    scenario = {"load_scale": 0.7, "set": {"gen:2": {"p_mw": 0}, "gen:1": {"max_p_mw": 110}}}
    watch = {"outages": ["branch:3"], "min_margin_percent": 1.0}
    assert risks(scenario, **watch, as_dispatched=True) == {"margin": None}
    assert risks(scenario, **watch, cures=False) == {"margin": None, "outage branch:3": "undecided"}
