"""No multipliers may pass on a grid that has a regime."""

import copy

import numpy as np
import pytest

import solver
from tests.support.cases import around_a_regime

BUS_FIELDS = ("p", "q", "v", "v_gap")
BRANCH_FIELDS = ("from_p", "from_q", "to_p", "to_q", "from_i", "to_i", "angle_min", "angle_max")
SCALES = (5e-324, 1e-310, 1e-200, 1e-160, 1e-70, 1e-17, 1, 1e17, 1e160, 1e199)


def rescaled(rng, certificate):
    """A true proof for another load, with its fields scaled apart, and perhaps one multiplier far above the rest."""
    changed, common = copy.deepcopy(certificate), rng.choice(SCALES)
    for key, fields in (("buses", BUS_FIELDS), ("branches", BRANCH_FIELDS)):
        for field in fields:
            scale = float(common if rng.random() < 0.85 else rng.choice(SCALES))
            for record in changed[key]:
                record[field] = record.get(field, 0) * scale
    if rng.random() < 0.5:
        rng.choice(changed["buses"])[rng.choice(BUS_FIELDS[2:])] = float(rng.choice(SCALES))
    return changed


@pytest.mark.parametrize("seed", range(12))
def test_no_multipliers_pass_on_a_grid_with_a_regime(seed):
    rng, grid = np.random.default_rng(seed), solver.read_grid(around_a_regime(seed, slack=[0, 1e-4, 0.01][seed % 3]))
    proofs = [solver.check(grid, {"load_scale": scale}, time_limit_s=1).certificate for scale in (1.2, 3, 0.3)]
    proofs = [proof for proof in proofs if proof]
    assert proofs
    for _ in range(250):
        certificate = rescaled(rng, proofs[rng.integers(len(proofs))])
        assert not solver.verify(grid, {"verdict": "infeasible", "certificate": certificate}).valid
