"""What a result says in words, apart from a proof's sentence: its summary, and what was left out."""

from collections.abc import Mapping

import numpy as np

from solver.arrays import Reals, marked
from solver.evidence.regime import Regime
from solver.grid.edit import id_called
from solver.grid.grid import Grid, flexible_loads
from solver.limits import limit_phrase
from solver.limits.connection import CUT_OFF
from solver.network.demand import split_demand
from solver.network.dispatch import dispatch_of
from solver.network.movable import devices_in_use
from solver.network.naming import node_called
from solver.network.network import Network
from solver.network.permits import may_move
from solver.records import AsDispatched, Move, Reason, Verdict, Violation
from solver.words import NAMED, called, some_of, with_unit

HELD = "These taps and shunts were held; `movable` or `remedy=plan` lets them move"
_UNDECIDED: dict[Reason, str] = {
    "time_limit": "Neither a regime nor a proof was found within the time limit",
    "no_proof": "No regime was found, nor a proof that none exists, so treat the grid as at or past its limit",
    "numerical": "Rounding errors kept both a regime and a proof out of reach",
}


def undecided_sentence(network: Network, reason: Reason, trouble: int | None) -> str:
    if trouble is None:
        return f"{_UNDECIDED[reason]}."
    return f"{_UNDECIDED[reason]}; the nearest point found misses most at {node_called(network, trouble)}."


def feasible_sentence(network: Network, regime: Regime, moves: list[Move] | None) -> str:
    node = network.topology.node_of_bus[~network.grid.buses.internal]
    vm = regime.vm[node[network.energised[node]]]
    if not len(vm):
        return "Nothing is energised, so no limit can be passed."
    load = _served_mw(network, regime)
    text = f"A regime within all limits serves {load:,.6g} MW of load at {vm.min():.3f} to {vm.max():.3f} pu"
    if regime.positions:
        moved = [f"{id_called(network.grid, element)} at position {at}" for element, at in regime.positions.items()]
        text += f", with {some_of(moved, NAMED)}"
    if moves is None:
        return f"{text}."
    if not moves:
        return f"{text}, with no redispatch."
    return f"{text}, after {sum(abs(move['delta_p_mw']) for move in moves):.4g} MW of redispatch."


def swept_sentence(least_vm: float, most_vm: float) -> str:
    return f"A regime within all limits serves the load at {least_vm:.3f} to {most_vm:.3f} pu."


def curable_sentence(flow: AsDispatched) -> str:
    """It names no regime, which could be read as an all-clear."""
    trouble = violated_sentence(flow["violations"], len(flow["violations"]), flow["converged"])
    return f"{trouble} The grid can be brought within its limits without shedding load."


def violated_sentence(violations: list[Violation], new: int, converged: bool, lead: str = "As dispatched") -> str:
    if not converged:
        return f"{lead}, the power flow finds no solution, which may mean a voltage collapse."
    if not violations:
        return f"{lead}, the power flow's solution did not pass the verifier."
    count, first = len(violations), violations[0]
    passed = "1 limit is passed" if count == 1 else f"{count} limits are passed"
    if not new:
        return f"{lead}, {passed}, as in the base case."
    some = "" if new == count else f", {new} of them newly or further"
    return f"{lead}, {passed}{some}{': ' if new == 1 else '; the worst is '}{limit_phrase(first)}{_reading(first)}."


def _reading(violation: Violation) -> str:
    name, actual = violation["limit"], violation["actual"]
    if name in ("max_s_mva", "max_i_ka") and violation["value"]:
        return f", at {max(round(100 * actual / violation['value'], 1), 100.1):g} %"  # 100 % would not read as passed
    return "" if name == CUT_OFF or name.endswith("_position") else f", at {with_unit(actual, name)}"


def _served_mw(network: Network, regime: Regime) -> float:
    """At the regime's voltages, with what controllable and dispatchable loads take."""
    grid, gens, drawn = network.grid, network.grid.generators, network.grid.loads.p_mw
    if grid.loads.current_share.any() or grid.loads.impedance_share.any():
        vm = regime.vm[network.load_nodes]
        constant, by_current, by_impedance = split_demand(grid)
        drawn = (constant + (by_current + by_impedance * vm) * vm).real * grid.base_mva
    taken = grid.memo.of("controlled loads", (gens,), lambda: _as_loads(grid))
    return float(drawn[network.served_loads].sum() + regime.controls[: len(taken)] @ taken * grid.base_mva)


def _as_loads(grid: Grid) -> Reals:
    """By generator, the sign with which its P counts as load."""
    gens = grid.generators
    is_dispatchable = gens.forms_grid & ~gens.reference & (gens.max_p_mw == 0) & (gens.min_p_mw < 0)
    return marked(flexible_loads(grid), len(gens.bus)) - is_dispatchable.astype(float)


def of_devices(network: Network, verdict: Verdict, planned: bool, moved: Mapping[str, float]) -> list[str]:
    grid, notes = network.grid, dict[str, list[str]]()
    if not grid.devices or (verdict == "feasible" and network.movable is None):
        return []
    for device in devices_in_use(grid, network.connected, network.energised[network.topology.node_of_bus]):
        element = device.element["id"]
        held = HELD if verdict != "feasible" and not planned else None
        if (note := device.warning if may_move(grid, device) or element in moved else held) is not None:
            notes.setdefault(note, []).append(called(device.element))
    for device in grid.devices.values():
        if device.fault is not None and (planned or may_move(grid, device)):
            notes.setdefault("Held, since their ranges are unusable", []).append(called(device.element))
    return [f"{note}: {some_of(devices, 5)}." for note, devices in notes.items()]


def left_out(network: Network) -> list[str]:
    buses, loads, gens = network.grid.buses, network.grid.loads, network.grid.generators
    lines, live = network.grid.dc_lines, network.energised[network.topology.node_of_bus]
    dark = buses.in_service & ~buses.internal & ~live
    unserved = loads.in_service & (loads.p_mw > 0) & ~buses.in_service[loads.bus]
    tripped = gens.in_service & ~gens.forms_grid & ~network.running_generators & live[gens.bus]
    stopped = lines.in_service & ~network.running_dc_lines & live[lines.bus].any(axis=1)
    unlike_runpp = " (runpp would keep the other end running)" * (network.grid.format == "pandapower")
    groups = (
        (lines.labels, stopped, f"Carrying nothing, as one end is dead{unlike_runpp}"),
        (buses.labels, dark, "De-energised and left out, as their island has no demand to serve"),
        (loads.labels, unserved, "Left out, because their bus is out of service"),
        (gens.labels, tripped, "Tripped, because only an ext_grid or a gen can keep an island alive"),
    )
    found = ((why, labels, rows.nonzero()[0]) for labels, rows, why in groups)
    return [f"{why}: {labels.some_of(rows)}." for why, labels, rows in found if len(rows)]


def without_a_reference(network: Network) -> list[str]:
    loads = network.grid.loads
    rows = np.flatnonzero(network.served_loads & (loads.p_mw > 0) & ~dispatch_of(network).supplied[network.load_nodes])
    if not len(rows):
        return []
    names, mw = loads.labels.some_of(rows), loads.p_mw[rows].sum()
    return [
        f"No reference reaches {mw:.4g} MW that the plan serves. It is lost unless its island can run alone: {names}."
    ]
