"""The real service as a process, and a webhook receiver, both on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import httpx
import psutil

EXAMPLES = Path(__file__).parents[2] / "examples"
VALLEY = (EXAMPLES / "valley.m").read_bytes()
STORM = {"out_of_service": ["branch:5"]}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(look, seconds=60):
    """The first true value that `look` gives."""
    end = time.monotonic() + seconds
    while not (value := look()):
        assert time.monotonic() < end, "the awaited state never came"
        time.sleep(0.05)
    return value


def environment(**settings):
    clean = {key: value for key, value in os.environ.items() if not key.startswith("GRIDPROOF_")}
    return clean | {f"GRIDPROOF_{key.upper()}": str(value) for key, value in settings.items() if value is not None}


class Server(httpx.Client):
    def __init__(self, folder, variables=(), **settings):
        self.port, self.log = free_port(), Path(folder) / f"server-{time.monotonic_ns()}.log"
        super().__init__(base_url=f"http://127.0.0.1:{self.port}", timeout=120, trust_env=False)
        usual = {
            "data_dir": folder,
            "port": self.port,
            "workers": 1,
            "webhook_hosts": "127.0.0.1",
            "stale_after_s": 3600,
        }
        paths = os.pathsep.join(map(str, (Path(__file__).parent / "workers", EXAMPLES.parent)))
        self._environment = environment(**usual | settings) | {"PYTHONPATH": paths} | dict(variables)
        self.start()

    def start(self):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "app", "serve"], env=self._environment, stderr=log, start_new_session=True
            )

    def ready(self):
        def answers():
            assert self.process.poll() is None, self.log.read_text()
            try:
                return self.get("/readyz").is_success
            except httpx.TransportError:
                return False

        eventually(answers, 400)
        return self

    def kill(self):
        self.process.send_signal(signal.SIGKILL)
        self.process.wait()

    def workers(self):
        return [
            child for child in psutil.Process(self.process.pid).children() if "spawn_main" in " ".join(child.cmdline())
        ]

    def __exit__(self, *details):
        self.process.terminate()
        try:
            self.process.wait(30)
        finally:
            self.process.kill()
        super().__exit__(*details)

    def store(self, name, content=VALLEY):
        self.put(f"/v1/grids/{name}", content=content).raise_for_status()
        return f"/v1/grids/{name}"

    def post_state(self, name, second, scenario, **options):
        state = {"at": f"2026-01-15T18:{second // 60:02}:{second % 60:02}Z", "scenario": scenario}
        return self.post(f"/v1/grids/{name}/states", json=state, params=options).raise_for_status().json()

    def events(self, name, **options):
        return self.get("/v1/events", params={"grid": name, **options}, headers={"Accept": "application/json"}).json()[
            "events"
        ]

    def event_types(self, name):
        return [event["type"] for event in self.events(name)]

    def finished(self, study):
        return eventually(
            lambda: (now := self.get(f"/v1/studies/{study['id']}").json())["status"] != "running" and now, 200
        )


class Receiver(ThreadingHTTPServer):
    """Answers with each of `statuses` in turn, and then with 204."""

    def __init__(self, port=0, statuses=(), more_headers=(), tls=None):
        super().__init__(("127.0.0.1", port), _Handler)
        self.statuses, self.attempts, self.accepted = list(statuses), [], []
        self.more_headers, self.times = more_headers, []
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.server_port}/alerts"
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def __exit__(self, *details):
        self.shutdown()
        super().__exit__(*details)

    def events(self, name):
        return [event for event in (json.loads(body) for body, *_ in self.accepted) if event["grid"] == name]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = (self.rfile.read(int(self.headers["content-length"])), dict(self.headers), time.perf_counter())
        status = self.server.statuses.pop(0) if self.server.statuses else 204
        self.server.attempts.append(self.path)
        self.server.times.append(time.monotonic())
        if status == 204:
            self.server.accepted.append(message)
        self.send_response(status)
        for header in (("Location", "/elsewhere"), ("Set-Cookie", "session=1"), *self.server.more_headers):
            self.send_header(*header)
        self.end_headers()

    def log_message(self, *_):
        pass
