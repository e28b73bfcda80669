"""The standing scenario, over HTTP."""

import pytest

from tests.support.cases import bus, case, gen, line
from tests.support.servers import eventually

# 50 MW over two lines of 30 MVA, and the same with the second line gone.
BUSES, RATED = [bus(1, kind=3), bus(2, 50)], line(1, 2, 30)
PAIR, SINGLE = case(BUSES, [gen(1)], [RATED, RATED]), case(BUSES, [gen(1)], [RATED])
OUT = {"out_of_service": ["branch:2"]}
RERATED = {"set": {"branch:1": {"max_s_mva": 90}}, "notes": {"branch:1": "=Prüfung <b>läuft</b>"}}


@pytest.fixture
def grid(server, name):
    return server.store(name, PAIR)


def stand(server, grid, scenario, **headers):
    return server.put(f"{grid}/standing", json=scenario, headers=headers)


def test_it_is_stored_read_and_removed_and_outlives_a_revision(server, name, grid):
    assert server.get(f"{grid}/standing").json() == {}
    assert stand(server, grid, RERATED).json() == RERATED
    server.store(name, SINGLE)
    assert server.get(f"{grid}/standing").json() == RERATED
    assert server.delete(f"{grid}/standing").status_code == 204
    assert server.get(f"{grid}/standing").json() == {}
    table = server.put(f"{grid}/standing", content=b"id;max_s_mva\nbranch:1;90,5\n")
    assert table.json() == {"set": {"branch:1": {"max_s_mva": 90.5}}}
    assert {server.request(each, "/v1/grids/absent/standing").status_code for each in ("GET", "PUT", "DELETE")} == {404}


@pytest.mark.parametrize(
    "body", [b"", b"[]", b'{"sett": {}}', b'{"out_of_service": ["branch:9"]}', b'{"standing": {}}', b'{"notes": 1}']
)
def test_a_bad_one_is_refused_and_changes_nothing(server, grid, body):
    stand(server, grid, RERATED)
    assert server.put(f"{grid}/standing", content=body).status_code == 422
    assert server.get(f"{grid}/standing").json() == RERATED


def test_it_may_be_a_mon_file(server, grid):
    mon = b"MONITOR INTERFACE 'East' RATING 40 MW\n 1 2 1\n 1 2 2\nEND\nEND\n"
    assert list(server.put(f"{grid}/standing", content=mon).json()["interfaces"]) == ["East"]
    assert server.post(f"{grid}/check").json()["verdict"] == "infeasible"
    files = {"scenario": b"MONITOR BRANCHES IN SUBSYSTEM A\nEND\n", "subsystems": b"SUBSYSTEM A\n AREA 1\nEND\nEND\n"}
    assert server.put(f"{grid}/standing", files=files).json() == {"monitored": {"only": ["branch:1", "branch:2"]}}


def test_one_that_is_too_large_is_refused(server, grid):
    assert stand(server, grid, {"notes": {"branch:1": "x" * 5_000_000}}).status_code == 413


def test_a_change_that_rests_on_an_old_reading_is_refused(server, grid):
    first = server.get(f"{grid}/standing").headers["ETag"]
    second = stand(server, grid, RERATED, **{"If-Match": first}).headers["ETag"]
    assert first != second == server.get(f"{grid}/standing").headers["ETag"]
    assert stand(server, grid, OUT, **{"If-Match": first}).json()["code"] == "precondition_failed"
    assert server.delete(f"{grid}/standing", headers={"If-Match": first}).status_code == 412
    assert stand(server, grid, OUT, **{"If-Match": f"W/{second}"}).json() == OUT


def test_an_id_that_has_gone_is_passed_over_and_does_not_block_the_next_change(server, name, grid):
    stand(server, grid, OUT)
    server.store(name, SINGLE)
    assert any("branch:2" in each for each in server.post(f"{grid}/check").json()["warnings"])
    assert stand(server, grid, OUT | RERATED).is_success
    assert stand(server, grid, {"out_of_service": ["branch:2", "branch:9"]}).json()["elements"] == ["branch:9"]


def test_it_is_applied_once_to_every_question(server, name, grid):
    plain = server.post(f"{grid}/margin").json()["feasible_scale"]
    stand(server, grid, {"load_scale": 0.5})
    assert server.post(f"{grid}/margin").json()["feasible_scale"] == pytest.approx(2 * plain, rel=0.02)
    assert server.post(f"{grid}/check", json=OUT).json()["load_mw"] == server.post_state(name, 0, {})["load_mw"] == 25
    assert server.post(f"{grid}/check", json={"standing": {}}).json()["load_mw"] == 50
    assert server.post(f"{grid}/verify", json={"result": server.post(f"{grid}/check").json()}).json()["valid"]
    plan = server.post(f"{grid}/check?remedy=plan", json=OUT | {"load_scale": 1.5}).json()["remedy"]
    again = server.post(f"{grid}/check", json=plan["scenario"]).json()
    assert (again["verdict"], again["load_mw"]) == ("feasible", pytest.approx(37.5 - plan["shed_mw"], abs=0.01))

    steps = [OUT, OUT | {"load_scale": 1.5}, OUT | {"load_scale": 1.5, "standing": {"load_scale": 0.5}}]
    expected = ["feasible", "infeasible", "infeasible"]
    forecast = server.post(f"{grid}/forecast", json={"scenarios": steps}).json()
    assert [step["verdict"] for step in forecast["steps"]] == expected
    for kind in ("scenarios", "contingencies"):
        study = server.finished(server.post(f"{grid}/studies", json={kind: steps}).json())
        results = server.get(f"/v1/studies/{study['id']}/results").json()["results"]
        assert [each["verdict"] for each in sorted(results, key=lambda each: each["position"])] == expected


def test_accepting_a_violation_clears_the_alarm_and_earlier_evidence_still_verifies(server, name, grid):
    red = server.post_state(name, 0, OUT)
    stand(server, grid, RERATED)
    stand(server, grid, RERATED)
    eventually(lambda: server.event_types(name)[-1] == "regime.restored")
    assert server.post_state(name, 0, OUT)["state"]["repeated"]
    server.delete(f"{grid}/standing")
    eventually(lambda: server.event_types(name)[-1] == "regime.infeasible")
    stand(server, grid, {"load_scale": 0.1})
    _, _, green, first = (server.get(f"{grid}/states/{each['id']}").json() for each in history(server, grid))
    assert (first["scenario"], green["scenario"]) == (OUT, OUT | {"standing": RERATED})
    for result in (red, first, green):
        assert server.post(f"{grid}/verify", json={"scenario": OUT, "result": result}).json()["valid"]


def history(server, grid):
    return server.get(f"{grid}/states").json()["states"]


@pytest.mark.parametrize("failure", ["refused", "silent"])
def test_it_does_not_turn_a_failed_feed_green(server, name, grid, failure):
    server.post_state(name, 0, OUT)
    if failure == "refused":
        server.post(f"{grid}/states", content=b"{")
    else:
        server.put(f"{grid}/watch", json={"stale_after_s": 0.01})
        eventually(lambda: server.get(grid).json()["live"]["stale"])
    assert stand(server, grid, RERATED).is_success
    assert server.get(grid).json()["live"]["verdict"] == "infeasible" and len(history(server, grid)) == 1


def test_a_state_that_no_longer_fits_makes_the_feed_stale(server, name, grid):
    stand(server, grid, {"interfaces": {"East": {"branches": ["branch:1"]}}})
    server.post_state(name, 0, {"set": {"interface:East": {"max_p_mw": 99}}})
    server.delete(f"{grid}/standing")
    assert "does not fit the standing scenario" in server.get(grid).json()["live"]["rejection"]


def test_only_an_unknown_id_that_is_new_is_refused(server, name, grid):
    limited = {"East": {"branches": ["branch:1", "branch:2"], "max_p_mw": 99}, "West": {"branches": ["branch:2"]}}
    old = {"interfaces": limited, "set": {"interface:West": {"max_p_mw": 99}}, "reserve": ["gen:1"], **OUT}
    assert stand(server, grid, old).is_success  # though its reserve is running
    server.post(f"{grid}/snapshots", content=SINGLE).raise_for_status()
    assert stand(server, grid, old | {"monitored": {"except": ["branch:1"]}}).is_success
    for key, value, element in (
        ("reserve", ["gen:1", "gen:9"], "gen:9"),
        ("set", {"interface:North": {"max_p_mw": 9}}, "interface:North"),
        ("interfaces", limited | {"South": {"branches": ["branch:1", "branch:9"]}}, "branch:9"),
    ):
        refusal = stand(server, grid, old | {key: value}).json()
        assert (refusal["elements"], refusal["field"]) == ([element], key)
