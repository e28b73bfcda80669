"""Evidence from JSON records, for the verifier. What does not fit the grid is rejected by name."""

from typing import Any, cast

import numpy as np

from solver.arrays import Flags, Reals
from solver.checks.write import BRANCH_FIELDS, END_FIELDS, FLOOR_FIELDS, SIDES, regime_records
from solver.errors import InputError, quoted
from solver.grid.elements import Labels
from solver.grid.evidence import BOUNDS, Certificate, Multipliers, Regime
from solver.grid.network import TOLERANCE, Network
from solver.verify.rejection import RejectedError

FLOW_TOLERANCE = 10  # times the regime's own
_FLOWS = ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar", "loading_percent")


def read_regime(network: Network, document: Any) -> Regime:
    grid, node, base = network.grid, network.topology.node_of_bus, network.grid.base_mva
    gens, live = grid.generators, network.energised[node]
    vm, va = columns(document, "buses", grid.buses.labels, ("vm_pu", "va_degree"), live)
    p, q = columns(document, "generators", gens.labels, ("p_mw", "q_mvar"), network.running_generators) / base
    dc = columns(
        document, "dc_lines", grid.dc_lines.labels, ("p_mw", "q_from_mvar", "q_to_mvar"), network.running_dc_lines
    )
    _reject(np.abs(q - p * gens.q_per_p) > TOLERANCE, gens.labels, "does not keep its power factor")
    _reject(live & (vm < 0), grid.buses.labels, "has a negative voltage")
    vm, va = (_shared(network, values, "voltage", TOLERANCE) for values in (np.where(live, vm, 1), np.radians(va)))
    return Regime(vm, va, np.r_[p, q * np.isnan(gens.q_per_p), dc.ravel() / base], _moved_devices(network, document))


def read_positions(listed: Any) -> dict[str, Any]:
    if not isinstance(listed, list) or not all(
        isinstance(each, dict) and isinstance(each.get("id"), str) for each in listed
    ):
        raise RejectedError("Expected a list `positions`, with an id in each.")
    for each in listed:
        exact = each.get("exact_position")
        if exact is not None and not (
            type(exact) is float and abs(exact) < 1e9 and round(exact) == each.get("position")
        ):
            raise RejectedError(f"The position of {quoted(each['id'])} is not the one nearest to its exact_position.")
    return {
        each["id"]: each.get("position") if each.get("exact_position") is None else each["exact_position"]
        for each in listed
    }


def _moved_devices(network: Network, document: Any) -> dict[str, float]:
    """One that may not move can be listed only where it is."""
    movable, moved = (
        [each.element["id"] for each in network.movable.devices] if network.movable else [],
        dict[str, float](),
    )
    for element, position in read_positions(document.get("positions", [])).items():
        if (device := network.grid.devices.get(element)) is None or not (
            element in movable or position == device.position
        ):
            raise RejectedError(f"{quoted(element)} is not a device that may move.")
        try:
            moved |= {element: device.checked(position)} if element in movable else {}
        except InputError as error:
            raise RejectedError(f"{error}.") from None
    return moved


def read_certificate(network: Network, document: Any) -> Certificate:
    grid, conclusion = network.grid, _read_multipliers(network, document)
    lemmas = document.get("lemmas") or []
    if not isinstance(lemmas, list):
        raise RejectedError("Expected an object with a list `lemmas`.")
    chain = []
    for number, lemma in enumerate(lemmas, 1):
        try:
            chain.append(_read_lemma(network, lemma))
        except RejectedError as error:
            raise RejectedError(f"In lemma {number}: {error}") from None
    return Certificate.joined([*chain, conclusion]).rebased(grid.file_base_mva / grid.base_mva)


def _read_lemma(network: Network, lemma: Any) -> Certificate:
    multipliers, labels = _read_multipliers(network, lemma), network.grid.branches.labels
    element, side, bound, value = (lemma.get(key) for key in ("id", "end", "bound", "value"))
    rows = labels.rows.get(element, []) if isinstance(element, str) else []
    if not rows or labels.ids[rows[0]] != element or side not in SIDES or bound not in BOUNDS:
        raise RejectedError("It needs the id of a branch, an `end` and a `bound`.")
    if type(value) not in (int, float) or not abs(value) < 1e50:
        raise RejectedError("Its value is missing or not a finite number.")
    return multipliers.as_lemma(2 * rows[0] + SIDES.index(side), BOUNDS.index(bound), float(value))


def _read_multipliers(network: Network, document: Any) -> Certificate:
    grid, node = network.grid, network.topology.node_of_bus
    p, q, v, gap = columns(document, "buses", grid.buses.labels, ("p", "q", "v", "v_gap")) * network.energised[node]
    by_branch = columns(document, "branches", grid.branches.labels, BRANCH_FIELDS)
    floors = [
        {**record["floor"], "id": record["id"]} if isinstance(record.get("floor"), dict) else record.get("floor")
        for record in document.get("branches", [])
    ]
    floor = columns(
        {"floors": [each for each in floors if each is not None]}, "floors", grid.branches.labels, FLOOR_FIELDS
    )
    branches = np.flatnonzero(by_branch.any(axis=0) | floor.any(axis=0))
    at_ends = by_branch[:-2, branches].T.reshape(len(branches), 2, len(END_FIELDS))
    multipliers = Multipliers(
        price=_shared(network, p, "price", 0) + 1j * _shared(network, q, "price", 0),
        voltage=np.bincount(node, v, network.size).astype(float),
        voltage_gap=np.bincount(node, gap, network.size).astype(float),
        rating=at_ends[..., 0] + 1j * at_ends[..., 1],
        current=at_ends[..., 2],
        implied=at_ends[..., 3],
        angle=by_branch[-2:, branches].T,
        box=at_ends[..., 4:],
        floor=floor[:, branches].T,
    )
    return Certificate.of(multipliers, branches=branches)


def compare_flows(network: Network, regime: Regime, document: Any) -> None:
    """A regime need not state flows. Those that it states must follow from its voltages."""
    follows, slack = regime_records(network, regime), FLOW_TOLERANCE * network.tolerance * network.grid.base_mva
    for key, fields in (("branches", _FLOWS), ("dc_lines", ("loss_mw",))):
        stated, expected = document.get(key, []), {record["id"]: record for record in cast(Any, follows).get(key, [])}
        if not isinstance(stated, list) or not all(isinstance(record, dict) for record in stated):
            raise RejectedError(f"Expected an object with a list `{key}`.")
        for record in stated:
            element = str(record.get("id"))
            if element not in getattr(network.grid, key).labels.rows:
                raise RejectedError(f"`{key}` lists {quoted(element)}, and the grid has no such element.")
            for field in (field for field in fields if record.get(field) is not None):
                value, right = record[field], expected.get(element, {}).get(field, 0.0)
                allowed = 0.01 if field == "loading_percent" else slack
                if right is None or type(value) not in (int, float) or not right - allowed <= value <= right + allowed:
                    raise RejectedError(f"The {field} of {element} is {quoted(value)}, but the voltages give {right}.")


def columns(document: Any, key: str, labels: Labels, fields: tuple[str, ...], required: Flags | None = None) -> Reals:
    """A row for each field. Without `required`, what is left out is zero; with it, only those elements are read."""
    records = document.get(key, []) if isinstance(document, dict) else None
    if not isinstance(records, list):
        raise RejectedError(f"Expected an object with a list `{key}`.")
    values, seen = np.zeros((len(fields), len(labels))), np.zeros(len(labels), bool)
    for record in records:
        element = record.get("id") if isinstance(record, dict) else None
        rows = labels.rows.get(element, []) if isinstance(element, str) else []
        if not rows or labels.ids[rows[0]] != element or seen[rows[0]]:
            raise RejectedError(f"`{key}` lists {quoted(element)} twice, or the grid has no such element.")
        seen[rows[0]] = True
        if required is None or required[rows[0]]:
            for place, field in enumerate(fields):
                value = record.get(field, 0 if required is None else None)
                if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e200:
                    raise RejectedError(f"The {field} of {element} is missing or not a finite number.")
                values[place, rows[0]] = value
    if required is not None:
        _reject(required & ~seen, labels, f"is missing from `{key}`")
    return values


def _shared(network: Network, by_bus: Reals, what: str, tolerance: float) -> Reals:
    node, by_node = network.topology.node_of_bus, np.zeros(network.size)
    by_node[node] = by_bus
    differs = np.abs(by_node[node] - by_bus) > tolerance
    _reject(differs, network.grid.buses.labels, f"has another {what} than a bus that a closed switch joins it to")
    return by_node


def _reject(bad: Flags, labels: Labels, what: str) -> None:
    if bad.any():
        raise RejectedError(f"{labels.ids[int(np.argmax(bad))]} {what}.")
