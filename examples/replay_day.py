"""Replay a day of load on the valley grid, and receive its alerts by webhook.

    GRIDPROOF_WEBHOOK_HOSTS=127.0.0.1 gridproof serve
    python examples/replay_day.py http://127.0.0.1:8000

If the service wants a key, put it in GRIDPROOF_KEY.
"""

import argparse
import os
import queue
import sys
import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
from standardwebhooks import Webhook

LOAD_BY_HOUR = [0.62, 0.58, 0.56, 0.55, 0.57, 0.63, 0.74, 0.84, 0.86, 0.85, 0.84, 0.85]
LOAD_BY_HOUR += [0.86, 0.84, 0.83, 0.85, 0.93, 1.04, 1.10, 1.05, 0.95, 0.85, 0.75, 0.67]
STORM_HOURS = range(15, 23)  # one of Harbour's two lines is out
GRID = "valley-replay"
received: queue.Queue[tuple[bytes, dict[str, str]]] = queue.Queue()


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        received.put((self.rfile.read(int(self.headers["content-length"])), dict(self.headers)))
        self.send_response(204)
        self.end_headers()

    def log_message(self, *_: object) -> None:
        pass


def checked(reply: httpx.Response) -> dict:
    if reply.is_error:
        sys.exit(reply.json()["detail"])
    return reply.json()


def replay(service: httpx.Client, signer: Webhook) -> None:
    service.delete(f"/v1/grids/{GRID}")
    checked(service.put(f"/v1/grids/{GRID}", content=Path(__file__).with_name("valley.m").read_bytes()))
    checked(service.put(f"/v1/grids/{GRID}/watch", json={"stale_after_s": 0}))
    midnight = datetime.now(UTC).replace(hour=0, minute=0, second=0, microsecond=0) - timedelta(days=1)
    verdict = "feasible"
    for hour, scale in enumerate(LOAD_BY_HOUR):
        scenario = {"load_scale": scale, "out_of_service": ["branch:5"] if hour in STORM_HOURS else []}
        state = {"at": (midnight + timedelta(hours=hour)).isoformat(), "scenario": scenario}
        result = checked(service.post(f"/v1/grids/{GRID}/states", json=state))
        print(f"{hour:02}:00  load {scale:4.0%}  {result['verdict']:10}  {(result['remedy'] or {}).get('summary', '')}")
        while result["verdict"] != verdict:
            alert = signer.verify(*received.get(timeout=30))
            if alert["grid"] == GRID:
                print(f"       ALERT {alert['type']}: {alert['summary']}")
                verdict = alert["verdict"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("url", nargs="?", default="http://127.0.0.1:8000")
    url = parser.parse_args().url
    receiver = HTTPServer(("127.0.0.1", 0), Receiver)
    threading.Thread(target=receiver.serve_forever, daemon=True).start()
    headers = {"Authorization": f"Bearer {key}"} if (key := os.environ.get("GRIDPROOF_KEY")) else {}
    with httpx.Client(base_url=url, headers=headers, timeout=120, trust_env=False) as service:
        webhook = checked(service.post("/v1/webhooks", json={"url": f"http://127.0.0.1:{receiver.server_port}/"}))
        try:
            replay(service, Webhook(webhook["secret"]))
        finally:
            service.delete(f"/v1/webhooks/{webhook['id']}")


if __name__ == "__main__":
    main()
