"""A snapshot's cost over its reading, and its stored size over its own, on a real server.

Every load moves in each snapshot, and pypowsybl solves and writes it, with all the digits that it has. The limits
are wide, so the grid is normal: a cure or a remedy would cost what it does for any state.
With `--day`, 288 snapshots of a small grid in each format go through `gridproof feed` instead, with restarts.
"""

import argparse
import sqlite3
import tempfile
import time
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np
import pypowsybl

import solver
from benchmarks import pglib, report
from solver.formats import archive
from solver.formats.matpower.matlab.script import run_script
from tests.support import days, raw
from tests.support.feeding import feed_a_day
from tests.support.servers import Server, eventually

GRID, NOISE, WIDE = "case3120sp_k", 0.01, 1e4


def network_of(copies: int) -> pypowsybl.network.Network:
    case = run_script(pglib.path(GRID).read_bytes())
    case["bus"][:, 11:13] = 1.3, 0.7
    case["branch"][:, 5] *= 10
    case["gen"][:, 3:5] = WIDE, -WIDE
    case["gen"][:, 8] *= 2
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "grid.raw").write_bytes(raw.of_matpower(case, copies))
        network = pypowsybl.network.load(path)
    hub, shift = int(case["bus"][case["bus"][:, 1] == 3, 0][0]), int(case["bus"][:, 0].max())
    levels = network.get_bus_breaker_view_buses()["voltage_level_id"]
    for copy in range(1, copies):  # or pypowsybl would write the other islands as out of service
        near, far = f"B{hub}", f"B{hub + copy * shift}"
        ends = {"bus1_id": near, "voltage_level1_id": levels[near], "bus2_id": far, "voltage_level2_id": levels[far]}
        network.create_lines(id=f"tie {copy}", r=0.1, x=1.0, **ends)
    return pypowsybl.network.load_from_string("grid.xiidm", network.save_to_string())  # so that RAW is written anew


def snapshots(network: pypowsybl.network.Network, form: str, count: int) -> Iterator[list[tuple[str, bytes]]]:
    rng, loads = np.random.default_rng(0), network.get_loads()[["p0", "q0"]]
    for step in range(count):
        network.update_loads(loads.mul(1 + NOISE * rng.standard_normal(len(loads)), axis=0))
        pypowsybl.loadflow.run_ac(network)
        yield days.exported(network, days.MIDNIGHT + timedelta(minutes=5 * step), form)


def is_idle(server: Server) -> bool:
    return all(worker.cpu_percent(0.2) < 10 for worker in server.workers())


def measure(server: Server, folder: Path, network: pypowsybl.network.Network, form: str, count: int) -> None:
    """The first snapshot is left out, as the workers load their libraries for it."""
    first, *rest = snapshots(network, form, count + 2)
    grid, rows = server.store(form, days.as_one(first)), []
    for files in rest:
        whole, own = days.as_one(files), [each for each in files if "_EQ" not in each[0]]
        eventually(lambda: is_idle(server), 300)  # a worker may still be starting
        sent, started = days.as_one(own), time.perf_counter()
        solver.read_grid(whole)
        read = time.perf_counter()
        reply = server.post(f"{grid}/snapshots?detail=summary", content=sent, timeout=600).raise_for_status().json()
        answered = time.perf_counter()
        with sqlite3.connect(folder / "gridproof.db") as database:
            query = "SELECT length(content) + length(description) FROM revisions WHERE grid = ? AND revision = ?"
            (stored,) = database.execute(query, (form, reply["state"]["revision"])).fetchone()
            (result,) = database.execute(
                "SELECT length(result) FROM states WHERE id = ?", (reply["state"]["id"],)
            ).fetchone()
        zipped = len(archive.zipped(own, zipfile.ZIP_DEFLATED))
        rows.append((read - started, answered - read, sum(len(each) for _, each in own), zipped, stored, result))
    reading_s, cost_s, size, zipped, stored, result = np.median(rows[1:], axis=0)
    buses = f"{server.get(grid).json()['buses']:,}"
    times = 1e3 * reading_s, 1e3 * cost_s, cost_s / reading_s
    report.row(form, buses, reply["condition"], *times, size / 1e6, stored / size, stored / zipped, result / 1e6)
    server.delete(grid)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, nargs="+", default=[1, 10])
    parser.add_argument("--formats", nargs="+", choices=days.FORMATS, default=days.FORMATS)
    parser.add_argument("--count", type=int, default=5)
    parser.add_argument("--day", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, Server(folder := Path(name)) as server:
        server.ready().timeout = 600
        if options.day:
            feed_a_day(server, folder, 288)
            return print("A day in each format: no snapshot was lost, and each alarm has its snapshot's time.")
        times = "Reading, ms", "Post to answer, ms", "Ratio"
        sizes = "MB unpacked", "Stored / unpacked", "Stored / zipped", "Its result, MB"
        report.heading("Snapshots", "Format", "Buses", "Condition", *times, *sizes)
        for copies in options.copies:
            network = network_of(copies)
            for form in options.formats:
                measure(server, folder, network, form, options.count)


if __name__ == "__main__":
    main()
