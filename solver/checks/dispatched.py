"""The limits that a power flow at the present set-points passes."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

import numpy as np

from solver import records
from solver.arrays import Complexes, Flags
from solver.grid.evidence import Regime
from solver.grid.limits import RAMP, angle_limit, control_limit, current_limit, limit_of, rating_limit, voltage_limit
from solver.grid.network import TOLERANCE, Network
from solver.grid.ties import holds_an_angle
from solver.proof.bottlenecks import CUT_OFF
from solver.regime.power_flow import PowerFlow, State, power_flow
from solver.verify.regime import branch_flows

SAVED_ROUNDING = 1e-4
VOLTAGE_WEIGHT = 4  # in the order of violations, a percent of voltage counts as this many of a rating


class Dispatched(NamedTuple):
    flow: PowerFlow
    record: records.AsDispatched


def as_dispatched(network: Network, similar: Sequence[State] = ()) -> Dispatched:
    flow = power_flow(network, similar)
    if flow.point is None:
        return Dispatched(flow, {"converged": False, "losses_mw": None, "violations": []})
    return Dispatched(flow, {"converged": True, **losses_and_violations(network, flow.point, flow.supplied)})


def losses_and_violations(network: Network, point: Regime, supplied: Flags, saved: bool = False) -> records.Flow:
    """Losses are the real power that branches and shunts take. A `saved` state cuts nothing off, and is rounded."""
    grid, flows = network.grid, branch_flows(network, point)
    shunts, at = grid.shunts, network.topology.node_of_bus[grid.shunts.bus]
    losses = np.nansum(flows[2].real * supplied[network.ends]) + np.nan_to_num(shunts.y.real * point.vm[at] ** 2) @ (
        shunts.in_service & supplied[at]
    )
    found = sorted(_passed(network, point, flows, supplied), key=lambda each: -each[0])
    if saved:
        found = [each for each in found if each[0] > SAVED_ROUNDING and each[1]["limit"] != CUT_OFF]
    violations = [cast(records.Violation, {**limit, "actual": float(actual)}) for _, limit, actual in found]
    return {"losses_mw": float(losses * grid.base_mva), "violations": violations}


def _passed(
    network: Network, point: Regime, flows: tuple[Complexes, ...], supplied: Flags
) -> Iterator[tuple[float, records.Limit, float]]:
    """Each with how badly it is passed, and the actual value."""
    grid, controls, fine, (voltage, current, power) = network.grid, network.controls, network.tolerance, flows
    if not supplied[network.energised].all():
        for row in np.flatnonzero(
            network.served_loads & (grid.loads.p_mw > 0) & ~supplied[network.load_nodes]
        ).tolist():
            yield 1.0, limit_of(grid.loads.labels, row, CUT_OFF, grid.loads.p_mw[row]), 0.0
    live, scale = supplied[network.ends[:, 0]] | supplied[network.ends[:, 1]], np.abs(network.load).mean() + fine
    angle = network.angles_across(voltage) if np.isfinite(network.angle_limits).any() else np.zeros(len(live))
    for upper, sign in ((False, -1), (True, 1)):
        excess = sign * (point.vm - (network.vm_max if upper else network.vm_min))
        for node in np.flatnonzero(supplied & (excess > TOLERANCE)).tolist():
            yield VOLTAGE_WEIGHT * excess[node], voltage_limit(network, node, upper), point.vm[node]
        bound = (controls.upper if upper else controls.lower).copy()
        if network.capability is not None:
            bound[network.capability.q_rows] = network.capability.sides(point.controls)[upper]
        excess = sign * (point.controls - bound)
        for row in np.flatnonzero(supplied[controls.node] & (excess > fine)).tolist():
            limit, actual = control_limit(network, row, upper), point.controls[row] * grid.base_mva
            if network.capability is not None and row in network.capability.q_rows:
                limit["value"] = float(bound[row] * grid.base_mva)
            if limit["limit"] == RAMP and grid.freedom.reach is not None:
                actual = limit["value"] + excess[row] * grid.base_mva / max(grid.freedom.reach.minutes, 1e-9)
            yield excess[row] / max(abs(bound[row]), scale), limit, actual
        excess = sign * (angle - network.angle_limits[:, int(upper)])
        for row in np.flatnonzero(live & (excess > TOLERANCE) & ~holds_an_angle(grid.branches)).tolist():
            yield excess[row], angle_limit(network, row, upper), np.degrees(angle[row])
    for flow, most, describe in ((power, network.max_s, rating_limit), (current, network.max_i, current_limit)):
        passed = np.flatnonzero(np.abs(flow) > most + fine) // 2
        for row in np.unique(passed[live[passed] & ~grid.branches.tie[passed]]).tolist():
            limit, share = describe(network, row), float((np.abs(flow[row]) / most[row]).max())
            yield share - 1, limit, share * limit["value"]
