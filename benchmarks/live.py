"""Ten grids of 1,354 buses post a state a second each, on loopback: the time from a post to its webhook.

Every state sets all loads anew, and one in ten is 25 % higher, which is infeasible.
"""

import argparse
import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import numpy as np
import psutil

from benchmarks import pglib, report
from tests.support.servers import Receiver, Server, eventually

GRID, GRIDS, OVERLOAD = "case1354_pegase", 10, 1.25
START = datetime(2026, 1, 15, tzinfo=UTC)


def states(seconds: int) -> list[tuple[float, str, str, bool, bytes]]:
    """When to post, the grid, the state's time, whether it is overloaded, and its body."""
    grid, rng, planned = pglib.read(GRID), np.random.default_rng(0), []
    for second in range(seconds):
        for number in range(GRIDS):
            at, overloaded = (START + timedelta(seconds=second)).isoformat().replace("+00:00", "Z"), rng.random() < 0.1
            scenario = pglib.varied_loads(grid, rng)
            for values in scenario["set"].values() if overloaded else ():
                values |= {key: OVERLOAD * value for key, value in values.items()}
            planned.append(
                (
                    second + number / GRIDS,
                    f"grid-{number}",
                    at,
                    overloaded,
                    json.dumps({"at": at, "scenario": scenario}).encode(),
                )
            )
    return planned


def resident_mb(server: Server) -> float:
    return sum(process.memory_info().rss for process in [psutil.Process(server.process.pid), *server.workers()]) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=120)
    planned = states(parser.parse_args().seconds)
    posted, expected, last, replies, memory = {}, [], {}, [], []
    with tempfile.TemporaryDirectory() as folder, Server(folder, workers=None) as server, Receiver() as receiver:
        server.ready().post("/v1/webhooks", json={"url": receiver.url}).raise_for_status()
        for number in range(GRIDS):
            server.store(f"grid-{number}", pglib.path(GRID).read_bytes() + f"% copy {number}\n".encode())
        with ThreadPoolExecutor(40) as threads:
            started = time.perf_counter()
            for count, (due, name, at, overloaded, body) in enumerate(planned, 1):
                time.sleep(max(0, started + due - time.perf_counter()))
                posted[name, at] = time.perf_counter()
                replies.append(
                    threads.submit(lambda n, b: server.post(f"/v1/grids/{n}/states", content=b).status_code, name, body)
                )
                expected += [(name, at)] * int(overloaded != last.get(name, False))
                last[name] = overloaded
                memory += [resident_mb(server)] if count % (len(planned) // 4) == 0 else []
        eventually(lambda: not server.get("/v1/webhooks").json()["webhooks"][0]["pending"])
        stored = sum(len(server.get(f"/v1/grids/{name}/states?limit=1000").json()["states"]) for name in last)
    arrived = [(json.loads(body), moment) for body, _, moment in receiver.accepted]
    delays = {
        (event["grid"], event["at"]): 1e3 * (moment - posted[event["grid"], event["at"]]) for event, moment in arrived
    }
    alarms = [delays[event["grid"], event["at"]] for event, _ in arrived if event["type"] == "regime.infeasible"]
    report.heading("Live states", "Measure", "Value")
    report.row(
        "States posted, acknowledged, stored",
        f"{len(planned)}, {sum(reply.result() == 200 for reply in replies)}, {stored}",
    )
    report.row("Alerts due, received, lost", f"{len(expected)}, {len(arrived)}, {len(set(expected) - set(delays))}")
    for title, values in (("all alerts", list(delays.values())), ("`regime.infeasible` alone", alarms)):
        report.row(
            f"Post to webhook, {title}: median, 99th percentile, ms",
            ", ".join(map(report.figure, np.percentile(values, [50, 99]))),
        )
    report.row("Memory of service and workers after each quarter, MB", ", ".join(map(report.figure, memory)))


if __name__ == "__main__":
    main()
