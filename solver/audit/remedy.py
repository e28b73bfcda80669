"""Check a remedy: that each action is permitted and stated truly, its bound, its regime and its scenario."""

from typing import Any

import numpy as np

from solver.actions import ORDER, Action, Move, Shed, Switch, applied
from solver.arrays import Json
from solver.audit.orders import orders_hold, orders_of, scenario_holds
from solver.audit.regime import regime_holds
from solver.audit.same import require_same
from solver.audit.switching import steps_hold
from solver.errors import RejectedError
from solver.evidence.read import finite, read_certificate
from solver.grid.grid import Grid
from solver.model import build_network
from solver.network.network import Network
from solver.scenario.apply import apply_scenario
from solver.verify import least_shed_mw, shed_while_energised_mw, verify_certificate

__all__ = ["regime_holds", "remedy_holds"]

ROUNDING = 1e-9  # of an amount that was worked out twice


def remedy_holds(unchanged: Grid, network: Network, remedy: Any) -> str:
    """`unchanged` is the grid before the scenario."""
    if not isinstance(remedy, dict):
        raise RejectedError("The remedy is no object.")
    in_a_plan, actions, given = "stop" in remedy, list[Action[Any]](), network.grid
    for kind in ORDER:
        if kind is Shed and (remedy.get("at_least_mw", 0) != 0 or remedy.get("certificate") is not None):
            # Outside a plan, devices are the regime's to move, and the bound holds wherever they stand.
            earlier = [each for each in actions if in_a_plan or not isinstance(each, Move)]
            _bound_holds(build_network(applied(given, *earlier)), remedy)
        actions.append(action := kind.read(network, remedy, in_a_plan))
        require_same(action.record(), remedy, "remedy")
        network = build_network(applied(given, *actions)) if action else network
    try:
        regime_holds(network, remedy.get("regime"))
    except RejectedError as error:
        raise RejectedError(f"In the remedy's regime: {error}") from None
    if remedy.get("moves") is not None:
        network = orders_hold(network, remedy)
    switch = next(each for each in actions if isinstance(each, Switch))
    if remedy.get("at_least_topology", switch.topology) != switch.topology:
        raise RejectedError(f"The remedy's at_least_mw is about the {switch.topology} topology, and it says otherwise.")
    if switch:
        orders = None if remedy.get("moves") is None else orders_of(remedy)
        steps_hold(applied(given, *(each for each in actions if each is not switch)), switch, orders)
    if remedy.get("scenario") is not None:
        shed = next(each for each in actions if isinstance(each, Shed))
        scenario_holds(build_network(_with_scenario(unchanged, remedy["scenario"], shed)), network)
    elif "scenario" in remedy and all(each.write({"set": {}}, network.grid) for each in actions):
        raise RejectedError("The plan has no scenario, although one can say all that it does.")
    return "The remedy gives a regime within limits."


def _with_scenario(unchanged: Grid, scenario: Any, shed: Shed) -> Grid:
    """A trip strands a load that draws power, and takes one out that does not. So what is shed whole goes after it."""
    grid = apply_scenario(unchanged, scenario)
    if grid.protection is None or not grid.taken_out:
        return grid
    changes = scenario.get("set", {})
    gone = [each["id"] for each in shed.items if changes.get(each["id"], {}).get("p_mw") == 0]
    drawing = {each: {**changes[each], "p_mw": 1.0} for each in gone}
    tripped = apply_scenario(unchanged, {**scenario, "set": {**changes, **drawing}})
    return apply_scenario(tripped, {"set": {each: {"p_mw": 0.0} for each in gone}})


def _bound_holds(network: Network, remedy: Json) -> None:
    certificate = read_certificate(network, remedy.get("certificate"))
    verify_certificate(network, certificate)
    if (stated := {"at_least_mw": 0} | remedy)["at_least_mw"] is None:
        proved, claimed = shed_while_energised_mw(network, certificate), np.inf
    else:
        proved, claimed = least_shed_mw(network, certificate), finite(stated, "at_least_mw")
    if claimed > proved * (1 + ROUNDING):
        raise RejectedError(f"The remedy's certificate proves only {proved:.6g} MW, less than at_least_mw.")
