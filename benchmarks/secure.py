"""`solver.secure` beside Ipopt on the same states stacked, and on all single outages beside our own sweep of them."""

import argparse
import json
import resource
from pathlib import Path

import solver
from benchmarks import peers, pglib, report
from benchmarks.speed import timed
from solver.security.after import states_of
from solver.security.secure import SecureRun
from solver.warm_up import warm_up

LEAST_BUSES = 100
WHOLE = ("case1354_pegase", "case2869_pegase")
TIME_LIMIT_S = 300


def moved_mw(answer: solver.Secure) -> float:
    dispatch = answer.dispatch or answer.remedy
    return sum(abs(each["delta_p_mw"]) for each in dispatch["moves"]) if dispatch else float("nan")


def beside_ipopt(only_feasible: bool) -> None:
    report.heading(
        "Listed outages", "Case", "Verdict", "MW", "Ipopt's MW", "Seconds", "Ipopt's seconds", "Times as fast"
    )
    ratios = {}
    for row in map(json.loads, Path(__file__).with_suffix(".jsonl").read_text().splitlines()):
        if row["buses"] >= LEAST_BUSES and (row["truth"] == "feasible" or not only_feasible):
            grid, request = pglib.read(row["grid"]), row["request"]
            scenario, outages, after = request["scenario"], request["contingencies"], request.get("after")
            seconds, answer = timed(lambda: solver.secure(grid, scenario, contingencies=outages, after=after))  # noqa: B023
            run = SecureRun(grid, scenario, outages, after)
            theirs, solved, mw = peers.stacked(run.base, states_of(run.base, run.after, run.cases), after is None)
            ratios.setdefault("With a reach" if after else "With none", []).append(theirs / seconds)
            report.row(
                row["name"],
                answer.verdict,
                moved_mw(answer),
                mw if solved else "none",
                seconds,
                theirs,
                theirs / seconds,
            )
    ratios["All"] = [each for listed in ratios.values() for each in listed]
    for name, listed in ratios.items():
        print(f"\n{name}: {report.figure(report.geometric_mean(listed))} times as fast, in the geometric mean.")


def all_outages(names: list[str]) -> None:
    columns = "Grid", "Outages", "Verdict", "Exposed", "MW", "Seconds", "Sweeps", "From the last answer", "Peak MB"
    report.heading("All single outages", *columns)
    for name in names:
        grid = pglib.read(name)
        seconds, answer = timed(lambda: solver.secure(grid, time_limit_s=TIME_LIMIT_S))  # noqa: B023
        dispatch = answer.dispatch or answer.remedy
        sweep, cases = timed(lambda: solver.study(grid, dispatch["scenario"], contingencies="n-1", cures=False))  # noqa: B023
        again, _ = timed(lambda: solver.secure(grid, {"load_scale": 1.002}, start=answer, time_limit_s=TIME_LIMIT_S))  # noqa: B023
        exposed, peak = len(dispatch.get("exposed", [])), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        report.row(
            name, len(cases), answer.verdict, exposed, moved_mw(answer), seconds, seconds / sweep, again / sweep, peak
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["all", "listed"], help="all, listed")
    parser.add_argument("--grids", nargs="+", default=WHOLE)
    parser.add_argument("--feasible", action="store_true", help="leave out the cases that Ipopt gives up on")
    arguments = parser.parse_args()
    warm_up()
    print(report.hardware())
    if "all" in arguments.parts:
        all_outages(arguments.grids)
    if "listed" in arguments.parts:
        beside_ipopt(arguments.feasible)
