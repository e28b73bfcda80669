"""Keys, logs, metrics and bounded work."""

import json
import re
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version

import pytest
from prometheus_client.parser import text_string_to_metric_families

from benchmarks import pglib
from tests.app.test_alerts import subscribed
from tests.support.servers import EXAMPLES, STORM, VALLEY, Receiver, Server, environment, eventually

KEY = "second-secret-key"
RULES = EXAMPLES.parent / "deploy" / "alerts.yml"


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    keys = {"api_keys": f"first-secret-key, {KEY}", "read_keys": "look"}
    with Server(tmp_path_factory.mktemp("keyed"), **keys, queue_limit=2) as server:
        server.headers["Authorization"] = f"Bearer {KEY}"
        yield server.ready()


def metric(server, name, **labels):
    samples = [
        sample for family in text_string_to_metric_families(server.get("/metrics").text) for sample in family.samples
    ]
    return sum(sample.value for sample in samples if sample.name == name and sample.labels.items() >= labels.items())


def general_worker(server):
    return eventually(
        lambda: next(
            (worker for worker in server.workers() if worker.nice() > min(w.nice() for w in server.workers())), None
        )
    )


def test_every_route_but_health_and_static_files_needs_a_key(keyed):
    paths = keyed.get("/openapi.json").json()["paths"] | {
        "/docs": ["get"],
        "/openapi.json": ["get"],
        "/": ["get"],
        "/static/main.js": ["get"],
    }
    for path, methods in paths.items():
        for method in methods:
            for given in ("", "Bearer wrong", f"Basic {KEY}"):
                status = keyed.request(method, re.sub("{.*?}", "1", path), headers={"Authorization": given}).status_code
                assert status == (200 if path in ("/", "/healthz", "/readyz", "/static/main.js") else 401), path


def test_logs_are_json_with_a_request_id_and_no_secrets(keyed):
    webhook = keyed.post("/v1/webhooks", json={"url": "http://127.0.0.1:1/hidden-token"}).json()
    keyed.delete(f"/v1/webhooks/{webhook['id']}")
    assert keyed.get("/v1/grids/a%0Ab", headers={"X-Request-Id": "trace-7"}).headers["x-request-id"] == "trace-7"
    eventually(lambda: "trace-7" in keyed.log.read_text())
    assert [
        entry["status"]
        for entry in map(json.loads, keyed.log.read_text().splitlines())
        if entry["request_id"] == "trace-7"
    ] == [422]
    assert not re.search("secret-key|whsec_|hidden-token", keyed.log.read_text())


def test_another_address_needs_keys(tmp_path):
    ran = subprocess.run(
        [sys.executable, "-m", "app", "serve", "--host", "0.0.0.0"],
        env=environment(data_dir=tmp_path),
        capture_output=True,
        text=True,
        timeout=60,
    )
    assert (ran.returncode, "GRIDPROOF_API_KEYS" in ran.stderr) == (2, True)


def test_the_alerting_rules_use_metrics_that_exist(keyed, name):
    keyed.store(name)
    keyed.post_state(name, 0, STORM)
    assert metric(keyed, "gridproof_grid_verdict", grid=name, verdict="infeasible") == 1
    assert set(re.findall(r"gridproof_\w+", RULES.read_text())) <= set(
        re.findall(r"gridproof_\w+", keyed.get("/metrics").text)
    )


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
def test_promtool_accepts_the_rules_and_the_metrics(keyed):
    assert subprocess.run(["promtool", "check", "rules", RULES]).returncode == 0
    assert subprocess.run(["promtool", "check", "metrics"], input=keyed.get("/metrics").content).returncode == 0


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not installed")
def test_the_rules_fire_as_they_should():
    assert subprocess.run(["promtool", "test", "rules", RULES.with_name("alerts.test.yml")]).returncode == 0


def test_a_read_key_sees_no_webhooks_token(keyed, name):
    with (
        Receiver(statuses=[500] * 100) as receiver,
        subscribed(keyed, f"{receiver.url}/hidden?token=hidden") as webhook,
    ):
        keyed.store(name)
        keyed.post_state(name, 0, STORM)
        own = f"/v1/webhooks/{webhook['id']}"
        assert eventually(lambda: (found := keyed.get(own).json())["last_error"] and found)["url"] == webhook["url"]
        paths = (own, "/v1/webhooks", f"{own}/deliveries", "/v1/events?stream=false", "/metrics")
        seen = [keyed.get(path, headers={"Authorization": "Bearer look"}).raise_for_status() for path in paths]
    assert seen[0].json()["url"] == f"http://127.0.0.1:{receiver.server_port}"
    assert "hidden" not in "".join(each.text for each in seen) + keyed.log.read_text()


@pytest.mark.slow
def test_a_frozen_worker_is_replaced_and_loses_no_state(keyed, name):
    url = keyed.store(name)
    keyed.post_state(name, 0, STORM)
    frozen = min(keyed.workers(), key=lambda worker: worker.nice())
    frozen.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(1) as threads:
        calm = threads.submit(keyed.post_state, name, 1, {})
        assert "frozen" in eventually(lambda: keyed.get("/readyz").json().get("detail"))
        assert calm.result()["verdict"] == "feasible"
    assert keyed.event_types(name) == ["regime.infeasible", "regime.restored"]
    assert keyed.ready().get(url).json()["live"]["rejected"] == 0
    assert metric(keyed, "gridproof_worker_freezes_total") == 1 and not frozen.is_running()


def test_a_full_queue_refuses_what_ifs_but_not_live_states_and_a_crash_is_survived(keyed, name):
    url, worker = keyed.store(name), general_worker(keyed)
    worker.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(3) as threads:
        waiting = [threads.submit(keyed.post, f"{url}/check")]
        for count in (1, 2):
            waiting.append(threads.submit(keyed.post, f"{url}/check"))
            eventually(lambda: metric(keyed, "gridproof_queue_length", priority="what_if") == count)  # noqa: B023
        refused = keyed.post(f"{url}/check")
        assert (refused.status_code, refused.headers["retry-after"]) == (503, "1")
        assert keyed.post_state(name, 0, {})["verdict"] == "feasible"
        assert keyed.get("/healthz").is_success
        worker.kill()
        answers = [each.result().json() for each in waiting]
        assert sorted(answer.get("verdict") or answer["code"] for answer in answers) == [
            "feasible",
            "feasible",
            "internal",
        ]


def test_an_alert_does_not_wait_for_its_remedy(keyed, name):
    keyed.store(name)
    worker = general_worker(keyed)
    worker.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(1) as threads:
        posted = threads.submit(keyed.post_state, name, 0, STORM)
        assert eventually(lambda: keyed.event_types(name)) == ["regime.infeasible"]
        assert not posted.done()
        worker.send_signal(signal.SIGCONT)
        assert posted.result()["remedy"]["shed"]


def test_a_study_can_be_cancelled(keyed, name):
    url = keyed.store(name, pglib.path("case300_ieee").read_bytes())
    study = keyed.post(f"{url}/studies", json={"scenarios": 50_000 * [{"load_scale": 1.1}]}).json()
    eventually(lambda: keyed.get(f"/v1/studies/{study['id']}").json()["done"])
    cancelled = keyed.delete(f"/v1/studies/{study['id']}").json()
    assert keyed.post("/v1/check", content=VALLEY).is_success
    assert cancelled["status"] == "cancelled" and keyed.get(f"/v1/studies/{study['id']}").json() == cancelled


def test_the_example_client_receives_its_alerts(keyed):
    command = [sys.executable, EXAMPLES / "replay_day.py", str(keyed.base_url)]
    printed = subprocess.run(command, env=environment(key=KEY), capture_output=True, text=True, check=True).stdout
    assert re.findall(r"ALERT (\S+):", printed) == ["regime.infeasible", "regime.infeasible", "regime.restored"]
    assert printed.count("This has grown worse.") == 1  # the evening's shortage triples


def test_the_service_reports_its_version(keyed):
    assert keyed.get("/healthz").json() == {"status": "ok", "version": version("gridproof")}
    assert f'gridproof_build_info{{version="{version("gridproof")}"}} 1.0' in keyed.get("/metrics").text
