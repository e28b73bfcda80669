"""Post the day to a service on this machine: the night at once, then an hour every second or two."""

import contextlib
import itertools
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx

NIGHT = (0.62, 0.58, 0.56, 0.55, 0.57, 0.63)
DAY = (0.74, 0.84, 0.86, 0.85, 0.84, 0.85, 0.86, 0.84, 0.83, 0.85)
EVENING = (0.93, 1.04, 1.1)
LOAD_BY_HOUR = (*NIGHT, *DAY, *EVENING)
PEAK = len(LOAD_BY_HOUR) - 1  # the hour that is now
STORM_FROM = 15  # from this hour, one of Harbour's two lines is out
SECONDS_AN_HOUR, SECONDS_AT_THE_PEAK = 1.5, 30
GRID = "/v1/grids/valley"


def replay(url: str) -> None:
    """The evening peak then stays, with its alarm, until the service stops."""
    with httpx.Client(base_url=url, timeout=600, trust_env=False) as service:
        while not _is_ready(service):
            time.sleep(0.2)
        service.put(GRID, content=Path(__file__).with_name("valley.m").read_bytes()).raise_for_status()
        service.put(f"{GRID}/watch", json={"margin_every_s": 1}).raise_for_status()
        print(
            f"Open {url}. A storm takes a line out, and the evening load brings an alarm. Ctrl-C ends it.", flush=True
        )
        with contextlib.suppress(httpx.TransportError):
            for hour in itertools.count():
                at = datetime.now(UTC) - timedelta(hours=max(PEAK - hour, 0))
                outages = ["branch:5"] if hour >= STORM_FROM else []
                scenario = {"load_scale": LOAD_BY_HOUR[min(hour, PEAK)], "out_of_service": outages}
                service.post(f"{GRID}/states?remedy=plan", json={"at": at.isoformat(), "scenario": scenario})
                time.sleep(0 if hour < len(NIGHT) else SECONDS_AN_HOUR if hour < PEAK else SECONDS_AT_THE_PEAK)


def _is_ready(service: httpx.Client) -> bool:
    with contextlib.suppress(httpx.TransportError):
        return service.get("/readyz").is_success
    return False
