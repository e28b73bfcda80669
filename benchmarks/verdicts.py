"""How many scenarios of each list are decided, each from a cold start, and how near remedies are to Ipopt's."""

import argparse
import functools
import json
from collections import Counter
from pathlib import Path

import numpy as np

import solver
from benchmarks import pglib, report
from solver.model import build_network
from solver.regime.effort import new_effort
from solver.scenario.apply import apply_scenario
from solver.verdict.decide import decide
from solver.verdict.search import Depth


@np.errstate(all="ignore")
def needs_no_barrier_run(grid: solver.Grid, scenario: dict) -> bool:
    network = build_network(apply_scenario(grid, scenario))
    return decide(network, new_effort(60, "G2", None), depth=Depth.GLANCE).certificate is not None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("lists", nargs="*", default=["pglib", "stressed", "edge", "controls"])
    read = functools.lru_cache(1)(pglib.read)
    report.heading("Verdicts", "List", "Known to be", "Scenarios", "Feasible", "Infeasible", "Undecided")
    for name in parser.parse_args().lists:
        tally, more = dict[str, Counter[str]](), Counter[str]()
        for row in map(json.loads, Path(__file__).with_name(f"{name}.jsonl").read_text().splitlines()):
            grid, shed_mw = read(row["grid"]), row.get("shed_mw")
            result = solver.check(grid, row["scenario"], remedy=shed_mw is not None)
            tally.setdefault(row["truth"], Counter())[result.verdict] += 1
            if result.verdict == "undecided":
                more[f"undecided: {row['name']}, {result.reason}"] += 1
            if result.verdict == "infeasible":
                more["proofs with no barrier run"] += needs_no_barrier_run(grid, row["scenario"])
            if shed_mw is not None and (remedy := result.to_dict("summary")["remedy"]):
                more["remedies within 2 % + 0.1 MW of Ipopt's"] += remedy["shed_mw"] <= 1.02 * shed_mw + 0.1
                more["remedies proved to 80 %"] += (remedy["at_least_mw"] or 0) >= 0.8 * remedy["shed_mw"]
            more["remedies asked for"] += shed_mw is not None
        for truth, counts in tally.items():
            report.row(name, truth, counts.total(), counts["feasible"], counts["infeasible"], counts["undecided"])
        print(f"\n{dict(more)}\n")


if __name__ == "__main__":
    main()
