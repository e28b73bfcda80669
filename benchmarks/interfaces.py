"""What ten interfaces cost a check, and how narrow the brackets of transfer limits are."""

import argparse
import itertools
import json
from pathlib import Path

import numpy as np

import solver
from benchmarks import pglib, report
from benchmarks.speed import timed
from solver.model import build_network
from solver.proof.region import neighbourhood
from solver.warm_up import warm_up

GRID, COUNT, RUNS = "case2869_pegase", 10, 25
REGIONS = (10, 150)  # buses
SPARE = {"Far from their limits": 1.0, "Near them": 0.05, "Each 5 % past its limit at first": -0.05}  # of the turnover


def around_regions(grid: solver.Grid, size: int, spare: float) -> dict:
    """Each holds all the branches that leave a region, with a limit beside the flow of a regime that knows none."""
    network, flows = build_network(grid), {each["id"]: each for each in solver.check(grid).regime["branches"]}
    interfaces = {}
    for branch in np.random.default_rng(0).choice(len(network.ends), COUNT, replace=False):
        inside = neighbourhood(network, branch, size)[network.ends]
        members = [
            {"id": grid.branches.labels.ids[row], "end": "from" if inside[row, 0] else "to"}
            for row in np.flatnonzero(inside[:, 0] != inside[:, 1])
        ]
        carried = np.array([flows[each["id"]][f"p_{each['end']}_mw"] for each in members])
        interfaces[str(branch)] = {"branches": members, "max_p_mw": carried.sum() + spare * np.abs(carried).sum()}
    return {"interfaces": interfaces}


def cost() -> None:
    grid = pglib.read(GRID)
    report.heading(
        f"Ten interfaces on {GRID}", "Interfaces", "Members", "Verdict", "Cold, times a check without", "Warm"
    )
    for size, (title, spare) in itertools.product(REGIONS, SPARE.items()):
        scenario, ratios = around_regions(grid, size, spare), []
        for is_warm in (False, True):
            starts = [solver.check(grid, each) if is_warm else None for each in ({}, scenario)]
            asked = [each | {"load_scale": 1.005} if is_warm else each for each in ({}, scenario)]
            pairs = [*zip(asked, starts, strict=True)] * RUNS
            seconds = [timed(lambda: solver.check(grid, each, start=start))[0] for each, start in pairs]  # noqa: B023
            ratios.append(float(np.median(seconds[1::2]) / np.median(seconds[::2])))
        members = sum(len(each["branches"]) for each in scenario["interfaces"].values())
        report.row(title, members, solver.check(grid, scenario).verdict, *ratios)


def brackets() -> None:
    report.heading(
        "Transfer limits, in MW", "Grid", "Ipopt", "A regime sends", "None sends", "Gap, % of the range", "Seconds"
    )
    for row in map(json.loads, Path(__file__).with_suffix(".jsonl").read_text().splitlines()):
        limits = row["scenario"]["interfaces"]["East"]
        if row["name"].endswith("cap-inside"):
            least = limits["max_p_mw"]
        if "largest_mw" in row:
            seconds, found = timed(lambda: solver.transfer_limit(pglib.read(row["grid"]), "East", row["scenario"]))  # noqa: B023
            gap = 100 * (found.infeasible_mw - found.feasible_mw) / (found.feasible_mw - least)
            report.row(
                row["grid"],
                *(f"{each:,.2f}" for each in (row["largest_mw"], found.feasible_mw, found.infeasible_mw)),
                gap,
                seconds,
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["cost", "brackets"], help="cost, brackets")
    warm_up()
    print(report.hardware())
    for part in parser.parse_args().parts:
        {"cost": cost, "brackets": brackets}[part]()
