"""The checks of `benchmarks.speed` beside those of another checkout, taking turns in one run.

python -m benchmarks.beside PATH_OF_THE_OTHER_CHECKOUT
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks import pglib, report

# Each with a load scale about 10 % past its limit. A proof of case6515_rte takes too long to be repeated.
GRIDS = {
    "case14_ieee": 1.4, "case118_ieee": 1.415, "case500_goc": 1.306, "case1354_pegase": 1.23, "case2000_goc": 1.445,
    "case2869_pegase": 1.201, "case4661_sdet": 1.295, "case6515_rte": 1.329, "case9241_pegase": 1.142,
    "case13659_pegase": 1.162,
}  # fmt: skip
KINDS = ("Cold", "Warm", "First proof", "Next state")
ROUNDS = 15
# It uses only the public names, which every release has.
WORKER = """
import functools, json, sys, time, solver
read = functools.cache(solver.read_grid)
for line in sys.stdin:
    path, past = json.loads(line)
    grid, times = read(path), []
    for scale in (1, past):
        result = None
        for each in (scale, scale * 1.002):
            started = time.perf_counter()
            result = solver.check(grid, {"load_scale": each}, start=result)
            times.append(1e3 * (time.perf_counter() - started))
    print(json.dumps(times), flush=True)
"""


def worker(checkout: Path) -> subprocess.Popen:
    variables = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", WORKER], cwd=checkout, env=variables, **pipes)


def times(process: subprocess.Popen, name: str) -> list[float]:
    print(json.dumps([str(pglib.path(name)), GRIDS[name]]), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline())


def main() -> None:
    print(report.hardware())
    with worker(Path(__file__).parents[1]) as ours, worker(Path(sys.argv[1]).resolve()) as theirs:
        ratios = {}
        for name in GRIDS:
            rounds = np.array([[times(each, name) for each in (ours, theirs)] for _ in range(ROUNDS + 1)])[1:]
            ratios[name] = np.median(rounds[:, 0] / rounds[:, 1], axis=0)
    print("| This / the other | " + " | ".join(KINDS) + " |\n" + "|---" * (len(KINDS) + 1) + "|")
    for name, row in {**ratios, "Geometric mean": np.exp(np.log(list(ratios.values())).mean(axis=0))}.items():
        print(f"| {name} | " + " | ".join(f"{each:.2f}" for each in row) + " |")


if __name__ == "__main__":
    main()
