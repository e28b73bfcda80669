"""Plans that switch on feeders, each carried out step by step with runpp."""

import itertools

import numpy as np
import pandapower as pp
import pytest

import solver
from tests.support import nets
from tests.support.feeders import RADIAL, carried_out, feeders, loops, out, state, steps_of, three_feeders

GRID = solver.read_grid(three_feeders())


def planned(net, scenario):
    result = solver.check(grid := solver.read_grid(net), scenario, remedy="plan")
    assert result.verdict == "infeasible"
    assert (verification := solver.verify(grid, result, scenario)).valid, verification.detail
    assert solver.check(grid, result.remedy["scenario"], as_dispatched=True).condition == "normal"
    after = carried_out(net, scenario, result.remedy)
    assert not scenario.get("radial") or loops(after) <= loops(net)
    return result.remedy


def test_one_closing_restores_all_and_is_named_as_the_operator_names_it():
    plan = planned(three_feeders(), out(2))
    assert plan["switch"] == [
        {"id": "switch:10", "name": "S10", "closed": True, "ends": ["bus:3", "bus:6"], "branch": "line:10"}
    ]
    assert plan["summary"] == "Close S10 (switch:10) on line:10." and not plan["shed"]


def test_of_two_ties_that_do_the_one_that_leaves_more_room_is_closed():
    assert steps_of(planned(three_feeders(second=(1, 1, 1.5)), out(1))) == ["close switch:11"]
    assert steps_of(planned(three_feeders(third=(1, 1, 1.5)), out(1))) == ["close switch:10"]


def test_a_dark_part_is_split_before_either_tie_is_closed():
    plan = planned(three_feeders(first=(3, 0.5, 3)), out(1))
    assert steps_of(plan)[0] in ("open switch:2", "open switch:3") and not plan["shed"]
    assert sorted(steps_of(plan)[1:]) == ["close switch:10", "close switch:11"]


def test_load_moves_off_the_helping_feeder_with_no_interruption():
    plan = planned(three_feeders(first=(1, 1, 2.5), ties=((3, 4), (6, 9))), out(1))
    assert steps_of(plan)[0] == "close switch:11" and steps_of(plan)[2] == "close switch:10" and not plan["shed"]


def test_load_is_not_moved_by_way_of_a_loop_that_would_be_overloaded():
    net = three_feeders(first=(1, 1, 2.5), ties=((3, 4), (6, 9)))
    net.line.loc[7, "in_service"] = False
    pp.create_ext_grid(net, 7, vm_pu=1.02, va_degree=30.0)  # the third feeder is of another vector group
    plan = planned(net, out(1, locked=["line:7"]))
    assert steps_of(plan) == ["close switch:10"] and 0.4 < plan["shed_mw"] < 0.7


def test_only_what_is_left_is_shed_and_before_the_tie_is_closed():
    plan = planned(three_feeders(first=(2, 2, 2), ties=((3, 6),)), out(1))
    assert steps_of(plan) == ["close switch:10"] and 2 < plan["shed_mw"] < 2.3
    assert plan["summary"].startswith("Shed 2.") and plan["summary"].endswith("then close S10 (switch:10) on line:10.")
    assert plan["at_least_topology"] == "switched" and 0.9 * plan["shed_mw"] < plan["at_least_mw"] <= plan["shed_mw"]


@pytest.mark.parametrize(("radial", "steps"), [(True, 2), (False, 1)])
def test_an_overloaded_feeder_is_meshed_only_if_it_may_be(radial, steps):
    plan = planned(three_feeders(first=(3, 3, 2), ties=((3, 6),)), RADIAL | {"radial": radial})
    assert steps_of(plan) == ["close switch:10", "open switch:3"][:steps] and not plan["shed"]


@pytest.mark.parametrize(
    ("keys", "steps"),
    [
        ({"max_switchings": 2}, 1),
        ({"max_switchings": 0}, 0),
        ({"switchable": ["switch@S11"]}, 1),
        ({"switchable": ["line:10"]}, 1),
        ({"switchable": []}, 0),
        ({"locked": ["switch:2", "line:3"]}, 1),
        ({"locked": ["switch:10", "line:11"]}, 0),
    ],
)
def test_what_may_not_be_switched_is_shed(keys, steps):
    plan = planned(three_feeders(first=(3, 0.5, 3)), out(1, **keys))
    assert len(plan["switch"]) == steps and plan["shed"]
    assert plan["at_least_topology"] == ("switched" if steps else "given")


@pytest.mark.parametrize(
    "outage",
    [
        {"out_of_service": ["switch:2"]},
        {"trip": ["line:2"]},
        {"set": {"switch:2": {"closed": False}}},
        {"standing": {"out_of_service": ["line:2"]}},
    ],
)
def test_what_has_failed_is_never_closed(outage):
    plan = solver.check(three_feeders(ties=((6, 9),)), outage | RADIAL, remedy="plan").remedy
    assert plan["switch"] == [] and plan["shed_mw"] == 2


def test_a_state_that_lists_an_open_tie_does_not_take_it_out():
    assert steps_of(planned(three_feeders(), out(2, set={"switch:10": {"closed": False}}))) == ["close switch:10"]


def test_a_disconnector_splits_only_what_is_dead_and_is_never_closed():
    net = three_feeders(first=(3, 0.5, 3))
    net.switch.loc[:9, "type"] = "DS"
    assert len(planned(net, out(1))["switch"]) == 3
    net.switch.loc[10:, "type"] = "DS"
    assert planned(net, out(1))["switch"] == []
    net = three_feeders(first=(3, 3, 2), ties=((3, 6),))
    net.switch.loc[:9, "type"] = "DS"
    assert planned(net, RADIAL)["switch"] == []


def test_a_tie_that_is_open_at_both_ends_takes_two_operations():
    net = three_feeders(ties=((3, 6),))
    pp.create_switch(net, 6, 10, "l", closed=False, index=20)
    assert steps_of(planned(net, out(2))) == ["close switch:10", "close switch:20"]
    assert planned(net, out(2, max_switchings=1))["switch"] == []


def test_a_grid_with_no_switches_is_switched_by_its_lines():
    net = three_feeders(first=(3, 0.5, 3))
    net.line["in_service"], net["switch"] = net.switch.closed, net.switch.iloc[:0]
    assert sorted(steps_of(planned(net, out(1))))[:2] == ["close line:10", "close line:11"]


def test_a_bus_fault_takes_a_tie_for_each_dark_part_and_none_onto_the_bus():
    net = feeders([(1, 1, 1), (1, 1, 1), (0.5, 0.5, 0.5)], ((3, 6), (9, 4), (1, 5)))
    net.line.loc[7, "from_bus"] = net.switch.loc[7, "bus"] = 1
    scenario = {"out_of_service": ["bus:1"], **RADIAL}
    result = solver.check(net, scenario, remedy="plan")
    assert steps_of(result.remedy) == ["close switch:10", "close switch:11"]
    assert solver.verify(net, result, scenario).valid


def test_switching_comes_before_reserves_and_a_locked_load_is_restored():
    net = three_feeders()
    pp.create_gen(net, 3, 2.0, vm_pu=1.0, min_p_mw=0, max_p_mw=5, in_service=False, controllable=True)
    plan = planned(net, out(2, reserve=["gen:0", "switch:10"], locked=["load:3"]))
    assert steps_of(plan) == ["close switch:10"] and plan["commit"] == []


def test_a_tap_that_runpp_ignores_is_held_beside_switching_unless_it_is_movable():
    net = feeders([(2, 2, 2), (1, 1, 1)], ((3, 6),), ka=1.0)
    net.line["length_km"], net.ext_grid["bus"] = 6.0, pp.create_bus(net, 110.0, min_vm_pu=0.9, max_vm_pu=1.1)
    taps = {"tap_side": "hv", "tap_neutral": 0, "tap_pos": 0, "tap_min": -9, "tap_max": 9, "tap_step_percent": 1.5}
    nets.transformer(net, 7, 0, (110, 20), 40.0, **taps)
    held = solver.check(net, out(1), remedy="plan")
    assert held.remedy["shed"] and not held.remedy["positions"] and "no tap_changer_type; give" in held.warnings[-1]
    moved = solver.check(net, out(1, movable=["trafo:0"]), remedy="plan").remedy
    assert moved["positions"] and moved["shed_mw"] < held.remedy["shed_mw"]


def test_the_least_shedding_is_found_right_behind_a_held_voltage():
    """There, rounding once passed for a wrong inertia, and the damping against it stopped the search at 1.7 MW."""
    assert solver.check(three_feeders(first=(3, 3, 2)), remedy=True).remedy["shed_mw"] < 1.03


def test_the_hint_names_the_tie_and_the_keys():
    def hints(net, remedy, line=2):
        warnings = solver.check(net, {"out_of_service": [f"line:{line}"]}, remedy=remedy).warnings
        return [each for each in warnings if "Switching may help" in each]

    (hint,) = hints(three_feeders(), "plan")
    assert "S10 (switch:10)." in hint and '"switchable": "all"' in hint and "ask for a plan" not in hint
    assert "ask for a plan" in hints(three_feeders(), True)[0]
    assert hints(three_feeders(), "plan", line=5) and not hints(three_feeders(ties=((6, 9),)), "plan")


def test_write_regime_writes_the_switching():
    net = three_feeders(first=(3, 2, 3.5))
    net.line.loc[1, "in_service"] = False
    result = solver.check(net, RADIAL | {"locked": ["line:1"]}, remedy="plan")
    solver.write_regime(net, result)
    dark, loading = state(net)
    assert dark == 0 and 99 < loading < 100 and net.switch.closed[[10, 11]].all() and loops(net) == 0
    assert np.allclose(net.res_bus.vm_pu, [each["vm_pu"] for each in result.remedy["regime"]["buses"]], atol=1e-6)


@pytest.mark.parametrize("as_dispatched", [False, True])
def test_a_study_calls_an_outage_curable_if_switching_cures_it(as_dispatched):
    net = three_feeders(first=(3, 0.5, 3), third=(1, 1, 0.5, 0.5), ties=((3, 6), (1, 9)))
    records = solver.study(net, RADIAL, contingencies=["line:1", "line:3", "line:10"], as_dispatched=as_dispatched)
    spur, split, tie = records
    assert [each["verdict"] for each in records] == ["infeasible"] * 3
    assert spur["name"] == "line:10" and spur["radial"] and "switch" not in spur
    split, tie = sorted((split, tie), key=lambda each: each["name"])
    assert (len(split["switch"]), len(tie["switch"]), tie["cut_off_mw"]) == (3, 1, 3)
    for record in (split, tie):
        assert record["security"] == "curable" and not record["radial"] and "Switching cures it." in record["summary"]
        carried_out(net, record, record)
    assert not any("switch" in each for each in solver.study(net, RADIAL, contingencies=["line:3"], cures=False))


@pytest.mark.parametrize("seed", range(4))
def test_it_sheds_as_little_as_the_best_of_all_radial_topologies_within_three_operations(seed):
    rng = np.random.default_rng(seed)
    loads = [rng.uniform(1.5, 2.2, 3), rng.uniform(1, 2, 3), rng.uniform(0.5, 2, 3)]
    net = feeders(loads, ((3, int(rng.integers(4, 7))), (int(rng.choice([1, 2, 5, 6])), int(rng.integers(7, 10)))))
    plan, grid, least = planned(net, out(1, max_switchings=3)), solver.read_grid(net), np.inf
    for closed, opened in [((10,), ()), ((11,), ()), *itertools.product([(10, 11)], [(k,) for k in range(2, 10)])]:
        net.switch["closed"] = [(k <= 9 or k in closed) and k not in (1, *opened) for k in net.switch.index]
        if loops(net) == 0:
            states = {f"switch:{k}": {"closed": k in closed} for k in (*closed, *opened)}
            remedy = solver.check(grid, {"out_of_service": ["line:1"], "set": states}, remedy=True).remedy
            least = min(least, remedy["shed_mw"] if remedy else 0)
    assert plan["shed_mw"] <= 1.05 * least + 0.03  # a plan keeps 0.1 % off each rating


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"switchable": "some"}, 'switchable: expected "none", "all" or a list'),
        ({"switchable": {"a": 1}}, "switchable: expected"),
        ({"switchable": [3]}, "switchable: expected a list of ids"),
        ({"switchable": ["switch:99"]}, "switch:99"),
        ({"switchable": ["load:1"]}, "load:1.*is no switch, line or transformer"),
        ({"radial": 1}, "radial: expected true or false"),
        *(({"max_switchings": each}, "max_switchings: expected a whole") for each in (-1, 1.5, True, "4", 101, np.nan)),
        ({"switched": ["switch:1"]}, "switched: expected an object"),
        ({"switched": {"switch:1": 0}}, "switched: expected an object"),
        ({"switched": {"bus:1": False}}, "bus:1.*is no switch"),
    ],
)
def test_bad_keys_are_named(scenario, message):
    with pytest.raises(solver.InputError, match=message):
        solver.check(GRID, scenario)


def test_the_keys_stand_and_an_id_that_is_gone_is_passed_over():
    standing = {"switchable": ["switch:10", "switch:99"], "radial": True, "switched": {"switch:98": True}}
    scenario = {"standing": standing, "out_of_service": ["line:2"]}
    result = solver.check(GRID, scenario, remedy="plan")
    assert steps_of(result.remedy) == ["close switch:10"] and "switch:98 and switch:99" in " ".join(result.warnings)
    assert solver.verify(GRID, result, scenario).valid
    assert solver.check(GRID, scenario | {"switchable": "none"}, remedy="plan").remedy["switch"] == []
