"""`monitored`, `allow` and `dispatchable`, held against grids whose files say the same."""

import numpy as np
import pypowsybl
import pytest

import solver
from solver.errors import InputError
from solver.hosting import apply_scenario, elements
from tests.support.cases import bus, by_id, case, gen, line


def in_area(row, area, kv=110):
    return [*row[:6], area, *row[7:9], kv, *row[10:]]


def chain(ratings=(400, 400, 50), floor=0.9, short_term=0.0, angles=(0, 0)):
    """Buses 1 and 2 are area 1. The 80 MW at bus 4 pass the last line's 50 MVA."""
    buses = [bus(1, kind=3), bus(2, 10), in_area(bus(3), 2), in_area(bus(4, 80, 20, low=floor), 2, 20)]
    lines = [line(k, k + 1, rating, angles=angles) for k, rating in enumerate(ratings, 1)]
    lines[2][6:8] = short_term, short_term
    return solver.read_grid(case(buses, [gen(1)], lines))


def checked(grid, scenario, **options):
    result = solver.check(grid, scenario, **options)
    assert solver.verify(grid, result, scenario).valid
    return result


def ratings(grid):
    return grid.branches.max_s_mva[:, 0].tolist()


OURS, INF = {"monitored": {"areas": ["1"]}}, np.inf


def test_other_areas_limits_are_left_out_and_counted():
    assert checked(chain(), None).verdict == "infeasible"
    result = checked(chain(), OURS)
    assert result.verdict == "feasible" and result.warnings == [
        "Limits left out, as they are not monitored: the ratings of 1 of 3 rated branches; "
        "the voltage limits of 2 of 4 buses, which may lie between 0.7 and 1.3 pu."
    ]
    assert by_id(result.regime["branches"])["branch:3"]["loading_percent"] > 160
    assert checked(chain((400, 50, 400)), OURS).verdict == "infeasible"  # a tie has one end with us


@pytest.mark.parametrize(
    ("monitored", "rated", "floors"),
    [
        ({"areas": [2]}, [INF, 400, 50], [0.7, 0.7, 0.9, 0.5]),
        ({"areas": ["2"], "min_kv": 110}, [INF, 400, 50], [0.7, 0.7, 0.9, 0.5]),
        ({"areas": ["1"], "except": ["branch@1-2", "bus:2"]}, [INF, 400, INF], [0.9, 0.7, 0.7, 0.5]),
        (["branch:3", "bus:1"], [INF, INF, 50], [0.9, 0.7, 0.7, 0.5]),
        ("all", [400, 400, 50], [0.9, 0.9, 0.9, 0.5]),
    ],
)
def test_what_a_selection_holds(monitored, rated, floors):
    grid = apply_scenario(chain(floor=0.5), {"monitored": monitored})
    assert ratings(grid) == rated and grid.buses.min_vm_pu.tolist() == floors


def test_a_limit_on_an_angle_or_an_interface_goes_only_by_name():
    scenario = {"interfaces": {"A": {"branches": ["branch:3"], "max_p_mw": 5}}}
    grid = apply_scenario(chain(angles=(-1, 1)), scenario | OURS)
    assert np.isfinite(grid.branches.angle_degree).all() and grid.interfaces.max_p_mw.tolist() == [5]
    grid = apply_scenario(grid, {"monitored": {"except": ["branch:3", "interface:A"]}})
    assert grid.branches.angle_degree[:, 1].tolist() == [1, 1, INF] and grid.interfaces.max_p_mw.tolist() == [INF]
    assert grid.warnings[-1].endswith("the angle limits of branch:3; the limits of interface:A.")
    assert apply_scenario(grid, {"monitored": "all"}).interfaces.max_p_mw.tolist() == [5]


def test_a_generators_output_cannot_be_taken_out():
    result = checked(chain(), {"set": {"gen:1": {"max_p_mw": 5}}, "monitored": {"except": ["gen:1", "branch:3"]}})
    assert result.verdict == "infeasible" and "those of gen:1 still hold" in result.warnings[0]


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"monitored": {"areas": ["1", "7"]}}, "no area '7'; its areas are '1' and '2'"),
        ({"standing": {"dispatchable": {"areas": ["7"]}}}, "standing.dispatchable.areas"),
        ({"monitored": {"areas": []}}, "at least one area"),
        ({"monitored": {"min_kv": 400}}, "selects no bus"),
        ({"monitored": []}, "nothing would be checked"),
        ({"monitored": "none"}, 'expected "all"'),
        ({"monitored": {"zones": [1]}}, "monitored.zones"),
        ({"monitored": {"except": ["branch:9"]}}, "no such element"),
        ({"dispatchable": ["bus:1"]}, "no output or position"),
        ({"allow": {"percent": 1}}, "expected an object of"),
        ({"allow": {"vm_pu": 2}}, "from 0 to 0.5"),
        ({"allow": {"loading_percent": -1}}, "allow.loading_percent"),
    ],
)
def test_a_mistake_is_named(scenario, words):
    with pytest.raises(InputError, match=words):
        solver.check(chain(), scenario)


def test_a_bus_of_unknown_voltage_stays_monitored():
    grid = case([in_area(bus(1, kind=3), 1, 0), in_area(bus(2, 80), 1, 0)], [gen(1)], [line(1, 2, 50)])
    result = checked(grid, {"monitored": {"min_kv": 110}})
    assert result.verdict == "infeasible" and any("whatever `min_kv` says: 2" in each for each in result.warnings)


def test_an_allowance_passes_limits_and_loading_reads_against_the_real_rating():
    grid = chain((400, 400, 80))
    assert checked(grid, {"allow": {"loading_percent": 2}}).verdict == "infeasible"
    result = checked(grid, {"allow": {"loading_percent": 5, "vm_pu": 0.01}})
    flow = by_id(result.regime["branches"])["branch:3"]
    assert flow["loading_percent"] == pytest.approx(np.hypot(flow["p_from_mw"], flow["q_from_mvar"]) / 0.8)
    assert result.warnings == [
        "Limits may be passed: the ratings of 3 branches by 5 %; the voltage limits of 4 buses by 0.01 pu."
    ]


def test_each_key_replaces_the_one_before():
    eased = {**OURS, "allow": {"loading_percent": 10}, "ratings": "emergency"}
    once = apply_scenario(grid := chain(short_term=70), eased)
    for again in (apply_scenario(once, eased), apply_scenario(grid, {"standing": eased, **eased})):
        assert ratings(again) == ratings(once) == pytest.approx([440, 440, INF]) and again.warnings == once.warnings
    assert ratings(apply_scenario(once, {"monitored": "all"})) == pytest.approx([440, 440, 77])
    assert ratings(apply_scenario(once, {"set": {"branch:1": {"max_s_mva": 100}}}))[0] == pytest.approx(110)
    plain = apply_scenario(once, {"monitored": "all", "allow": {}, "ratings": "normal"})
    assert ratings(plain) == ratings(grid) and plain.warnings == grid.warnings
    assert elements(apply_scenario(grid, OURS)) == elements(grid)


def test_a_standing_rating_holds_under_a_requests_emergency_ratings():
    scenario = {"standing": {"set": {"branch:3": {"max_s_mva": 30}}}, "ratings": "emergency"}
    assert ratings(apply_scenario(chain(short_term=70), scenario))[2] == 30


@pytest.mark.parametrize("grid", [chain(), chain((400, 400, 400), floor=1.095)])
def test_a_plan_that_widens_a_limit_gives_what_it_promised(grid):
    scenario = {"standing": {"allow": {"loading_percent": 5, "vm_pu": 0.005}}, "locked": ["load:2", "load:4"]}
    remedy = checked(grid, scenario, remedy="plan").remedy
    assert remedy["widen"] and checked(grid, remedy["scenario"], as_dispatched=True).condition == "normal"


def test_margins_and_studies_say_what_was_left_out():
    grid = solver.read_grid(case([bus(1, kind=3), bus(2, 80)], [gen(1)], [line(1, 2, 50), line(1, 2, 100)]))
    scenario = {"standing": {"monitored": {"except": ["branch:1"]}}}
    records = solver.study(grid, scenario, contingencies="n-1") + solver.study(grid, scenario, scenarios=[{}])
    assert by_name(records)["branch:2"]["verdict"] == "feasible"
    for answer in (*records, solver.margin(grid, scenario).to_dict()):
        assert answer["warnings"][0].startswith("Limits left out")
    assert "warnings" not in solver.study(grid, scenario, scenarios=[{"monitored": "all"}])[0]


def by_name(records):
    return {record["name"]: record for record in records}


def neighbours(p=20.0, high=100.0, low=0.0):
    """Only gen:2, of area 2, can relieve the line."""
    buses = [bus(1, kind=3), in_area(bus(2, 100, kind=2), 2)]
    return solver.read_grid(case(buses, [gen(1), gen(2, high, low, p=p)], [line(1, 2, 60)]))


@pytest.mark.parametrize("dispatchable", [{"areas": ["1"]}, [], ["gen:1"], {"except": ["gen:2"]}])
def test_a_neighbours_generator_keeps_its_p(dispatchable):
    assert checked(neighbours(), None).verdict == "feasible"
    result = checked(neighbours(), {"dispatchable": dispatchable}, remedy="plan")
    by_hand = checked(neighbours(high=20, low=20), None, remedy="plan")
    assert result.verdict == "infeasible" and result.remedy["shed"] == by_hand.remedy["shed"]
    assert ("gen:2", "p_mw", 20) in [(each["id"], each["limit"], each["value"]) for each in result.bottlenecks]
    assert result.warnings[0].startswith("Not dispatchable: ")
    assert checked(neighbours(), {"standing": {"dispatchable": dispatchable}, "dispatchable": "all"}).warnings == []


def test_it_keeps_a_set_point_outside_its_limits_and_is_never_stopped():
    result = checked(neighbours(p=70, high=50), {"dispatchable": []}, as_dispatched=True)
    assert result.condition == "normal" and "for 1 of them that P is outside" in result.warnings[0]
    surplus = case([bus(1, kind=3), bus(2, 30)], [gen(1, 200, 20), gen(2, 100, 20, p=20)], [line(1, 2)])
    assert checked(surplus, None, remedy="plan").remedy["stop"] == ["gen:2"]
    remedy = checked(surplus, {"dispatchable": []}, remedy="plan").remedy
    assert not remedy["stop"] and [each["id"] for each in remedy["widen"]] == ["gen:1"]


def test_a_neighbours_device_stays():
    grid = case([bus(1, kind=3, low=1, high=1), bus(2, 10, low=1.03)], [gen(1)], [line(1, 2, tap=1)])
    tap = {"set": {"branch:1": {"positions": 5, "min_ratio": 0.9, "max_ratio": 1.1}}, "movable": "all"}
    assert checked(grid, tap | {"dispatchable": ["branch:1"]}).verdict == "feasible"
    result = checked(grid, tap | {"dispatchable": ["gen:1"]}, remedy="plan")
    assert result.verdict == "infeasible" and not result.remedy["positions"]


@pytest.fixture(scope="module")
def sharing():
    network = pypowsybl.network.create_ieee14()
    ids = ["B1-G", "B2-G"]
    network.update_generators(id=ids, min_p=[0, 0], max_p=[400, 400])
    network.update_generators(id=list(network.get_generators().index), min_q=[-300] * 5, max_q=[300] * 5)
    network.update_loads(id="B3-L", p0=130)
    grid = solver.read_grid(network)
    pypowsybl.loadflow.run_ac(network)
    return grid, -network.get_generators().p["B2-G"]


def test_a_share_of_the_imbalance_is_no_violation_and_no_proof_denies_it(sharing):
    grid, shared_mw = sharing
    scenario = {"dispatchable": ["gen:B1-G"]}
    result = checked(grid, scenario, as_dispatched=True)
    assert result.condition == "normal" and shared_mw > 55
    assert by_id(result.regime["generators"])["gen:B2-G"]["p_mw"] == pytest.approx(shared_mw, abs=1)
    tight = {**scenario, "set": {"gen:B1-G": {"max_p_mw": 260}}}  # too little with the other at its 40 MW
    assert checked(grid, tight, as_dispatched=True).condition == "normal"
    assert checked(grid, tight).verdict == "feasible"
    for cures in (True, False):
        for record in solver.study(grid, scenario, contingencies="n-1", as_dispatched=True, cures=cures):
            assert "p_mw" not in [each["limit"] for each in record["violations"]]


def test_a_cure_gives_no_order_to_a_generator_that_only_shares(sharing):
    grid, _ = sharing
    scenario = {"dispatchable": ["gen:B1-G"], "set": {"bus:B14": {"min_vm_pu": 1.04}}}
    result = checked(grid, scenario, as_dispatched=True)
    assert [each["id"] for each in result.as_dispatched["violations"]] == ["bus:B14"]
    assert [each["id"] for each in result.cure["moves"]] == ["gen:B1-G"]
    assert checked(grid, result.cure["scenario"], as_dispatched=True).condition == "normal"


@pytest.mark.parametrize("contingencies", ["n-1", "busbars"])
def test_a_study_of_substations_agrees_with_single_checks(contingencies):
    grid = solver.read_grid(pypowsybl.network.create_four_substations_node_breaker_network())
    scenario = {"monitored": {"min_kv": 400}, "allow": {"vm_pu": 0.01}, "dispatchable": {"except": ["gen:GH1"]}}
    for record in solver.study(grid, {"standing": scenario}, contingencies=contingencies):
        alone = checked(grid, {"standing": scenario, "trip": record["out_of_service"]})
        assert alone.verdict == record["verdict"] and set(record["warnings"]) <= set(alone.warnings)
