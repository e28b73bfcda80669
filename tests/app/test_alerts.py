"""States, events and deliveries, with two replicas on one database."""

import itertools
import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from standardwebhooks import Webhook

from benchmarks import pglib
from tests.support.servers import STORM, Receiver, Server, eventually, free_port


@pytest.fixture(scope="module")
def replicas(storage):
    with Server(**storage, webhook_timeout_s=1) as first, Server(**storage, webhook_timeout_s=1) as second:
        yield first.ready(), second.ready()


@pytest.fixture
def grid(replicas, name):
    return replicas[0].store(name)


@contextmanager
def subscribed(server, url, **options):
    webhook = server.post("/v1/webhooks", json={"url": url, **options}).raise_for_status().json()
    try:
        yield webhook
    finally:
        server.delete(f"/v1/webhooks/{webhook['id']}")


def test_alerts_follow_changes_of_verdict(replicas, name, grid):
    for second, scenario in enumerate([{}, {"load_scale": 1.1}, STORM, STORM | {"load_scale": 1.1}, {}]):
        result = replicas[second % 2].post_state(name, second, scenario)
        assert (result["remedy"] is not None) == (result["verdict"] == "infeasible")
    replicas[0].post_state(name, 9, {"load_scale": 1.2}, time_limit_s=1e-9, remedy=False)
    alarm, *_ = events = replicas[1].events(name)
    assert [event["type"] for event in events] == ["regime.infeasible", "regime.restored", "regime.undecided"]
    assert alarm["bottlenecks"][0]["id"] == "branch:6" and "Harbour" in alarm["summary"]
    evidence = replicas[1].get(alarm["evidence"]).json()
    assert evidence["remedy"]["shed_mw"] > 0
    assert (
        replicas[0].post(f"{grid}/verify", json={"scenario": evidence["scenario"], "result": evidence}).json()["valid"]
    )


def test_repeated_late_and_bad_states(replicas, name, grid):
    first, second = replicas
    posted, again, late = (
        first.post_state(name, 5, {}),
        second.post_state(name, 5, {}),
        second.post_state(name, 1, STORM),
    )
    assert again["regime"] == posted["regime"] and again["state"] == posted["state"] | {"repeated": True}
    assert (late["verdict"], late["state"]["late"]) == ("infeasible", True)
    assert first.post(f"{grid}/states", json={"at": "2026-01-15T19:00:05+01:00", "scenario": STORM}).status_code == 409
    assert first.post(f"{grid}/states", json={"scenario": {"out_of_service": ["x"]}}).status_code == 422
    assert (first.events(name), first.get(grid).json()["live"]["verdict"]) == ([], "feasible")
    page = first.get(f"{grid}/states?limit=1").json()
    rest = first.get(f"{grid}/states", params={"before": page["next"]}).json()
    assert [state["id"] for state in page["states"] + rest["states"]] == [posted["state"]["id"], late["state"]["id"]]


def test_racing_replicas_neither_double_nor_lose_an_alert(replicas, name, grid):
    with Receiver() as receiver, subscribed(replicas[0], receiver.url), ThreadPoolExecutor(4) as threads:
        for second in range(12):
            posts = [
                threads.submit(each.post_state, name, second, {} if second % 2 else STORM, remedy=False)
                for each in 2 * replicas
            ]
            assert sum(not post.result()["state"]["repeated"] for post in posts) == 1
        events = replicas[0].events(name)
        assert [event["type"] for event in events] == 6 * ["regime.infeasible", "regime.restored"]
        eventually(lambda: not any(each["pending"] for each in replicas[1].get("/v1/webhooks").json()["webhooks"]))
        assert receiver.events(name) == events


def test_failed_deliveries_are_visible_retried_in_order_and_never_redirected(replicas, name, grid):
    with Receiver(statuses=[500, 307]) as receiver, subscribed(replicas[0], receiver.url) as webhook:
        replicas[0].post_state(name, 0, STORM)
        replicas[1].post_state(name, 1, {})
        eventually(lambda: len(receiver.accepted) == 2)
        assert [event["type"] for event in receiver.events(name)] == ["regime.infeasible", "regime.restored"]
        assert set(receiver.attempts) == {"/alerts"}
        first = replicas[1].get(f"/v1/webhooks/{webhook['id']}/deliveries").json()["deliveries"][-1]
        assert (first["status"], first["attempts"], first["last_error"]) == ("delivered", 3, "HTTP 307")
        assert "whsec_" not in replicas[0].get("/v1/webhooks").text


@pytest.mark.parametrize(
    "url",
    ["http://localhost:1/", "http://127.0.0.1@localhost/", "http://a@127.0.0.1/", "ftp://127.0.0.1/", "127.0.0.1", ""],
)
def test_webhooks_go_only_to_listed_hosts(replicas, url):
    assert replicas[0].post("/v1/webhooks", json={"url": url}).json()["field"] == "url"


def test_a_stream_resumes_and_sees_the_other_replica(replicas, name, grid):
    first, second = replicas
    first.post_state(name, 0, STORM)
    first.post_state(name, 1, {})
    with second.stream(
        "GET", f"/v1/events?grid={name}", headers={"Last-Event-ID": str(first.events(name)[0]["id"])}
    ) as stream:
        first.post_state(name, 2, STORM)
        data = (json.loads(line[5:]) for line in stream.iter_lines() if line.startswith("data:"))
        assert list(itertools.islice(data, 2)) == first.events(name)[1:]


def test_a_quiet_feed_alerts_once_each_time(replicas, name, grid):
    replicas[0].post_state(name, 0, {})
    replicas[0].put(f"{grid}/watch", json={"stale_after_s": 0.2}).raise_for_status()
    eventually(lambda: replicas[1].get(grid).json()["live"]["stale"])
    time.sleep(0.8)
    assert replicas[0].event_types(name) == ["feed.stale"]
    replicas[1].post_state(name, 1, {})
    eventually(lambda: replicas[0].event_types(name) == 2 * ["feed.stale"])


def test_a_low_margin_is_a_risk_that_clears_with_hysteresis(replicas, name, grid):
    server = replicas[0]
    limit = server.post(f"{grid}/margin", json={}).json()["feasible_scale"]
    server.put(f"{grid}/watch", json={"min_margin_percent": 10, "hysteresis_percent": 5}).raise_for_status()
    server.post_state(name, 0, {"load_scale": limit / 1.08})
    (risk,) = eventually(lambda: server.events(name))
    assert (risk["type"], risk["risks"][0]["feasible_scale"]) == ("regime.at_risk", pytest.approx(1.08, abs=0.01))
    replicas[1].post_state(name, 1, {"load_scale": limit / 1.12})
    eventually(lambda: "15 %" in server.get(grid).json()["live"]["risks"][0]["summary"])
    assert server.event_types(name) == ["regime.at_risk"]
    server.post_state(name, 2, {"load_scale": limit / 1.2})
    eventually(lambda: server.event_types(name) == ["regime.at_risk", "regime.restored"])


def test_a_watched_outage_is_a_risk(replicas, name, grid):
    server = replicas[0]
    assert server.put(f"{grid}/watch", json={"outages": ["branch:77"]}).json()["element"] == "branch:77"
    server.put(f"{grid}/watch", json={"outages": ["branch:3", "branch:5"]}).raise_for_status()
    server.post_state(name, 0, {})
    assert [risk["cause"] for risk in eventually(lambda: server.events(name))[0]["risks"]] == ["outage branch:5"]
    server.post_state(name, 1, {"load_scale": 0.7})
    eventually(lambda: server.event_types(name) == ["regime.at_risk", "regime.restored"])


def test_a_forecast_is_a_risk(replicas, name, grid):
    def post(scale):
        steps = [{"name": "17:00"}, {"name": "18:00", "load_scale": scale, **STORM}]
        return replicas[1].post(f"{grid}/forecast", json={"scenarios": steps}).json()

    assert post(0.875)["risk"] is None
    assert "18:00" in post(1.0)["risk"]["summary"]
    assert "within 1 %" in post(0.875)["risk"]["summary"]
    assert post("x")["field"] == "load_scale"
    assert post(0.8)["risk"] is None
    assert replicas[0].event_types(name) == ["regime.at_risk", "regime.restored"]


@pytest.mark.slow
def test_an_alert_and_a_study_outlive_sigkill(replicas, name, grid):
    (server, other), port = replicas, free_port()
    other.kill()
    with subscribed(server, f"http://127.0.0.1:{port}/") as webhook:
        large = server.store(f"{name}-large", pglib.path("case118_ieee").read_bytes())
        study = server.post(
            f"{large}/studies", json={"scenarios": [{"load_scale": 1 + k / 1e5} for k in range(6000)]}
        ).json()
        acknowledged = [
            server.post_state(name, second, scenario)["state"]["id"] for second, scenario in enumerate([{}, STORM])
        ]
        eventually(lambda: server.get(f"/v1/webhooks/{webhook['id']}").json()["last_error"])
        assert eventually(lambda: server.get(f"/v1/studies/{study['id']}").json()["done"]) < study["total"]
        server.kill()
        for each in replicas:
            each.start()
        with Receiver(port) as receiver:
            body, headers, _ = eventually(lambda: receiver.accepted)[0]
        assert Webhook(webhook["secret"]).verify(body, headers)["type"] == "regime.infeasible"
        assert [state["id"] for state in server.ready().get(f"{grid}/states").json()["states"]] == acknowledged[::-1]
        assert other.ready().finished(study)["counts"] == {"feasible": 6000, "infeasible": 0, "undecided": 0}
