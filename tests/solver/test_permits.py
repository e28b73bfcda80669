"""What a remedy may touch."""

from pathlib import Path

import pandapower as pp

import solver
from tests.support.cases import around_a_regime, bus, case, gen, line

SURPLUS = case([bus(1, kind=3), bus(2, 30)], [gen(1, 200, 60), gen(2, 100, 20)], [line(1, 2)])


def checked(grid, scenario, remedy):
    result = solver.check(grid, scenario, remedy=remedy)
    assert solver.verify(grid, result, scenario).valid
    return result


def test_a_plan_never_stops_the_reference_of_a_matpower_grid():
    remedy = checked(SURPLUS, None, "plan").remedy
    assert "gen:1" not in remedy["stop"] and ("gen:1", "min_p_mw") in [(w["id"], w["limit"]) for w in remedy["widen"]]


def test_a_second_unit_at_the_reference_bus_may_be_stopped():
    grid = case([bus(1, 30, kind=3)], [gen(1, 200, 10), gen(1, 100, 60)], [])
    assert checked(grid, None, "plan").remedy["stop"] == ["gen:2"]


def test_a_locked_load_is_not_shed_even_when_it_is_cut_off():
    grid = case([bus(1, 5, kind=3), bus(2, 30)], [gen(1)], [line(1, 2, on=0)])
    for kind in (True, "plan"):
        result = checked(grid, {"locked": ["load:2"]}, kind)
        assert result.remedy is None and result.warnings[-1].endswith("locked and so not to be shed: load:2.")
        assert checked(grid, {"locked": ["load:2"], "reserve": ["branch:1"]}, kind).remedy["commit"] == ["branch:1"]


def test_each_wider_limit_is_listed_once_with_the_value_that_the_grid_has():
    scenario = {"load_scale": 1.3, "reach": {"minutes": 2, "ramp_percent_per_min": 0.1}}
    widen = checked(around_a_regime(18, 0.01), scenario, True).remedy["widen"]
    assert len({(each["id"], each["limit"]) for each in widen}) == len(widen) > 1


def test_a_limit_on_the_angle_between_two_buses_can_be_widened():
    text = (Path(__file__).parents[1] / "faults" / "operators" / "angle_limit_on_line.xiidm").read_bytes()
    grid = solver.read_grid(text)
    remedy = checked(grid, {"locked": grid.loads.labels.ids}, True).remedy
    assert [each["id"].partition(":")[0] for each in remedy["widen"]] == ["angle_limit"]


def test_a_source_at_its_reactive_limit_has_that_limit_widened_and_never_narrowed():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110, min_vm_pu=0.97, max_vm_pu=1.1)
    pp.create_ext_grid(net, 0, 1.05)
    pp.create_gen(net, 1, 0, 0.98, min_q_mvar=-1, max_q_mvar=2, controllable=False)
    for first in (0, 1):
        pp.create_line_from_parameters(net, first, first + 1, 1, 1, 10 + 30 * first, 0, 2)
    pp.create_load(net, 2, 10, 25)
    pp.set_user_pf_options(net, enforce_q_lims=True)
    remedy = checked(net, {"locked": ["load:0"]}, "plan").remedy
    assert remedy["widen"] and all(each["new_value"] < -1 for each in remedy["widen"] if each["limit"] == "min_q_mvar")
