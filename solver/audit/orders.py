"""Check the new set-points of a cure or a plan, and the scenario that carries them out."""

from typing import Any, cast

import numpy as np

from solver.actions import Move, Switch, applied
from solver.actions.orders import Orders
from solver.arrays import Json
from solver.audit.regime import regime_holds
from solver.audit.same import require_same
from solver.audit.switching import steps_hold
from solver.errors import RejectedError, quoted
from solver.evidence.read import finite, objects
from solver.grid.elements import SIDES
from solver.grid.grid import Grid
from solver.model import build_network
from solver.network.kept import kept_generators, kept_p_mw
from solver.network.network import Network
from solver.network.ramps import within_reach
from solver.power_flow.violations import as_dispatched
from solver.scenario.apply import apply_scenario
from solver.verify import verify_regime

ROUNDING = 1e-9  # of a value that was worked out twice


def cure_holds(unchanged: Grid, network: Network, cure: Any) -> str:
    """`unchanged` is the grid before the scenario."""
    if not isinstance(cure, dict):
        raise RejectedError("The cure is no object.")
    require_same((positions := Move.read(network, cure, False)).record(), cure, "cure")
    require_same((switch := Switch.read(network, cure, True)).record(), cure, "cure")
    after = orders_hold(build_network(applied(network.grid, positions, switch)), cure)
    steps_hold(positions.apply(network.grid), switch, orders_of(cure))
    if cure.get("regime") is not None:
        try:
            regime_holds(build_network(switch.apply(network.grid)), cure["regime"])
        except RejectedError as error:
            raise RejectedError(f"In the cure's regime: {error}") from None
    scenario_holds(build_network(apply_scenario(unchanged, cure.get("scenario"))), after)
    return "With the cure, the power flow is within limits."


def orders_of(record: Json) -> Orders:
    return Orders._make(cast(Any, objects(record, key)) for key in Orders._fields)


def orders_hold(before: Network, record: Json) -> Network:
    """The power flow after them must be a regime, and one that the grid before them can reach. Return its network."""
    orders = orders_of(record)
    for key, unit in zip(Orders._fields, ("p_mw", "vm_pu", "q_mvar"), strict=True):
        _are_stated_truly(before, objects(record, key), key, unit)
    gens, (low, high) = before.grid.generators, within_reach(before.grid)
    kept = kept_generators(before)
    low, high = np.where(kept, kept_p_mw(before), [low, high])
    for move in orders.moves:
        require_same({"delta_p_mw": move["to_p_mw"] - move["from_p_mw"]}, cast(Json, move), f"move of {move['id']}")
        for row in gens.labels.rows.get(move["id"], ()):  # a power flow would not notice, if it is a reference
            if not low[row] - ROUNDING <= move["to_p_mw"] <= high[row] + ROUNDING:
                raise RejectedError(f"The move of {move['id']} goes beyond its limits or its reach.")
    after = build_network(apply_scenario(before.grid, orders.write({})))
    flow = as_dispatched(after)
    if (point := flow.point) is None:
        raise RejectedError("At the new set-points, the power flow has no solution.")
    try:
        verify_regime(after, point)
        if before.saturation is None:  # else the set-points decide the limits
            verify_regime(before, point)
    except RejectedError as error:
        raise RejectedError(f"At the new set-points: {error}") from None
    if not flow.is_normal:
        raise RejectedError("At the new set-points, the power flow leaves load with no reference.")
    return after


def _are_stated_truly(network: Network, items: list[Json], key: str, unit: str) -> None:
    """Each source stands once, with the set-point that it has."""
    grid, seen = network.grid, set[tuple[str, object]]()
    for item in items:
        element, end = str(item.get("id")), item.get("end")
        now = _set_point(grid, element, unit, end) if end in (None, *SIDES) and (element, end) not in seen else None
        if now is None:
            raise RejectedError(f"`{key}` has {quoted(element)} twice, or it has no such set-point.")
        seen.add((element, end))
        finite(item, f"to_{unit}")
        stated = finite(item, f"from_{unit}")
        require_same({f"from_{unit}": stated if np.isnan(now) else now}, item, f"move of {element}")


def _set_point(grid: Grid, element: str, unit: str, end: object) -> float | None:
    if rows := grid.generators.labels.rows.get(element):
        return float(getattr(grid.generators, unit)[rows[0]])
    if (rows := grid.dc_lines.labels.rows.get(element)) and unit != "q_mvar":
        return float(grid.dc_lines.p_mw[rows[0]] if unit == "p_mw" else grid.dc_lines.vm_pu[rows[0], int(end == "to")])
    control = grid.devices[element].voltage_control if element in grid.devices else None
    return control.vm_pu if control and unit == "vm_pu" else None


def scenario_holds(found: Network, planned: Network) -> None:
    """It must lead to the very network, and the very set-points, that were checked."""
    ours, theirs = ([each for each in _parts(network) if isinstance(each, np.ndarray)] for network in (planned, found))
    pairs = zip(ours, theirs, strict=True)
    same = all(a.shape == b.shape and np.allclose(a, b, ROUNDING, equal_nan=True) for a, b in pairs)
    if not same or found.grid.freedom._replace(reserve=()) != planned.grid.freedom._replace(reserve=()):
        raise RejectedError("The scenario does not lead to the grid that the actions do.")


def _parts(network: Network) -> tuple[object, ...]:
    gens, lines = network.grid.generators, network.grid.dc_lines
    targets = [each.voltage_control.vm_pu for each in network.grid.devices.values() if each.voltage_control]
    set_points = gens.p_mw, gens.q_mvar, gens.vm_pu, gens.regulated_bus, lines.p_mw, lines.vm_pu, np.array(targets)
    given = network.grid.interfaces
    interfaces = given.min_p_mw, given.max_p_mw, given.owner, given.end, given.weight
    return *vars(network).values(), *network.controls, *set_points, *interfaces
