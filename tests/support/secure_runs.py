"""Grids for secure dispatches, and requests that are still under way."""

import contextlib
from concurrent.futures import ThreadPoolExecutor

from benchmarks import pglib
from tests.support.cases import bus, case, gen, line
from tests.support.servers import eventually

# Two lines of 100 MVA lead to a load of 150 MW, which has a unit of its own.
CORRIDOR = case([bus(1, kind=3), bus(2, 150, 10, kind=2)], [gen(1, p=150), gen(2, 100)], [line(1, 2, 100)] * 2)
LINES = ["branch:1", "branch:2"]
LARGE = pglib.path("case1354_pegase").read_bytes()
# With a reach, each of its outages is a search of its own, and the run goes on for minutes.
ENDLESS = {"after": {"reach": {"minutes": 1, "ramp_percent_per_min": 0.1}}}


def run_of(server, grid, run_id):
    return next((each for each in server.get(f"{grid}/secure/runs").json()["runs"] if each["id"] == run_id), None)


@contextlib.contextmanager
def asking(server, grid, run_id, body=ENDLESS, headers=(), **options):
    """Yields the future of the reply, once the run is listed."""
    with ThreadPoolExecutor(1) as threads:
        sent = {"params": {"time_limit_s": 3600, **options}, "headers": {"X-Request-Id": run_id, **dict(headers)}}
        reply = threads.submit(server.post, f"{grid}/secure", json=body, **sent)
        try:
            eventually(lambda: run_of(server, grid, run_id))
            yield reply
        finally:
            server.delete(f"{grid}/secure/runs/{run_id}")
