"""No silent failure and no false alarm, against a real server."""

import json
import os
import signal
import socket
import ssl
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta

import psutil
import pytest
import sqlalchemy as sa

from app.settings import usable_cores
from benchmarks import pglib
from tests.app.test_alerts import subscribed
from tests.support.servers import STORM, VALLEY, Receiver, Server, eventually
from tests.support.unproved import UNPROVED


def metric(server, name):
    return next(float(line.split()[-1]) for line in server.get("/metrics").text.splitlines() if line.startswith(name))


def test_a_hard_state_raises_its_alarm_first_and_gives_way_to_a_newer_one(server, name):
    server.store(name, UNPROVED)
    server.store(f"{name}-other")
    with ThreadPoolExecutor(2) as threads:
        hard = threads.submit(server.post_state, name, 0, STORM, time_limit_s=600)
        assert eventually(lambda: server.event_types(name)) == ["regime.undecided"]
        assert server.post_state(f"{name}-other", 0, STORM, remedy=False)["verdict"] == "infeasible"
        assert not hard.done()
        assert server.post_state(name, 1, {})["verdict"] == "feasible"
        assert (hard.result()["verdict"], hard.result()["state"]["superseded"]) == ("undecided", True)
    assert server.event_types(name) == ["regime.undecided", "regime.restored"]
    assert [state["superseded"] for state in server.get(f"/v1/grids/{name}/states").json()["states"]] == [False, True]


def test_the_log_line_of_an_undecided_answer_has_its_attempts_in_short(server, name):
    answer = server.post(f"{server.store(name, UNPROVED)}/check", json=STORM, params={"time_limit_s": 0.3})
    lines = [json.loads(line) for line in server.log.read_text().splitlines() if answer.headers["x-request-id"] in line]
    (line,) = (each for each in lines if each["message"] == "undecided")
    assert line["reason"] == "time_limit" and "x linearization loop, to 8 nodes" in line["tried"]


def test_a_steady_overload_is_one_alarm_with_a_remedy_for_those_who_ask(server, name):
    grid = server.store(name, pglib.path("case1354_pegase").read_bytes())
    server.put(f"{grid}/watch", json={"alarm_within_s": 30}).raise_for_status()
    with Receiver() as usual, Receiver() as asking, subscribed(server, usual.url), ThreadPoolExecutor(30) as threads:
        with subscribed(server, asking.url, types=["remedy.ready"]):
            replies = []
            while not asking.accepted:
                scenario = {"load_scale": 1.16 + len(replies) % 3 / 1000}
                replies.append(threads.submit(server.post_state, name, len(replies), scenario, detail="summary"))
                time.sleep(0.2)
                assert len(replies) < 500
        server.post_state(name, len(replies), {})
        assert all(reply.result()["verdict"] != "feasible" for reply in replies)
        eventually(lambda: len(usual.events(name)) == 2)
    assert (
        [event["type"] for event in usual.events(name)]
        == server.event_types(name)
        == ["regime.infeasible", "regime.restored"]
    )
    ready = asking.events(name)[0]
    assert ready == server.events(name, types="remedy.ready")[0]
    assert server.get(ready["evidence"]).json()["remedy"]["shed_mw"] == ready["remedy"]["shed_mw"] > 0
    assert [event["type"] for event in server.events(name, types="regime.restored")] == ["regime.restored"]


def test_a_backlog_refuses_nothing(server, name):
    server.store(name)
    with ThreadPoolExecutor(90) as threads:
        assert len(list(threads.map(lambda second: server.post_state(name, second, STORM), range(90)))) == 90
    assert eventually(lambda: server.event_types(name))[-1] == "regime.infeasible"


def test_noise_at_the_limit_clears_only_after_a_calm(server, name):
    server.put(f"{server.store(name)}/watch", json={"clear_after_s": 2}).raise_for_status()
    for second in range(10):
        server.post_state(name, second, {} if second % 2 else STORM, remedy=False)
    assert server.event_types(name) == ["regime.infeasible"]
    eventually(lambda: server.event_types(name) == ["regime.infeasible", "regime.restored"])


@pytest.mark.parametrize("ahead", [timedelta(hours=1), timedelta(days=13000)])
def test_a_state_from_the_future_silences_nothing(server, name, ahead):
    grid = server.store(name)
    server.post(f"{grid}/states", json={"at": (datetime.now(UTC) + ahead).isoformat()}).raise_for_status()
    assert not server.post_state(name, 0, STORM)["state"]["late"]
    assert server.event_types(name) == ["regime.infeasible"]


def test_a_feed_that_is_refused_is_stale_and_hears_of_every_bad_id(server, name):
    grid = server.store(name)
    server.post_state(name, 0, {})
    bad = {"set": {"load:77": {"p_mw": 1}, "load:5": {"p_mw": 1}}, "out_of_service": ["branch:99", "gen:98"]}
    for _ in range(4):
        assert server.post(f"{grid}/states", json={"scenario": bad}).json()["elements"] == [
            "load:77",
            "branch:99",
            "gen:98",
        ]
    live, (event,) = server.get(grid).json()["live"], server.events(name)
    assert (live["stale"], live["rejected"], event["type"], event["reason"]) == (True, 4, "feed.stale", "rejected")
    assert "gen:98" in event["summary"] and metric(server, f'gridproof_grid_stale{{grid="{name}"}}') == 1
    server.post_state(name, 1, {})
    assert not server.get(grid).json()["live"]["stale"]


def test_a_revision_that_moves_ids_says_so_and_ends_no_alarm(server, name):
    grid = server.store(name)
    server.post_state(name, 0, STORM)
    head, rows = VALLEY.split(b"mpc.branch = [\n")
    longer = head + b"mpc.branch = [\n" + rows.splitlines(keepends=True)[0] + rows
    answer = server.put(grid, content=longer).json()
    assert "branch:5" in [each["id"] for each in answer["ids"]["changed"]]
    assert (answer["live"]["verdict"], answer["live"]["stale_reason"]) == ("infeasible", "rejected")
    assert "branch:11" in server.put(grid, content=VALLEY).json()["ids"]["removed"]
    assert server.event_types(name) == ["regime.infeasible", "feed.stale"]


def test_the_latest_state_is_checked_again_on_a_new_revision(server, name):
    grid = server.store(name)
    server.post_state(name, 0, {})
    answer = server.put(grid, content=VALLEY + b"mpc.bus(:, 3) = 2 * mpc.bus(:, 3);\n").json()
    assert answer["ids"] == {"changed": [], "removed": []} and answer["live"]["verdict"] == "infeasible"
    assert [state["revision"] for state in server.get(f"{grid}/states").json()["states"]] == [2, 1]


def test_a_stream_that_reconnects_before_its_first_event_loses_nothing(server, name):
    server.store(name)
    with server.stream("GET", f"/v1/events?grid={name}") as stream:
        opened_at = next(line for line in stream.iter_lines() if line.startswith("id:"))[3:].strip()
    server.post_state(name, 0, STORM)
    with server.stream("GET", f"/v1/events?grid={name}", headers={"Last-Event-ID": opened_at}) as stream:
        assert next(line for line in stream.iter_lines() if line.startswith("event:")) == "event: regime.infeasible"


def test_a_webhook_is_heeded_when_it_says_later_or_never(server, name):
    server.store(name)
    with (
        Receiver(statuses=[429, 204, 410], more_headers=[("Retry-After", "2")]) as receiver,
        subscribed(server, receiver.url) as webhook,
    ):
        for second in range(3):
            server.post_state(name, second, {} if second % 2 else STORM, remedy=False)
        eventually(lambda: server.get(f"/v1/webhooks/{webhook['id']}").json()["disabled"])
        server.post_state(name, 3, {})
        deliveries = server.get(f"/v1/webhooks/{webhook['id']}/deliveries").json()["deliveries"]
        assert metric(server, "gridproof_webhooks_disabled") == 1
    assert [each["status"] for each in deliveries] == ["dropped", "dropped", "delivered"]
    assert receiver.times[1] - receiver.times[0] >= 2 and "Cookie" not in receiver.accepted[0][1]


def tls_for_loopback(folder, name):
    key, certificate = folder / f"{name}.key", folder / f"{name}.pem"
    command = f"openssl req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*command.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    return context, certificate


@pytest.mark.slow
def test_tls_a_full_disk_and_sigterm_to_the_whole_group(tmp_path, name):
    """On one server, as each takes seconds to start."""
    (trusted, authority), (unknown, _) = (tls_for_loopback(tmp_path, each) for each in ("trusted", "unknown"))
    variables = {"SSL_CERT_FILE": str(authority)}
    with Server(tmp_path, variables) as server, Receiver(tls=trusted) as good, Receiver(tls=unknown) as bad:
        grid = server.ready().store(name)
        server.post("/v1/webhooks", json={"url": good.url})
        with subscribed(server, bad.url) as webhook:
            server.post_state(name, 0, STORM)
            assert eventually(lambda: server.get(f"/v1/webhooks/{webhook['id']}").json()["last_error"]).startswith(
                "TLS"
            )
        server.post_state(name, 1, {})
        eventually(lambda: not server.get("/v1/webhooks").json()["webhooks"][0]["pending"])

        process = psutil.Process(server.process.pid)
        process.rlimit(psutil.RLIMIT_FSIZE, (1, psutil.RLIM_INFINITY))
        assert server.post(f"{grid}/states", json={}).status_code == server.get("/readyz").status_code == 503
        assert eventually(lambda: good.events(name)[2:])[0]["reason"] == "storage"
        assert server.get(grid).json()["live"]["stale_reason"] == "storage"
        assert metric(server, "gridproof_storage_ok") == 0
        process.rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
        server.post_state(name, 2, {})
        assert server.get("/readyz").is_success and not server.get(grid).json()["live"]["stale"]

        hard = server.store("hard", UNPROVED)
        with ThreadPoolExecutor(3) as threads:
            state = threads.submit(server.post_state, "hard", 0, STORM)
            eventually(lambda: server.events("hard"))
            what_ifs = [threads.submit(server.post, f"{hard}/check", json=STORM) for _ in range(2)]
            eventually(lambda: metric(server, 'gridproof_queue_length{priority="what_if"}') >= 1)
            os.killpg(server.process.pid, signal.SIGTERM)
            server.process.wait(9)
        assert state.result()["verdict"] == "undecided" and "stopping" in state.result()["warnings"][-1]
        assert [each.result().json()["code"] for each in what_ifs] == ["busy", "busy"]


@contextmanager
def freezable(port):
    """A relay to a local port that can be made to swallow everything, as a frozen server does."""
    listener, frozen = socket.create_server(("127.0.0.1", 0)), threading.Event()

    def pump(source, sink):
        with suppress(OSError), source:
            while data := source.recv(65536):
                if not frozen.is_set():
                    sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)

    def accept():
        with suppress(OSError):
            while near := listener.accept()[0]:
                far = socket.create_connection(("127.0.0.1", port))
                for pair in ((near, far), (far, near)):
                    pair[1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=pump, args=pair, daemon=True).start()

    threading.Thread(target=accept, daemon=True).start()
    with listener:
        yield listener.getsockname()[1], frozen


@pytest.mark.parametrize("storage", ["postgresql"], indirect=True)
@pytest.mark.slow
def test_a_frozen_database_fails_states_and_readiness_and_is_told_through_a_proxy(storage, name):
    url = sa.make_url(storage["database_url"])
    with freezable(url.port) as (port, frozen), Receiver() as proxy:
        settings = {"database_url": url.set(port=port).render_as_string(False), "database_timeout_s": 1.5}
        with Server(storage["folder"], webhook_proxy=f"http://127.0.0.1:{proxy.server_port}", **settings) as server:
            grid = server.ready().store(name)
            server.post("/v1/webhooks", json={"url": "http://127.0.0.1:1/behind"}).raise_for_status()
            server.post_state(name, 0, {})
            frozen.set()
            assert server.post(f"{grid}/states", json={}, timeout=20).status_code == 503
            assert server.get("/readyz", timeout=20).status_code == 503
            assert json.loads(eventually(lambda: proxy.accepted)[0][0])["reason"] == "storage"
            assert proxy.attempts == ["http://127.0.0.1:1/behind"]
            frozen.clear()
            assert eventually(lambda: server.post(f"{grid}/states", json={}).is_success) and server.ready()


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"cpu.max": "50000 100000"}, 1),
        ({"cpu/cpu.cfs_quota_us": "100000", "cpu/cpu.cfs_period_us": "100000"}, 1),
        ({"cpu.max": "max 100000"}, None),
    ],
)
def test_the_workers_follow_a_cpu_quota(tmp_path, files, cores):
    (tmp_path / "cpu").mkdir()
    for file, text in files.items():
        (tmp_path / file).write_text(text)
    assert usable_cores(tmp_path) == (cores or len(os.sched_getaffinity(0)))
