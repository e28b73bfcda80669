"""The sources of a certificate, cheapest first: lifted rays, relaxations of a region, of the whole grid."""

from typing import TYPE_CHECKING

import numpy as np

from solver.arrays import Complexes, Flags
from solver.deadline import Deadline
from solver.grid.evidence import Certificate
from solver.grid.network import Network
from solver.proof.lift import accepted, lift, lift_ray, phasors, shift_until_definite
from solver.proof.region import Heat
from solver.regime.loop import Ray

if TYPE_CHECKING:
    from solver.proof.relaxation import Relaxation

FIRST_REGION = 10
GROWTH = 4
SAME_REGION = 0.05  # with no more than this share of new nodes, a region is not tried again
SMALL_REGION = FIRST_REGION * GROWTH**2


class Ladder:
    def __init__(self, network: Network, deadline: Deadline) -> None:
        self._network, self._deadline, self._heat = network, deadline, Heat(network)
        self._ray: Ray | None = None
        self._regions_tried: list[Flags] = []
        self.relaxed = False  # the last attempt was a relaxation
        self.cut_short = False  # a relaxation was left out for lack of time

    @property
    def voltage(self) -> Complexes:
        return np.ones(self._network.size, np.complex128) if self._ray is None else phasors(self._ray.point)

    def lift(self, ray: Ray) -> Certificate | None:
        network = self._network
        if not 0 < np.abs(ray.y).max() < np.inf:
            return None
        self._ray, self.relaxed = ray, False
        self._heat.add(ray.y)
        return accepted(network, *lift_ray(network, ray))

    def regions(self, most: float, least: int = FIRST_REGION) -> Certificate | None:
        """Relax ever larger regions around the latest rays. Half the grid or more is left to `whole_grid`."""
        count = least
        while count <= most and 2 * count <= self._network.energised.sum():
            region = self._heat.hottest(count)
            if all((region & ~tried).sum() > SAME_REGION * count for tried in self._regions_tried):
                self._regions_tried.append(region)
                if certificate := self._relax(region, semidefinite=True):
                    return certificate
            count *= GROWTH
        return None

    def whole_grid(self, semidefinite: bool) -> Certificate | None:
        return self._relax(self._network.energised, semidefinite)

    def strongest(self, seconds: float) -> Certificate | None:
        """The largest semidefinite relaxation that fits the time."""
        count = int(self._network.energised.sum())
        while (relaxation := relax(self._network, self._heat.hottest(count))).expected_seconds > seconds:
            if count <= FIRST_REGION:
                return None
            count //= 2
        return completed(self._network, relaxation.solve(self.voltage, self._deadline), self.voltage)

    def _relax(self, region: Flags, semidefinite: bool) -> Certificate | None:
        relaxation = None if self._deadline.passed else relax(self._network, region, semidefinite)
        if relaxation is None or relaxation.expected_seconds > self._deadline.left:
            self.cut_short = True
            return None
        self.relaxed = True
        return completed(self._network, relaxation.solve(self.voltage, self._deadline), self.voltage)


def relax(network: Network, region: Flags, semidefinite: bool = True) -> "Relaxation":
    from solver.proof.relaxation import Relaxation  # most checks never need Clarabel

    return Relaxation(network, region, semidefinite)


def completed(network: Network, multipliers: Certificate | None, voltage: Complexes) -> Certificate | None:
    """Make a verified certificate of nearly right multipliers, with their own σ or a lifted one."""
    if multipliers is None:
        return None
    candidates = (shift_until_definite(network, multipliers), lift(network, multipliers, voltage))
    return accepted(network, *max(candidates, key=lambda candidate: candidate[1]))
