"""The smallest widening of limits that restores a regime, for when shedding cannot."""

from typing import cast

import numpy as np

from solver.actions import Widen
from solver.evidence.regime import Regime
from solver.limits import Loading, own_value, passed_limits
from solver.limits.kind import limit_of
from solver.limits.output import output_limit
from solver.model import build_network
from solver.network.cut_off import cut_off_loads, cut_off_nodes
from solver.network.network import TOLERANCE, Network
from solver.network.permits import may_widen
from solver.records import Widening
from solver.regime.barrier import Barrier, Goal
from solver.regime.effort import Effort
from solver.regime.start import WarmStart, cold_start, warm_start
from solver.verdict.regimes import finished, regime_near

VOLTAGE_PRICE = 100.0  # 0.01 per unit of voltage weighs as much as one mean load
MISMATCH_PRICE = 1e3  # so that power goes missing only where no limit can help
REVERSAL_PRICE = 10.0  # of turning a generator into a load
SPREAD = 0.01  # of the cost, which is quadratic so that equal units share a change
PASSED = 0.1  # of the tolerance
ROUNDS = 3  # a busbar's next tightest limit shows once the tightest has given way
NOTICEABLE = 2e-4  # of a limit: a smaller change does not show in five digits
OVERSHOOTS = (0.0, 0.002, 0.02)  # of each change: they make up for such ones, and for a set-point that leaves no room


def least_widening(network: Network, effort: Effort) -> tuple[Widen, Regime] | None:
    """Least in the sum of per-unit changes. None if no limit is to blame, or the search fails."""
    point = _point_past_the_limits(network, effort)
    if not (point.vm > 0).all():
        return None
    found, widened = dict[tuple[str, str, float], Widening](), network
    for _ in range(ROUNDS):
        moved = {(limit["id"], limit["limit"], limit["new_value"]) for limit in found.values()}
        for limit, _, _, wider, _ in passed_limits(widened, Loading.of(widened, point, network.energised, PASSED)):
            element, name = limit["id"], limit["limit"]
            if wider is not None and (element, name, limit["value"]) not in moved:
                value = own_value(network, element, name, limit["value"])  # a ramp may have followed a maximum
                if Widen.permits(network.grid, item := cast(Widening, {**limit, "value": value, "new_value": wider})):
                    found[element, name, value] = item
        widened = build_network(Widen(limits := list(found.values())).apply(network.grid))
    noticeable = [limit for limit in limits if _is_noticeable(limit)]
    attempts = [[_grown(limit, share) for limit in noticeable] for share in OVERSHOOTS]
    if len(noticeable) < len(limits):
        attempts.append(list(map(_made_noticeable, limits)))
    for chosen in map(Widen, attempts):
        widened = build_network(chosen.apply(network.grid))
        start = warm_start(widened, WarmStart.of(network, point))
        if start and (regime := finished(widened, start, effort) or regime_near(widened, start, effort)):
            return chosen, regime
    return None


def cut_off_demand_withdrawn(network: Network) -> Widen:
    """Wards, charging storage and the like cannot be shed. Cut off, they must go to zero all the same."""
    loads, gens, cut_off = network.grid.loads, network.grid.generators, cut_off_nodes(network)
    wards = np.flatnonzero(cut_off_loads(network) & ~loads.consumer)
    drawing = np.flatnonzero(network.running_generators & gens.must_draw & cut_off[network.generator_nodes])
    limits = [limit_of(loads.labels, row, "p_mw", loads.p_mw[row]) for row in wards]
    limits += [output_limit(network, int(row), upper=bool(gens.sign[row] > 0)) for row in drawing]
    return Widen([{**each, "new_value": 0.0} for each in limits if may_widen(network.grid, each["id"], each["limit"])])


def _point_past_the_limits(network: Network, effort: Effort) -> Regime:
    grid, controls, gens = network.grid, network.controls, network.grid.generators
    tables = (gens, grid.dc_lines)
    free_p, free_dc = (np.array([may_widen(grid, each, "p_mw") for each in table.labels.ids], bool) for table in tables)
    free = network.layout.vector(free_p & np.isnan(gens.q_per_p), True, free_dc, True)
    rows = np.flatnonzero(network.running_controls & free)
    # A source that has given way stays at that limit, wherever the limit is moved.
    found = network.saturation
    side = np.zeros(len(rows)) if found is None else (found.side[controls.node] * found.dispatch.holds)[rows]
    raised = controls.only(rows)._replace(lower=np.zeros(len(rows)), upper=np.where(side < 0, 0, np.inf))
    # Lowering a generator's minimum toward zero is cheap, and spread evenly; turning it into a load is not.
    lowered, active = raised.reversed()._replace(upper=np.where(side > 0, 0, np.inf)), rows < network.layout.p.stop
    to_zero = np.where(active, controls.lower[rows].clip(0), 0)
    own, ones = len(controls.node), np.ones(len(rows))
    cost = np.r_[np.zeros(own), ones, np.where(active, REVERSAL_PRICE, 1), ones]
    spread = np.r_[np.zeros(own + 2 * len(rows)), SPREAD / np.maximum(to_zero, TOLERANCE)]
    widened = controls.joined(raised).joined(lowered).joined(lowered._replace(upper=to_zero))
    goal = Goal(widened, cost, spread, MISMATCH_PRICE, limit_price=1.0, voltage_price=VOLTAGE_PRICE)
    start = cold_start(network)
    start = start._replace(controls=np.r_[start.controls, np.zeros(3 * len(rows))])
    point = Barrier(network, goal, start).run(effort).point
    output = point.controls[:own].copy()
    output[rows] += np.array([1, -1, -1]) @ point.controls[own:].reshape(3, -1)
    return point._replace(controls=output)


def _is_noticeable(limit: Widening) -> bool:
    return abs(limit["new_value"] - limit["value"]) > NOTICEABLE * (abs(limit["value"]) or 1)


def _grown(limit: Widening, share: float) -> Widening:
    """An output that comes down stops at zero."""
    new = limit["new_value"] + share * (limit["new_value"] - limit["value"])
    return {**limit, "new_value": new if new * limit["new_value"] > 0 else limit["new_value"]}


def _made_noticeable(limit: Widening) -> Widening:
    if _is_noticeable(limit):
        return limit
    step = np.copysign(1.01 * NOTICEABLE * (abs(limit["value"]) or 1), limit["new_value"] - limit["value"])
    return {**limit, "new_value": limit["value"] + float(step)}
