"""Reserves, shedding, wider limits and the nearest regime."""

import numpy as np
import pytest

import solver
from benchmarks import pglib
from tests.support.cases import bus, by_id, case, gen, line, overloaded_line
from tests.support.servers import STORM, VALLEY


def remedy_for(grid, scenario=None):
    result = solver.check(grid, scenario, remedy=True)
    assert solver.verify(grid, result, scenario).valid
    return result.remedy


def test_the_least_shed_behind_one_lossless_line():
    grid = case([bus(1, kind=3), bus(2, 130)], [gen(1), gen(2, 0)], [line(1, 2, 100, r=0, x=0.001)])
    remedy = remedy_for(grid)
    assert remedy["shed_mw"] == pytest.approx(30, abs=0.01)
    assert 29.9 < remedy["at_least_mw"] <= remedy["shed_mw"]


@pytest.mark.parametrize(("second", "feeds"), [(80, 2), (80, 3), (40, 2)])
def test_loads_behind_one_line_shed_in_proportion(second, feeds):
    buses = [bus(1, kind=3), bus(2), bus(3, 80, 16), bus(4, second, second / 5), bus(5, 50)]
    shed = by_id(
        remedy_for(case(buses, [gen(1)], [line(1, 2, 100), line(2, 3), line(feeds, 4, r=0.001, x=0.01), line(1, 5)]))[
            "shed"
        ]
    )
    assert set(shed) == {"load:3", "load:4"}
    assert shed["load:3"]["share"] == pytest.approx(shed["load:4"]["share"], rel=0.01)


def test_a_cut_off_load_is_shed_whole():
    remedy = remedy_for(VALLEY, {"out_of_service": ["branch:10"]})
    assert [(item["id"], item["p_mw"]) for item in remedy["shed"]] == [("load:8", 8)]
    assert remedy["at_least_mw"] == pytest.approx(8)


def test_an_island_is_not_blacked_out_to_cure_a_surplus():
    remedy = remedy_for(case([bus(1, 5, kind=3), bus(2, 4)], [gen(1), gen(2, low=30)], []))
    assert (remedy["shed"], remedy["at_least_mw"]) == ([], None)
    assert [(item["id"], item["limit"], round(item["new_value"], 2)) for item in remedy["widen"]] == [
        ("gen:2", "min_p_mw", 4)
    ]


@pytest.mark.parametrize(("name", "scale"), [("case200_activ", 0.3), ("case24_ieee_rts", 0.2), ("case89_pegase", 0.1)])
def test_no_change_rounds_to_nothing(name, scale):
    grid = pglib.read(name)
    widen = solver.check(grid, {"load_scale": scale}, remedy=True, time_limit_s=3).remedy["widen"]
    assert widen and all(f"{item['value']:.5g}" != f"{item['new_value']:.5g}" for item in widen)


def reserves(load, *sizes):
    gens = [gen(1), *(gen(2, size, on=0) for size in sizes), gen(1, 900, on=0)]
    scenario = {"reserve": [f"gen:{k}" for k in range(2, len(gens) + 1)]}
    return remedy_for(case([bus(1, kind=3), bus(2, load)], gens, [line(1, 2, 100)]), scenario)


def test_as_little_reserve_as_will_do():
    assert (reserves(130, 90, 10, 40, 15)["commit"], reserves(130, 90, 10, 40, 15)["shed"]) == (["gen:4"], [])
    assert sorted(reserves(145, 10, 40, 5)["commit"]) == ["gen:2", "gen:3"]


def test_reserve_comes_before_shedding():
    remedy = reserves(200, 20, 30)
    assert remedy["commit"] == ["gen:2", "gen:3"]
    assert remedy["shed_mw"] == pytest.approx(50, abs=1)


def test_a_line_can_be_in_reserve():
    assert remedy_for(VALLEY, STORM | {"reserve": ["branch:5"]})["commit"] == ["branch:5"]


def test_at_light_load_limits_are_widened():
    remedy = remedy_for(case([bus(1, kind=3), bus(2, 40, 5)], [gen(1, low=100)], [line(1, 2, 300)]))
    (widened,) = remedy["widen"]
    assert remedy["summary"].startswith("Shedding load cannot help")
    assert (remedy["shed"], remedy["at_least_mw"], widened["id"], widened["limit"]) == ([], None, "gen:1", "min_p_mw")
    assert widened["new_value"] == pytest.approx(40, abs=0.2)


@pytest.mark.parametrize(
    ("field", "value"), [("shed_mw", 1.0), ("at_least_mw", 50.0), ("shed", []), ("commit", ["gen:1"])]
)
def test_the_verifier_rejects_a_damaged_remedy(field, value):
    result = solver.check(overloaded_line(), remedy=True).to_dict()
    result["remedy"][field] = value
    assert not solver.verify(overloaded_line(), result).valid


def test_set_points_that_work_are_not_moved():
    grid = pglib.read("case118_ieee")
    scenario = {"set": {each["id"]: {"p_mw": each["p_mw"]} for each in solver.check(grid).regime["generators"]}}
    result = solver.check(grid, scenario, objective="nearest")
    assert result.moves == []
    assert result.summary.endswith("with no redispatch.")


def test_the_least_redispatch_relieves_a_line():
    gens = [gen(1, p=150), gen(2, p=0), gen(1, p=20, low=20, high=20)]
    grid = case([bus(1, 20, kind=3), bus(2, 150)], gens, [line(1, 2, 100, r=0, x=0.001)])
    result = solver.check(grid, objective="nearest")
    moves = by_id(result.moves)
    assert set(moves) == {"gen:1", "gen:2"}
    np.testing.assert_allclose([moves["gen:1"]["delta_p_mw"], moves["gen:2"]["delta_p_mw"]], [-50, 50], atol=0.01)
    assert solver.verify(grid, result).valid


def test_a_cut_off_load_and_too_much_generation_at_once():
    remedy = remedy_for(case([bus(1, 40, kind=3), bus(2, 5)], [gen(1, low=100)], []))
    assert ([item["id"] for item in remedy["shed"]], [item["id"] for item in remedy["widen"]]) == (
        ["load:2"],
        ["gen:1"],
    )


def test_a_remedy_with_no_time_to_spread_lists_no_crumbs(monkeypatch):
    monkeypatch.setattr("solver.remedy.shed._Stages._spread", lambda *_: None)
    monkeypatch.setattr("solver.remedy.plan.deficit_bound", lambda network, bound, *_: bound)
    grid, scenario = pglib.read("case2869_pegase"), {"load_scale": 1.15}
    result = solver.check(grid, scenario, remedy=True)
    assert len(result.remedy["shed"]) < 20  # of 1,305 loads
    assert solver.verify(grid, result.to_dict(), scenario).valid
