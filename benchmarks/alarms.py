"""Ten grids of 1,354 buses go up through their limit and back, beside one that stays undecided.

Each posts a state a second with every load given and 1 % noise. The ten cross their limits within one second.
"""

import json
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np

import solver
from benchmarks import pglib, report
from benchmarks.live import GRID, GRIDS, START
from tests.support.servers import Receiver, Server, eventually

HARD_SCALE = 0.3  # so light a load has neither a regime nor a proof within minutes
SCALES = np.interp(np.arange(60), [0, 5, 20, 35, 50, 60], [1.05, 1.09, 1.16, 1.16, 1.09, 1.05])
ALARMS = ["regime.infeasible", "regime.undecided"]
LASTING = 10  # seconds of overload


def planned_states() -> list[tuple[float, str, str, bytes]]:
    grid, rng, planned = solver.read_grid(pglib.path(GRID)), np.random.default_rng(0), []
    for second, scale in enumerate(SCALES):
        at = (START + timedelta(seconds=second)).isoformat().replace("+00:00", "Z")
        for number in range(GRIDS + 1):
            scenario = pglib.varied_loads(grid, rng, scale=scale if number < GRIDS else HARD_SCALE)
            body = json.dumps({"at": at, "scenario": scenario}).encode()
            planned.append((second + number / (GRIDS + 1), f"grid-{number}", at, body))
    return planned


def overloads(events: list[dict], end: float) -> list[tuple[float, bool]]:
    """How long each lasted, and whether it got a remedy."""
    found, since, remedy = [], None, False
    for event in [*events, {"type": "regime.restored", "arrived": end}]:
        if event["type"] in ALARMS and since is None:
            since, remedy = event["arrived"], False
        remedy |= event["type"] == "remedy.ready" and since is not None and event["arrived"] - since <= LASTING
        if event["type"] == "regime.restored" and since is not None:
            found.append((event["arrived"] - since, remedy))
            since = None
    return found


def main() -> None:
    planned, posted, replies = planned_states(), {}, []
    names = sorted({name for _, name, *_ in planned})
    with tempfile.TemporaryDirectory() as folder, Server(folder, workers=None) as server, Receiver() as receiver:
        types = [*ALARMS, "regime.restored", "remedy.ready"]
        server.ready().post("/v1/webhooks", json={"url": receiver.url, "types": types}).raise_for_status()
        for name in names:
            server.store(name, pglib.path(GRID).read_bytes() + f"% {name}\n".encode())
        with ThreadPoolExecutor(90) as threads:
            started = time.perf_counter()
            for due, name, at, body in planned:
                time.sleep(max(0, started + due - time.perf_counter()))
                posted[name, at] = time.perf_counter()
                url = f"/v1/grids/{name}/states?detail=summary&time_limit_s={60 if due < len(SCALES) - 1 else 1}"
                replies.append(threads.submit(server.post, url, content=body))
        eventually(lambda: not server.get("/v1/webhooks").json()["webhooks"][0]["pending"])
    events = [json.loads(body) | {"arrived": moment} for body, _, moment in receiver.accepted]
    raised = [event for event in events if event["type"] in ALARMS and event["previous_verdict"] in (None, "feasible")]
    delays = [1e3 * (event["arrived"] - posted[event["grid"], event["at"]]) for event in raised]
    episodes = {
        name: overloads([each for each in events if each["grid"] == name], started + len(SCALES)) for name in names
    }
    hard = episodes.pop(f"grid-{GRIDS}")
    lasting = [remedy for each in episodes.values() for seconds, remedy in each if seconds >= LASTING]
    report.heading("Through the limit and back", "Measure", "Value")
    report.row("States posted, refused", f"{len(replies)}, {sum(not reply.result().is_success for reply in replies)}")
    report.row(
        "Alarms; those that began as `regime.infeasible`",
        f"{len(raised)}; {sum(e['verdict'] == 'infeasible' for e in raised)}",
    )
    report.row(
        "Post to alarm's webhook: median, longest, ms", ", ".join(map(report.figure, (np.median(delays), max(delays))))
    )
    report.row(f"Overloads of {LASTING} s or more; those with a remedy by then", f"{len(lasting)}; {sum(lasting)}")
    report.row("Alarms of the undecided grid", len(hard))


if __name__ == "__main__":
    main()
