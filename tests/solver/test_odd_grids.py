"""Grids that lack a kind of element, and grids with stiff or turned branches."""

import copy
import itertools
import json

import numpy as np
import pandapower as pp
import pytest

import solver
from tests.solver.test_pandapower import ELEMENTS
from tests.support.cases import bus, by_id, case, gen, line
from tests.support.nets import cable, feeder, reproduced, saved

TABLES = ("load", "line", "trafo", "ext_grid", "gen", "sgen", "storage", "shunt", "switch", "dcline")


def through_every_function(source):
    grid = solver.read_grid(source)
    for scenario in ({}, {"load_scale": 40}):
        result = solver.check(grid, scenario, remedy=True, objective="nearest", time_limit_s=5)
        assert solver.verify(grid, json.loads(json.dumps(result.to_dict(), allow_nan=False)), scenario).valid
    json.dumps(solver.margin(grid, time_limit_s=1).to_dict(), allow_nan=False)
    records = solver.study(grid, contingencies="n-1", time_limit_s=0.2) + solver.study(grid, scenarios=[{}])
    assert "error" not in json.dumps([record["verdict"] for record in records], allow_nan=False)
    return solver.check(grid, remedy=True)


@pytest.mark.parametrize(
    "lacking", [*((table,) for table in TABLES), TABLES, TABLES[:3], TABLES[3:], ("load", "ext_grid")]
)
def test_a_net_that_lacks_some_tables(lacking):
    net = feeder()
    for name in (
        "tapped transformer",
        "controllable gen",
        "storage",
        "shunt",
        "free DC line",
        "switch with an impedance",
    ):
        ELEMENTS[name](net)
    pp.create_sgen(net, 1, 0.3)
    for table in lacking:
        net[table] = net[table].iloc[:0]
    result = through_every_function(saved(net))
    assert solver.check(net).verdict == result.verdict
    if result.regime or result.remedy:
        solver.write_regime(copy.deepcopy(net), result)


@pytest.mark.parametrize(("load", "gens", "branches"), itertools.product((0, 20), repeat=3))
def test_a_case_that_lacks_some_tables(load, gens, branches):
    grid = case([bus(1, kind=3), bus(2, load)], [gen(1)] if gens else [], [line(1, 2, 90)] if branches else [])
    served = not load or (gens and branches)
    assert through_every_function(grid).verdict == ("feasible" if served else "infeasible")


def test_islands_live_by_their_demand_and_not_by_their_bus_types():
    def energised(*buses):
        grid = case(buses, [gen(1, low=-50), gen(2, low=-50)], [])
        return [record["id"] for record in solver.check(grid).regime["buses"]]

    assert energised(bus(1, kind=3), bus(2, 5)) == ["bus:2"]
    assert energised(bus(1, -5, kind=3), bus(2, 5)) == ["bus:1", "bus:2"]
    assert energised(bus(1, kind=3), bus(2)) == ["bus:1"]
    assert solver.check(case([bus(1, 5, kind=3), bus(2)], [gen(1), gen(2, -9, -9)], [])).bottlenecks[0]["id"] == "gen:2"


@pytest.mark.parametrize("x", [1e-6, 1e-8, 6e-9, 1e-9, 1e-12, 1e-20])
def test_breakers_carry_their_flow_and_keep_their_ratings(x):
    def grid(rating):
        branches = [line(1, 2, r=0, x=x), line(2, 3), line(3, 4, rating, r=0, x=x), line(3, 4, r=0, x=2 * x)]
        return case([bus(1, kind=3), bus(2), bus(3, 40, 20), bus(4, 30)], [gen(1)], branches)

    result = solver.check(grid(21))
    assert by_id(result.regime["branches"])["branch:3"]["p_from_mw"] == pytest.approx(20, abs=0.01)
    assert solver.verify(grid(21), json.loads(json.dumps(result.to_dict()))).valid
    result = solver.check(grid(18), remedy=True)
    assert (result.verdict, result.bottlenecks[0]["id"]) == ("infeasible", "branch:3")
    assert result.remedy["shed_mw"] == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize(("kv", "km"), itertools.product((0.4, 20, 380), (1e-3, 1e-4)))
def test_a_line_of_a_metre_can_be_the_bottleneck(kv, km):
    net = feeder(kv / 10)
    net.bus.vn_kv, net.line["length_km"] = kv, kv / 10
    net.line["c_nf_per_km"] = 0.0
    net.load.bus = far = pp.create_bus(net, kv)
    short = cable(net, 2, far, km, ka=0.065)
    assert solver.check(net).verdict == "feasible"
    net.line.loc[short, "max_i_ka"] = 0.055
    result = solver.check(net, remedy=True)
    assert [limit["id"] for limit in result.bottlenecks if limit["limit"] == "max_i_ka"] == [f"line:{short}"]
    assert result.remedy["shed"] and solver.verify(net, result).valid


@pytest.mark.parametrize("shifts", [(180, 0, -180), (-180, 0, -180), (150, 150, -60), (330, 330, 300), (170, 170, 340)])
def test_shifts_that_add_up_to_whole_turns_change_no_flow(shifts):
    def flows(shifts):
        branches = [
            line(*ends, tap=1, shift=shift) for ends, shift in zip(((1, 2), (2, 3), (1, 3)), shifts, strict=True)
        ]
        regime = solver.check(case([bus(1, kind=3, low=1, high=1), bus(2, 30), bus(3, 50)], [gen(1)], branches)).regime
        return [branch["p_from_mw"] for branch in regime["branches"]]

    np.testing.assert_allclose(flows(shifts), flows((0, 0, 0)), atol=1e-3)


@pytest.mark.parametrize(("window", "verdict"), [((170, 190), "feasible"), ((170, 180.5), "infeasible")])
def test_an_angle_window_across_half_a_turn(window, verdict):
    assert (
        solver.check(case([bus(1, kind=3), bus(2, 90)], [gen(1)], [line(1, 2, shift=180, angles=window)])).verdict
        == verdict
    )


def test_a_negative_ratio_is_half_a_turn():
    regime = solver.check(case([bus(1, kind=3), bus(2, 1)], [gen(1)], [line(1, 2, tap=-1)])).regime
    assert abs(regime["buses"][1]["va_degree"]) == pytest.approx(180, abs=0.1)


def test_a_transformer_turned_by_180_degrees_is_as_in_runpp():
    net = feeder()
    ELEMENTS["150 degree shift"](net)
    net.trafo["shift_degree"] = 180.0
    assert reproduced(net).verdict == "feasible"
