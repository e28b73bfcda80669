"""Check a result: its verdict's evidence, and what else it claims."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from solver.actions.redispatch import moves_of
from solver.arrays import Json
from solver.audit.orders import cure_holds
from solver.audit.remedy import regime_holds, remedy_holds
from solver.audit.same import require_same
from solver.errors import InputError, RejectedError, quoted
from solver.evidence.certificate import Certificate
from solver.evidence.read import finite, objects, read_certificate
from solver.evidence.regime import Regime
from solver.formats.read import read_grid
from solver.limits import stated_limit
from solver.model import build_network
from solver.network.cut_off import cut_off_demand_mw
from solver.network.demand import load_mw
from solver.network.network import TOLERANCE, Network
from solver.power_flow.violations import as_dispatched, condition_of
from solver.scenario.apply import apply_scenario
from solver.verify import least_imbalance, verify_certificate
from solver.words import some_of

KINDS, UNITS = {"shortage": 1, "surplus": -1}, {"MW": 1, "Mvar": 1j}  # their product is a direction of power
ROUNDING = 1e-6  # of an amount, which a search adds up in another order
ALWAYS_CHECKED = {
    "verdict",
    "load_mw",
    "remedy",
    "condition",
    "cure",
    "stats",
}  # the last claims nothing about the grid


class Verification(NamedTuple):
    valid: bool
    detail: str


def verify(grid: Any, result: Any, scenario: Mapping[str, Any] | None = None) -> Verification:
    """Whether a result holds for this grid. `detail` ends with what it states that evidence cannot show."""
    changed = apply_scenario(grid := read_grid(grid), scenario)
    result = result.to_dict() if hasattr(result, "to_dict") else result
    if not isinstance(result, dict) or result.get("verdict") not in ("feasible", "infeasible", "undecided"):
        raise InputError("expected a result whose verdict is feasible, infeasible or undecided", field="result")
    try:
        with np.errstate(all="ignore"):
            network = build_network(changed)
            detail, checked = _verdict_holds(network, result)
            require_same({"load_mw": load_mw(changed)}, result, "result")
            if result.get("remedy") is not None:
                detail += " " + remedy_holds(grid, network, result["remedy"])
            if result.get("condition") is not None:
                _condition_holds(network, result)
            if result.get("cure") is not None:
                detail += " " + cure_holds(grid, network, result["cure"])
    except RejectedError as error:
        return Verification(False, str(error))
    except InputError as error:
        return Verification(False, f"The remedy does not fit the grid: {error}.")
    rest = [quoted(key) for key, value in result.items() if value and key not in checked | ALWAYS_CHECKED]
    rest += [f"the {key}'s summary" for key in ("remedy", "cure") if result.get(key)]
    rest += ["the bottlenecks' shares and labels"] * ("bottlenecks" in checked and bool(result.get("bottlenecks")))
    return Verification(result["verdict"] != "undecided", f"{detail} Not checked: {some_of(rest)}." if rest else detail)


def _verdict_holds(network: Network, result: Json) -> tuple[str, set[str]]:
    """Also the keys that were checked."""
    if (key := {"feasible": "regime", "infeasible": "certificate"}.get(result["verdict"])) is None:
        return "An undecided result has no evidence for a verdict.", set()
    if result.get(key) is None:
        raise RejectedError(f"The result has no {key}. Ask for it with detail=full.")
    if key == "regime":
        regime = regime_holds(network, result[key])
        if result.get("moves") is not None:
            _moves_hold(network, regime, objects(result, "moves"))
        return f"The regime meets the AC equations and every limit to {TOLERANCE:g} per unit.", {key, "moves"}
    certificate = read_certificate(network, result[key])
    margin = verify_certificate(network, certificate) * network.grid.base_mva / network.grid.file_base_mva
    if result.get("imbalance") is not None:
        _imbalance_holds(network, certificate, result["imbalance"])
    for limit in objects(result, "bottlenecks"):
        stated_limit(network, limit)
    detail = f"The certificate proves that no regime exists, with a margin of {margin:.4g}."
    return detail, {key, "imbalance", "bottlenecks"}


def _condition_holds(network: Network, result: Json) -> None:
    own = condition_of(as_dispatched(network), result["verdict"])
    if result["condition"] != own:
        raise RejectedError(f"As dispatched the grid is {own}, and not {quoted(result['condition'])}.")


def _imbalance_holds(network: Network, certificate: Certificate, stated: Any) -> None:
    kind, unit = (str(stated.get(key) if isinstance(stated, dict) else stated) for key in ("kind", "unit"))
    if kind not in KINDS or unit not in UNITS:
        raise RejectedError("An imbalance is a shortage or a surplus, in MW or Mvar.")
    proved = least_imbalance(network, certificate, direction := KINDS[kind] * UNITS[unit])
    if direction == 1:  # demand that is cut off is missing whole, as it is asked for at 1 per unit
        proved = max(proved, sum(mw.sum() for mw in cut_off_demand_mw(network).values()))
    if not 0 < finite(stated, "at_least") <= proved * (1 + ROUNDING):
        raise RejectedError(f"The certificate proves a {kind} of {proved:.6g} {unit}, and not that of `imbalance`.")


def _moves_hold(network: Network, regime: Regime, stated: list[Json]) -> None:
    """Those within a few tolerances of the set-point may be listed or not."""
    moves = {each["id"]: each for each in moves_of(network, regime, 0)}
    for move in stated:
        if (own := moves.pop(element := str(move.get("id")), None)) is None:
            raise RejectedError(f"`moves` lists {quoted(element)} twice, or the regime does not move it.")
        require_same(own, move, f"move of {element}")
    for own in moves_of(network, regime, 2 * network.tolerance):
        if own["id"] in moves:
            raise RejectedError(f"The regime moves {own['id']}, and `moves` leaves it out.")
