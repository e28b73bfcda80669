"""Live states as dispatched, escalation and acknowledgement, against a real server."""

import re
from datetime import UTC, datetime, timedelta

import pytest

import solver
from solver.hosting import is_dispatch_known
from tests.app.test_alerts import subscribed
from tests.app.test_operations import metric
from tests.support.servers import STORM, VALLEY, Receiver, eventually

LINE_OUT = {"out_of_service": ["branch:1"], "load_scale": 1.2}  # too much for branch:2 at the file's set-points
SLIGHT = STORM | {"load_scale": 0.885}  # Harbour is short of 0.4 MW


def amber(p_mw):
    """Below 65 MW from gen:2, branch:2 is overloaded."""
    return {"out_of_service": ["branch:1"], "set": {"gen:2": {"p_mw": p_mw}}}


@pytest.fixture(scope="module")
def solved():
    """The valley with its power flow saved in the file."""
    flow, lines = solver.check(VALLEY, as_dispatched=True).regime, []
    for table, listed, columns in (
        ("bus", flow["buses"], {8: "vm_pu", 9: "va_degree"}),
        ("gen", flow["generators"], {2: "p_mw", 3: "q_mvar"}),
    ):
        for row, each in enumerate(listed, 1):
            lines += [f"mpc.{table}({row}, {column}) = {each[key]};\n" for column, key in columns.items()]
    return VALLEY + "".join(lines).encode()


@pytest.mark.parametrize(
    ("scenario", "if_solved", "if_flat"),
    [
        (None, True, False),
        (STORM, True, False),
        ({"load_scale": 1, "set": {"load@Harbour": {"p_mw": 55}}, "in_service": ["load:5"]}, True, False),
        ({"load_scale": 1.1}, False, False),
        ({"set": {"load@Harbour": {"q_mvar": 1}}}, False, False),
        ({"out_of_service": ["load:5"]}, False, False),
        ({"load_scale": 1.1, "set": {"gen:2": {"max_p_mw": 90}}}, False, False),
        ({"load_scale": 1.1, "set": {"gen:2": {"p_mw": 90}}}, True, True),
        ({"set": {"load:5": {"p_mw": 10**400}, "gen:2": 3}}, False, False),
    ],
)
def test_when_the_dispatch_is_known(solved, scenario, if_solved, if_flat):
    assert [is_dispatch_known(solver.read_grid(file), scenario) for file in (solved, VALLEY)] == [if_solved, if_flat]


def test_a_file_that_does_not_balance_says_nothing_of_the_dispatch(solved):
    assert not is_dispatch_known(solver.read_grid(solved + b"mpc.bus(4, 3) = 100;\n"), {})


def live(server, name):
    return server.get(f"/v1/grids/{name}").json()["live"]


def told(server, name):
    return [
        event["type"].removeprefix("regime.") + "!" * event.get("escalated", False) for event in server.events(name)
    ]


def test_amber_is_told_cured_and_cleared(server, name):
    url = server.store(name)
    with Receiver() as receiver, subscribed(server, receiver.url):
        answer = server.post_state(name, 0, amber(40))
        (event,) = eventually(lambda: receiver.events(name))
    assert (event["type"], event["condition"], event["cause"]) == ("regime.at_risk", "curable", "dispatch")
    assert "branch:2" in event["summary"] and event["risks"][0]["violations"][0]["id"] == "branch:2"
    now, (ready,) = live(server, name), server.events(name, types="cure.ready")
    assert (now["verdict"], now["condition"], now["cure_state_id"]) == ("feasible", "curable", answer["state"]["id"])
    assert server.get(event["evidence"]).json()["cure"] == ready["cure"] == answer["cure"]
    assert metric(server, "gridproof_grid_condition", grid=name, condition="curable") == 1
    assert metric(server, "gridproof_grid_risks", grid=name, cause="dispatch") == 1

    assert server.post_state(name, 1, answer["cure"]["scenario"])["condition"] == "normal"
    assert (live(server, name)["condition"], server.events(name)[-1]["cleared"]) == ("normal", ["dispatch"])
    assert [state["condition"] for state in server.get(f"{url}/states").json()["states"]] == ["normal", "curable"]
    assert [point["curable"] for point in server.get(f"{url}/trend").json()["points"]] == [1, 0]
    assert server.get(f"{url}/trend?points=1").json()["points"][0]["state_id"] == answer["state"]["id"]


def test_a_watch_that_starts_to_know_the_dispatch_checks_the_latest_state_again(server, name):
    url = server.store(name)
    server.put(f"{url}/watch", json={"dispatch": "unknown"})
    server.post_state(name, 0, amber(40))
    assert live(server, name)["condition"] is None
    server.put(f"{url}/watch", json={"dispatch": "known"})
    assert (live(server, name)["condition"], server.events(name)[-1]["cause"]) == ("curable", "dispatch")


@pytest.mark.parametrize(
    ("dispatch", "scenario", "options", "condition"),
    [
        ("auto", LINE_OUT, {}, None),
        ("auto", LINE_OUT, {"as_dispatched": True}, "curable"),
        ("known", LINE_OUT, {"remedy": False}, "curable"),
        ("known", STORM, {}, "not_curable"),
        ("unknown", amber(40), {"as_dispatched": True}, None),
    ],
)
def test_the_watch_and_the_post_say_whether_it_is_known(server, name, dispatch, scenario, options, condition):
    url = server.store(name)
    server.put(f"{url}/watch", json={"dispatch": dispatch}).raise_for_status()
    server.post_state(name, 0, scenario, **options)
    assert (live(server, name)["condition"], bool(live(server, name)["risks"])) == (condition, condition == "curable")
    assert server.put(url, content=VALLEY + b"% revised\n").json()["live"]["condition"] == condition


def test_a_solved_file_needs_no_set_points(server, name, solved):
    server.store(name, solved)
    assert server.post_state(name, 0, {})["condition"] == live(server, name)["condition"] == "normal"
    for bad in ([], {"set": 3}, {"in_service": 3}, {"set": {"gen:9": {"p_mw": 1}}}):
        assert server.post(f"/v1/grids/{name}/states", json={"scenario": bad}).status_code == 422


def test_the_check_routes_give_the_condition_and_the_cure(server, name):
    answer = server.post(f"{server.store(name)}/check?as_dispatched=true&detail=summary", json=amber(40)).json()
    assert answer["condition"] == "curable" and re.search("gen:2", answer["cure"]["summary"])
    assert server.post("/v1/check?as_dispatched=true", content=VALLEY).json()["condition"] == "normal"
    assert server.events(name) == []


def test_amber_noise_is_told_once_and_clears_by_the_timer(server, name):
    url = server.store(name)
    server.put(f"{url}/watch", json={"clear_after_s": 600}).raise_for_status()
    for second, p_mw in enumerate((50, 80, 48, 80, 52, 10)):
        server.post_state(name, second, amber(p_mw))
    server.put(f"{url}/watch", json={"clear_after_s": 0.05}).raise_for_status()
    server.post_state(name, 9, amber(80))
    eventually(lambda: told(server, name) == ["at_risk", "at_risk!", "restored"])


@pytest.mark.parametrize(
    "emergency",
    [
        {"out_of_service": ["branch:5", "branch:10"]},
        {"load_scale": 1},
        {"set": {"branch:10": {"max_s_mva": 3}}},
    ],
    ids=["cut off", "doubled", "overload"],
)
def test_a_standing_alarm_hides_no_new_emergency(server, name, emergency):
    server.store(name)
    server.post_state(name, 0, SLIGHT)
    server.post(f"/v1/events/{server.events(name)[0]['id']}/acknowledge").raise_for_status()
    for second, scenario in enumerate((SLIGHT | {"load_scale": 0.886}, SLIGHT | emergency, SLIGHT | emergency), 1):
        server.post_state(name, second, scenario)
    assert told(server, name) == ["infeasible", "infeasible!"]
    assert server.events(name, unacknowledged=True) == server.events(name)[1:]


def test_a_standing_risk_is_told_again_only_when_it_grows(server, name):
    def assessed(second, scale):
        before = live(server, name)["risks"]
        server.post_state(name, second, {"load_scale": scale})
        eventually(lambda: live(server, name)["risks"] != before)

    server.put(f"{server.store(name)}/watch", json={"outages": ["branch:5"], "hysteresis_percent": 5})
    for second, scale in enumerate((0.885, 0.886, 0.87, 1)):
        assessed(second, scale)
    assert told(server, name) == ["at_risk", "at_risk!"]


def test_an_alarm_that_has_cleared_waits_until_it_is_taken(server, name):
    server.store(name)
    server.post_state(name, 0, STORM)
    server.post_state(name, 1, {})
    (alarm,) = server.get(f"/v1/events?grid={name}&unacknowledged=true").json()["events"]
    assert (alarm["type"], live(server, name)["unacknowledged"]) == ("regime.infeasible", 1)
    assert metric(server, "gridproof_grid_unacknowledged", grid=name) == 1
    server.post(f"/v1/events/{alarm['id']}/acknowledge").raise_for_status()
    assert (server.events(name, unacknowledged=True), live(server, name)["unacknowledged"]) == ([], 0)
    assert server.get("/v1/events?unacknowledged=true&stream=true").status_code == 422


def test_a_clock_that_is_ahead_gives_no_false_all_clear(server, name):
    def is_late(ahead_s, scenario):
        at = ahead_s and (start + timedelta(seconds=ahead_s)).isoformat()
        return server.post(f"{url}/states", json={"at": at, "scenario": scenario}).json()["state"]["late"]

    url, start = server.store(name), datetime.now(UTC)
    assert (is_late(290, STORM), is_late(289, {}), told(server, name)) == (False, True, ["infeasible"])
    assert (is_late(None, {}), told(server, name)) == (False, ["infeasible", "restored"])
