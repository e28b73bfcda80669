"""Run every kernel once, so that no caller waits for the compiler."""

import numpy as np

from solver.checks.checker import check
from solver.deadline import Deadline
from solver.formats.psse.tokens import tokens_of
from solver.formats.read import read_grid
from solver.formats.text import read_json
from solver.interior.solve import solve_system
from solver.model import build_network
from solver.proof.lemmas import Lemmas
from solver.proof.relaxation import PAIRS
from solver.security.secure import secure
from solver.studies.margin import margin
from solver.studies.study import study

_TRIANGLE = b"""function mpc = triangle
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 2 1 40 10 0 0 1 1 -1 110 1 1.1 0.9; 3 1 35 10 0 0 1 1 -1 110 1 1.1 0.9
    4 1 5 1 0 0 1 1 -1 110 1 1.1 0.9];
mpc.gen = [1 80 0 100 -100 1 100 1 300 0];
mpc.branch = [1 2 0.01 0.1 0 50 0 0 0 0 1 -30 30; 1 3 0.01 0.1 0 50 0 0 1.02 1 1 -30 30
    2 3 0.01 0.1 0 50 0 0 0 0 1 -30 30; 3 4 0.01 0.1 0 50 0 0 0 0 1 -30 30];
mpc.dcline = [1 3 1 0 0 0 0 1 1 0 1 0 0 0 0 0 0.01];
"""


def warm_up() -> None:
    tokens_of(b"0, 100, 33")
    grid = read_grid(_TRIANGLE)
    start = check(grid, objective="nearest")
    for algorithm in ("F1", "G1", "G2"):
        scenario = read_json(b'{"load_scale": 1.5}' + 64 * b" ", "a scenario")
        check(grid, scenario, remedy=True, algorithm=algorithm, start=start)
        solve_system([[1, 1]], [1], [0, 0], [1, None], [1, 2], algorithm)
    margin(grid, time_limit_s=1)
    study(grid, contingencies=["branch:3", "branch:4"], as_dispatched=True)
    secure(grid, {"interfaces": {"A": {"branches": ["branch:1"], "max_p_mw": 45}}}, contingencies=["branch:1"])
    network, deadline = build_network(grid), Deadline(10)
    with np.errstate(all="ignore"):
        lemmas = Lemmas(network, np.ones(network.size, np.complex128), deadline)
        lemmas.by_radial_parts(network.energised, PAIRS)
        lemmas.bound_end(0, 0, network.energised, PAIRS, deadline)
