"""The smallest widening of limits that restores a regime, for when shedding cannot."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver import records
from solver.grid.build import build_network
from solver.grid.controls import Controls
from solver.grid.evidence import Regime
from solver.grid.limits import (
    RAMP,
    SET_POINTS,
    angle_limit,
    control_limit,
    current_limit,
    limit_of,
    rating_limit,
    voltage_limit,
)
from solver.grid.network import TOLERANCE, Network
from solver.grid.widening import with_limits_widened
from solver.proof.bottlenecks import cut_off_loads, cut_off_nodes
from solver.regime.curved import CurvedLoop, Goal
from solver.regime.effort import Effort
from solver.regime.start import WarmStart, cold_start, warm_start
from solver.verdict.regimes import finished, regime_near
from solver.verify.regime import branch_flows

VOLTAGE_PRICE = 100.0  # 0.01 per unit of voltage weighs as much as one mean load
MISMATCH_PRICE = 1e3
REVERSAL_PRICE = 10.0
SPREAD = 0.01
SPARE = 2 * TOLERANCE  # added to each widening
PASSED = 0.1 * TOLERANCE
NOTICEABLE = 2e-4  # of a limit: a smaller change does not show in five digits
OVERSHOOTS = (0.0, 0.002, 0.02)  # of each change: they make up for such ones, and for a set-point that leaves no room


class Widening(NamedTuple):
    limits: list[records.Widening]
    network: Network  # with those limits
    regime: Regime


def least_widening(network: Network, effort: Effort) -> Widening | None:
    """Least in the sum of per-unit changes. None if no limit is to blame, or the search fails."""
    point = _point_past_the_limits(network, effort)
    if not (point.vm > 0).all():
        return None
    limits, widened = list[records.Widening](), network
    for _ in range(3):  # a busbar's next tightest limit shows once the tightest has given way
        known = {(limit["id"], limit["limit"], limit["new_value"]) for limit in limits}
        passed = [
            each for each in _passed_limits(widened, point) if (each["id"], each["limit"], each["value"]) not in known
        ]
        limits += passed
        widened = build_network(with_limits_widened(widened.grid, passed))
    noticeable = [limit for limit in limits if _is_noticeable(limit)]
    attempts = [[_grown(limit, share) for limit in noticeable] for share in OVERSHOOTS]
    if len(noticeable) < len(limits):
        attempts.append(list(map(_made_noticeable, limits)))
    for chosen in attempts:
        widened = build_network(with_limits_widened(network.grid, chosen))
        start = warm_start(widened, WarmStart.of(network, point))
        if start and (regime := finished(widened, start, effort) or regime_near(widened, start, effort)):
            return Widening(chosen, widened, regime)
    return None


def cut_off_demand_withdrawn(network: Network) -> list[records.Widening]:
    """Wards, charging storage and the like cannot be shed. Cut off, they must go to zero all the same."""
    loads, gens, cut_off = network.grid.loads, network.grid.generators, cut_off_nodes(network)
    wards = np.flatnonzero(cut_off_loads(network) & ~loads.consumer)
    drawing = np.flatnonzero(network.running_generators & gens.must_draw & cut_off[network.generator_nodes])
    limits = [limit_of(loads.labels, row, "p_mw", loads.p_mw[row]) for row in wards]
    limits += [control_limit(network, int(row), upper=bool(gens.sign[row] > 0)) for row in drawing]
    return [{**limit, "new_value": 0.0} for limit in limits]


def _point_past_the_limits(network: Network, effort: Effort) -> Regime:
    controls, gens = network.controls, network.grid.generators
    adjustable = network.running_generators & np.isnan(gens.q_per_p)
    rows = np.flatnonzero(np.r_[adjustable, adjustable, np.tile(network.running_dc_lines, 3)])
    chosen = Controls._make(part[rows] for part in controls)
    raised = chosen._replace(lower=np.zeros(len(rows)), upper=np.full(len(rows), np.inf))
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
    start = start._replace(controls=np.r_[start.controls, np.zeros(3 * len(rows))])
    point = CurvedLoop(network, goal, start).run(effort).point
    output = point.controls[:own].copy()
    output[rows] += np.array([1, -1, -1]) @ point.controls[own:].reshape(3, -1)
    return point._replace(controls=output)


def _passed_limits(network: Network, point: Regime) -> Iterator[records.Widening]:
    base, controls = network.grid.base_mva, network.controls
    voltage, current, power = branch_flows(network, point)
    angle = network.angles_across(voltage)
    for upper, sign in ((False, -1), (True, 1)):
        for value, bound, describe, unit in (
            (point.vm, network.vm_max if upper else network.vm_min, voltage_limit, 1),
            (point.controls, controls.upper if upper else controls.lower, control_limit, base),
            (angle, network.angle_limits[:, int(upper)], angle_limit, 180 / np.pi),
        ):
            for row in np.flatnonzero(sign * (value - bound) > PASSED):
                limit = describe(network, int(row), upper)
                wider = value[row] + (0 if limit["limit"] in SET_POINTS else sign * SPARE)
                if limit["limit"] == RAMP:
                    reach = network.grid.freedom.reach
                    assert reach is not None
                    more = abs(wider - bound[row]) * unit / max(reach.minutes, 1e-9)
                    yield {**limit, "new_value": limit["value"] + float(more)}
                    continue
                if limit["limit"] == "va_degree":
                    wider += np.radians(limit["value"]) - bound[row]
                yield {**limit, "new_value": float(wider * unit) if abs(wider) > 1.2 * SPARE else 0.0}
    for row in np.flatnonzero((np.abs(power) - network.max_s > PASSED).any(axis=1)):
        yield {**rating_limit(network, int(row)), "new_value": float((np.abs(power[row]).max() + SPARE) * base)}
    for row in np.flatnonzero((np.abs(current) - network.max_i > PASSED).any(axis=1)):
        ratio = (np.abs(current[row]) + SPARE) / network.max_i[row]
        limit = current_limit(network, int(row))
        yield {**limit, "new_value": limit["value"] * float(ratio.max())}


def _is_noticeable(limit: records.Widening) -> bool:
    return abs(limit["new_value"] - limit["value"]) > NOTICEABLE * (abs(limit["value"]) or 1)


def _grown(limit: records.Widening, share: float) -> records.Widening:
    """An output that comes down stops at zero."""
    new = limit["new_value"] + share * (limit["new_value"] - limit["value"])
    return {**limit, "new_value": new if new * limit["new_value"] > 0 else limit["new_value"]}


def _made_noticeable(limit: records.Widening) -> records.Widening:
    if _is_noticeable(limit):
        return limit
    step = np.copysign(1.01 * NOTICEABLE * (abs(limit["value"]) or 1), limit["new_value"] - limit["value"])
    return {**limit, "new_value": limit["value"] + float(step)}
