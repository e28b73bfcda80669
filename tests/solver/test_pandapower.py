"""pandapower's elements and conventions, with runpp as the judge."""

import json
import warnings

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower import networks
from pandapower.control import ContinuousTapControl, SplineCharacteristic

import solver
from tests.support.cases import by_id
from tests.support.nets import cable, feeder, reproduced, saved, transformer
from tests.support.random_nets import excess_by_runpp, random_net

TAP = {
    "tap_side": "hv",
    "tap_neutral": 0,
    "tap_min": -2,
    "tap_max": 2,
    "tap_step_percent": 2.5,
    "tap_pos": -1,
    "tap_changer_type": "Ratio",
}
DC_LIMITS = {"max_p_mw": 2, "min_q_from_mvar": -1, "min_q_to_mvar": -1, "max_q_from_mvar": 1, "max_q_to_mvar": 1}


def with_transformer(net, load=0.3, **more):
    low = pp.create_bus(net, 0.4)
    pp.create_load(net, low, load, load / 5)
    return transformer(net, 1, low, **more)


def with_three_windings(net, **more):
    middle, low = pp.create_bus(net, 10), pp.create_bus(net, 0.4)
    pp.create_loads(net, [middle, low], [1.0, 0.2], [0.2, 0.05])
    return pp.create_transformer3w_from_parameters(
        net, 1, middle, low, 20, 10.5, 0.4, 3, 2, 1, 8, 7, 9, 0.5, 0.4, 0.6, 3, 0.3, 30, 150, **more
    )


def with_tap_table(net):
    columns = {
        "id_characteristic": 7,
        "step": [-1, 0],
        "voltage_ratio": [0.97, 1],
        "angle_deg": [1.0, 0],
        "vk_percent": [5.0, 6],
        "vkr_percent": [1.0, 1.2],
    }
    net["trafo_characteristic_table"] = pd.DataFrame(columns)
    with_transformer(net, **TAP | {"tap_changer_type": "Tabular"}, tap_dependency_table=True, id_characteristic_table=7)


def with_spline(net):
    with_transformer(net, **TAP)
    del net.trafo["tap_dependency_table"]
    net.trafo["tap_dependent_impedance"] = True
    net.trafo["vk_percent_characteristic"] = SplineCharacteristic(net, [-2, 0, 2], [4, 6, 7]).index


def with_shunt_table(net):
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2], "q_mvar": [-0.2, -0.7], "p_mw": [0.0, 0.01]}
    )
    pp.create_shunt(net, 1, -0.1, step=2, max_step=2, step_dependency_table=True, id_characteristic_table=0)


def with_zip_loads(net):
    pp.create_load(net, 2, 3, 1, const_z_p_percent=40, const_i_p_percent=30, const_z_q_percent=10, const_i_q_percent=80)
    pp.create_sgen(net, 2, 1.5, 0.2)
    pp.create_sgen(net, 2, 0.5, controllable=True, min_p_mw=0, max_p_mw=2, min_q_mvar=-1, max_q_mvar=1)


def with_options(net):
    with_three_windings(net)
    with_transformer(net)
    pp.set_user_pf_options(net, trafo_model="pi", trafo_loading="power", trafo3w_losses="star")


ELEMENTS = {
    "parallel lines with derating": lambda net: cable(net, 0, 2, parallel=2, df=0.8, g_us_per_km=5),
    "tapped transformer": lambda net: with_transformer(net, **TAP, parallel=2, df=0.9),
    "150 degree shift": lambda net: with_transformer(net, shift_degree=150),
    "ideal phase shifter": lambda net: with_transformer(net, **TAP | {"tap_changer_type": "Ideal"}),
    "tap table": with_tap_table,
    "tap spline": with_spline,
    "three windings": lambda net: with_three_windings(net, **TAP),
    "three windings, tapped at the star": lambda net: with_three_windings(
        net, **TAP, tap_at_star_point=True, tap_step_degree=0
    ),
    "open switch on a winding": lambda net: (
        pp.create_switch(net, 4, with_three_windings(net), "t3", closed=False),
        net.load.drop(2, inplace=True),
    ),
    "open switch on a transformer": lambda net: pp.create_switch(net, 3, with_transformer(net, 0), "t", closed=False),
    "switch with an impedance": lambda net: pp.create_switch(net, 0, 2, "b", z_ohm=0.5),
    "line to a bus out of service": lambda net: cable(net, 1, pp.create_bus(net, 20, in_service=False), km=30),
    "asymmetric impedance": lambda net: pp.create_impedance(
        net, 0, 2, 0.002, 0.005, 1, rtf_pu=0.003, xtf_pu=0.004, bf_pu=0.01
    ),
    "ward": lambda net: pp.create_ward(net, 1, 0.5, 0.1, 0.3, 0.2),
    "extended ward": lambda net: pp.create_xward(net, 1, 0.5, 0.1, 0.3, 0.2, 1, 8, 1.05),
    "storage": lambda net: pp.create_storage(net, 1, 0.7, 5, 0.1, scaling=0.5),
    "controllable storage": lambda net: pp.create_storage(
        net, 1, 0, 5, controllable=True, min_p_mw=-1, max_p_mw=2, min_q_mvar=0, max_q_mvar=1
    ),
    "controllable load": lambda net: pp.create_load(
        net, 1, 1, controllable=True, min_p_mw=0.5, max_p_mw=2, min_q_mvar=0, max_q_mvar=1, scaling=2
    ),
    "motor": lambda net: pp.create_motor(net, 1, 0.8, 0.85, efficiency_percent=92, loading_percent=70),
    "shunt": lambda net: pp.create_shunt(net, 1, -0.3, 0.01, vn_kv=21, step=2, max_step=3),
    "shunt table": with_shunt_table,
    "ZIP loads": with_zip_loads,
    "asymmetric load and sgen": lambda net: (
        pp.create_asymmetric_load(net, 1, 0.5, 0.2, 0.1, 0.1),
        pp.create_asymmetric_sgen(net, 2, 0.3, scaling=2),
    ),
    "controllable gen": lambda net: pp.create_gen(net, 2, 1, min_p_mw=0, max_p_mw=3, min_q_mvar=-1, max_q_mvar=1),
    "scaled fixed gen": lambda net: pp.create_gen(net, 2, 2, vm_pu=1.018, scaling=0.5, controllable=False),
    "held DC line": lambda net: pp.create_dcline(net, 0, 2, 1, 3, 0.05, 1.02, 1.018),
    "DC line run backward": lambda net: pp.create_dcline(net, 2, 0, -1, 3, 0.05, 1.018, 1.02),
    "free DC line": lambda net: pp.create_dcline(net, 1, 2, 1, 3, 0.05, 1, 1, **DC_LIMITS),
    "free DC line run backward": lambda net: pp.create_dcline(net, 2, 1, -1, 3, 0.05, 1, 1, **DC_LIMITS),
    "second external grid": lambda net: pp.create_ext_grid(net, 2, vm_pu=1.019),
    "user_pf_options": with_options,
    "controller": lambda net: ContinuousTapControl(net, with_transformer(net, **TAP), 1.0),
}


@pytest.mark.parametrize("name", ELEMENTS)
def test_runpp_reproduces_regimes_and_remedies(name):
    net = feeder()
    ELEMENTS[name](net)
    assert reproduced(net).verdict == "feasible"
    net = feeder()
    ELEMENTS[name](net)
    cable(net, 2, far := pp.create_bus(net, 20), ka=0.02)
    pp.create_load(net, far, 1.2, 0.1)
    assert reproduced(net, remedy=True).verdict == "infeasible"


def test_each_element_can_go_out_of_service_by_its_id():
    net = feeder()
    for name in (
        "three windings",
        "extended ward",
        "ward",
        "storage",
        "motor",
        "shunt",
        "asymmetric impedance",
        "held DC line",
    ):
        ELEMENTS[name](net)
    net.load.loc[1:, "p_mw"] = 0.0
    net.load.loc[1:, "q_mvar"] = 0.0
    tables = ("trafo3w", "xward", "ward", "storage", "motor", "shunt", "impedance", "dcline")
    ours = solver.check(net, {"out_of_service": [f"{table}:0" for table in tables]}).regime["buses"]
    assert [bus["vm_pu"] for bus in ours] == pytest.approx(
        [bus["vm_pu"] for bus in solver.check(feeder()).regime["buses"]], abs=1e-6
    )


def test_a_load_cut_off_from_every_source_is_named():
    net = feeder()
    pp.create_switch(net, 2, 1, "l", closed=False)
    assert solver.check(net).bottlenecks[0]["id"] == "load:0"
    assert solver.check(net, {"set": {"switch:0": {"closed": True}}}).verdict == "feasible"


def test_a_closed_coupler_takes_the_tighter_limits_and_lists_both_buses():
    net = feeder()
    pp.create_switch(net, 2, pp.create_bus(net, 20, min_vm_pu=0.95, max_vm_pu=1.05), "b")
    buses = by_id(reproduced(net).regime["buses"])
    assert buses["bus:2"]["vm_pu"] == buses["bus:3"]["vm_pu"]
    assert solver.check(net, {"set": {"bus:3": {"min_vm_pu": 1.03}}}).bottlenecks[0]["id"] == "bus:3"
    crossed = {"set": {"bus:3": {"min_vm_pu": 1.01}, "bus:2": {"max_vm_pu": 1.0}}}
    result = solver.check(net, crossed, remedy=True)
    assert {limit["id"] for limit in result.bottlenecks} == {"bus:2", "bus:3"}
    assert solver.verify(net, result, crossed).valid and result.remedy["widen"]


def test_the_open_end_of_a_line_has_no_voltage_limit():
    net = feeder()
    pp.create_switch(net, 2, pp.create_line_from_parameters(net, 0, 2, 250, 0.01, 0.4, 100, 1), "l", closed=False)
    reproduced(net)
    assert net.res_line.vm_to_pu[2] > 1.1


def test_loading_is_as_runpp_reports_it_when_rated_and_bus_voltages_differ():
    net = feeder()
    with_transformer(net, 0.48, kv=(21, 0.42), max_loading_percent=100)
    reproduced(net)
    loading = net.res_trafo.loading_percent[0]
    for limit, verdict in ((loading + 0.5, "feasible"), (loading - 0.5, "infeasible")):
        net.trafo.max_loading_percent = limit
        assert solver.check(net).verdict == verdict


def test_the_base_of_an_impedance_is_no_rating():
    net = feeder()
    net.line.in_service = False
    pp.create_impedance(net, 0, 2, 0.0001, 0.0002, 0.1)
    assert reproduced(net).regime["branches"][0]["p_from_mw"] > 2


def test_a_fixed_sgen_outside_its_limits_stays_as_given():
    net = feeder()
    pp.create_sgen(net, 1, 3, min_p_mw=0, max_p_mw=1)
    assert by_id(reproduced(net).regime["generators"])["sgen:0"]["p_mw"] == 3


def test_a_gen_without_voltage_limits_leaves_those_of_its_bus():
    net = feeder()
    pp.create_gen(net, 2, 1, min_q_mvar=0, max_q_mvar=0.1)
    net.gen[["min_vm_pu", "max_vm_pu"]] = np.nan
    assert solver.check(net, {"set": {"bus:2": {"min_vm_pu": 1.05}}}).verdict == "infeasible"


def test_a_gens_own_voltage_limits_go_out_with_it():
    net = feeder()
    pp.create_gen(net, 2, 1, min_q_mvar=0, max_q_mvar=0.1, min_vm_pu=1.05, max_vm_pu=1.1)
    assert solver.check(net).bottlenecks[0]["id"] == "gen:0"
    assert solver.check(net, {"out_of_service": ["gen:0"]}).verdict == "feasible"


@pytest.mark.parametrize(
    ("element", "add"),
    [
        ("ssc:0", lambda net: pp.create_ssc(net, 1, 0, 5)),
        ("tcsc:0", lambda net: pp.create_tcsc(net, 0, 1, 1, -10, 1, 140)),
        ("vsc:0", lambda net: pp.create_vsc(net, 1, pp.create_bus_dc(net, 20), 0.1, 5, 0.1)),
        ("gen:0", lambda net: pp.create_gen(net, 1, 1, min_p_mw=2, max_p_mw=1)),
        ("line:2", lambda net: pp.create_line_from_parameters(net, 0, 1, 1, 0, 0, 0, 1)),
        ("load:1", lambda net: pp.create_load(net, 1, np.nan)),
    ],
)
def test_refusals_name_the_element(element, add):
    net = feeder()
    add(net)
    with pytest.raises(solver.InputError, match=f"^{element}"):
        solver.read_grid(saved(net))


def test_assumed_limits_are_stated_and_can_be_changed():
    text = " ".join(solver.check(feeder()).warnings)
    assert "0.9 was assumed" in text and "100 % was assumed" in text
    for defaults in (solver.DefaultLimits(max_loading_percent=5), solver.DefaultLimits(min_vm_pu=1.019)):
        assert solver.check(solver.read_grid(feeder(), defaults)).verdict == "infeasible"


def test_huge_indices_cost_nothing_and_a_live_net_is_left_alone():
    net = feeder()
    cable(net, 2, far := pp.create_bus(net, 20, index=4 * 10**9, name="<far>"))
    pp.create_load(net, far, 0.1)
    before = saved(net)
    assert by_id(solver.check(net).regime["buses"])["bus:4000000000"]["name"] == "<far>"
    assert saved(net) == before


def test_every_bus_or_line_out_of_service():
    net = feeder()
    net.line.in_service = False
    assert solver.check(net).verdict == "infeasible"
    net.bus.in_service = False
    assert solver.check(net).regime == {"buses": [], "generators": [], "branches": []}


@pytest.mark.parametrize("layout", ["no wrapper", "a string in _object"])
def test_a_file_of_version_1_6(layout):
    net = feeder()
    with_transformer(net, **TAP)
    pp.create_sgen(net, 1, 0.5, 0.1)
    pp.create_gen(net, 2, 1, min_p_mw=0.2, max_p_mw=1.5, min_q_mvar=-0.1, max_q_mvar=0.3)
    old = {
        name: net[name].drop(columns=["geo", "tap_changer_type"], errors="ignore")
        for name in ("bus", "line", "trafo", "load", "sgen", "gen", "ext_grid")
    }
    renamed = {
        "vk_percent": "vsc_percent",
        "vkr_percent": "vscr_percent",
        "tap_side": "tp_side",
        "tap_pos": "tp_pos",
        "tap_neutral": "tp_mid",
        "tap_step_percent": "tp_st_percent",
    }
    for name, frame in old.items():
        for column in [each for each in frame if each.endswith(("_mw", "_mvar", "_mva"))]:
            turned = name in ("gen", "sgen") and not column.endswith("_mva")
            side = {"min": "max", "max": "min"}.get(column[:3], column[:3]) if turned else column[:3]
            frame[(side + column[3:]).replace("_m", "_k")] = frame.pop(column) * (-1000 if turned else 1000)
        old[name] = json.loads(frame.rename(columns=renamed).to_json(double_precision=15))
    document = json.dumps(old | {"version": 1.6, "sn_kva": 1000.0, "f_hz": 50.0})
    if layout != "no wrapper":
        document = json.dumps({"_module": "pandapower.auxiliary", "_class": "pandapowerNet", "_object": document})
    ours, today = (solver.check(each).regime["generators"] for each in (document.encode(), net))
    assert [each["p_mw"] for each in ours] == pytest.approx([each["p_mw"] for each in today], abs=1e-6)


@pytest.mark.parametrize("name", ["mv_oberrhein", "case118", "create_cigre_network_hv"])
@pytest.mark.slow
def test_pandapowers_own_networks(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert reproduced(getattr(networks, name)()).verdict == "feasible"


def test_a_transformers_current_limit_is_stated_at_its_high_voltage_end():
    net = feeder()
    with_transformer(net, 0.8)
    limit = solver.check(net).bottlenecks[0]
    assert (limit["id"], limit["value"]) == ("trafo:0", pytest.approx(0.63 / 20 / np.sqrt(3)))
    result = solver.check(net, {"set": {"trafo:0": {"max_i_ka": 2 * limit["value"]}}})
    assert by_id(result.regime["branches"])["trafo:0"]["loading_percent"] == pytest.approx(66, abs=2)


@pytest.mark.parametrize("first", [0, *(pytest.param(each, marks=pytest.mark.slow) for each in (30, 60, 90))])
@pytest.mark.slow
def test_with_nothing_controllable_the_verdict_is_that_of_runpp(first):
    verdicts = []
    for seed in range(first, first + 30):
        net, scenario, judged = random_net(seed)
        try:
            excess = excess_by_runpp(judged)
        except pp.LoadflowNotConverged:
            continue
        result = solver.check(saved(net), scenario)
        assert result.verdict in (("feasible",) if excess < 0 else ("infeasible", "undecided")), seed
        for bus in result.regime["buses"] if result.regime else ():
            if bus["id"].startswith("bus:"):
                assert bus["vm_pu"] == pytest.approx(judged.res_bus.vm_pu[int(bus["id"][4:])], abs=1e-5), seed
        verdicts.append(result.verdict)
    assert min(verdicts.count("feasible"), verdicts.count("infeasible")) >= 5
    assert verdicts.count("undecided") <= 1


def test_a_gen_at_its_reactive_limit_lets_its_voltage_go_only_where_runpp_does():
    net = feeder()
    pp.create_gen(net, 2, 0.5, vm_pu=1.05, controllable=False, min_q_mvar=-0.3, max_q_mvar=0.3)
    assert solver.check(net).verdict == "infeasible"
    pp.set_user_pf_options(net, enforce_q_lims=True)
    assert by_id(reproduced(net).regime["generators"])["gen:0"]["q_mvar"] == pytest.approx(0.3)


def test_an_infinite_limit_outlives_to_json():
    net = feeder()
    net.ext_grid["max_p_mw"] = 0.5
    pp.create_gen(net, 2, 0.1, min_p_mw=0, max_p_mw=np.inf)
    assert solver.check(net).verdict == solver.check(saved(net)).verdict == "feasible"


def test_a_free_dc_line_at_no_power_runs_backward_as_in_runopp():
    net = feeder()
    pp.create_dcline(net, 2, 0, 0, 1, 0, 1, 1, **DC_LIMITS)
    net.line.loc[1, "max_i_ka"] = 0.03
    assert reproduced(net).verdict == "feasible"
    assert net.res_dcline.p_to_mw[0] > 0.5


def test_loading_by_power_is_of_the_rating():
    net = feeder()
    with_transformer(net, max_loading_percent=70)
    pp.set_user_pf_options(net, trafo_loading="power")
    assert by_id(reproduced(net).regime["branches"])["trafo:0"]["loading_percent"] == pytest.approx(49.6, abs=0.5)


@pytest.mark.parametrize("base", [1e-4, 1, 1e7])
def test_the_base_power_changes_no_answer(base):
    net = feeder()
    net.sn_mva, net.line["max_i_ka"] = base, 0.0338
    result = solver.check(net, remedy=True)
    assert result.verdict == "infeasible"
    assert solver.verify(saved(net), json.loads(json.dumps(result.to_dict()))).valid
    solver.write_regime(net, result)
    net.sn_mva = 1
    pp.runpp(net, numba=False)
    assert net.res_line.loading_percent.max() == pytest.approx(100, abs=0.1)


def test_held_angles_follow_the_outages():
    net = feeder()
    pp.create_load(net, 1, 0.1)
    pp.create_ext_grid(net, 1, 1.02, va_degree=0.01)
    pp.create_ext_grid(net, 2, 1.02, va_degree=5)
    result = solver.check(net, {"out_of_service": ["ext_grid:0"]}, remedy=True)
    assert ("ext_grid:2", "va_degree") in [(limit["id"], limit["limit"]) for limit in result.bottlenecks]
    assert solver.verify(net, result, {"out_of_service": ["ext_grid:0"]}).valid
    regime = solver.check(net, {"out_of_service": ["line:1"]}).regime
    assert [bus["va_degree"] for bus in regime["buses"]] == pytest.approx([0, 0.01, 5])
    assert [branch["id"] for branch in regime["branches"]] == ["line:0"]


def test_cells_that_are_never_used_stop_nothing():
    net = feeder()
    with_transformer(net, tap_side="hv", tap_pos=1, tap_neutral=0, tap_step_percent=2)
    net.trafo["tap_step_degree"] = "none"
    pp.create_gen(net, 1, np.nan, vm_pu=np.nan, min_p_mw=0, max_p_mw=1)
    pp.create_sgen(net, 1, 0.1, min_p_mw=5, max_p_mw=1)
    pp.create_line_from_parameters(net, 0, 2, 0, np.nan, 0, 0, -1, in_service=False)
    pp.create_switch(net, 0, 0, "l")
    net.switch.loc[0, ["element", "z_ohm"]] = [99, np.inf]
    net["res_bus"], net["profiles"] = pd.DataFrame({"vm_pu": ["?"] * 4}), pd.DataFrame({"a": [1]}, index=["x"])
    grid = solver.read_grid(saved(net))
    assert solver.check(grid).verdict == "feasible"
    for place, scenario in (("line:2", {"in_service": ["line:2"]}), ("switch:0", {"out_of_service": ["switch:0"]})):
        with pytest.raises(solver.InputError, match=f"^{place}"):
            solver.check(grid, scenario)


@pytest.mark.parametrize("option", ["distributed_slack", "delta_q"])
def test_an_option_that_is_not_followed_is_named(option):
    net = feeder()
    pp.set_user_pf_options(net, **{option: True})
    assert any(option in warning for warning in solver.check(net).warnings)


def test_what_cannot_be_shed_is_withdrawn_when_it_is_cut_off():
    net = feeder()
    pp.create_ward(net, 2, 0.3, 0, 0, 0)
    pp.create_storage(net, 2, 0.2, 5)
    result = solver.check(net, {"out_of_service": ["line:1"]}, remedy=True)
    assert result.summary.startswith("2.5 MW of load is cut off")
    assert [(item["id"], item["new_value"]) for item in result.remedy["widen"]] == [("ward:0", 0), ("storage:0", 0)]
    assert solver.verify(net, result, {"out_of_service": ["line:1"]}).valid
