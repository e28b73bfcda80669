"""Evidence from JSON records, for the verifier. What does not fit the grid is rejected by name."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from solver.arrays import Flags, Json, Reals
from solver.errors import InputError, RejectedError, quoted
from solver.evidence.certificate import BOUNDS, Certificate, Multipliers
from solver.evidence.regime import Regime
from solver.evidence.write import BRANCH_FIELDS, END_FIELDS, FLOOR_FIELDS
from solver.grid.elements import SIDES, Labels
from solver.grid.grid import Grid
from solver.network.network import TOLERANCE, Network

LARGEST = 1e200  # of any number: its square is still one
_FLOWS = {
    "branches": ("p_from_mw", "q_from_mvar", "p_to_mw", "q_to_mvar", "loading_percent"),
    "dc_lines": ("loss_mw",),
    "interfaces": ("p_mw",),
}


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
    output = network.layout.vector(p, q * np.isnan(gens.q_per_p), dc[0] / base, dc[1:].T / base)
    return Regime(vm, va, output, _moved_devices(network, document))


def stated_flows(grid: Grid, document: Any) -> Iterator[tuple[str, int, str, float]]:
    """Table, row, field and value."""
    for table, fields in _FLOWS.items():
        for row, record in _records(document, table, getattr(grid, table).labels):
            yield from ((table, row, each, finite(record, each)) for each in fields if record.get(each) is not None)


def read_position(record: Json) -> float:
    whole = finite(record, "position")
    if record.get("exact_position") is None:
        return whole
    if round(exact := finite(record, "exact_position")) != whole:
        raise RejectedError(f"The position of {quoted(record.get('id'))} is not the one nearest to its exact_position.")
    return exact


def _moved_devices(network: Network, document: Any) -> dict[str, float]:
    """One that may not move can be listed only where it is."""
    movable = {each.element["id"] for each in network.movable.devices} if network.movable else ()
    moved = dict[str, float]()
    for record in objects(document, "positions"):
        element, position = str(record.get("id")), read_position(record)
        device = network.grid.devices.get(element)
        if device is None or not (element in movable or position == device.position):
            raise RejectedError(f"{quoted(element)} is not a device that may move.")
        try:
            moved |= {element: device.checked(position)} if element in movable else {}
        except InputError as error:
            raise RejectedError(f"{error}.") from None
    return moved


def read_certificate(network: Network, document: Any) -> Certificate:
    grid, conclusion = network.grid, _read_multipliers(network, document)
    chain = []
    for number, lemma in enumerate(objects(document, "lemmas") if document.get("lemmas") else [], 1):
        try:
            chain.append(_read_lemma(network, lemma))
        except RejectedError as error:
            raise RejectedError(f"In lemma {number}: {error}") from None
    return Certificate.joined([*chain, conclusion]).rebased(grid.file_base_mva / grid.base_mva)


def _read_lemma(network: Network, lemma: Json) -> Certificate:
    row, side, bound = _row_of(network.grid.branches.labels, lemma.get("id")), lemma.get("end"), lemma.get("bound")
    if row is None or side not in SIDES or bound not in BOUNDS:
        raise RejectedError("It needs the id of a branch, an `end` and a `bound`.")
    end = 2 * row + SIDES.index(side)
    return _read_multipliers(network, lemma).as_lemma(end, BOUNDS.index(bound), finite(lemma, "value"))


def _read_multipliers(network: Network, document: Any) -> Certificate:
    grid, node = network.grid, network.topology.node_of_bus
    p, q, v, gap = columns(document, "buses", grid.buses.labels, ("p", "q", "v", "v_gap")) * network.energised[node]
    by_branch = columns(document, "branches", grid.branches.labels, BRANCH_FIELDS)
    listed = [each for each in objects(document, "branches") if each.get("floor") is not None]
    floors = [{**each["floor"], "id": each["id"]} if isinstance(each["floor"], dict) else None for each in listed]
    floor = columns({"floors": floors}, "floors", grid.branches.labels, FLOOR_FIELDS)
    branches = np.flatnonzero(by_branch.any(axis=0) | floor.any(axis=0))
    at_ends = by_branch[:-2, branches].T.reshape(len(branches), 2, len(END_FIELDS))
    multipliers = Multipliers(
        price=_shared(network, p, "price", 0) + 1j * _shared(network, q, "price", 0),
        voltage=np.bincount(node, v),
        voltage_gap=np.bincount(node, gap),
        rating=at_ends[..., 0] + 1j * at_ends[..., 1],
        current=at_ends[..., 2],
        implied=at_ends[..., 3],
        angle=by_branch[-2:, branches].T,
        box=at_ends[..., 4:],
        floor=floor[:, branches].T,
        interface=columns(document, "interfaces", grid.interfaces.labels, ("p",))[0],
    )
    return Certificate.of(multipliers, branches=branches)


def columns(document: Any, key: str, labels: Labels, fields: tuple[str, ...], required: Flags | None = None) -> Reals:
    """A row for each field. Without `required`, what is left out is zero; with it, only those elements are read."""
    values, seen = np.zeros((len(fields), len(labels))), np.zeros(len(labels), bool)
    for row, record in _records(document, key, labels):
        seen[row] = True
        if required is None or required[row]:
            values[:, row] = [finite(record, each) if required is not None or each in record else 0 for each in fields]
    if required is not None:
        _reject(required & ~seen, labels, f"is missing from `{key}`")
    return values


def objects(document: Any, key: str) -> list[Json]:
    """A list that is left out is empty."""
    listed = document.get(key, []) if isinstance(document, dict) else None
    if not isinstance(listed, list) or not all(isinstance(each, dict) for each in listed):
        raise RejectedError(f"Expected an object with a list of objects, `{key}`.")
    return listed


def finite(record: Json, field: str) -> float:
    value = record.get(field)
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < LARGEST:
        of = f" of {str(record['id'])[:60]}" if "id" in record else ""
        raise RejectedError(f"The {field}{of} is missing or not a finite number.")
    return float(value)


def _records(document: Any, key: str, labels: Labels) -> Iterator[tuple[int, Json]]:
    seen = set[int]()
    for record in objects(document, key):
        if (row := _row_of(labels, record.get("id"))) is None or row in seen:
            raise RejectedError(f"`{key}` lists {quoted(record.get('id'))} twice, or the grid has no such element.")
        seen.add(row)
        yield row, record


def _row_of(labels: Labels, element: object) -> int | None:
    """A whole of several parts has no row of its own."""
    rows = labels.rows.get(element) if isinstance(element, str) else None
    return rows[0] if rows and labels.ids[rows[0]] == element else None


def _shared(network: Network, by_bus: Reals, what: str, tolerance: float) -> Reals:
    node, by_node = network.topology.node_of_bus, np.zeros(network.size)
    by_node[node] = by_bus
    differs = np.abs(by_node[node] - by_bus) > tolerance
    _reject(differs, network.grid.buses.labels, f"has another {what} than a bus that a closed switch joins it to")
    return by_node


def _reject(bad: Flags, labels: Labels, what: str) -> None:
    if bad.any():
        raise RejectedError(f"{labels.ids[int(np.argmax(bad))]} {what}.")
