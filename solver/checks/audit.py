"""Check a result's evidence with the verifier alone."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from solver.checks.read import columns, compare_flows, read_certificate, read_positions, read_regime
from solver.errors import InputError, quoted
from solver.formats.read import read_grid
from solver.grid.build import build_network
from solver.grid.edit import id_list, own_id, with_positions
from solver.grid.grid import Grid
from solver.grid.network import TOLERANCE, Network
from solver.grid.scenario import apply_scenario, with_load_shed
from solver.grid.widening import with_limits_widened
from solver.remedy.cuts import with_cuts
from solver.verify.certificate import verify_certificate
from solver.verify.deficit import least_shed_mw, shed_while_energised_mw
from solver.verify.regime import verify_regime
from solver.verify.rejection import RejectedError


class Verification(NamedTuple):
    valid: bool
    detail: str


def verify(grid: Any, result: Any, scenario: Mapping[str, Any] | None = None) -> Verification:
    """Whether the regime or certificate of a result, and its remedy if it has one, hold for this grid."""
    changed = apply_scenario(read_grid(grid), scenario)
    result = result.to_dict() if hasattr(result, "to_dict") else result
    if not isinstance(result, dict) or result.get("verdict") not in ("feasible", "infeasible", "undecided"):
        raise InputError("expected a result whose verdict is feasible, infeasible or undecided", field="result")
    try:
        with np.errstate(all="ignore"):
            detail = _verdict_holds(changed, result)
            if result.get("remedy") is not None:
                detail += " " + _remedy_holds(changed, result["remedy"], (scenario or {}).get("reserve", []))
    except RejectedError as error:
        return Verification(False, str(error))
    except InputError as error:
        return Verification(False, f"The remedy does not fit the grid: {error}.")
    return Verification(result["verdict"] != "undecided", detail)


def _verdict_holds(grid: Grid, result: dict[str, Any]) -> str:
    network, key = build_network(grid), {"feasible": "regime", "infeasible": "certificate"}.get(result["verdict"])
    if key is None:
        return "An undecided result has no evidence for a verdict."
    if result.get(key) is None:
        raise RejectedError(f"The result has no {key}. Ask for it with detail=full.")
    if key == "regime":
        _regime_holds(network, result[key])
        return f"The regime meets the AC equations and every limit to {TOLERANCE:g} per unit."
    margin = verify_certificate(network, read_certificate(network, result[key]))
    margin *= grid.base_mva / grid.file_base_mva
    return f"The certificate proves that no regime exists, with a margin of {margin:.4g}."


def _regime_holds(network: Network, document: Any) -> None:
    regime = read_regime(network, document)
    verify_regime(network, regime)
    compare_flows(network, regime, document)


def _before_shedding(grid: Grid, remedy: dict[str, Any]) -> Grid:
    """With a plan's positions, stops and curtailment. Any other remedy's devices are its regime's to move."""
    if "stop" not in remedy:
        return grid
    positions, stop = read_positions(remedy.get("positions", [])), id_list(remedy["stop"], "stop")
    listed = remedy.get("curtail", [])
    if not isinstance(listed, list) or not all(isinstance(item, dict) for item in listed):
        raise RejectedError("Expected an object with a list `curtail`.")
    if locked := grid.freedom.locked & {*positions, *stop, *(str(item.get("id")) for item in listed)}:
        raise RejectedError(f"The plan acts on {min(locked)}, which is locked.")
    if strangers := set(stop) - grid.generators.labels.rows.keys():
        raise RejectedError(f"The plan stops {quoted(min(strangers))}, which is no generator.")
    amounts, of_loads = [], [item for item in listed if str(item.get("id")) in grid.loads.labels.rows]
    others, gens = [item for item in listed if item not in of_loads], grid.generators
    for table, items, most in (
        (grid.loads, of_loads, -grid.loads.p_mw),
        (gens, others, np.abs(gens.p_mw) * gens.held_p),
    ):
        (mw,) = columns({"curtail": items}, "curtail", table.labels, ("p_mw",))
        if (bad := (mw < 0) | (mw > np.nan_to_num(most).clip(0) * (1 + 1e-9))).any():
            raise RejectedError(f"The plan curtails what {table.labels.ids[int(np.argmax(bad))]} does not have.")
        amounts.append(mw)
    return with_cuts(apply_scenario(with_positions(grid, positions), {"out_of_service": list(stop)}), *amounts)


def _remedy_holds(grid: Grid, remedy: Any, reserve: list[str]) -> str:
    (shed,) = columns(remedy, "shed", grid.loads.labels, ("p_mw",))
    commit, widen = id_list(remedy.get("commit", []), "commit"), remedy.get("widen", [])
    if strangers := set(commit) - {own_id(grid, each, "reserve") for each in reserve}:
        raise RejectedError(f"The remedy brings in {quoted(min(strangers))}, which is not in reserve.")
    if not isinstance(widen, list) or not all(isinstance(item, dict) for item in widen):
        raise RejectedError("The remedy's `widen` is not a list of limits.")
    if (bad := (shed < 0) | (shed > (grid.loads.p_mw * grid.loads.consumer).clip(0) * (1 + 1e-9))).any():
        raise RejectedError(f"The remedy sheds what {grid.loads.labels.ids[int(np.argmax(bad))]} does not have.")
    total, claimed = (remedy.get(key, 0) for key in ("shed_mw", "at_least_mw"))
    if type(total) not in (int, float) or not shed.sum() - 1e-3 < total < shed.sum() + 1e-3:
        raise RejectedError("The remedy's shed_mw is not the sum of its items.")
    grid = _before_shedding(apply_scenario(grid, {"in_service": commit}), remedy)
    if claimed != 0:
        network = build_network(grid)
        certificate = read_certificate(network, remedy.get("certificate"))
        verify_certificate(network, certificate)
        proved = least_shed_mw(network, certificate)
        if claimed is None:
            holds = bool(np.isinf(shed_while_energised_mw(network, certificate)))
        else:
            holds = type(claimed) in (int, float) and claimed <= proved * (1 + 1e-9)
        if not holds:
            raise RejectedError(f"The remedy's certificate proves only {proved:.6g} MW, less than at_least_mw.")
    network = build_network(with_limits_widened(with_load_shed(grid, shed), widen))
    try:
        _regime_holds(network, remedy.get("regime"))
    except RejectedError as error:
        raise RejectedError(f"In the remedy's regime: {error}") from None
    return "The remedy gives a regime within limits."
