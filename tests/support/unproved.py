"""A grid on which the search is made to find no proof, and to go on until its time is up."""

import time
from pathlib import Path

from solver.evidence.certificate import Certificate
from solver.verdict.search import Depth, Search

MARK = 101  # its base power
UNPROVED = (
    (Path(__file__).parents[2] / "examples" / "valley.m").read_bytes().replace(b"baseMVA = 100", b"baseMVA = 101")
)


def install(set_attribute):
    attempts = Search.attempts

    def without_proofs(search, depth):
        if search._network.grid.file_base_mva != MARK:
            yield from attempts(search, depth)
            return
        for evidence in attempts(search, min(depth, Depth.QUICK)):
            yield None if isinstance(evidence, Certificate) else evidence
        while depth == Depth.THOROUGH:
            yield time.sleep(0.01)

    set_attribute(Search, "attempts", without_proofs)
