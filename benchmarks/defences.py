"""What each option of the interior algorithms is worth, on random programs that HiGHS judges."""

import solver
from benchmarks import report
from benchmarks.random_programs import KINDS, agrees, by_highs, random_program
from benchmarks.table1 import ALGORITHMS

SEEDS = 30
BARE = {"pivoting": False, "finish_on_face": False}
CHANGES = {
    "The defaults": {},
    "No re-entry": {"reentry": False},
    "No refinement": {"refinements": 0},
    "No pivoting fallback": {"pivoting": False},
    "No finish on the face": {"finish_on_face": False},
    "Fixed ε": {"adaptive_epsilon": False},
    "Conjugate gradients from the last step": {"route": "iterative"},
    "Weight correction (49)": {"weight_correction": True},
    "γ → 1": {"gamma_to_one": True},
    "Cap (27) of 10⁶": {"cap": 1e6},
    "Bare: neither pivoting nor face": BARE,
    "Bare, no re-entry": BARE | {"reentry": False},
    "Bare, no refinement": BARE | {"refinements": 0},
    "Bare, weight correction (49)": BARE | {"weight_correction": True},
}


def main() -> None:
    programs = [random_program(kind, seed) for kind in KINDS for seed in range(SEEDS)]
    answers = list(map(by_highs, programs))
    report.heading(f"Of {len(programs)} programs: undecided / wrong / mean iterations", "", *ALGORITHMS)
    for title, changes in CHANGES.items():
        cells = []
        for algorithm in ALGORITHMS:
            found = [
                solver.solve_system(*program, options=solver.Options(algorithm, **changes)) for program in programs
            ]
            undecided, missed = (
                sum(each.status == "undecided" for each in found),
                len(found) - sum(map(agrees, found, answers)),
            )
            cells.append(
                f"{undecided} / {missed - undecided} / {sum(each.iterations for each in found) / len(found):.1f}"
            )
        report.row(title, *cells)


if __name__ == "__main__":
    main()
