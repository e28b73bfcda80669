"""`verify` rejects each way in which a switching can be wrong."""

import copy
import functools

import pandapower as pp
import pytest

import solver
from solver.actions import Switch
from solver.audit.orders import cure_holds
from solver.audit.remedy import remedy_holds
from solver.audit.switching import steps_hold
from solver.errors import RejectedError
from solver.model import build_network
from solver.scenario.apply import apply_scenario
from tests.support.cases import bus, case, gen, line
from tests.support.feeders import RADIAL, out, steps_of, three_feeders
from tests.support.meshes import stations, weak_shortcut

ALL = {"switchable": "all"}
NETS = {
    "split": lambda: three_feeders(first=(3, 0.5, 3)),
    "transfer": lambda: three_feeders(first=(1, 1, 2.5), ties=((3, 4), (6, 9))),
    "overload": lambda: three_feeders(first=(3, 3, 2), ties=((3, 6),)),
}


@functools.cache
def _planned(name):
    grid, scenario = solver.read_grid(NETS[name]()), {"radial": False} | ALL if name == "overload" else out(1)
    return grid, scenario, solver.check(grid, scenario, remedy="plan").to_dict()


def planned(name):
    grid, scenario, result = _planned(name)
    assert solver.verify(grid, result, scenario).valid
    result = copy.deepcopy(result)
    del result["remedy"]["scenario"]  # it would give away a changed request by itself
    return grid, scenario, result


def rejection(grid, result, scenario):
    verification = solver.verify(grid, result, scenario)
    assert not verification.valid
    return verification.detail


def operations(*steps):
    return [{"id": each.partition(" ")[2], "closed": each.startswith("close")} for each in steps]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"switchable": "none"}, "is not `switchable`"),
        ({"switchable": ["switch:2", "switch:3", "switch:10"]}, "'switch:11', which is not `switchable`"),
        ({"locked": ["switch:10"]}, "'switch:10', which is locked"),
        ({"locked": ["line:11"]}, "'switch:11', which is locked, or switches what is locked"),
        ({"max_switchings": 2}, "3 operations, and `max_switchings` is 2"),
        ({"out_of_service": ["line:1", "switch:10"]}, "'switch:10', which the scenario has taken out"),
        ({"trip": ["line:10"]}, "'switch:10', which would close onto what the scenario has taken out"),
    ],
)
def test_what_the_scenario_does_not_permit(keys, message):
    grid, scenario, result = planned("split")
    assert message in rejection(grid, result, scenario | keys).replace('"', "'")


def test_a_loop_that_radial_forbids():
    grid, scenario, result = planned("overload")
    assert "leaves 1 loops, and `radial` allows 0" in rejection(grid, result, scenario | RADIAL)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda plan: plan["switch"].append(plan["switch"][0]), "stands twice"),
        (lambda plan: plan["switch"][0].update(closed=True), "is closed already"),
        (lambda plan: plan["switch"][0].update(closed=0), "does not say whether"),
        (lambda plan: plan["switch"][0].update(id="load:2"), "is no switch, line or transformer"),
        (lambda plan: plan["switch"][0].update(id="line:2"), "must be switched by its own switches"),
        (lambda plan: plan["switch"][0].update(branch="line:9"), "The branch of the remedy's switch:"),
        (lambda plan: plan["switch"].pop(), "In the remedy's regime"),
        (lambda plan: plan["switch"].reverse(), "Step 1 of the switching, to close switch:11, passes the limits"),
        (lambda plan: plan.update(switch="all"), "Expected an object with a list"),
        (lambda plan: plan.update(at_least_topology="given"), "about the switched topology"),
        (lambda plan: plan.pop("stop"), "Only a plan or a cure may switch"),
        (lambda plan: plan.update(scenario=out(1)), "The scenario does not lead"),
    ],
)
def test_a_plan_that_is_changed(change, message):
    grid, scenario, result = planned("split")
    change(result["remedy"])
    assert message in rejection(grid, result, scenario)


def test_an_opening_ahead_of_the_closing_that_keeps_its_load_supplied():
    grid, scenario, result = planned("transfer")
    closing, opening, last = result["remedy"]["switch"]
    result["remedy"]["switch"] = [opening, closing, last]
    assert f"to open {opening['id']}, cuts off load:" in rejection(grid, result, scenario)


@pytest.mark.parametrize(("name", "step"), [("split", 1), ("transfer", 1)])
def test_a_disconnector_that_is_live(name, step):
    _, scenario, result = planned(name)
    net, element = NETS[name](), result["remedy"]["switch"][step]["id"]
    net.switch.loc[int(element.partition(":")[2]), "type"] = "DS"
    assert f"{element}, operates a disconnector that is live" in rejection(net, result, scenario)


def test_a_cure_is_held_to_the_same():
    grid = solver.read_grid(weak_shortcut(True))
    result = solver.check(grid, ALL, as_dispatched=True).to_dict()
    cure = result["cure"]
    assert steps_of(cure) == ["open branch:1"]
    assert solver.verify(grid, result, ALL).valid
    assert "is not `switchable`" in rejection(grid, result, {})
    assert "At the new set-points" in rejection(grid, result | {"cure": cure | {"switch": []}}, ALL)
    assert "In the cure's regime" in rejection(grid, result | {"cure": cure | {"regime": result["regime"]}}, ALL)
    assert not solver.verify(grid, result | {"regime": cure["regime"]}, ALL).valid


def test_a_cure_that_misnames_what_it_switches():
    result = solver.check(
        grid := solver.read_grid(three_feeders()), out(1), as_dispatched=True, remedy="plan"
    ).to_dict()
    cure = {"switch": [result["remedy"]["switch"][0] | {"branch": "line:9"}]}
    network = build_network(apply_scenario(grid, out(1)))
    with pytest.raises(RejectedError, match="The branch of the cure's switch:"):
        cure_holds(grid, network, cure)


def narrow_way_round():
    """With the shortcut open, it is overloaded until the second source has come up, or load has gone."""
    lines = [line(1, 3, 60), line(1, 2, 70), line(2, 3, 70)]
    return solver.read_grid(case([bus(1, kind=3), bus(2), bus(3, 100, 10, kind=2)], [gen(1, p=100), gen(3)], lines))


def test_a_step_that_is_harmless_only_after_the_new_set_points():
    grid = narrow_way_round()
    result = solver.check(grid, ALL, as_dispatched=True).to_dict()
    move = {"id": "gen:2", "from_p_mw": 0, "to_p_mw": 50, "delta_p_mw": 50}
    scenario = ALL | {"set": {"gen:2": {"p_mw": 50}}, "out_of_service": ["branch:1"]}
    result["cure"] = {"moves": [move], "switch": operations("open branch:1"), "scenario": scenario}
    assert "passes the limits by more than before, and most at branch:" in rejection(grid, result, ALL)
    result["cure"]["switch_after_moves"] = True
    assert solver.verify(grid, result, ALL).valid


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_steps_of_a_plan_come_after_its_shedding_and_may_come_after_its_moves():
    grid = apply_scenario(narrow_way_round(), ALL)

    def plan(changes, **actions):
        regime = solver.check(grid, {"out_of_service": ["branch:1"], "set": changes}).regime
        remedy = {"stop": [], "switch": operations("open branch:1"), "regime": regime, **actions}
        return remedy_holds(grid, build_network(grid), remedy)

    moves = [{"id": "gen:2", "from_p_mw": 0, "to_p_mw": 50, "delta_p_mw": 50}]
    assert plan({}, moves=moves, switch_after_moves=True)
    with pytest.raises(RejectedError, match="passes the limits by more than before"):
        plan({}, moves=moves)
    assert plan({"load:3": {"p_mw": 50, "q_mvar": 5}}, shed=[{"id": "load:3", "p_mw": 50, "q_mvar": 5}], moves=None)


@pytest.mark.parametrize("keys", [ALL, {"set": {"load:T": {"p_mw": 10}}}])
def test_a_plan_that_sheds_what_a_trip_has_stranded(keys):
    network, scenario = stations(), keys | {"trip": ["gen:H"]}
    network.create_internal_connections(voltage_level_id="SINK", node1=2, node2=50)  # in the bay of gen:H
    network.create_loads(id="TAPPED", voltage_level_id="SINK", node=50, p0=3.0, q0=0.0)
    result = solver.check(grid := solver.read_grid(network), scenario, remedy="plan").to_dict()
    assert "load:TAPPED" in [each["id"] for each in result["remedy"]["shed"]]
    assert solver.verify(grid, result, scenario).valid
    del result["remedy"]["scenario"]["set"]["load:TAPPED"]
    assert "The scenario does not lead" in rejection(grid, result, scenario)
    del result["remedy"]["scenario"]["set"]
    assert "The scenario does not lead" in rejection(grid, result, scenario)


def test_a_cure_that_needs_its_tap():
    source = case([bus(1, kind=3), bus(2, 10)], [gen(1)], [line(1, 2, tap=1.25)])
    taps = {"set": {"branch:1": {"min_ratio": 0.95, "max_ratio": 1.25, "positions": 7}}, "movable": "all"}
    result = solver.check(source, taps, as_dispatched=True).to_dict()
    assert [each["id"] for each in result["cure"]["positions"]] == ["branch:1"]
    assert solver.verify(source, result, taps).valid


def test_a_cure_that_moves_what_is_not_ours():
    grid = narrow_way_round()
    result = solver.check(grid, as_dispatched=True).to_dict()
    result["regime"] = solver.check(
        grid, scenario := {"dispatchable": ["gen:1"], "set": {"gen:2": {"p_mw": 50}}}
    ).regime
    result["cure"] = {"moves": [{"id": "gen:2", "from_p_mw": 50, "to_p_mw": 60, "delta_p_mw": 10}]}
    del result["as_dispatched"], result["condition"]
    assert "The move of gen:2 goes beyond its limits" in rejection(grid, result, scenario)


def refusal(source, scenario, *steps):
    network = build_network(apply_scenario(solver.read_grid(source), ALL | scenario))
    with pytest.raises(RejectedError) as caught:
        steps_hold(network.grid, Switch.read(network, {"switch": operations(*steps)}, True), None)
    return str(caught.value)


def test_a_step_after_which_the_power_flow_has_no_solution():
    source = case([bus(1, kind=3), bus(2, 300, 50)], [gen(1)], [line(1, 2), line(1, 2, x=0.5)])
    assert "leaves the power flow with no solution" in refusal(source, {}, "open branch:1")


def test_a_closing_onto_a_bus_that_is_out_or_onto_unusable_data():
    assert "would close onto" in refusal(three_feeders(), {"out_of_service": ["bus:6"]}, "close switch:10")
    net = three_feeders()
    pp.create_line_from_parameters(net, 2, 5, float("nan"), 0.2, 0.1, 0, 0.2, in_service=False, index=30)
    assert "has data that are unusable" in refusal(net, {}, "close line:30")


def test_in_a_substation():
    network = stations()
    network.update_switches(id="SINK_S1", open=True)  # of the generator H
    assert "connects or disconnects gen:H" in refusal(network, {}, "close switch:SINK_S1")
    assert "cuts off load:D" in refusal(network, {}, "open switch:SINK_S3")
    assert "nothing that an operator can switch" in refusal(network, {}, "close switch:STANDBY#2")
    assert "must be switched by its own switches" in refusal(network, {}, "close branch:STANDBY")
    assert "must be switched by its own switches" in refusal(network, {}, "open branch:WEAK")
    for fault in ("busbar:TOWN_BB1", "branch:STANDBY"):
        assert "would close onto" in refusal(network, {"trip": [fault]}, "close switch:TOWN_S5")
    assert "has no breakers of its own" in refusal(stations(lambda kind: False, weak="DD"), {}, "open branch:WEAK")
    fictitious = stations(lambda kind: kind == "BREAKER", weak="DF")
    assert "nothing that an operator can switch" in refusal(fictitious, {}, "open switch:SOURCE_S3")
