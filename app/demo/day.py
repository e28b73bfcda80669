"""Post the day to a service on this machine: the morning at once, then an hour every few seconds."""

import contextlib
import itertools
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx

LOAD_BY_HOUR = (
    0.62,
    0.58,
    0.56,
    0.55,
    0.57,
    0.63,
    0.74,
    0.84,
    0.86,
    0.85,
    0.84,
    0.85,
    0.86,
    0.84,
    0.83,
    0.85,
    0.93,
    1.04,
    1.1,
)
LIVE_FROM, STORM_FROM = 14, 15  # from then, one of Harbour's two lines is out
SECONDS_AN_HOUR = 3
GRID = "/v1/grids/valley"


def replay(url: str) -> None:
    """The evening peak then stays, with its alarm, until the service stops."""
    with httpx.Client(base_url=url, timeout=600, trust_env=False) as service:
        while not _is_ready(service):
            time.sleep(0.2)
        service.put(GRID, content=Path(__file__).with_name("valley.m").read_bytes()).raise_for_status()
        print(
            f"Open {url}. A storm takes a line out, and the evening load brings an alarm. Ctrl-C ends it.", flush=True
        )
        with contextlib.suppress(httpx.TransportError):
            for hour in itertools.count():
                at = datetime.now(UTC) - timedelta(hours=max(LIVE_FROM - hour, 0))
                scenario = {
                    "load_scale": LOAD_BY_HOUR[min(hour, len(LOAD_BY_HOUR) - 1)],
                    "out_of_service": ["branch:5"] if hour >= STORM_FROM else [],
                }
                service.post(f"{GRID}/states?remedy=plan", json={"at": at.isoformat(), "scenario": scenario})
                time.sleep(0 if hour < LIVE_FROM else SECONDS_AN_HOUR if hour < len(LOAD_BY_HOUR) else 30)


def _is_ready(service: httpx.Client) -> bool:
    with contextlib.suppress(httpx.TransportError):
        return service.get("/readyz").is_success
    return False
