"""A scenario's `standing`: applied first, and forgiving of ids that the grid has lost."""

import pytest

import solver
from solver.errors import InputError, UnknownElementsError
from solver.hosting import apply_scenario, ids_in, is_dispatch_known
from tests.support.cases import bus, case, gen, line

GRID = solver.read_grid(case([bus(1, kind=3), bus(2, 80)], [gen(1, 200), gen(2, 100, on=0)], [line(1, 2), line(1, 2)]))
WEAK = {"set": {"gen:1": {"max_p_mw": 50}}}


def test_it_is_applied_before_the_rest():
    assert solver.check(GRID, {"standing": WEAK}).verdict == "infeasible"
    assert solver.check(GRID, {"standing": WEAK, "set": {"gen:1": {"max_p_mw": 90}}}).verdict == "feasible"
    assert solver.check(GRID, {"standing": None}).verdict == "feasible"


@pytest.mark.parametrize(
    "standing",
    [
        {"set": {"gen:9": {"p_mw": 1}}},
        {"set": {"gen:1": {"regulated_bus": "gen:9"}}},
        *({key: ["gen:9"]} for key in ("out_of_service", "in_service", "trip", "reserve", "movable", "locked")),
    ],
)
def test_an_id_that_is_gone_is_passed_over_with_a_warning(standing):
    result = solver.check(GRID, {"standing": standing})
    assert result.verdict == "feasible" and any("passed over: gen:9." in each for each in result.warnings)
    with pytest.raises(InputError):
        solver.check(GRID, standing)


def test_the_request_itself_is_not_forgiven():
    with pytest.raises(UnknownElementsError) as refusal:
        solver.check(GRID, {"standing": {"locked": ["gen:8"]}, "locked": ["gen:9"]})
    assert refusal.value.elements == ["gen:9"]


def test_an_interface_that_loses_members_says_so():
    interfaces = {"A": {"branches": ["branch:1", {"id": "branch:9"}], "max_p_mw": 5}, "B": {"branches": ["branch:8"]}}
    limits = {"interface:A": {"min_p_mw": 1}, "interface:B": {"max_p_mw": 1}}
    grid = apply_scenario(GRID, {"standing": {"interfaces": {**interfaces, "C": {"max_p_mw": 1}}, "set": limits}})
    assert grid.interfaces.labels.ids == ["interface:A"] and grid.interfaces.min_p_mw.tolist() == [1]
    gone, lost, empty = grid.warnings[-3:]
    assert "interface:C and interface:B" in gone and "interface:A has lost 1 of its 2" in lost
    assert "interface:B, so its limits are left out" in empty


@pytest.mark.parametrize(
    ("standing", "field"),
    [
        ([], "standing"),
        ({"standing": {}}, "standing"),
        ({"colour": 1}, "standing.colour"),
        ({"notes": {"bus:1": 1}}, "standing.notes"),
        ({"locked": [1]}, "standing.locked"),
        ({"set": {"gen:1": {"p_mw": "x"}}}, "standing.p_mw"),
    ],
)
def test_a_mistake_in_it_is_named(standing, field):
    with pytest.raises(InputError) as refusal:
        solver.check(GRID, {"standing": standing})
    assert refusal.value.field == field


def test_a_plan_keeps_it_and_may_use_its_reserve():
    standing = {**WEAK, "reserve": ["gen:2", "gen:1"], "notes": {"gen:1": "One boiler is out."}}
    result = solver.check(GRID, scenario := {"standing": standing}, remedy="plan")
    assert result.remedy["commit"] == ["gen:2"] and solver.verify(GRID, result, scenario).valid
    assert any("in service already: gen:1" in each for each in result.warnings)
    assert (planned := result.remedy["scenario"])["standing"] == standing
    assert solver.check(GRID, planned, as_dispatched=True).condition == "normal"
    assert apply_scenario(GRID, planned).freedom.reserve == ()


def test_it_does_not_make_a_dispatch_known_and_its_ids_are_not_the_requests():
    dispatch = {"set": {"gen:1": {"p_mw": 80}}}
    assert is_dispatch_known(GRID, dispatch) and not is_dispatch_known(GRID, {"standing": dispatch})
    assert ids_in({"standing": dispatch}) == []


def test_it_goes_under_each_scenario_of_a_study():
    records = solver.study(GRID, {"standing": WEAK}, scenarios=[{}, {"load_scale": 0.5}])
    assert [each["verdict"] for each in records] == ["infeasible", "feasible"]
