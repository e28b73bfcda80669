"""Interfaces as limits like any other, and their transfer limits."""

import copy
import re

import numpy as np
import pandapower as pp
import pandapower.networks
import pypowsybl
import pytest

import solver
from solver.evidence.regime import Regime
from solver.model import build_network
from solver.network.build import loosened
from solver.regime.border import LinearRows, bordered_system
from solver.regime.equations import evaluate
from solver.regime.linearize import stepped
from solver.regime.monitor import Monitor
from solver.regime.start import cold_start, with_places
from solver.scenario.apply import apply_scenario
from tests.support.cases import around_a_regime, bus, by_id, case, gen, line

# Two lines lead east, to a load of 150 MW and a unit of 60 MW.
EAST = case(
    [bus(1, kind=3), bus(2, 20, 5), bus(3, 150, 20, kind=2)],
    [gen(1, p=150), gen(3, 60, p=20)],
    [line(1, 2, 300), line(2, 3, 200), line(3, 1, 200, x=0.1)],
)
MEMBERS = ["branch:2", {"id": "branch:3", "end": "to"}]
SHIFTER = {"movable": "all", "set": {"branch:2": {"min_shift_degree": -6, "max_shift_degree": 6, "positions": 13}}}


def east(members=MEMBERS, **limits):
    return {"interfaces": {"East": {"branches": members, **limits}}}


def checked(scenario, grid=EAST, **options):
    result = solver.check(grid, scenario, **options)
    assert (verification := solver.verify(grid, result, scenario)).valid, verification.detail
    return result


def test_a_regime_keeps_the_limit_and_lists_the_flow():
    regime = checked(east(max_p_mw=95)).regime
    (listed,), branches = regime["interfaces"], by_id(regime["branches"])
    assert listed == {"id": "interface:East", "p_mw": listed["p_mw"], "max_p_mw": 95}
    assert 90 < listed["p_mw"] <= 95
    assert listed["p_mw"] == pytest.approx(branches["branch:2"]["p_from_mw"] + branches["branch:3"]["p_to_mw"])


def test_a_proof_names_the_interface_and_a_remedy_sheds_the_least():
    result = checked(east(max_p_mw=80), remedy=True)
    assert result.verdict == "infeasible"
    assert result.summary.startswith("No regime keeps to the 80 MW maximum of interface:East: it is missed by at least")
    assert [each["id"] for each in result.bottlenecks[:2]] == ["interface:East", "gen:2"]
    assert result.certificate["interfaces"][0]["p"] > 0
    assert 9.9 < result.remedy["at_least_mw"] <= result.remedy["shed_mw"] < 10.5
    assert not solver.verify(EAST, result, east(max_p_mw=91)).valid


def test_a_minimum_that_no_shedding_meets_is_widened():
    (widened,) = checked(east(min_p_mw=160), remedy=True).remedy["widen"]
    assert (widened["id"], widened["limit"]) == ("interface:East", "min_p_mw")
    assert 150 < widened["new_value"] < 153


def test_as_dispatched_it_is_a_violation_that_a_cure_and_a_plan_end():
    result = checked(east(max_p_mw=100), as_dispatched=True)
    (violation,) = result.as_dispatched["violations"]
    assert (violation["id"], violation["value"], round(violation["actual"])) == ("interface:East", 100, 130)
    assert solver.check(EAST, result.cure["scenario"], as_dispatched=True).condition == "normal"
    plan = checked(east(max_p_mw=80), remedy="plan").remedy
    assert solver.check(EAST, plan["scenario"], as_dispatched=True).condition == "normal"


def test_a_member_that_is_out_adds_nothing():
    alone = east(["branch:2"], min_p_mw=1) | {"out_of_service": ["branch:2"]}
    assert (
        checked(alone).summary
        == "No regime keeps to the 1 MW minimum of interface:East: it is missed by at least 1 MW."
    )
    assert checked(east(["branch:2"], max_p_mw=1) | {"out_of_service": ["branch:2"]}).verdict == "feasible"


def test_two_interfaces_that_repeat_each_other():
    twice = {"A": {"branches": MEMBERS, "min_p_mw": 100, "max_p_mw": 100}, "B": {"branches": MEMBERS, "max_p_mw": 100}}
    assert checked({"interfaces": twice}).verdict == "feasible"
    twice["B"]["max_p_mw"] = 99
    assert {each["id"] for each in checked({"interfaces": twice}).bottlenecks[:2]} == {"interface:A", "interface:B"}


def test_a_phase_shifter_moves_for_an_interface_and_a_proof_covers_its_positions():
    assert checked(east(["branch:2"], max_p_mw=10)).verdict == "infeasible"
    assert checked(east(["branch:2"], max_p_mw=10) | SHIFTER).regime["positions"]
    assert checked(east(["branch:2"], max_p_mw=-30) | SHIFTER).verdict == "infeasible"
    fixed, moved = (solver.transfer_limit(EAST, "East", east(["branch:2"]) | more) for more in ({}, SHIFTER))
    assert fixed.feasible_mw + 40 < moved.feasible_mw < moved.infeasible_mw < moved.feasible_mw + 2


def test_a_proof_is_remembered_by_the_id_of_its_interface():
    checker = solver.Checker(EAST)
    checker.check(east(max_p_mw=80))
    other = {"interfaces": {"West": {"branches": ["branch:1"], "max_p_mw": 900}} | east(max_p_mw=85)["interfaces"]}
    again = checker.check(other)
    assert (again.verdict, again.stats["linearizations"]) == ("infeasible", 0)
    assert checker.check(east(max_p_mw=95)).verdict == checker.check({}).verdict == "feasible"


@pytest.mark.parametrize("seed", range(25))
def test_a_grid_with_a_known_regime_is_never_proved_infeasible(seed):
    rng, grid = np.random.default_rng(seed), solver.read_grid(around_a_regime(seed, 0.3))
    branches, interfaces = solver.check(grid).regime["branches"], {}
    for name in "ABC":
        chosen = [
            (branches[k], str(rng.choice(["from", "to"])), rng.normal()) for k in rng.integers(len(branches), size=4)
        ]
        flow, room = sum(each[f"p_{end}_mw"] * weight for each, end, weight in chosen), rng.choice([1e-3, 0.1, 5])
        members = [{"id": each["id"], "end": end, "weight": weight} for each, end, weight in chosen]
        interfaces[name] = {"branches": members, "min_p_mw": flow - room, "max_p_mw": flow + room}
    assert checked({"interfaces": interfaces}, grid).verdict == "feasible"


@pytest.mark.parametrize("devices", [{}, SHIFTER])
def test_the_border_against_finite_differences_and_a_dense_solve(devices):
    rng, members = np.random.default_rng(1), [*MEMBERS, {"id": "branch:2", "end": "to", "weight": 0.3}]
    network = loosened(build_network(apply_scenario(solver.read_grid(EAST), east(members, max_p_mw=1) | devices)))
    start = with_places(network, cold_start(network))
    point = Regime(start.vm + rng.normal(0, 0.02, 3), rng.normal(0, 0.1, 3), start.controls + 0.003)
    rows = Monitor(network).update(point, evaluate(network, network.controls, point).power, 0.0)
    linear = LinearRows(np.array([1, 6, 9]), rng.normal(size=(2, 3)), np.zeros(2), np.ones(2))

    def at(step):
        system, moved = bordered_system(network, network.controls, np.ones(1, bool), linear), stepped(point, step)
        system.move_to(moved, evaluate(network, network.controls, moved), rows, network.controls)
        return system, np.append(system.flows.mismatch.view(float), system.ranges.value - step[-len(rows.kind) - 3 :])

    units = np.eye(6 + len(point.controls) + len(rows.kind) + 3)
    system, _ = at(0 * units[0])
    a = np.column_stack([system.times(unit) for unit in units])
    assert a == pytest.approx(np.column_stack([(at(h)[1] - at(-h)[1]) / 2e-7 for h in 1e-7 * units]), abs=1e-5)
    d, f, b = rng.uniform(0.1, 3, len(units)), rng.normal(size=len(units)), rng.normal(size=len(a))
    assert system.transposed_times(b) == pytest.approx(a.T @ b)
    system.factor(d, 1e-3)
    expected = np.linalg.solve(np.block([[np.diag(d), -a.T], [a, 1e-3 * np.eye(len(a))]]), np.append(f, b))
    assert np.concatenate(system.solve(f, b)) == pytest.approx(expected)
    assert system.is_convex()


def test_a_sweep_reads_interfaces_as_pandapower_does():
    net = pandapower.networks.case30()
    members = [{"id": "line:3", "weight": 1}, {"id": "line:6", "end": "to", "weight": -2}, {"id": "line:10"}]
    scenario, outages = east(members, max_p_mw=-1e4), [f"line:{k}" for k in (0, 3, 6, 8, 10)]
    for record in solver.study(net, scenario, contingencies=outages, cures=False):
        after = copy.deepcopy(net)
        after.line.at[int(record["name"][5:]), "in_service"] = False
        pp.runpp(after, enforce_q_lims=True, numba=False)
        flows = after.res_line
        expected = flows.p_from_mw[3] - 2 * flows.p_to_mw[6] + flows.p_from_mw[10]
        assert by_id(record["violations"])["interface:East"]["actual"] == pytest.approx(expected, abs=1e-3)


def test_a_transfer_limit_has_evidence_at_both_ends():
    found = solver.transfer_limit(EAST, "interface:East", east(max_p_mw=10))
    assert 150 < found.feasible_mw < found.infeasible_mw < found.feasible_mw + 1.5
    assert solver.verify(EAST, found.feasible, east(min_p_mw=found.feasible_mw)).valid
    assert solver.verify(EAST, found.infeasible, east(min_p_mw=found.infeasible_mw)).valid
    record = found.to_dict("summary")
    assert (record["verdict"], record["regime"]) == ("feasible", None)
    rated = solver.transfer_limit(EAST, "East", east(["branch:2"]) | {"set": {"branch:2": {"max_s_mva": 60}}})
    assert 59 < rated.feasible_mw < rated.infeasible_mw < 60.5
    assert rated.bottlenecks[0]["id"] == "branch:2"


def test_transfer_limits_after_outages_come_lowest_first():
    outages = ["branch:3", "branch:2", "gen:1", ["branch:1", "branch:2"]]
    found = solver.transfer_limit(EAST, "East", east(["branch:2"]), contingencies=outages)
    assert [each["name"] for each in found.outages] == ["gen:1", "branch:2", "branch:1 + branch:2", "branch:3"]
    none, out, cut, doubled = found.outages
    assert (none["verdict"], none["feasible_mw"], out["feasible_mw"]) == ("infeasible", None, 0)
    assert 0 < out["infeasible_mw"] < 0.1
    assert cut["summary"].endswith("The outage cuts off 20 MW of load.")
    assert 150 < doubled["feasible_mw"] < doubled["infeasible_mw"] < 160
    assert found.summary.endswith("No regime was found after losing gen:1.")


@pytest.mark.parametrize(
    ("interfaces", "told"),
    [
        ([], "expected an object of names"),
        ({"": {}}, "a name has 1 to"),
        ({"A": 5}, "expected an object with `branches`"),
        ({"A": {"branches": []}}, "at least one branch"),
        ({"A": {"branches": ["branch:1"], "max": 1}}, "is no field of an interface"),
        ({"A": {"branches": ["branch:9"]}}, "branch:9"),
        ({"A": {"branches": ["gen:1"]}}, "gen:1 is no AC branch"),
        ({"A": {"branches": [{"id": "branch:1", "side": "to"}]}}, "expected an id, or an object"),
        ({"A": {"branches": [{"id": "branch:1", "end": "far"}]}}, 'expected "from" or "to"'),
        ({"A": {"branches": [{"id": "branch:1", "weight": 1e-9}]}}, "expected a size"),
        ({"A": {"branches": ["branch:1"], "max_p_mw": "1"}}, "expected a number"),
        ({"A": {"branches": ["branch:1"], "min_p_mw": 2, "max_p_mw": 1}}, "leaves no value"),
        ({str(k): {"branches": ["branch:1"]} for k in range(1001)}, "a grid may have 1,000"),
    ],
)
def test_bad_interfaces_are_refused(interfaces, told):
    with pytest.raises(solver.InputError, match=told):
        solver.check(EAST, {"interfaces": interfaces})


def test_a_transfer_limit_names_the_interfaces_that_there_are():
    with pytest.raises(solver.InputError, match="no interface 'West'; it has interface:East"):
        solver.transfer_limit(EAST, "West", east())


def flow_of(grid, member):
    flow = solver.check(grid, east([member]), as_dispatched=True).as_dispatched["flow"]
    return flow["interfaces"][0]["p_mw"]


@pytest.mark.parametrize("swapped", [False, True])
def test_a_tie_line_counts_at_its_own_sides_whatever_the_order_of_the_file(swapped):
    network = pypowsybl.network.create_eurostag_tutorial_example1_with_tie_lines_and_areas()
    text = network.save_to_string()
    if swapped:
        first, second = re.findall(r"(?s)<iidm:substation .*?</iidm:substation>", text)
        text = text.replace(first, "?1?").replace(second, first).replace("?1?", second)
    assert flow_of(text.encode(), "tie_line:NHV1_NHV2_1") == pytest.approx(302.4, abs=0.5)
    assert flow_of(text.encode(), {"id": "tie_line:NHV1_NHV2_1", "end": "to"}) == pytest.approx(-300.4, abs=0.5)


def test_a_winding_counts_at_its_terminal_and_a_branch_at_the_bus_that_is_written_first():
    net = pp.create_empty_network()
    high, middle, low = (pp.create_bus(net, kv) for kv in (110, 20, 10))
    pp.create_ext_grid(net, high)
    pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV")
    pp.create_loads(net, [middle, low], [10, 4])
    pp.runpp(net, numba=False)
    for side in ("hv", "mv", "lv"):
        assert flow_of(net, f"trafo3w:0/{side}") == pytest.approx(net.res_trafo3w[f"p_{side}_mw"][0], abs=1e-3)
    with pytest.raises(solver.InputError, match="has several parts"):
        flow_of(net, "trafo3w:0")
    assert (
        flow_of(EAST, "branch@3-2") == flow_of(EAST, {"id": "branch:2", "end": "to"}) < 0 < flow_of(EAST, "branch@2-3")
    )


def test_an_interface_that_is_taken_away_is_told():
    result = checked({"standing": east(max_p_mw=10), "interfaces": {"East": None}})
    assert (result.verdict, result.warnings) == (
        "feasible",
        ["The scenario takes interface:East away, with its limits."],
    )
