"""What movable devices cost."""

import json
from pathlib import Path

import numpy as np

import solver
from benchmarks import pglib, report
from benchmarks.speed import timed
from solver.warm_up import warm_up

EVERY = 5  # of the outages


def devices() -> None:
    rows = map(json.loads, Path(__file__).with_name("controls.jsonl").read_text().splitlines())
    ranges = next(row["scenario"]["set"] for row in rows if row["name"].startswith("case1354_pegase/past"))
    grid = pglib.read("case1354_pegase")
    report.heading(
        f"case1354_pegase with {len(ranges)} devices, ms", "Load scale", "Verdict", "None", "Movable", "Ratio"
    )
    for scale in (1.0, 1.1, 1.2319):
        scenarios = ({"load_scale": scale}, {"load_scale": scale, "set": ranges, "movable": "all"})
        runs = [[timed(solver.check, grid, scenario) for scenario in scenarios] for _ in range(9)]
        none, movable = 1e3 * np.median([[seconds for seconds, _ in run] for run in runs], axis=0)
        report.row(scale, runs[0][1][1].verdict, none, movable, movable / none)


if __name__ == "__main__":
    warm_up()
    devices()
