"""Post the day to a service on this machine: the night at once, then an hour every few seconds."""

import contextlib
import itertools
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx

from solver.records import Scenario

NIGHT = (0.62, 0.58, 0.56, 0.55, 0.57, 0.63)
DAY = (0.74, 0.84, 0.86, 0.85, 0.84, 0.85, 0.86, 0.84, 0.83, 0.85)
EVENING = (0.93, 1.04, 1.1)
LOAD_BY_HOUR = (*NIGHT, *DAY, *EVENING)
PEAK = len(LOAD_BY_HOUR) - 1  # the hour that is now
LOAD_MW, RIVERBEND_MW = 200, 110  # the file's load; and what Riverbend gives once the night is over
# By the hour from which each is out. Without the first, Riverbend overloads its other line until it is lowered.
# Without the second, no dispatch serves Harbour in the evening.
OUTAGES = {12: "branch:4", 15: "branch:5"}
SECONDS_AN_HOUR, SECONDS_IN_THE_STORM, SECONDS_AT_THE_PEAK = 1.5, 3, 30
GRID = "/v1/grids/valley"


def scenario_at(hour: int) -> Scenario:
    """It sets both plants' power, so the dispatch is known."""
    scale = LOAD_BY_HOUR[min(hour, PEAK)]
    riverbend = RIVERBEND_MW // 2 if hour < len(NIGHT) else RIVERBEND_MW
    northgate = round(1.02 * scale * LOAD_MW) - riverbend  # with the losses
    return {
        "load_scale": scale,
        "out_of_service": [branch for start, branch in OUTAGES.items() if hour >= start],
        "set": {"gen:1": {"p_mw": northgate}, "gen:2": {"p_mw": riverbend}},
    }


def _seconds_of(hour: int) -> float:
    if hour < len(NIGHT):
        return 0
    return SECONDS_AN_HOUR if hour < min(OUTAGES) else SECONDS_IN_THE_STORM if hour < PEAK else SECONDS_AT_THE_PEAK


def replay(url: str) -> None:
    """The evening peak then stays, with its alarm, until the service stops."""
    with httpx.Client(base_url=url, timeout=600, trust_env=False) as service:
        while not _is_ready(service):
            time.sleep(0.2)
        service.put(GRID, content=Path(__file__).with_name("valley.m").read_bytes()).raise_for_status()
        service.put(f"{GRID}/watch", json={"margin_every_s": 1}).raise_for_status()
        print(f"Open {url}. A storm overloads a line, then the evening brings an alarm. Ctrl-C ends it.", flush=True)
        with contextlib.suppress(httpx.TransportError):
            for hour in itertools.count():
                at = datetime.now(UTC) - timedelta(hours=max(PEAK - hour, 0))
                state = {"at": at.isoformat(), "scenario": scenario_at(hour)}
                service.post(f"{GRID}/states?remedy=plan", json=state)
                time.sleep(_seconds_of(hour))


def _is_ready(service: httpx.Client) -> bool:
    with contextlib.suppress(httpx.TransportError):
        return service.get("/readyz").is_success
    return False
