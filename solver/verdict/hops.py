"""Starts in other valleys of the least violation, for a regime that no usual start leads to.

A run that ends with a violation is mostly held by a few buses, whose units could also work against each other. So
each start is the best point so far, with only the surroundings of one violation drawn anew.
"""

from collections.abc import Iterator

import numpy as np

from solver.arrays import Flags, Reals
from solver.evidence.regime import Regime
from solver.network.network import Network
from solver.proof.region import around
from solver.regime.barrier import Barrier
from solver.regime.loop import Ray
from solver.regime.start import drawn_outputs, lowered_voltages

REACHES = (10, 30, 100)  # nodes, in turn
BETTER = 0.9  # of the least violation: a run that ends below this has found another valley
FRUITLESS, FRUITLESS_IF_TINY = 6, 60  # runs in a row
TINY_GRID = 30  # nodes: here every other start has random angles, for regimes whose flows go round a loop
VOLTAGE_SHARE = 0.2


class Valleys:
    """The lowest that the barrier method's runs have found."""

    def __init__(self, network: Network) -> None:
        self._network, self._fruitless = network, 0
        self.ray: Ray | None = None  # at the best point
        self._violations: Reals = np.full(network.size, np.inf)  # by node

    def note(self, run: Barrier) -> None:
        violations = np.bincount(run.violated_nodes, run.violations, self._network.size)
        found, least = violations.sum(), self._violations.sum()
        if 0 < found < least:
            self.ray, self._violations = run.ray, violations
        if found < BETTER * least:
            self._fruitless = 0

    def starts(self) -> Iterator[Regime]:
        """Each run is to be noted before the next start is taken."""
        network, rng, count = self._network, np.random.default_rng(0), 0
        is_tiny = network.energised.sum() <= TINY_GRID
        self._fruitless = 0
        while self.ray is not None and self._fruitless < (FRUITLESS_IF_TINY if is_tiny else FRUITLESS):
            node = rng.choice(network.size, p=self._violations / self._violations.sum())
            region = around(network, node, REACHES[count % len(REACHES)])
            self._fruitless, count = self._fruitless + 1, count + 1
            yield _redrawn(network, self.ray.point, region, rng, turned=bool(is_tiny and count % 2))


def _redrawn(network: Network, point: Regime, region: Flags, rng: np.random.Generator, turned: bool) -> Regime:
    vm = np.where(region, lowered_voltages(network, point.vm, VOLTAGE_SHARE), point.vm)
    va = point.va + turned * region * rng.uniform(-np.pi, np.pi, network.size)
    controls = np.where(region[network.controls.node], drawn_outputs(network, point.controls, rng)[0], point.controls)
    return Regime(vm, va, controls)
