"""gridproof and its peers in one run: one thread each, taking turns, medians. Our times include verification."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np

import solver
from benchmarks import peers, pglib, report
from solver.model import build_network
from solver.proof.direct import direct_proof
from solver.scenario.apply import apply_scenario
from solver.warm_up import warm_up
from tests.support.servers import EXAMPLES, Server

GRIDS = (
    "case118_ieee",
    "case500_goc",
    "case1354_pegase",
    "case1888_rte",
    "case2000_goc",
    "case2312_goc",
    "case2383wp_k",
    "case2869_pegase",
    "case3120sp_k",
    "case4661_sdet",
    "case6515_rte",
    "case9241_pegase",
    "case13659_pegase",
)
ROUNDS = 3
OURS_A_ROUND = 5
OVERLOADS = (1.1, 1.3)
RUNOPP_UP_TO = 1400  # buses: beyond, each of its failures takes minutes
LARGE = 1000


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    started = time.perf_counter()
    value = work(*arguments, **options)
    return time.perf_counter() - started, value


def feasible_times(name: str, grid: solver.Grid, ipopt: peers.Ipopt, server: Server, quick: bool) -> dict[str, float]:
    first, rng, times = solver.check(grid), np.random.default_rng(0), defaultdict(list)
    case, url = peers.solved_case(name, first), server.store(name, pglib.path(name).read_bytes())
    power_flow = peers.PowerFlow(case)
    for _ in range(1 if quick else ROUNDS):
        seconds, solved = ipopt.run()
        times["ipopt"].append(seconds if solved else np.nan)
        for _ in range(OURS_A_ROUND):
            for key, arguments in (("cold", {}), ("warm", {"scenario": pglib.varied_loads(grid, rng), "start": first})):
                seconds, result = timed(solver.check, grid, **arguments)
                assert result.verdict == "feasible"
                times[key].append(seconds)
            seconds, reply = timed(server.post, f"{url}/check?start=cold&detail=summary")
            assert reply.json()["verdict"] == "feasible"
            times["http"].append(seconds)
            seconds, solved = power_flow.run()
            times["flow"].append(seconds if solved else np.nan)
    seconds, solved = peers.runopp(case) if pglib.buses(name) <= RUNOPP_UP_TO and not quick else (0, False)
    return {key: 1e3 * float(np.median(values)) for key, values in times.items()} | {
        "runopp": 1e3 * seconds if solved else np.nan
    }


class Past(NamedTuple):
    """Times in ms."""

    scale: float
    verdict: str
    closed_form: bool
    first: float
    following: float  # the next state, with every load changed by up to 1 %
    ipopt: float


def infeasible_times(grid: solver.Grid, ipopt: peers.Ipopt | None) -> list[Past]:
    limit, rows, rng = pglib.load_limit(grid), [], np.random.default_rng(0)
    for overload in OVERLOADS if ipopt else OVERLOADS[:1]:
        scenario = {"load_scale": limit * overload}
        seconds, result = timed(solver.check, grid, scenario)
        theirs, solved = ipopt.run(scenario) if ipopt else (np.nan, False)
        assert not (solved and result.verdict == "infeasible")
        repeats = [timed(solver.check, grid, scenario)[0] for _ in range(4 * (seconds < 2))]
        states = [
            pglib.varied_loads(grid, rng, scale=limit * overload) for _ in range(5 * (result.verdict == "infeasible"))
        ]
        following = [timed(solver.check, grid, state, start=result)[0] for state in states]
        rows.append(
            Past(
                scale=limit * overload,
                verdict=result.verdict,
                closed_form=direct_proof(build_network(apply_scenario(grid, scenario))) is not None,
                first=1e3 * float(np.median([seconds, *repeats])),
                following=1e3 * float(np.median(following or [np.nan])),
                ipopt=1e3 * min(theirs, peers.GIVE_UP_S),
            )
        )
    return rows


def print_tables(feasible: dict[str, dict[str, float]], infeasible: dict[str, list]) -> None:
    report.heading(
        "Feasible, ms",
        "Grid",
        "Cold",
        "Over HTTP",
        "Ipopt",
        "runopp",
        "Warm",
        "lightsim2grid",
        "Ipopt / cold",
        "Ipopt / HTTP",
        "Warm / lightsim2grid",
    )
    ratios = {
        name: (t["ipopt"] / t["cold"], t["ipopt"] / t["http"], t["warm"] / t["flow"]) for name, t in feasible.items()
    }
    for name, times in feasible.items():
        report.row(name, *(times[key] for key in ("cold", "http", "ipopt", "runopp", "warm", "flow")), *ratios[name])
    if large := [name for name in feasible if pglib.buses(name) >= LARGE]:
        report.row(
            "Geometric mean, from 1,000 buses",
            *6 * [""],
            *map(report.geometric_mean, zip(*(ratios[name] for name in large), strict=True)),
        )
    columns = ("First proof", "Next state", "Ipopt", "First / cold", "Next / cold", "Ipopt / first")
    report.heading("Past the limit, ms", "Grid", "Load scale", "Verdict", *columns)
    searched = []
    for name, rows in infeasible.items():
        for past in rows:
            against = (
                past.first / feasible[name]["cold"],
                past.following / feasible[name]["cold"],
                past.ipopt / past.first,
            )
            verdict = "closed form" if past.closed_form else past.verdict
            report.row(name, f"{past.scale:.3f}", verdict, past.first, past.following, past.ipopt, *against)
            searched += [against] if name in large and past is rows[0] and not past.closed_form else []
    if searched:
        title = "Geometric mean, from 1,000 buses, at 10 %, no closed forms"
        report.row(title, *5 * [""], *map(report.geometric_mean, zip(*searched, strict=True)))


def plot(feasible: dict[str, dict[str, float]], file: Path) -> None:
    figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
    series = {
        "ipopt": "Ipopt",
        "cold": "gridproof, cold",
        "warm": "gridproof, warm",
        "flow": "one lightsim2grid power flow",
    }
    for key, label in series.items():
        axes.loglog(list(map(pglib.buses, feasible)), [times[key] for times in feasible.values()], "o-", label=label)
    axes.set(xlabel="buses", ylabel="milliseconds")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(file, dpi=110)


def end_to_end(server: Server) -> None:
    content = pglib.path("case9241_pegase").read_bytes()
    runs = [timed(server.post, "/v1/check", content=content) for _ in range(9)]
    whole, solve = (
        1e3 * np.median([seconds for seconds, _ in runs]),
        np.median([reply.json()["stats"]["solve_ms"] for _, reply in runs]),
    )
    command = [sys.executable, "-m", "app", "check", EXAMPLES / "valley.m"]
    report.heading("End to end", "What", "ms", "Times its solve")
    report.row("`POST /v1/check` of case9241_pegase, read and answered in full", whole, whole / solve)
    report.row(
        "`gridproof check examples/valley.m`",
        1e3 * np.median([timed(subprocess.run, command, capture_output=True, check=True)[0] for _ in range(7)]),
        "",
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=GRIDS)
    parser.add_argument("--feasible-only", action="store_true")
    parser.add_argument("--quick", action="store_true", help="one round; no runopp, and no Ipopt past the limit")
    parser.add_argument("--plot", type=Path)
    arguments, feasible, infeasible = parser.parse_args(), {}, {}
    warm_up()
    print(report.hardware())
    with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
        end_to_end(server.ready())
        for name in arguments.grids:
            grid = pglib.read(name)
            ipopt = peers.Ipopt(grid)
            feasible[name] = feasible_times(name, grid, ipopt, server, arguments.quick)
            if not arguments.feasible_only:
                infeasible[name] = infeasible_times(grid, None if arguments.quick else ipopt)
            print(name, feasible[name], infeasible.get(name), file=sys.stderr)
    print_tables(feasible, infeasible)
    if arguments.plot:
        plot(feasible, arguments.plot)


if __name__ == "__main__":
    main()
