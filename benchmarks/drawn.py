"""Draw scenarios at random on PGLib's grids, and count how many a cold check decides."""

import argparse
import json
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import solver
from benchmarks import pglib, report

GRIDS = (
    "case30_as", "case39_epri", "case60_c", "case73_ieee_rts", "case89_pegase", "case162_ieee_dtc", "case179_goc",
    "case197_snem", "case240_pserc", "case300_ieee", "case500_goc", "case588_sdet", "case793_goc", "case1354_pegase",
    "case1888_rte", "case2000_goc", "case2383wp_k", "case2736sp_k", "case2853_sdet", "case3120sp_k",
)  # fmt: skip
KINDS = ("light load", "the last percent", "past the limit", "outages", "other loads")
OF_EACH_KIND = 3


def scenarios(grid: solver.Grid, rng: np.random.Generator) -> Iterator[tuple[str, dict]]:
    limit, ids = pglib.load_limit(grid), grid.branches.labels.ids
    for _ in range(OF_EACH_KIND):
        outages = rng.choice(ids, rng.integers(1, 4), replace=False).tolist()
        drawn = (
            {"load_scale": rng.uniform(0.3, 0.8)},
            {"load_scale": limit * rng.uniform(0.99, 1)},
            {"load_scale": limit * rng.uniform(1.01, 1.3)},
            {"load_scale": limit * rng.uniform(0.8, 1), "out_of_service": outages},
            pglib.varied_loads(grid, rng, spread=0.2, scale=limit * rng.uniform(0.8, 1)),
        )
        yield from zip(KINDS, drawn, strict=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=GRIDS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--time-limit-s", type=float, default=60)
    parser.add_argument("--write", type=Path, help="only write the scenarios, as a list like stressed.jsonl")
    arguments, tally, rows = parser.parse_args(), {kind: Counter[str]() for kind in KINDS}, []
    for name in arguments.grids:
        grid, rng = pglib.read(name), np.random.default_rng([arguments.seed, pglib.buses(name)])
        for number, (kind, scenario) in enumerate(scenarios(grid, rng)):
            about = {"name": f"{name} {number}, {kind}", "grid": name, "buses": pglib.buses(name)}
            rows.append({**about, "scenario": scenario, "truth": "open"})
            if not arguments.write:
                started, result = time.perf_counter(), solver.check(grid, scenario, time_limit_s=arguments.time_limit_s)
                tally[kind].update([result.verdict, *["quick"] * (time.perf_counter() - started < 1)])
                if result.verdict == "undecided":
                    print(f"undecided: {rows[-1]['name']}, {result.reason}", flush=True)
    if arguments.write:
        arguments.write.write_text("".join(json.dumps(row) + "\n" for row in rows))
        return
    report.heading("Drawn scenarios", "Kind", "Feasible", "Infeasible", "Undecided", "Decided within a second")
    for kind, counts in tally.items():
        report.row(kind, *(counts[key] for key in ("feasible", "infeasible", "undecided", "quick")))


if __name__ == "__main__":
    main()
