"""The smallest widening of limits that restores a regime, for when shedding cannot."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.arrays import Json
from solver.decide import finished
from solver.grid.controls import Controls
from solver.grid.evidence import Regime
from solver.grid.limits import angle_limit, control_limit, current_limit, rating_limit, voltage_limit
from solver.grid.network import Network, build_network
from solver.grid.widening import with_limits_widened
from solver.regime.curved import CurvedLoop, Goal
from solver.regime.effort import Effort
from solver.regime.start import cold_start
from solver.verify.regime import TOLERANCE, branch_flows

VOLTAGE_PRICE = 100.0  # 0.01 per unit of voltage weighs as much as one mean load
MISMATCH_PRICE = 1e3
REVERSAL_PRICE = 10.0
SPREAD = 0.01
SPARE = 2 * TOLERANCE  # added to each widening
PASSED = 0.1 * TOLERANCE


class Widening(NamedTuple):
    limits: list[Json]
    network: Network  # with those limits
    regime: Regime


def least_widening(network: Network, effort: Effort) -> Widening | None:
    """Least in the sum of per-unit changes. None if no limit is to blame, or the search fails."""
    controls, gens = network.controls, network.grid.generators
    adjustable = network.running_generators & np.isnan(gens.q_per_p)
    rows = np.flatnonzero(np.r_[adjustable, adjustable, np.tile(network.running_dc_lines, 3)])
    raised = Controls._make(part[rows] for part in controls)._replace(
        lower=np.zeros(len(rows)), upper=np.full(len(rows), np.inf)
    )
    lowered = raised._replace(gain=-raised.gain, far_gain=-raised.far_gain)
    # Lowering a generator's minimum toward zero is cheap, and spread evenly; turning it into a load is not.
    active = rows < len(adjustable)
    to_zero = np.where(active, controls.lower[rows].clip(0), 0)
    own, ones = len(controls.node), np.ones(len(rows))
    cost = np.r_[np.zeros(own), ones, np.where(active, REVERSAL_PRICE, 1), ones]
    spread = np.r_[np.zeros(own + 2 * len(rows)), SPREAD / np.maximum(to_zero, TOLERANCE)]
    widened = controls.joined(raised).joined(lowered).joined(lowered._replace(upper=to_zero))
    goal = Goal(widened, cost, spread, MISMATCH_PRICE, limit_price=1.0, voltage_price=VOLTAGE_PRICE)
    start = cold_start(network)
    point = (
        CurvedLoop(network, goal, start._replace(controls=np.r_[start.controls, np.zeros(3 * len(rows))]))
        .run(effort)
        .point
    )
    output = point.controls[:own].copy()
    output[rows] += np.array([1, -1, -1]) @ point.controls[own:].reshape(3, -1)
    point = point._replace(controls=output)
    if not (point.vm > 0).all():
        return None
    limits: list[Json] = []
    for _ in range(3):  # a busbar's next tightest limit shows once the tightest has given way
        limits += (passed := list(_passed_limits(network, point)))
        network = build_network(with_limits_widened(network.grid, passed))
    regime = finished(network, point, effort)
    return Widening(limits, network, regime) if regime else None


def _passed_limits(network: Network, point: Regime) -> Iterator[Json]:
    base, controls = network.grid.base_mva, network.controls
    voltage, current, power = branch_flows(network, point)
    angle = np.angle(voltage[:, 0] * voltage[:, 1].conj())
    for upper, sign in ((False, -1), (True, 1)):
        for value, bound, describe, unit in (
            (point.vm, network.vm_max if upper else network.vm_min, voltage_limit, 1),
            (point.controls, controls.upper if upper else controls.lower, control_limit, base),
            (angle, network.angle_limits[:, int(upper)], angle_limit, 180 / np.pi),
        ):
            for row in np.flatnonzero(sign * (value - bound) > PASSED):
                limit = describe(network, int(row), upper)
                spare = 0 if limit["limit"] == "vm_pu" else SPARE
                wider = value[row] + sign * spare if abs(value[row]) > 0.2 * TOLERANCE else 0.0
                yield limit | {"new_value": float(wider * unit)}
    for row in np.flatnonzero((np.abs(power) - network.max_s > PASSED).any(axis=1)):
        yield rating_limit(network, int(row)) | {"new_value": float((np.abs(power[row]).max() + SPARE) * base)}
    for row in np.flatnonzero((np.abs(current) - network.max_i > PASSED).any(axis=1)):
        ratio = (np.abs(current[row]) + SPARE) / network.max_i[row]
        limit = current_limit(network, int(row))
        yield limit | {"new_value": limit["value"] * float(ratio.max())}
