"""The paper's Table 1, on linearizations of PGLib grids.

The rule: a system is the first linearization of a cold check. Go through the load scales in their
order, and for each through the grids by size and name. HiGHS says whether the system is consistent.
Take the first 14 of each kind. The small set has the cases of 14 to 30 buses with their variants; the
large set goes down the plain cases from 2,869 to 100 buses, each at the first two scales.
"""

import itertools
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog

import solver
from benchmarks import pglib, report
from solver.model import build_network
from solver.regime.equations import evaluate
from solver.regime.linearize import linearize
from solver.regime.loop import MONITOR_FROM
from solver.regime.monitor import Monitor
from solver.regime.start import cold_start
from solver.regime.system import GridSystem
from solver.scenario.apply import apply_scenario
from solver.warm_up import warm_up

SCALES = (1.0, 1.3, 0.8, 1.6)
EACH = 14
ALGORITHMS = ("F1", "F2", "G1", "G2")
KINDS = ("feasible", "infeasible")


def first_linearization(name: str, scale: float) -> tuple[Any, ...]:
    network = build_network(apply_scenario(pglib.read(name), {"load_scale": scale}))
    point, system = cold_start(network), GridSystem(network, network.controls)
    flows = evaluate(network, network.controls, point)
    system.move_to(point, flows, Monitor(network).update(point, flows.power, MONITOR_FROM), network.controls)
    problem = linearize(network, system, point)
    rows = (sp.csr_array(system.transposed_times(np.eye(1, len(problem.b), k)[0])[None]) for k in range(len(problem.b)))
    return sp.vstack(list(rows), format="csr"), problem.b, problem.lower, problem.upper


def choose(candidates: Iterable[tuple[float, str]]) -> dict[str, list[tuple[tuple[Any, ...], float]]]:
    """Each system with HiGHS's time on it."""
    chosen: dict[str, list] = {kind: [] for kind in KINDS}
    for scale, name in candidates:
        a, b, lower, upper = system = first_linearization(name, scale)
        started = time.perf_counter()
        kind = {0: "feasible", 2: "infeasible"}.get(
            linprog(0 * lower, A_eq=a, b_eq=b, bounds=np.c_[lower, upper]).status
        )
        if kind and len(chosen[kind]) < EACH:
            chosen[kind].append((system, time.perf_counter() - started))
        if all(len(systems) == EACH for systems in chosen.values()):
            break
    return chosen


def table(title: str, chosen: dict[str, list[tuple[tuple[Any, ...], float]]]) -> None:
    shapes = np.array([system[0].shape for systems in chosen.values() for system, _ in systems])
    (least_m, least_n), (most_m, most_n) = shapes.min(axis=0), shapes.max(axis=0)
    counts = " and ".join(str(len(chosen[kind])) for kind in KINDS)
    report.heading(
        f"{title}: {counts} systems, m {least_m} to {most_m}, n {least_n} to {most_n}",
        "",
        "Consistent",
        "ms",
        "Inconsistent",
        "ms",
    )
    variants = {name: solver.Options(name, projections=0) for name in ALGORITHMS} | {
        "G2 with projections": solver.Options()
    }
    for label, options in variants.items():
        cells: list[Any] = []
        for kind in KINDS:
            started = time.perf_counter()
            found = [solver.solve_system(*system, options=options) for system, _ in chosen[kind]]
            took, counts = 1e3 * (time.perf_counter() - started) / len(found), [each.iterations for each in found]
            assert all(each.status in (kind, "undecided") for each in found)
            missed = sum(each.status == "undecided" for each in found)
            cells += [
                f"{np.mean(counts):.1f} ({min(counts)}–{max(counts)})" + f", {missed} undecided" * bool(missed),
                took,
            ]
        report.row(label, *cells)
    report.row("HiGHS", *itertools.chain(*(("", 1e3 * np.mean([took for _, took in chosen[kind]])) for kind in KINDS)))


def main() -> None:
    warm_up()
    table(
        "Small",
        choose(
            itertools.product(SCALES, [name for name in pglib.names(variants=True) if 14 <= pglib.buses(name) <= 30])
        ),
    )
    large = [name for name in pglib.names() if 100 <= pglib.buses(name) <= 2869][::-1]
    table("Large", choose((scale, name) for name in large for scale in SCALES[:2]))


if __name__ == "__main__":
    main()
