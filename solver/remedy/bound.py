"""The strongest certificate that can be had quickly for how much must be shed."""

import contextlib
import dataclasses

import numpy as np

from solver.deadline import Deadline
from solver.grid.evidence import Certificate
from solver.grid.network import Network
from solver.proof.direct import direct_proof
from solver.proof.ladder import SMALL_REGION, completed, relax
from solver.proof.lift import lift_ray, phasors
from solver.proof.region import Heat
from solver.regime.loop import Ray
from solver.remedy.shed import shedding_goal
from solver.verify.deficit import least_shed_mw
from solver.verify.rejection import RejectedError

NEAR_ENOUGH = 0.98  # of the load that was shed
MOST_SECONDS = 2.0  # expected of one relaxation


def deficit_bound(
    network: Network, known: Certificate | None, ray: Ray | None, shed_mw: float, deadline: Deadline
) -> tuple[float, Certificate | None]:
    best = _strongest(network, [known, direct_proof(network)])
    if ray is None or best[0] >= NEAR_ENOUGH * shed_mw or not 0 < np.abs(ray.y).max() < np.inf:
        return best
    voltage = phasors(ray.point)
    best = _strongest(network, [best[1], lift_ray(network, ray)[0]])
    if best[0] >= NEAR_ENOUGH * shed_mw:
        return best
    heat = Heat(network)
    heat.add(ray.y)
    goal = shedding_goal(network, np.flatnonzero(network.sheddable_loads), ray.point.vm)
    sheddable = dataclasses.replace(network, controls=goal.controls)
    # One region is tight for one pocket of trouble. Many pockets take the whole grid, with the cheaper cones.
    for region, semidefinite, enough in (
        (heat.hottest(SMALL_REGION), True, NEAR_ENOUGH),
        (network.energised, False, 0.5),
    ):
        if best[0] < enough * shed_mw:
            relaxation = relax(sheddable, region, semidefinite)
            if relaxation.expected_seconds < min(deadline.left, MOST_SECONDS):
                best = _strongest(
                    network, [best[1], completed(network, relaxation.solve(voltage, deadline, goal.cost), voltage)]
                )
    return best


def _strongest(network: Network, certificates: list[Certificate | None]) -> tuple[float, Certificate | None]:
    bounds: list[tuple[float, Certificate | None]] = [(0.0, None)]
    for certificate in filter(None, certificates):
        with contextlib.suppress(RejectedError):
            bounds.append((least_shed_mw(network, certificate), certificate))
    return max(bounds, key=lambda bound: bound[0])
