"""Ten grids of 1,354 buses go up through their limit and back, beside one that stays undecided.

Each posts a state a second with every load given and 1 % noise. The ten cross their limits within one second.
Then ten grids whose dispatch is known go from normal to amber and back, twice.
"""

import argparse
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
AMBER_SCALE = 1.02  # of the load, with the set-points left as they are
IS_AMBER = 2 * (4 * [False] + 10 * [True])  # by second


def planned_states() -> list[tuple[float, str, str, bytes]]:
    grid, rng, planned = solver.read_grid(pglib.path(GRID)), np.random.default_rng(0), []
    for second, scale in enumerate(SCALES):
        at = (START + timedelta(seconds=second)).isoformat().replace("+00:00", "Z")
        for number in range(GRIDS + 1):
            scenario = pglib.varied_loads(grid, rng, scale=scale if number < GRIDS else HARD_SCALE)
            body = json.dumps({"at": at, "scenario": scenario}).encode()
            planned.append((second + number / (GRIDS + 1), f"grid-{number}", at, body))
    return planned


def planned_amber_states() -> list[tuple[float, str, str, bytes]]:
    """The normal state is the file's after its cure."""
    grid, rng, planned = solver.read_grid(pglib.path(GRID)), np.random.default_rng(0), []
    base = solver.check(grid, pglib.varied_loads(grid, rng, spread=0), as_dispatched=True)
    assert base.cure, base.warnings
    normal = base.cure["scenario"]
    for second, is_amber in enumerate(IS_AMBER):
        at = (START + timedelta(seconds=second)).isoformat().replace("+00:00", "Z")
        for number in range(GRIDS):
            loads = pglib.varied_loads(grid, rng, scale=AMBER_SCALE)["set"] if is_amber else {}
            body = json.dumps({"at": at, "scenario": normal | {"set": normal["set"] | loads}}).encode()
            planned.append((second + number / GRIDS, f"grid-{number}", at, body))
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


def played(planned: list[tuple[float, str, str, bytes]], types: list[str]) -> tuple[list[dict], int, float]:
    """On a new service: the events, each with its `delay_ms` from its state's post; the refusals; and the start."""
    posted, replies, last_second = {}, [], int(planned[-1][0])
    with tempfile.TemporaryDirectory() as folder, Server(folder, workers=None) as server, Receiver() as receiver:
        server.ready().post("/v1/webhooks", json={"url": receiver.url, "types": types}).raise_for_status()
        for name in sorted({name for _, name, *_ in planned}):
            server.store(name, pglib.path(GRID).read_bytes() + f"% {name}\n".encode())
        with ThreadPoolExecutor(90) as threads:
            started = time.perf_counter()
            for due, name, at, body in planned:
                time.sleep(max(0, started + due - time.perf_counter()))
                posted[name, at] = time.perf_counter()
                url = f"/v1/grids/{name}/states?detail=summary&time_limit_s={60 if due < last_second else 1}"
                replies.append(threads.submit(server.post, url, content=body))
        eventually(lambda: not server.get("/v1/webhooks").json()["webhooks"][0]["pending"])
    events = [json.loads(body) | {"arrived": moment} for body, _, moment in receiver.accepted]
    for event in events:
        event["delay_ms"] = 1e3 * (event["arrived"] - posted[event["grid"], event["at"]])
    return events, sum(not reply.result().is_success for reply in replies), started


def median_and_longest(events: list[dict]) -> str:
    delays = [event["delay_ms"] for event in events]
    return ", ".join(map(report.figure, (np.median(delays), max(delays)))) if delays else "none came"


def red() -> None:
    planned = planned_states()
    names = sorted({name for _, name, *_ in planned})
    events, refused, started = played(planned, [*ALARMS, "regime.restored", "remedy.ready"])
    raised = [event for event in events if event["type"] in ALARMS and event["previous_verdict"] in (None, "feasible")]
    episodes = {
        name: overloads([each for each in events if each["grid"] == name], started + len(SCALES)) for name in names
    }
    hard = episodes.pop(f"grid-{GRIDS}")
    lasting = [remedy for each in episodes.values() for seconds, remedy in each if seconds >= LASTING]
    report.heading("Through the limit and back", "Measure", "Value")
    report.row("States posted, refused", f"{len(planned)}, {refused}")
    report.row(
        "Alarms; those that began as `regime.infeasible`",
        f"{len(raised)}; {sum(e['verdict'] == 'infeasible' for e in raised)}",
    )
    report.row("Post to alarm's webhook: median, longest, ms", median_and_longest(raised))
    report.row(f"Overloads of {LASTING} s or more; those with a remedy by then", f"{len(lasting)}; {sum(lasting)}")
    report.row("Alarms of the undecided grid", len(hard))
    report.row("Escalations", sum("escalated" in event for event in events))


def amber() -> None:
    planned = planned_amber_states()
    events, refused, _ = played(planned, [*ALARMS, "regime.at_risk", "cure.ready"])
    raised = [event for event in events if event["type"] == "regime.at_risk" and "escalated" not in event]
    cures = [event for event in events if event["type"] == "cure.ready"]
    report.heading("From normal to amber and back", "Measure", "Value")
    report.row("States posted, refused", f"{len(planned)}, {refused}")
    report.row("Amber alerts due, received", f"{GRIDS * sum(np.diff(np.array(IS_AMBER, int)) > 0)}, {len(raised)}")
    report.row("Post to amber's webhook: median, longest, ms", median_and_longest(raised))
    report.row("Cures told; post to their webhook: median, longest, ms", f"{len(cures)}; {median_and_longest(cures)}")
    report.row("Escalations", sum("escalated" in event for event in events))
    report.row("Alarms, of which none is due", sum(event["type"] in ALARMS for event in events))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["red", "amber"])
    only = parser.parse_args().only
    for part in (red, amber):
        if only in (None, part.__name__):
            part()


if __name__ == "__main__":
    main()
