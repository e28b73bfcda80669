"""One dispatch for all outages, against pandapower, pypowsybl, HiGHS and finite differences."""

import copy
import json
import pickle

import numpy as np
import pandapower as pp
import pandapower.networks
import pypowsybl
import pytest
from scipy.optimize import linprog

import solver
from solver.deadline import Urgency, heed
from solver.hosting import SecureRun, Spread, swept
from solver.limits import GAUGED, Loading
from solver.network.outages import ANGLE, CURRENT, INTERFACE, OUTPUT, RATING, VOLTAGE
from solver.security import sweeps, working
from solver.security.slopes import Key
from solver.security.trial import Trials
from tests.support.cases import bus, by_id, case, gen, line

REACH = {"reach": {"minutes": 10, "ramp_percent_per_min": 1}}


def corridor(load=150.0, local=100.0):
    """Two lines of 100 MVA lead to a load, which has a unit of its own."""
    return case([bus(1, kind=3), bus(2, load, 10, kind=2)], [gen(1, p=load), gen(2, local)], [line(1, 2, 100)] * 2)


def at_odds(rating=60.0):
    """The reference can stand in for 40 MW of gen:2 at most; and gen:2 must run, for the loss of a line."""
    buses = [bus(1, kind=3), bus(2, 150, kind=2), bus(3, kind=2)]
    gens = [gen(1, 40, p=20), gen(2, 200, p=30), gen(3, 200, p=100)]
    return case(buses, gens, [line(1, 2, r=0), line(3, 2, rating, r=0), line(3, 2, rating, r=0)])


def secured(grid, scenario=None, contingencies="n-1", after=None, **options):
    answer = solver.secure(grid, scenario, contingencies=contingencies, after=after, **options)
    request = {"scenario": scenario, "contingencies": contingencies, "after": after}
    for detail in ("full", "outages"):
        record = json.loads(json.dumps(answer.to_dict(detail), allow_nan=False))
        valid, told = solver.verify_secure(grid, record, request)
        assert valid or told.startswith("An undecided result"), told
    return answer


def moved_mw(dispatch):
    return sum(abs(each["delta_p_mw"]) for each in dispatch["moves"])


def test_the_least_that_survives_each_line():
    answer = secured(corridor(), contingencies=["branch:1", "branch:2"])
    assert answer.verdict == "feasible"
    assert 50 < by_id(answer.dispatch["moves"])["gen:2"]["to_p_mw"] < 51.5
    assert sorted(answer.dispatch["binding"]) == ["branch:1", "branch:2"]
    records = solver.study(corridor(), answer.dispatch["scenario"], contingencies=["branch:1", "branch:2"], cures=False)
    assert [each["security"] for each in records] == ["secure", "secure"]


def test_nothing_moves_if_the_present_dispatch_is_secure():
    answer = secured(corridor(80), contingencies=["branch:1", "gen:2"])
    assert answer.summary == "As dispatched, the grid keeps within its limits after all 2 outages."
    assert [answer.dispatch[key] for key in ("moves", "voltage_moves", "binding")] == [[], [], []]


@pytest.mark.parametrize(
    ("after", "least_mw"),
    [(REACH, 40), ({"allow": {"loading_percent": 20}}, 30), ({"monitored": {"except": ["branch:2"]}}, 0)],
)
def test_what_holds_after_an_outage_spares_moves(after, least_mw):
    answer = secured(corridor(), contingencies=["branch:1"], after=after)
    assert least_mw <= by_id(answer.dispatch["regime"]["generators"])["gen:2"]["p_mw"] < least_mw + 1.5
    assert ("reach" in after) != any(each.startswith("After an outage") for each in answer.warnings)


@pytest.mark.parametrize("scenario", [{"dispatchable": ["gen:1"]}, REACH, {"set": {"gen:2": {"max_p_mw": 30}}}])
def test_what_may_not_move_before_the_outage_makes_it_infeasible(scenario):
    answer = secured(corridor(), scenario, ["branch:1"])
    assert (answer.verdict, answer.conflict, answer.remedy["exposed"]) == ("infeasible", ["branch:1"], ["branch:1"])
    assert answer.remedy["moves"] == []


def test_an_interface_holds_after_an_outage():
    scenario = {"interfaces": {"A": {"branches": ["branch:2"], "max_p_mw": 80}}}
    assert 70 < by_id(secured(corridor(), scenario, ["branch:1"]).dispatch["moves"])["gen:2"]["to_p_mw"] < 71


def test_two_outages_that_are_at_odds():
    outages = ["branch:2", "gen:2", "branch:3"]
    assert all(secured(at_odds(), contingencies=[each]).verdict == "feasible" for each in outages)
    answer = secured(at_odds(), contingencies=outages)
    assert (answer.verdict, len(answer.conflict), "gen:2" in answer.conflict) == ("infeasible", 2, True)
    assert "MW less from gen:3; losing gen:2 needs at least" in answer.summary or "losing branch" in answer.summary
    assert {each["outage"] for each in answer.bottlenecks} >= set(answer.conflict)
    assert answer.remedy["exposed"] == ["gen:2"]
    assert "the 40 MW maximum of gen:1" in answer.remedy["exposures"][0]["why"]
    assert secured(
        at_odds(), contingencies=outages, after={"reach": {"minutes": 30, "ramp_percent_per_min": 1}}
    ).dispatch


def test_a_grid_with_no_regime_has_no_remedy():
    answer = secured(corridor(400))
    assert (answer.verdict, answer.conflict, answer.remedy) == ("infeasible", [], None)
    assert answer.summary.startswith("Before any outage:")


def test_load_that_is_cut_off_goes_with_its_outage():
    grid = case([bus(1, kind=3), bus(2, 50), bus(3, 7)], [gen(1, p=57)], [line(1, 2), line(1, 2), line(2, 3)])
    for after in (None, REACH):
        answer = secured(
            grid, contingencies=["branch:1", "branch:3", {"trip": ["branch:3"], "load_scale": 2}], after=after
        )
        assert [each["cut_off_mw"] for each in answer.dispatch["outages"]] == [0, 7, 14]
        assert answer.summary.endswith("Load is cut off by 2 outages, up to 14 MW by outage 3.")


def test_a_blackout_is_not_secure():
    grid, request = case([bus(1, kind=3), bus(2, 50)], [gen(1, p=50)], [line(1, 2)]), {"contingencies": ["branch:1"]}
    answer = secured(grid, **request)
    assert (answer.verdict, answer.remedy["exposed"]) == ("infeasible", ["branch:1"])
    for stated in ({}, {"regime": answer.remedy["regime"]}):
        false = answer.remedy | {"verdict": "feasible", "outages": [answer.remedy["exposures"][0] | stated]}
        assert solver.verify_secure(grid, false, request) == (False, "After 'branch:1': It cuts off all load.")


def test_a_phase_shifter_spares_the_redispatch():
    grid = case(
        [bus(1, kind=3), bus(2, 150, kind=2)],
        [gen(1, p=150), gen(2)],
        [line(1, 2, 200), line(1, 2, 200), line(1, 2, 60)],
    )
    shifter = {"set": {"branch:3": {"min_shift_degree": -5, "max_shift_degree": 5, "positions": 21}}}
    assert moved_mw(secured(grid, shifter, ["branch:1"]).dispatch) > 55
    moved = secured(grid, shifter | {"movable": "all"}, ["branch:1"]).dispatch
    assert [each["id"] for each in moved["positions"]] == ["branch:3"]
    assert moved_mw(moved) < 3


def meshed(seed, size=9):
    """All but lossless, at 1 per unit, so that a DC model is near."""
    rng = np.random.default_rng(seed)
    pairs = [(k, (k + 1) % size) for k in range(size)] + [tuple(rng.choice(size, 2, replace=False)) for _ in range(5)]
    load, x, rating = rng.uniform(10, 50, size), rng.uniform(0.01, 0.03, len(pairs)), rng.uniform(35, 70, len(pairs))
    now = load.sum() * rng.dirichlet(np.full(size, 0.3))
    buses = [bus(k + 1, load[k], kind=2 if k else 3, low=1, high=1) for k in range(size)]
    lines = [line(a + 1, b + 1, most, 0, own) for (a, b), own, most in zip(pairs, x, rating, strict=True)]
    incidence = np.array([np.eye(size)[a] - np.eye(size)[b] for a, b in pairs])
    factors = []
    for out in range(-1, len(pairs)):
        flows = incidence * ((np.arange(len(pairs)) != out) / x)[:, None]
        factors.append(flows @ np.linalg.pinv(incidence.T @ flows))
    factors, most = np.vstack(factors), np.tile(rating, len(pairs) + 1)
    rows, flow = np.hstack([factors, -factors]), factors @ (now - load)
    bounds = [(0, None)] * size + [(0, each) for each in now]
    balance = [np.repeat([1, -1], size)]
    least = linprog(np.ones(2 * size), np.vstack([rows, -rows]), np.r_[most - flow, most + flow], balance, [0], bounds)
    return case(buses, [gen(k + 1, 500, p=now[k]) for k in range(size)], lines), len(pairs), least.fun


@pytest.mark.parametrize("few", [0, 64])
@pytest.mark.parametrize("seed", range(4))
def test_it_moves_what_highs_does_on_a_dc_model(seed, few, monkeypatch):
    monkeypatch.setattr(working, "FEW_OUTAGES", few)
    grid, count, least_mw = meshed(seed)
    answer = secured(grid, contingencies=[f"branch:{k + 1}" for k in range(count)])
    assert moved_mw(answer.dispatch) == pytest.approx(least_mw, rel=0.02 if few else 0.04)


def test_pandapower_confirms_every_outage_that_is_not_exposed():
    net = pandapower.networks.case30()
    net.gen["controllable"] = True
    answer = solver.secure(net, {"load_scale": 0.9})
    remedy = answer.dispatch or answer.remedy
    assert remedy["moves"]
    assert len(remedy["outages"]) > 35
    net.load[["p_mw", "q_mvar"]] *= 0.9
    for element, values in remedy["scenario"]["set"].items():
        table, row = element.split(":")
        for field in values.keys() & set(net[table]):
            net[table].at[int(row), field] = values[field]
    for outage in [each for k, each in enumerate(remedy["outages"]) if k % 4 == 0 or each["name"] in remedy["binding"]]:
        after, (table, row) = copy.deepcopy(net), outage["out_of_service"][0].split(":")
        after[table].at[int(row), "in_service"] = False
        pp.runpp(after, enforce_q_lims=True, numba=False)
        assert after.res_line.loading_percent.max() < 100.001
        assert not (
            (after.res_bus.vm_pu < net.bus.min_vm_pu - 1e-6) | (after.res_bus.vm_pu > net.bus.max_vm_pu + 1e-6)
        ).any()
        assert net.load.p_mw.sum() - after.res_load.p_mw.sum() == pytest.approx(outage["cut_off_mw"], abs=1e-6)


def shared_grid():
    """Its generators share the imbalance."""
    net = pypowsybl.network.create_ieee14()
    net.update_generators(id=list(net.get_generators().index), min_p=[0.0] * 5, max_p=[300.0, 140, 100, 100, 100])
    net.create_operational_limits(
        element_id=["L1-5-1"],
        side=["ONE"],
        name=["p"],
        type=["APPARENT_POWER"],
        value=[130.0],
        acceptable_duration=[-1],
    )
    return net


def test_open_load_flow_confirms_a_dispatch():
    net, outages = shared_grid(), ["branch:L1-2-1", "branch:L2-3-1", "gen:B2-G"]
    dispatch = secured(net.save_to_string().encode(), {"allow": {"vm_pu": 0.05}}, outages).dispatch
    assert dispatch["binding"] == ["branch:L1-2-1"]
    kv = net.get_voltage_levels().nominal_v[net.get_generators().voltage_level_id].set_axis(net.get_generators().index)
    for each in dispatch["moves"]:
        net.update_generators(id=each["id"][4:], target_p=each["to_p_mw"])
    for each in dispatch["voltage_moves"]:
        net.update_generators(id=each["id"][4:], target_v=each["to_vm_pu"] * kv[each["id"][4:]])
    net.update_lines(id="L1-2-1", connected1=False, connected2=False)
    pypowsybl.loadflow.run_ac(net, pypowsybl.loadflow.Parameters(provider_parameters={"slackBusPMaxMismatch": "0.001"}))
    assert 129 < np.hypot(*net.get_lines().loc["L1-5-1", ["p1", "q1"]]) < 130


def test_a_unit_that_is_not_ours_takes_its_share_and_gets_no_order():
    grid, ours = (
        pypowsybl.network.create_metrix_tutorial_six_buses_network().save_to_string(),
        ["gen:SE_G", "gen:SO_G1"],
    )
    answer = secured(grid.encode(), {"dispatchable": ours})
    assert answer.verdict == "feasible"
    assert sorted(by_id(answer.dispatch["moves"])) == ours


@pytest.mark.parametrize("is_standing", [False, True])
def test_a_limit_that_is_set_holds_under_emergency_ratings(is_standing):
    circuit = line(1, 2, 100)
    circuit[6:8] = 130, 130  # RATE_B and RATE_C
    grid = case([bus(1, kind=3), bus(2, 150, kind=2)], [gen(1, p=150), gen(2, 100)], [circuit] * 2)
    derated = {"set": {"branch:1": {"max_s_mva": 80}, **({"branch:9": {"max_s_mva": 1}} if is_standing else {})}}
    answer = secured(grid, {"standing": derated} if is_standing else derated, ["branch:2"], {"ratings": "emergency"})
    assert 70 < by_id(answer.dispatch["moves"])["gen:2"]["to_p_mw"] < 71


def test_a_dispatch_that_needs_redispatch_afterwards_is_not_said_to_hold_as_dispatched():
    grid = case([bus(1, kind=3), bus(2, 150, kind=2)], [gen(1, p=150), gen(2, 100)], [line(1, 2, 100)] * 2)
    answer = secured(grid, None, ["branch:2"], {"reach": {"minutes": 10}})
    assert answer.dispatch["moves"] == []
    assert answer.summary == (
        "With no move now, the grid can be brought within its limits after the outage, by redispatch within 10 min."
    )


def test_an_outage_that_is_the_whole_conflict_is_proved():
    answer = secured(corridor(), REACH, ["branch:1"])
    assert (answer.conflict, answer.remedy["exposures"][0]["proved"]) == (["branch:1"], True)


TAPS = {"min_ratio": 0.9, "max_ratio": 1.1, "positions": 201}
WITH_ALL_KINDS = {
    "interfaces": {"A": {"branches": ["branch:1", {"id": "branch:3", "end": "to", "weight": 2}], "max_p_mw": 900}},
    "set": {"branch:3": TAPS | {"max_i_ka": 9}, "shunt:4": {"min_q_mvar": -10, "max_q_mvar": 10, "positions": 201}},
    "movable": "all",
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("shares", [False, True])
def test_slopes_against_finite_differences(shares):
    buses = [bus(1, kind=3), bus(2, 60, 20, kind=2), bus(3, 50, 30, kind=2), bus(4, 40, 10)]
    gens = [gen(1, p=60), gen(2, p=50), gen(3, q=(-5, 5), p=30)]
    lines = [
        line(1, 2, 300, charging=0.3),
        line(2, 3, 300, angles=(-40, 40)),
        line(3, 4, 300, tap=1.0),
        line(4, 1, 300),
        line(1, 3),
    ]
    grid, scenario, outage = solver.read_grid(case(buses, gens, lines)), WITH_ALL_KINDS, "branch:5"
    keys = [
        (RATING, 0),
        (RATING, 2),
        (CURRENT, 2),
        (ANGLE, 1),
        (INTERFACE, 0),
        (OUTPUT, 0),
        (OUTPUT, 3),
        (VOLTAGE, 1),
        (VOLTAGE, 2),
    ]
    if shares:
        grid, scenario, outage = solver.read_grid(shared_grid().save_to_string().encode()), None, "gen:B2-G"
        keys = [(RATING, 1), (VOLTAGE, 3), (VOLTAGE, 9)]
    run = SecureRun(grid, scenario, [outage], None)
    trials, keys = Trials(run.base, run.after), [Key(*each, True) for each in keys]
    levers, here = trials.levers, trials.as_dispatched()

    def read(step):
        point = levers.loose(here.screen.flow.point)
        point.controls[levers.rows], vm = np.split(here.levers + step, [len(levers.rows)])
        point.vm[levers.nodes] = vm
        trial = trials.at(point, is_a_guess=True)
        network, after = trial.screen.left_by(run.cases[0]).network, trial.screen.point_after(run.cases[0])
        loading = Loading.of(network, after, network.energised)
        return trial, np.array([GAUGED[code].readings(network, loading, True)[0][row] for code, row, _ in keys])

    slopes = np.array([row.slopes for row in dict(here.screen.rows(run.cases, {0: keys}, here.levers))[0]])
    for place, unit in enumerate(np.eye(len(levers))):
        if shares and place < levers.active.stop and here.levers[place] == 0:
            continue  # a unit at 0 MW takes no share
        size = (
            1.1e-3
            if levers.places.start <= place < levers.places.stop
            else 1e-4
            if place >= levers.places.stop
            else 2e-3
        )
        (up, high), (down, low) = read(size * unit), read(-size * unit)
        apart = (up.levers - down.levers)[place] if place >= levers.active.stop else 2 * size
        assert slopes[:, place] == pytest.approx((high - low) / apart, rel=0.02, abs=2e-3)


def test_it_starts_from_its_last_answer_and_reports_progress():
    (grid, count, _), rounds = meshed(1), []
    outages = [f"branch:{k + 1}" for k in range(count)]
    first = solver.secure(grid, contingencies=outages, progress=rounds.append)
    assert [each["round"] for each in rounds] == list(range(1, len(rounds) + 1))
    assert (rounds[-1]["exposed"], rounds[-1]["moved_mw"]) == (0, pytest.approx(moved_mw(first.dispatch), abs=0.1))
    cold, warm = (secured(grid, {"load_scale": 1.01}, outages, start=start) for start in (None, first))
    assert moved_mw(warm.dispatch) == pytest.approx(moved_mw(cold.dispatch), rel=0.01)
    assert warm.stats["linearizations"] < cold.stats["linearizations"]
    assert secured(corridor(), contingencies=["branch:1"], start=first).verdict == "feasible"


def test_an_outage_that_was_exposed_is_tried_again():
    first = secured(corridor(local=30), contingencies=["branch:1"])
    assert secured(corridor(), contingencies=["branch:1"], start=first).verdict == "feasible"


def test_when_the_time_is_up_the_best_so_far_is_the_remedy():
    grid, count, _ = meshed(1)
    urgency = [Urgency.NONE]
    heed(lambda: urgency[-1])
    try:
        answer = solver.secure(grid, {"load_scale": 0.99}, progress=lambda _: urgency.append(Urgency.HURRY))
        assert all(each["regime"] for each in answer.to_dict("outages")["remedy"]["outages"])
        false = answer.remedy | {
            "verdict": "feasible",
            "outages": answer.remedy["outages"] + answer.remedy["exposures"],
        }
        assert not solver.verify_secure(grid, false, {"scenario": {"load_scale": 0.99}}).valid  # in a hurry too
    finally:
        heed(lambda: Urgency.NONE)
    assert (answer.verdict, answer.reason) == ("undecided", "time_limit")
    assert 0 < len(answer.remedy["exposed"]) < count + 9
    assert "The dispatch is a regime" in solver.verify_secure(grid, answer, {"scenario": {"load_scale": 0.99}}).detail


def test_other_processes_take_pieces_of_a_sweep_and_may_fail(monkeypatch):
    monkeypatch.setattr(sweeps, "WORTH_SPREADING", 1)
    text, count, _ = meshed(2)
    grid, outages, asked = solver.read_grid(text), [f"branch:{k + 1}" for k in range(count)], []

    def start(pieces):
        asked.append(len(pieces))
        return [pickle.loads(pickle.dumps(swept(grid, pickle.loads(pickle.dumps(pieces[0])))))]

    shared = SecureRun(grid, None, outages, None).answer(60, spread=Spread(2, start))
    assert set(asked) == {2}
    assert moved_mw(shared.dispatch) == pytest.approx(
        moved_mw(solver.secure(grid, contingencies=outages).dispatch), abs=0.01
    )


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"after": []}, "expected an object"),
        ({"after": {"load_scale": 2}}, "is no key of `after`"),
        ({"after": {"reach": 5}}, "expected `minutes`"),
        ({"contingencies": None}, "expected"),
        ({"contingencies": ["branch:1", "branch:9"]}, "in 'branch:9'"),
        ({"contingencies": [{"trip": ["branch:1"], "reach": {"minutes": 9}}]}, "is not for one outage"),
    ],
)
def test_a_bad_request_is_refused(options, told):
    with pytest.raises(solver.InputError, match=told):
        solver.secure(corridor(), **options)


def test_regimes_are_not_listed_beyond_a_size(monkeypatch):
    answer = solver.secure(corridor(80), contingencies=["branch:1", "branch:1"])
    assert [each["name"] for each in answer.dispatch["outages"]] == ["branch:1", "branch:1 (outage 2)"]
    monkeypatch.setattr("solver.security.answer.MOST_LISTED_BUSES", 3)
    with pytest.raises(solver.TooLargeError, match="for 1 outages at most"):
        answer.to_dict("outages")
    with pytest.raises(solver.InputError, match="expected summary, full or outages"):
        answer.to_dict("all")


def _without_moves(answer):
    answer |= {"moves": [], "voltage_moves": [], "scenario": {}, "regime": None}
    answer["outages"][0].pop("regime")


def _state_of_another_dispatch(answer):
    answer["outages"][0]["regime"] = solver.check(
        corridor(), {"out_of_service": ["branch:1"], "set": {"gen:2": {"min_p_mw": 70}}}
    ).regime


FALSE_DISPATCHES = {
    "After 'branch:1': At these set-points|After 'branch:1': No regime": _without_moves,
    "leaves out 'branch:1'": lambda answer: answer.update(outages=[]),
    "is not the power flow|output limit of gen:2": _state_of_another_dispatch,
    "The regime is not the power flow": lambda answer: answer.update(regime=solver.check(corridor()).regime),
    "was not asked for": lambda answer: answer["outages"][0].update(out_of_service=["gen:1"]),
    "cut_off_mw": lambda answer: answer["outages"][0].update(cut_off_mw=3),
    "does not lead to the grid": lambda answer: answer.update(scenario={}),
    "does not fit the grid": lambda answer: answer.update(scenario={"trip": ["branch:9"]}),
}


@pytest.mark.parametrize("after", [None, REACH])
@pytest.mark.parametrize("told", FALSE_DISPATCHES)
def test_a_false_dispatch_is_rejected(told, after):
    request = {"contingencies": ["branch:1"], "after": after}
    FALSE_DISPATCHES[told](answer := solver.secure(corridor(), **request).to_dict("outages"))
    valid, detail = solver.verify_secure(corridor(), answer, request)
    assert not valid
    assert any(each in detail for each in told.split("|")), detail


FALSE_PROOFS = {
    "has no certificate": lambda answer, request: answer.update(certificate=None),
    "was not asked for": lambda answer, request: request.update(contingencies=["branch:2", "branch:1"]),
    "joint margin": lambda answer, request: request.update(after={"reach": {"minutes": 30, "ramp_percent_per_min": 1}}),
    "`conflict` does not list": lambda answer, request: answer["conflict"].pop(),
    "needs `exposed`": lambda answer, request: answer["remedy"].pop("exposed"),
    "exposes 'gen:9'": lambda answer, request: answer["remedy"]["exposed"].append("gen:9"),
    "leaves out": lambda answer, request: answer["remedy"]["exposed"].clear(),
}


@pytest.mark.parametrize("told", FALSE_PROOFS)
def test_a_false_proof_or_remedy_is_rejected(told):
    request = {"contingencies": ["branch:2", "gen:2"]}
    FALSE_PROOFS[told](answer := solver.secure(at_odds(), **request).to_dict(), request)
    valid, detail = solver.verify_secure(at_odds(), answer, request)
    assert (valid, told in detail) == (False, True), detail


@pytest.mark.parametrize(("answer", "request_"), [({"verdict": "feasible"}, {"loads": 1}), ({"verdict": "good"}, {})])
def test_what_is_no_answer_or_no_request_is_refused(answer, request_):
    with pytest.raises(solver.InputError, match="expected a"):
        solver.verify_secure(corridor(), answer, request_)
