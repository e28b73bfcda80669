"""Names before ids, and a unit with each number."""

import pytest

import solver
from benchmarks import pglib
from solver.grid.elements import Labels
from solver.limits import FIELDS, place_of
from solver.words import called, outage_called, outage_name, with_unit
from tests.support.servers import STORM, VALLEY


@pytest.mark.parametrize(
    ("element", "name", "said"),
    [
        ("bus:5", "Harbour", "Harbour (bus:5)"),
        ("bus:5", None, "bus:5"),
        ("bus:5", " - ", "bus:5"),
        ("bus:0", "1", "bus 1 (bus:0)"),
        ("line:92", "Line 92", "line:92"),
        ("trafo:NG20____-N4072___-1_PT", "NG20-N4072-1", "trafo NG20-N4072-1"),
        ("gen:Mill_A", "Mill", "Mill (gen:Mill_A)"),
        ("gen:Mill_12", "Mill", "Mill (gen:Mill_12)"),
        ("load:7", "Mill (old)", "Mill (old) (load:7)"),
    ],
)
def test_a_name_comes_first_unless_it_only_repeats_the_id(element, name, said):
    assert called({"id": element, "name": name}) == said
    assert outage_called(outage_name(element, name) if name else element) == said


def test_an_outage_that_the_user_has_named_keeps_its_name():
    assert outage_called("storm (north)") == "storm (north)"


def test_a_branch_with_no_name_goes_by_those_of_its_buses():
    limit = {"id": "branch:6", "limit": "max_s_mva", "value": 50}
    assert place_of(limit | {"ends": ["Oldtown", "Harbour"]}) == "Oldtown – Harbour (branch:6)"
    assert place_of(limit | {"ends": ["Oldtown", "bus:5"]}) == "branch:6 between Oldtown and bus:5"
    assert place_of(limit | {"ends": ["4", "5"], "name": "Coast"}) == "Coast (branch:6) between buses 4 and 5"
    assert place_of(limit | {"ends": ["Mill", "Port"], "name": "Mill-Port"}) == "Mill-Port (branch:6)"


def test_a_long_list_counts_what_it_leaves_out():
    labels = Labels(["bus:1", "bus:2", "bus:3"], ["A", None, "C"])
    assert labels.some_of([0, 1, 2], 2) == "A (bus:1), bus:2 and 1 more"
    assert labels.some_of([2, 0]) == "C (bus:3) and A (bus:1)"


@pytest.mark.parametrize("limit", [each for each in FIELDS if not each.endswith("position")])
def test_each_limit_has_the_unit_that_its_phrase_has(limit):
    assert with_unit(7, limit) != "7"
    assert f"{with_unit(7, limit)} " in f"{FIELDS[limit].phrase.format(7)} "


def test_an_area_of_nearly_all_buses_is_the_grid():
    summary = solver.check(pglib.path("case500_goc"), {"load_scale": 1.306}).summary
    assert summary.startswith("The grid is short of")


def test_a_study_keeps_the_id_first_in_the_name_that_programs_go_by():
    records = solver.study(VALLEY, STORM, contingencies="busbars")
    assert "bus:5 (Harbour)" in [record["name"] for record in records]


def test_an_area_is_not_said_to_have_more_too_much_than_it_has():
    def checked(load_mw):
        loads = {"load:1": {"p_mw": 0}, "load:2": {"p_mw": 0}, "load:3": {"p_mw": load_mw}}
        return solver.check(pglib.path("case3_lmbd"), {"dispatchable": [], "set": loads})

    assert checked(110).imbalance["at_least"] < 1000  # which is all that bus 2 generates
    assert (beside_a_shortage := checked(190)).imbalance is None
    assert beside_a_shortage.summary.startswith("The area of bus:2 has too much generation,")


@pytest.mark.slow
def test_a_plan_that_also_curtails_leaves_the_verdict_with_its_own_lower_bound():
    result = solver.check(pglib.path("case2869_pegase"), {"load_scale": 1.2}, remedy="plan")
    assert result.remedy["curtail"] and result.imbalance["at_least"] > 0.8 * result.remedy["at_least_mw"] > 100
