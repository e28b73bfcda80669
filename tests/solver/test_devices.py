"""Movable devices, reach, ratings and plans."""

import copy
import itertools
import json

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

import solver
from benchmarks import pglib
from solver.model import build_network
from solver.network.build import loosened
from solver.regime.device_system import system_for
from solver.regime.equations import evaluate
from solver.regime.monitor import Monitor
from solver.regime.start import cold_start, with_places
from solver.scenario.apply import apply_scenario
from tests.support.cases import bus, case, gen, line

RANGES = {
    "branch:1": {"min_ratio": 0.92, "max_ratio": 1.08, "positions": 3},
    "branch:3": {"min_shift_degree": -6, "max_shift_degree": 6, "positions": 3},
    "shunt:3": {"min_q_mvar": 0, "max_q_mvar": 30, "positions": 2},
}


def as_json(result):
    return json.loads(json.dumps(result.to_dict(), allow_nan=False))


def ring(seed):
    rng = np.random.default_rng(seed)
    buses = [
        bus(1, kind=3, low=0.99, high=1.01),
        *(bus(k, *rng.uniform([30, 5], [70, 35]), low=0.96, high=1.04) for k in (2, 3)),
    ]
    return solver.read_grid(
        case(
            buses,
            [gen(1)],
            [line(a, b, rng.uniform(45, 95), x=rng.uniform(0.08, 0.25)) for a, b in ((1, 2), (2, 3), (1, 3))],
        )
    )


@pytest.mark.parametrize("seed", range(16))
def test_the_verdict_is_that_of_trying_every_position(seed):
    grid, scenario = ring(seed), {"movable": "all", "set": RANGES}
    result = solver.check(grid, scenario, time_limit_s=2)
    choices = itertools.product(*([None, *range(1, each["positions"] + 1)] for each in RANGES.values()))
    settings = (
        {element: RANGES[element] | {"position": at} for element, at in zip(RANGES, choice, strict=True) if at}
        for choice in choices
    )
    some_regime = any(solver.check(grid, {"set": each}, time_limit_s=1).verdict == "feasible" for each in settings)
    # With a regime only between positions, a floor may prove nothing.
    assert result.verdict in (["feasible"] if some_regime else ["infeasible", "undecided"])
    assert result.verdict == "undecided" or solver.verify(grid, as_json(result), scenario).valid


def test_a_devices_column_is_the_derivative_of_the_rows():
    network = loosened(
        build_network(
            apply_scenario(
                ring(0), {"movable": "all", "set": RANGES | {"branch:1": RANGES["branch:1"] | {"max_i_ka": 0.5}}}
            )
        )
    )
    point, system = with_places(network, cold_start(network)), system_for(network, network.controls)
    point = point._replace(va=point.va + np.array([0.1, 0, -0.05]), controls=point.controls + 0.01)
    rows = Monitor(network).update(point, evaluate(network, network.controls, point).power, 0.0)

    def values(controls):
        moved = point._replace(controls=controls)
        system.move_to(moved, evaluate(network, network.controls, moved), rows, network.controls)
        return np.append(system.flows.mismatch.view(float), system.limits.value)

    for step in np.eye(len(point.controls))[-3:]:
        expected = (values(point.controls + 1e-7 * step) - values(point.controls)) / 1e-7
        column = np.concatenate([np.zeros(6), step, np.zeros(len(rows.kind))])
        assert system.times(column) == pytest.approx(expected, abs=1e-4)
        assert system.transposed_times(expected) @ column == pytest.approx(expected @ expected, rel=1e-4)


def behind_a_transformer(load):
    return case([bus(1, kind=3, low=1, high=1), bus(2, load, load / 2, low=0.97)], [gen(1)], [line(1, 2, x=0.2)])


TAP = {"movable": "all", "set": {"branch:1": {"min_ratio": 0.9, "max_ratio": 1.1, "positions": 21}}}


def test_a_device_moves_no_further_than_it_must():
    assert solver.check(behind_a_transformer(10), TAP).regime["positions"] == []
    (moved,) = solver.check(behind_a_transformer(60), TAP).regime["positions"]
    nearer = {"set": {"branch:1": TAP["set"]["branch:1"] | {"position": moved["position"] + 1}}}
    held = solver.check(behind_a_transformer(60), nearer)
    assert held.verdict == "infeasible" and "were held" in held.warnings[-1]
    assert solver.check(behind_a_transformer(60), TAP | {"locked": ["branch:1"]}).verdict == "infeasible"


def test_a_proof_names_the_end_of_the_range_and_fails_with_one_more_position():
    grid = behind_a_transformer(122)
    result = solver.check(grid, TAP)
    assert ("branch:1", "min_position") in [(each["id"], each["limit"]) for each in result.bottlenecks]
    assert solver.verify(grid, as_json(result), TAP).valid
    wider = {"movable": "all", "set": {"branch:1": {"min_ratio": 0.89, "max_ratio": 1.1, "positions": 22}}}
    assert "floor of branch:1" in solver.verify(grid, as_json(result), wider).detail


def test_a_regime_may_move_only_what_is_movable():
    grid = behind_a_transformer(60)
    result = as_json(solver.check(grid, TAP))
    assert "not a device that may move" in solver.verify(grid, result, TAP | {"movable": "none"}).detail
    result["regime"]["positions"][0]["position"] = 5.5
    assert "one of its positions" in solver.verify(grid, result, TAP).detail


@pytest.mark.parametrize(
    ("scenario", "element", "field"),
    [
        ({"set": {"branch:1": {"min_ratio": 1.1, "max_ratio": 0.9, "positions": 3}}}, "branch:1", "max_ratio"),
        ({"set": {"branch:1": {"min_ratio": 0.9, "max_ratio": 1.1}}}, "branch:1", "positions"),
        ({"set": {"branch:1": TAP["set"]["branch:1"] | {"position": 22}}}, "branch:1", "position"),
        ({"set": {"branch:1": {"position": 1}}}, "branch:1", "position"),
        ({"movable": ["branch:1"]}, "branch:1", "movable"),
        ({"set": {"gen:1": {"ramp_mw_per_min": -1}}}, "gen:1", "ramp_mw_per_min"),
        ({"reach": {"minutes": 5, "ramp_percent_per_min": -1}}, None, "reach.ramp_percent_per_min"),
        ({"ratings": "short"}, None, "ratings"),
    ],
)
def test_bad_controls_are_refused_by_name(scenario, element, field):
    with pytest.raises(solver.InputError) as refusal:
        solver.check(behind_a_transformer(10), scenario)
    assert (refusal.value.element, refusal.value.field) == (element, field)


def test_reach_is_bounded_by_the_ramp_and_named():
    grid = case([bus(1, kind=3), bus(2, 100)], [gen(1, high=200, p=80)], [line(1, 2)])
    result = solver.check(grid, {"reach": {"minutes": 5, "ramp_percent_per_min": 1}})
    assert (result.bottlenecks[0]["limit"], result.bottlenecks[0]["value"]) == ("ramp_mw_per_min", 2)
    assert (
        solver.check(
            grid, {"reach": {"minutes": 5, "ramp_percent_per_min": 1}, "set": {"gen:1": {"ramp_mw_per_min": 5}}}
        ).verdict
        == "feasible"
    )


def test_emergency_ratings_are_never_tighter():
    def verdict(short_term, load):
        branch = line(1, 2, 100)
        branch[6] = short_term
        return solver.check(case([bus(1, kind=3), bus(2, load)], [gen(1)], [branch]), {"ratings": "emergency"}).verdict

    assert [verdict(130, 120), verdict(130, 140), verdict(50, 90)] == ["feasible", "infeasible", "feasible"]


def feeder(load_mw=0.0, pv_mw=0.0, kind="Ratio"):
    net = pp.create_empty_network()
    source, near, far = (pp.create_bus(net, kv, min_vm_pu=0.95, max_vm_pu=1.05) for kv in (110, 20, 20))
    pp.create_ext_grid(net, source)
    pp.create_transformer(net, source, near, "40 MVA 110/20 kV", max_loading_percent=100)
    net.trafo["tap_changer_type"] = kind
    pp.create_line(net, near, far, 15, "NA2XS2Y 1x240 RM/25 12/20 kV", max_loading_percent=100)
    pp.create_load(net, far, load_mw + 0.1, load_mw / 4, name="Mill")
    pp.create_sgens(net, [far, far], [pv_mw * 0.75, pv_mw * 0.25])
    return net


@pytest.mark.parametrize(
    ("net", "words"),
    [
        (feeder(load_mw=9), "Move trafo:0 from tap 0 to -"),
        (feeder(load_mw=9, kind=None), "Move trafo:0 from tap 0 to -"),
        (feeder(pv_mw=13), "Move trafo:0 from tap 0 to +"),
        (feeder(pv_mw=20), "then curtail"),
        (feeder(load_mw=16), "then shed"),
    ],
)
def test_a_plan_works_when_pandapower_carries_it_out(net, words):
    result = solver.check(net, remedy="plan")
    plan = result.remedy
    assert words in plan["summary"] and not plan["widen"] and solver.verify(net, as_json(result)).valid
    assert solver.check(net, plan["scenario"]).verdict == "feasible"
    assert np.ptp([item["share"] for item in plan["curtail"]] or 0) < 0.005  # even, but for their rounding
    solver.write_regime(net := copy.deepcopy(net), result)
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu.between(0.95, 1.05).all() and net.res_line.loading_percent.max() < 100


def test_a_plan_leaves_alone_what_is_locked():
    plan = solver.check(feeder(pv_mw=13), {"locked": ["trafo:0", "sgen:0"]}, remedy="plan").remedy
    assert plan["positions"] == [] and [item["id"] for item in plan["curtail"]] == ["sgen:1"]


def test_a_plan_stops_as_few_units_as_will_do():
    grid, scenario = pglib.read("case24_ieee_rts"), {"load_scale": 0.25}
    result = solver.check(grid, scenario, remedy="plan")
    assert 1 <= len(result.remedy["stop"]) <= 4 and not result.remedy["widen"] and not result.remedy["shed"]
    assert solver.verify(grid, as_json(result), scenario).valid
    assert solver.check(grid, result.remedy["scenario"]).verdict == "feasible"


def test_shedding_uses_the_movable_devices_and_its_bound_holds_for_all_positions():
    grid = behind_a_transformer(140)
    result = solver.check(grid, TAP, remedy=True)
    assert result.remedy["positions"][0]["position"] == 1 and solver.verify(grid, as_json(result), TAP).valid
    assert (
        0.9 * result.remedy["shed_mw"]
        < result.remedy["at_least_mw"]
        < solver.check(grid, remedy=True).remedy["shed_mw"] - 50
    )


def test_names_and_end_buses_stand_for_ids():
    assert solver.check(feeder(), {"set": {"load@Mill": {"p_mw": 30}}}).verdict == "infeasible"
    grid = case([bus(1, kind=3), bus(2, 120)], [gen(1)], [line(1, 2, 200), line(2, 1, 100)])
    assert [solver.check(grid, {"out_of_service": [f"branch@1-2-{k}"]}).verdict for k in (1, 2)] == [
        "infeasible",
        "feasible",
    ]
    with pytest.raises(solver.InputError, match="branch:1, branch:2"):
        solver.check(grid, {"out_of_service": ["branch@1-2"]})


@pytest.mark.parametrize("name", ["case14", "case30", "case39"])
@pytest.mark.slow
def test_as_dispatched_agrees_with_runpp_on_every_outage(name):
    net = getattr(pandapower.networks, name)()
    grid = solver.read_grid(net)
    for record in solver.study(grid, contingencies="n-1", as_dispatched=True, time_limit_s=0.05):
        (element,) = record["out_of_service"]
        table, index = element.split(":")
        if table == "ext_grid":
            continue
        net[table].at[int(index), "in_service"] = False
        flow = solver.check(grid, {"out_of_service": [element]}, as_dispatched=True, time_limit_s=1e-3).as_dispatched
        try:
            pp.runpp(net, numba=False, enforce_q_lims=True, max_iteration=30)
        except pp.LoadflowNotConverged:
            assert not flow["converged"] and record["security"] != "secure"
        else:
            vm, loading = net.res_bus.vm_pu, net.res_line.loading_percent
            expected = {
                f"bus:{k}": vm[k] for k in vm.index[(vm < net.bus.min_vm_pu - 1e-6) | (vm > net.bus.max_vm_pu + 1e-6)]
            }
            expected |= {
                f"line:{k}": net.res_line.i_ka[k] for k in loading.index[loading > net.line.max_loading_percent]
            }
            for violations in (flow["violations"], record["violations"]):
                found = {each["id"]: each["actual"] for each in violations if each["id"].startswith(("bus", "line"))}
                assert found == pytest.approx(expected, rel=1e-5)
            assert flow["losses_mw"] == pytest.approx(net.res_line.pl_mw.sum() + net.res_trafo.pl_mw.sum(), abs=1e-4)
        net[table].at[int(index), "in_service"] = True


def test_each_outage_gets_its_security():
    buses = [bus(1, kind=3), bus(2, 120, kind=2), bus(3, 10)]
    branches = [line(1, 2, 100), line(1, 2, 200), line(2, 3)]
    grid = case(buses, [gen(1, p=130), gen(2, high=60)], branches)
    records = {each["name"]: each for each in solver.study(grid, contingencies="n-1", as_dispatched=True)}
    assert [records[f"branch:{k}"]["security"] for k in (1, 2, 3)] == ["secure", "curable", "not_curable"]
    assert records["branch:2"]["violations"][0]["id"] == "branch:1" and len(records["branch:2"]["moves"]) == 2
    slow = solver.study(
        grid, {"reach": {"minutes": 1, "ramp_percent_per_min": 5}}, contingencies=["branch:2"], as_dispatched=True
    )
    assert slow[0]["security"] == "not_curable"
