"""Plans and cures that switch in meshed grids and in substations. pypowsybl is the judge."""

import numpy as np
import pytest

import solver
from solver.remedy import judges
from tests.support import raw
from tests.support.feeders import steps_of
from tests.support.meshes import coupled_busbars, rate, stations, weak_shortcut
from tests.support.orders import passed_in_pypowsybl
from tests.support.substations import random_network

ALL = {"switchable": "all"}


def answered(source, scenario, **options):
    result = solver.check(grid := solver.read_grid(source), scenario, **options)
    assert (verification := solver.verify(grid, result, scenario)).valid, verification.detail
    order = result.cure or result.remedy
    assert solver.check(grid, order["scenario"], as_dispatched=True).condition == "normal"
    return result, order


def test_one_opening_saves_the_shedding_and_the_verdict_stays():
    assert solver.check(weak_shortcut(), remedy="plan").remedy["shed_mw"] > 30
    result, plan = answered(weak_shortcut(), ALL, remedy="plan")
    assert result.verdict == "infeasible" and steps_of(plan) == ["open branch:1"] and not plan["shed"]
    assert plan["summary"].startswith("Open branch:1 from bus:1 to bus:3")


def test_the_search_takes_a_trouble_that_numpy_has_summed(monkeypatch):
    least = judges._least
    monkeypatch.setattr(judges, "_least", lambda *given: (found := least(*given))._replace(mw=np.float64(found.mw)))
    assert steps_of(answered(weak_shortcut(True), ALL, as_dispatched=True)[1]) == ["open branch:1"]


def test_a_remedy_that_is_no_plan_does_not_switch():
    remedy = solver.check(weak_shortcut(), ALL, remedy=True).remedy
    assert remedy["shed"] and "switch" not in remedy


def test_a_line_is_reclosed_unless_the_scenario_has_taken_it_out():
    scenario = ALL | {"locked": ["branch:1"]}
    assert steps_of(answered(weak_shortcut(spare=True), scenario, remedy="plan")[1]) == ["close branch:4"]
    plan = answered(weak_shortcut(spare=True), scenario | {"out_of_service": ["branch:4"]}, remedy="plan")[1]
    assert plan["switch"] == [] and plan["shed"]


def test_a_cure_switches_in_place_of_redispatch_and_the_verdict_keeps_its_own_regime():
    assert solver.check(weak_shortcut(True), as_dispatched=True).cure["moves"]
    result, cure = answered(weak_shortcut(True), ALL, as_dispatched=True)
    assert result.condition == "curable" and steps_of(cure) == ["open branch:1"] and not cure["moves"]
    before, after = ({each["id"] for each in regime["branches"]} for regime in (result.regime, cure["regime"]))
    assert before - after == {"branch:1"}
    assert "regime" not in result.to_dict("summary")["cure"]
    (record,) = solver.study(weak_shortcut(True), scenarios=[ALL], as_dispatched=True)
    assert (record["verdict"], record["security"], steps_of(record)) == ("feasible", "curable", ["open branch:1"])


@pytest.mark.parametrize("retained", [True, False])
def test_a_line_is_opened_by_its_breaker_where_that_can_be_addressed(retained):
    network = stations(lambda kind: retained and kind == "BREAKER")
    assert passed_in_pypowsybl(network)
    result, cure = answered(network, ALL, as_dispatched=True)
    (step,) = cure["switch"]
    assert step.get("branch", step["id"]) == "branch:WEAK" and step["id"].startswith("switch:") == retained
    assert not retained or network.get_switches().kind[step["id"].partition(":")[2]] == "BREAKER"
    solver.write_regime(network, result)
    assert not passed_in_pypowsybl(network)


def test_a_bus_coupler_is_opened():
    result, plan = answered(network := coupled_busbars(), ALL | {"locked": ["branch:WEAK"]}, remedy="plan")
    assert steps_of(plan) == ["open switch:COUPLER"] and not plan["shed"]
    solver.write_regime(network, result)
    assert network.get_switches().open["COUPLER"] and not passed_in_pypowsybl(network)


@pytest.mark.parametrize(("standby", "steps"), [("Db", 1), ("dB", 0), ("Dl", 1)])
def test_after_a_trip_a_line_on_standby_is_closed_but_not_by_a_disconnector(standby, steps):
    network = stations(standby=standby)
    network.update_operational_limits(
        element_id="WEAK", side="ONE", type="CURRENT", acceptable_duration=-1, group_name="DEFAULT", value=999.0
    )
    result, plan = answered(network, ALL | {"trip": ["branch:FEED"]}, remedy="plan")
    assert len(plan["switch"]) == steps and plan["shed_mw"] == (0 if steps else 20)
    if steps:
        assert plan["scenario"]["switched"] == {plan["switch"][0]["id"]: True}
        network.disconnect("FEED")
        solver.write_regime(network, result)
        assert not passed_in_pypowsybl(network) and network.get_loads().p["T"] == pytest.approx(20)


def test_no_breaker_is_closed_onto_a_faulted_busbar():
    plan = answered(stations(), ALL | {"trip": ["busbar:TOWN_BB1"]}, remedy="plan")[1]
    assert not any(each["closed"] for each in plan["switch"]) and plan["shed_mw"] == 20


@pytest.mark.parametrize("seed", range(6))
def test_pypowsybl_confirms_what_is_switched_in_any_kind_of_substation(seed):
    network, _ = random_network(seed)
    passed_in_pypowsybl(network)
    currents = network.get_lines().i1.dropna().sort_values()
    rate(network, currents.index[-1], 0.7 * currents.iloc[-1])
    result, order = answered(network, ALL, as_dispatched=True, remedy="plan")
    assert order["switch"] or seed in (2, 3)  # there, the line has no breaker
    solver.write_regime(network, result)
    assert not passed_in_pypowsybl(network)


@pytest.mark.parametrize(("kind", "steps"), [(2, ["close switch:2-3-1"]), (3, [])])
def test_a_psse_switching_device_is_closed_unless_it_is_a_disconnector(kind, steps):
    source = raw.raw(
        34,
        bus=[raw.bus(34, 1, 110, kind=3), raw.bus(34, 2, 110), raw.bus(34, 3, 110)],
        load=["3, '1', 1, 1, 1, 10, 2, 0, 0, 0, 0, 1"],
        gen=[raw.gen(34, 1, 10)],
        line=[raw.line(34, 1, 2), raw.line(34, 1, 3)],
        switch=[f"2, 3, '1', 0.0001, {raw.rates(34)}, 0, 0, 1, {kind}, 'TIE'"],
    )
    assert steps_of(answered(source, ALL | {"trip": ["branch:1-3-1"]}, remedy="plan")[1]) == steps
