"""Breakers that a file writes as tiny impedances.

Double precision cannot tell the flow through 1e-10 per unit from the voltages at its ends. Such an impedance is raised
to one whose voltage drop is still far below the verifier's tolerance.
"""

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.grid.elements import Branches
from solver.network.topology import components

STIFFEST = 2e8  # admittance, in per unit
SOFTENED = 2e7  # 20 per unit of current drop one tolerance of voltage across it
LOOP_MATE = 1e4  # beside an admittance this large, softening could change how a loop shares its flow
SOFTEST_MATE = 1e6  # and a loop is softened no further than leaves its other branches this


def is_breaker(branches: Branches) -> Flags:
    mutual = branches.y_mutual[:, 0]
    return mutual.real**2 + mutual.imag**2 > STIFFEST**2


def softened(branches: Branches, ends: Indices, through: Flags) -> tuple[Complexes, Complexes]:
    """y_self and y_mutual."""
    if not (breakers := is_breaker(branches)).any():
        return branches.y_self, branches.y_mutual
    size = np.abs(branches.y_mutual[:, 0])
    factor = np.where(breakers, SOFTENED / np.maximum(size, STIFFEST), 1)
    rated = np.isfinite(np.minimum(branches.max_s_mva, branches.max_i_pu)).any(axis=1)
    looped = _on_loops(ends, through & (size > LOOP_MATE))
    loop = components(int(ends.max()) + 1, ends, looped)[0][ends[:, 0]]
    for each in np.intersect1d(loop[looped & breakers], loop[looped & rated]):
        mates = looped & (loop == each)
        factor[mates] = _common_factor(size[mates])
    series = branches.y_self - branches.y_shunt
    return series * factor[:, None] + branches.y_shunt, branches.y_mutual * factor[:, None]


def _common_factor(size: Reals) -> float:
    """One factor keeps the shares of a rated loop. Where that would soften a mate too far, the loop stays exact."""
    factor = STIFFEST / size.max()
    return float(factor) if factor * size.min() >= SOFTEST_MATE else 1.0


def _on_loops(ends: Indices, present: Flags) -> Flags:
    """What is left when leaves are cut off, again and again."""
    while True:
        degree = np.bincount(ends[present].ravel(), minlength=int(ends.max()) + 1)
        inner = present & (degree[ends] > 1).all(axis=1)
        if (inner == present).all():
            return inner
        present = inner
