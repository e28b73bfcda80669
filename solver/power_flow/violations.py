"""The limits that a power flow at the present set-points passes."""

from typing import NamedTuple, cast

import numpy as np

from solver import records
from solver.arrays import Flags
from solver.errors import RejectedError
from solver.evidence.regime import Regime
from solver.limits import Loading, Passed, passed_limits
from solver.limits.connection import CUT_OFF
from solver.network.kept import with_room_to_share
from solver.network.network import Network
from solver.power_flow.newton import power_flow
from solver.regime.start import with_reference_angles
from solver.verify import verify_regime

_CONDITIONS: dict[records.Verdict, records.Condition]
_CONDITIONS = {"feasible": "curable", "infeasible": "not_curable", "undecided": "undecided"}
HELD_BY_THE_FLOW = "va_degree"  # a power flow holds the angle set-points, or has no use for them
SAVED_ROUNDING = 1e-4  # of severity: what the digits of a file may add


class Dispatched(NamedTuple):
    record: records.AsDispatched
    point: Regime | None  # of the power flow
    supplied: Flags
    is_normal: bool = False  # the verifier has accepted the point as a regime


def as_dispatched(network: Network) -> Dispatched:
    flow = power_flow(network)
    if flow.point is None:
        return Dispatched({"converged": False, "losses_mw": None, "violations": []}, None, flow.dispatch.supplied)
    found = losses_and_violations(network, flow.point, flow.dispatch.supplied)
    point = with_reference_angles(network, flow.point)
    is_normal = not found["violations"] and is_a_regime(network, point)
    return Dispatched(
        cast(records.AsDispatched, {"converged": True, **found}), point, flow.dispatch.supplied, is_normal
    )


def is_a_regime(network: Network, point: Regime) -> bool:
    try:
        verify_regime(network, point)
    except RejectedError:
        return False
    return True


def condition_of(now: Dispatched, verdict: records.Verdict) -> records.Condition:
    return "normal" if now.is_normal else _CONDITIONS[verdict]


def losses_and_violations(network: Network, point: Regime, supplied: Flags, saved: bool = False) -> records.Flow:
    """Losses are the real power that branches and shunts take. A `saved` state cuts nothing off, and is rounded."""
    network = with_room_to_share(network)
    grid, loading = network.grid, Loading.of(network, point, supplied)
    shunts, at = grid.shunts, network.topology.node_of_bus[grid.shunts.bus]
    in_shunts = np.nan_to_num(shunts.y.real * point.vm[at] ** 2) @ (shunts.in_service & supplied[at])
    losses = np.nansum(loading.power.real * supplied[network.ends]) + in_shunts
    found = sorted(passed_limits(network, loading), key=lambda each: -each.severity)
    found = [each for each in found if each.limit["limit"] != HELD_BY_THE_FLOW]
    if saved:
        found = [each for each in found if each.severity > SAVED_ROUNDING and each.limit["limit"] != CUT_OFF]
    return {"losses_mw": float(losses * grid.base_mva), "violations": list(map(violation_of, found))}


def violation_of(passed: Passed) -> records.Violation:
    value = passed.limit["value"] if passed.here is None else float(passed.here)
    return cast(records.Violation, {**passed.limit, "value": value, "actual": float(passed.actual)})
