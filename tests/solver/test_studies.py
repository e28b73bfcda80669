"""Margins and studies, in the library."""

import pytest

import solver
from benchmarks import pglib
from tests.support import nets
from tests.support.cases import bus, case, gen, line
from tests.support.servers import STORM, VALLEY


def bracket(grid, scenario=None):
    margin = solver.margin(grid, scenario)
    for result, scale in ((margin.feasible, margin.feasible_scale), (margin.infeasible, margin.infeasible_scale)):
        assert solver.verify(grid, result, (scenario or {}) | {"load_scale": scale}).valid
    return margin.feasible_scale, margin.infeasible_scale


@pytest.mark.parametrize(
    ("name", "limit"), [("case14_ieee", 1.1949), ("case24_ieee_rts", 1.1780), ("case200_activ", 1.6253)]
)
def test_the_bracket_holds_the_known_limit(name, limit):
    low, high = bracket(pglib.read(name))
    assert low - 1e-4 <= limit <= high + 1e-4
    assert high - low < 0.005 * low


def test_the_bracket_across_a_relaxation_gap():
    low, high = bracket(pglib.read("case118_ieee"))
    assert 1.284 <= low < high <= 1.302


def test_the_nose_of_a_lossless_line():
    grid = case(
        [bus(1, kind=3, low=1, high=1), bus(2, 100, low=0.1)], [gen(1, 1e4, q=(-1e4, 1e4))], [line(1, 2, r=0, x=0.1)]
    )
    assert bracket(grid) == pytest.approx((5, 5), rel=2e-3)  # V² / 2X


def test_an_overloaded_grid_has_a_margin_below_one():
    low, high = bracket(VALLEY, STORM)
    assert 0.87 < low < high < 0.88


def test_a_margin_with_voltage_dependent_loads():
    net = nets.feeder()
    net.load[["const_z_p_percent", "const_i_p_percent"]] = [40.0, 30.0]
    low, high = bracket(net)
    assert 1 < low < high < 1.02 * low


def test_growth_of_some_loads_only():
    margin = solver.margin(VALLEY, loads=["load:8"])
    assert margin.infeasible.bottlenecks[0]["id"] == "branch:10"
    assert margin.feasible_scale == pytest.approx(20 / abs(8 + 2j), rel=0.02)
    with pytest.raises(solver.InputError, match="gen:1"):
        solver.margin(VALLEY, loads=["gen:1"])


def test_no_limit_and_no_regime_are_null():
    unlimited = solver.margin(case([bus(1, 5, kind=3)], [gen(1, float("inf"))], []))
    assert (unlimited.feasible_scale, unlimited.infeasible_scale) == (1e6, None)
    cut_off = solver.margin(VALLEY, {"out_of_service": ["branch:10"]})
    assert cut_off.feasible_scale is None and cut_off.infeasible_scale < 1e-3


def test_n_minus_1_agrees_with_cold_checks():
    grid = pglib.read("case118_ieee")
    records = solver.study(grid, contingencies="n-1", time_limit_s=60)
    assert len(records) == 186 + 54
    for record in records:
        assert solver.check(grid, {"out_of_service": record["out_of_service"]}).verdict in (
            record["verdict"],
            "undecided",
        )


def test_results_come_worst_first_with_radial_outages_marked():
    records = solver.study(VALLEY, contingencies="n-1")
    kinds = ["radial" if record["radial"] else record["verdict"] for record in records]
    assert kinds == sorted(kinds, key=["infeasible", "radial", "feasible"].index)
    assert (records[0]["name"], records[kinds.index("radial")]["name"]) == ("gen:1", "branch:10")


def test_a_study_goes_on_past_a_bad_scenario():
    records = solver.study(
        VALLEY, scenarios=[{"name": "night", "load_scale": 0.5}, {"bad": 1}, None, {"load_scale": 3}]
    )
    assert [(record["position"], record["verdict"]) for record in records] == [
        (3, "infeasible"),
        (1, "error"),
        (2, "error"),
        (0, "feasible"),
    ]


def test_named_outages():
    records = solver.study(VALLEY, contingencies=["branch:3", ["branch:1", "branch:2"], {"name": "storm", **STORM}])
    assert {record["name"]: record["verdict"] for record in records} == {
        "branch:3": "feasible",
        "branch:1 + branch:2": "infeasible",
        "storm": "infeasible",
    }
