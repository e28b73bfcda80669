"""A floor under positions that a device does not list."""

import numpy as np
import pytest

from solver.grid.devices import Arcs
from solver.verify.floors import _least_clearances


class Shifter:
    """One branch that lists a shift of 0, and can turn by half a radian either way."""

    y_self, y_mutual = np.full((1, 1, 2), 2 - 5j), np.full((1, 1, 2), -2 + 5j)
    has_unlisted = np.ones(1, bool)

    def __init__(self, spread):
        self.spread = spread

    def arcs(self, row):
        return Arcs(self.y_self[row], self.y_mutual[row], np.array([0.5]), np.array([[self.spread]][row]))


@pytest.mark.parametrize("seed", range(8))
def test_the_least_clearance_is_that_of_a_scan_less_the_sag_between_arcs(seed):
    rng, turns = np.random.default_rng(seed), np.exp(1j * np.linspace(-0.5, 0.5, 2001))
    on_power = (rng.normal(size=2) + 1j * rng.normal(size=2)) * (seed % 4 != 0) * [1, seed % 4 != 2]
    on_current, floor = rng.random(2) * (seed % 2 == 0) * [seed != 4, 1], rng.normal(size=4) * 9
    y = np.array([[[2 - 5j, (-2 + 5j) * turn], [(-2 + 5j) / turn, 2 - 5j]] for turn in turns])
    by_power, between = on_power[:, None] * y, complex(*floor[2:])
    form = (by_power + by_power.conj().swapaxes(1, 2)) / 2 + y.conj().swapaxes(1, 2) @ (on_current[:, None] * y)
    scanned = np.linalg.eigvalsh(form - np.array([[floor[0], between], [between.conjugate(), floor[1]]])).min()
    found = _least_clearances(Shifter([0.3, 0.7]), np.zeros(1, int), on_power[None], on_current[None], floor[None])
    assert found == pytest.approx([scanned - on_current @ [0.3, 0.7]], abs=1e-5)
