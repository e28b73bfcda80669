"""One dispatch for all outages, over HTTP and in the watch."""

import contextvars
import json
import socket

import pytest

import solver
from app.secure.run import NOT_BEGUN
from app.workers.secure import CANCELLED, record_of
from solver.hosting import Urgency, heed
from tests.support.cases import bus, case, gen, line
from tests.support.secure_runs import CORRIDOR, ENDLESS, LARGE, LINES, asking, run_of
from tests.support.servers import STORM, Server, eventually

CON = b"CONTINGENCY 'one'\n OPEN BRANCH FROM BUS 1 TO BUS 2 CKT 1\nEND\nEND\n"
POWSYBL = {
    "type": "default",
    "version": "1.0",
    "name": "list",
    "contingencies": [{"id": "one", "elements": [{"id": "branch:1", "type": "BRANCH"}]}],
}
EASED = {"allow": {"loading_percent": 60}}
WITH_ONE_UNIT = case([bus(1, kind=3), bus(2, 50)], [gen(1, p=50)], [line(1, 2, 100)] * 2)


@pytest.fixture
def grid(server, name):
    yield server.store(name, CORRIDOR)
    server.delete(f"/v1/grids/{name}")


@pytest.fixture(scope="module")
def large(server):
    return server.store("secure-large", LARGE)


def verified(server, grid, request, result, **options):
    return server.post(f"{grid}/verify", json={"request": request, "result": result}, params=options).json()


def test_a_dispatch_is_found_and_verifies_only_against_its_own_request(server, grid):
    request = {"contingencies": LINES}
    answer = server.post(f"{grid}/secure?detail=outages", json=request).json()
    assert (answer["verdict"], sorted(answer["binding"])) == ("feasible", LINES)
    assert all(each["regime"] for each in answer["outages"])
    assert verified(server, grid, request, answer)["valid"]
    assert not verified(server, grid, {}, answer)["valid"]
    for body in (
        {"result": answer},
        {"request": [], "result": answer},
        {"request": {}, "result": answer, "scenario": {}},
    ):
        assert server.post(f"{grid}/verify", json=body).json()["field"] == "request"
    assert server.post(f"{grid}/secure?detail=summary&start=cold", json=request).json()["regime"] is None


def test_a_run_starts_from_the_last_answer_unless_it_is_cold(server, grid):
    def steps(start):
        return server.post(f"{grid}/secure?start={start}", json={"contingencies": LINES}).json()["stats"]["iterations"]

    assert steps("auto") == steps("cold") != steps("auto")


def test_by_default_all_single_outages_count(server, grid):
    answer = server.post(f"{grid}/secure").json()
    assert answer["verdict"] == "infeasible" and answer["remedy"]["exposed"] == ["gen:1"]
    assert verified(server, grid, {}, answer)["valid"]


def test_the_standing_scenario_and_the_latest_snapshot_apply(server, grid):
    def moves(**scenario):
        request = {"scenario": scenario, "contingencies": LINES}
        answer = server.post(f"{grid}/secure", json=request).json()
        assert verified(server, grid, request, answer)["valid"]
        return answer["moves"]

    server.put(f"{grid}/standing", json=EASED)
    assert not moves() and moves(standing={})
    server.post(f"{grid}/snapshots", content=CORRIDOR.replace(b"150", b"80")).raise_for_status()
    assert not moves(standing={})


def test_the_outages_may_come_as_a_file(server, grid):
    for content in (CON, json.dumps(POWSYBL).encode()):
        assert server.post(f"{grid}/secure", content=content).json()["binding"] == ["one"]
    assert server.post(f"{grid}/secure", json={"contingencies": POWSYBL, "after": EASED}).json()["moves"] == []
    files = {"contingencies": CON, "after": json.dumps(EASED).encode()}
    answer = server.post(f"{grid}/secure", files=files)
    assert answer.json()["moves"] == []
    assert server.post(f"{grid}/verify", files=files | {"result": answer.content}).json()["valid"]
    assert not server.post(f"{grid}/verify", files={"contingencies": CON, "result": answer.content}).json()["valid"]


@pytest.mark.parametrize(
    ("query", "body", "place"),
    [
        ("", {"contingencies": ["branch:9"]}, "branch:9"),
        ("", {"contingencies": []}, "contingencies"),
        ("", {"after": {"load_scale": 2}}, "load_scale"),
        ("", {"afterwards": {}}, "afterwards"),
        ("?detail=all", {}, "detail"),
        ("?time_limit_s=0", {}, "time_limit_s"),
    ],
)
def test_a_bad_request_is_refused_with_its_place(server, grid, query, body, place):
    reply = server.post(f"{grid}/secure{query}", json=body)
    assert reply.status_code == 422 and place in reply.json()["detail"]


def test_too_large_a_listing_is_refused_before_the_search(server, large):
    assert server.post(f"{large}/secure?detail=outages&time_limit_s=3600", json=ENDLESS).json()["code"] == "too_large"


@pytest.mark.slow
def test_a_cancelled_run_gives_its_best_dispatch_so_far(server, large):
    with asking(server, large, "mine", {}, start="cold") as reply:
        eventually(lambda: (run_of(server, large, "mine")["progress"] or {}).get("moved_mw") is not None)
        assert server.delete(f"{large}/secure/runs/mine").json()["status"] == "cancelling"
        answer = reply.result().json()
    assert CANCELLED in answer["warnings"]
    assert "The dispatch is a regime" in verified(server, large, {}, answer)["detail"]
    assert server.delete(f"{large}/secure/runs/mine").status_code == 404


def test_a_cancel_does_not_cut_the_listing_of_regimes_short():
    answer = solver.secure(CORRIDOR, contingencies=LINES, after={"reach": {"minutes": 10, "ramp_percent_per_min": 1}})
    (hurried := contextvars.Context()).run(heed, lambda: Urgency.HURRY)
    assert all(each["regime"] for each in hurried.run(record_of, answer, "outages", True)["outages"])


def test_runs_hold_up_no_alarm_and_one_that_waits_can_be_cancelled(server, name, large):
    with asking(server, large, "first") as first, asking(server, large, "second") as second:
        eventually(lambda: run_of(server, large, "first")["status"] == "running")
        valley = server.store(name)
        server.put(f"{valley}/watch", json={"min_margin_percent": 900})
        server.post_state(name, 0, {})
        eventually(lambda: "regime.at_risk" in server.event_types(name))
        assert server.post_state(name, 1, STORM)["remedy"]
        server.delete(f"{large}/secure/runs/second")
        assert (second.result().json()["verdict"], second.result().json()["summary"]) == ("undecided", NOT_BEGUN)
        assert not first.done()


def test_a_client_that_leaves_frees_the_worker(server, grid, large):
    body = json.dumps(ENDLESS)
    head = f"POST {large}/secure?time_limit_s=3600 HTTP/1.1\r\nHost: here\r\nX-Request-Id: gone\r\n"
    with socket.create_connection(("127.0.0.1", server.port)) as client:
        client.sendall(f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode())
        eventually(lambda: (run_of(server, large, "gone") or {}).get("status") == "running")
    eventually(lambda: not run_of(server, large, "gone"))
    assert server.post(f"{grid}/secure", json={"contingencies": LINES}).json()["verdict"] == "feasible"


@pytest.mark.slow
def test_sweeps_are_shared_a_crash_is_no_verdict_and_a_reader_cancels_only_its_own(tmp_path):
    with Server(tmp_path, workers=2, api_keys="key", read_keys="look") as server:
        server.ready().headers["Authorization"] = "Bearer key"
        grid, reader, general = server.store("large", LARGE), {"Authorization": "Bearer look"}, server.workers()
        server.post(f"{grid}/check").raise_for_status()

        def spent():
            return sum(each.cpu_times().user for each in general)

        before = spent()
        with asking(server, grid, "one") as one, asking(server, grid, "two", headers=reader) as two:
            eventually(lambda: spent() > before + 2)
            assert server.post(f"{grid}/check").json()["verdict"] == "feasible"
            assert server.delete(f"{grid}/secure/runs/one", headers=reader).status_code == 403
            assert server.delete(f"{grid}/secure/runs/two", headers=reader).is_success
            assert two.result().json()["verdict"] == "undecided"
            eventually(lambda: run_of(server, grid, "one")["status"] == "running")
            for worker in set(server.workers()) - set(general):
                worker.kill()
            assert one.result().json()["code"] == "internal"


def kept(server, grid, state):
    def found():
        reply = server.get(f"{grid}/secure").json()
        return reply.get("current") and reply["state"]["id"] == state["state"]["id"] and reply

    return eventually(found)


def test_a_watch_keeps_one_for_the_latest_state(server, name, grid):
    first = server.post_state(name, 0, {})
    assert server.get(f"{grid}/secure").status_code == 404
    server.put(f"{grid}/watch", json={"secure": {"contingencies": LINES}}).raise_for_status()
    found = kept(server, grid, first)
    assert found["result"]["moves"] and found["error"] is None
    assert server.get(f"{grid}/secure?detail=summary").json()["result"]["regime"] is None
    assert server.get(f"{grid}/secure?detail=none").json()["result"] is None

    server.put(f"{grid}/standing", json=EASED)
    assert verified(server, grid, found["request"], found["result"], revision=found["state"]["revision"])["valid"]
    second = server.post_state(name, 1, {})
    now = server.get(f"{grid}/secure").json()
    assert now["current"] == (now["state"]["id"] == second["state"]["id"])
    assert kept(server, grid, second)["result"]["moves"] == []

    server.put(f"{grid}/watch", json={"secure": True})
    assert kept(server, grid, second)["request"]["contingencies"] == "n-1"
    server.post(f"{grid}/states", content=b"{")
    assert not server.get(f"{grid}/secure").json()["current"]
    server.put(f"{grid}/watch", json={})
    assert server.get(f"{grid}/secure").status_code == 404


def test_a_watch_that_no_longer_fits_shows_why_in_place_of_its_last_answer(server, name, grid):
    watch = {"secure": {"contingencies": ["gen:2"]}}
    server.put(f"{grid}/watch", json=watch).raise_for_status()
    state = server.post(f"{grid}/snapshots", content=WITH_ONE_UNIT).json()
    found = kept(server, grid, state)
    assert found["result"] is None and "gen:2" in found["error"]
    assert server.put(f"{grid}/watch", json=watch | {"margin_every_s": 60}).is_success


@pytest.mark.slow
def test_a_watch_s_run_ends_when_it_is_no_longer_wanted(server, name):
    grid = server.store(name, LARGE)
    server.put(f"{grid}/watch", json={"secure": {**ENDLESS, "time_limit_s": 3600}, "alarm_within_s": 60})
    state = server.post_state(name, 0, {}, detail="summary")["state"]
    (run,) = eventually(lambda: server.get(f"{grid}/secure/runs").json()["runs"])
    assert run["state_id"] == state["id"] and server.get(f"{grid}/secure").status_code == 404
    server.put(f"{grid}/watch", json={})
    eventually(lambda: not server.get(f"{grid}/secure/runs").json()["runs"])
    server.delete(grid)


@pytest.mark.parametrize(
    "secure",
    ["yes", {"contingencies": ["branch:9"]}, {"after": {"reach": 3}}, {"after": {"monitored": {"min_kv": 10**30}}}],
)
def test_a_bad_watch_is_refused(server, grid, secure):
    assert server.put(f"{grid}/watch", json={"secure": secure}).status_code == 422
