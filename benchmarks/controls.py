"""What movable devices cost, and the power flows of a full N-1 beside lightsim2grid's contingency analysis."""

import json
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
from lightsim2grid.contingencyAnalysis import ContingencyAnalysisCPP
from lightsim2grid.network import init_from_pandapower

import solver
from benchmarks import pglib, report
from benchmarks.speed import timed
from solver.model import build_network
from solver.power_flow.newton import power_flow
from solver.scenario.apply import apply_scenario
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


def outages() -> None:
    net = pandapower.networks.case2869pegase()
    pp.runpp(net, numba=False)
    model, rows = init_from_pandapower(net), range(0, len(net.line) + len(net.trafo), EVERY)
    start = model.ac_pf(model.dc_pf(np.ones(model.total_bus(), complex), 1, 1e-8), 30, 1e-8)
    analysis = ContingencyAnalysisCPP(model)
    analysis.add_multiple_n1(list(rows))
    theirs, _ = timed(analysis.compute, start, 30, 1e-7)
    report.heading(
        "Power flows of case2869pegase's outages, ms each",
        "Reactive limits",
        "Converged",
        "gridproof",
        "lightsim2grid",
        "Ratio",
    )
    for enforced in (True, False):
        if not enforced:
            net.gen["min_q_mvar"], net.gen["max_q_mvar"] = -1e9, 1e9
        grid = solver.read_grid(net)
        base, seconds, converged = power_flow(build_network(grid)), 0.0, 0
        for row in rows:
            network = build_network(apply_scenario(grid, {"out_of_service": [grid.branches.labels.ids[row]]}))
            took, flow = timed(power_flow, network, base.rounds)
            seconds, converged = seconds + took, converged + (flow.point is not None)
        ours = 1e3 * seconds / len(rows)
        report.row(
            "enforced" if enforced else "none, as lightsim2grid",
            f"{converged} of {len(rows)}",
            ours,
            1e3 * theirs / len(rows),
            seconds / theirs,
        )


if __name__ == "__main__":
    warm_up()
    devices()
    outages()
