"""What may be moved. Every search asks here, and so does `verify`."""

from dataclasses import replace

import numpy as np

from solver.arrays import Flags, marked
from solver.grid.devices import Device
from solver.grid.elements import Labels, whole_of
from solver.grid.grid import Grid
from solver.network.dispatch import references_of
from solver.network.network import Network


def may_move(grid: Grid, device: Device, in_a_plan: bool = False) -> bool:
    """A plan may move any device. A regime moves those of the scenario's `movable`, and SVCs."""
    freedom, element = grid.freedom, device.element["id"]
    if isinstance(freedom.movable, frozenset):
        wanted = element in freedom.movable
    else:
        wanted = freedom.movable == "all" or (freedom.movable == "regulating" and device.regulating)
    wanted = (in_a_plan or wanted) and is_dispatchable(grid, element)
    return (wanted or element in freedom.automatic) and not is_locked(grid, element)


def may_switch(grid: Grid) -> bool:
    """At all. `operable.py` says what."""
    return grid.freedom.switchable not in ("none", frozenset()) and grid.freedom.max_switchings > 0


def held_beside_switching(grid: Grid) -> list[str]:
    """A switching sheet must work in the owner's tool as it is written, so it rests on no device that this ignores."""
    if grid.freedom.switchable == "none":
        return []
    return [element for element, device in grid.devices.items() if device.inert and not may_move(grid, device)]


def with_devices_of_a_plan(grid: Grid, room: bool = False) -> Grid:
    """The devices that the search for a plan moves are then `movable`."""
    if not (held := held_beside_switching(grid)):
        return replace(grid, freedom=grid.freedom._replace(movable="all", room=room))
    return replace(grid, freedom=grid.freedom._replace(movable=frozenset(grid.devices).difference(held), room=room))


def may_stop(network: Network) -> Flags:
    """By generator: a unit whose minimum can be in the way, unless it is a reference."""
    gens = network.grid.generators
    has_minimum = network.running_generators & (gens.sign > 0) & ~gens.held_p & (gens.min_p_mw > 0)
    return has_minimum & ~references_of(network) & _ours(network.grid, gens.labels)


def leaves_a_source(network: Network, stopped: list[str]) -> bool:
    """Whether each of these generators' islands keeps one that can form a grid."""
    gens, island = network.grid.generators, network.island[network.generator_nodes]
    rows = [row for each in stopped for row in gens.labels.rows[each]]
    left = network.running_generators & gens.forms_grid
    left[rows] = False
    return bool(np.isin(island[rows], island[left]).all())


def may_curtail(network: Network) -> tuple[Flags, Flags]:
    """By load and by generator: fixed injections of either sign, negative loads among them."""
    grid, loads, gens = network.grid, network.grid.loads, network.grid.generators
    fixed = gens.held_p & (gens.min_p_mw == gens.p_mw) & (gens.max_p_mw == gens.p_mw) & (gens.p_mw != 0)
    feeding = network.served_loads & loads.consumer & (loads.p_mw < 0) & _ours(grid, loads.labels)
    return feeding, network.running_generators & fixed & _ours(grid, gens.labels)


def may_shed(network: Network) -> Flags:
    """By load. A network equivalent is no consumer."""
    loads = network.grid.loads
    return network.served_loads & loads.consumer & (loads.p_mw > 0) & _unlocked(network.grid, loads.labels)


def may_widen(grid: Grid, element: str, field: str) -> bool:
    """To move a fixed active power is to curtail or to shed, so it is no way around a lock, or around `shed`."""
    if not field.endswith("p_mw") or element in grid.interfaces.labels.rows:
        return True
    if rows := grid.loads.labels.rows.get(element):
        return not (grid.loads.consumer[rows].any() or is_locked(grid, element))
    table = grid.generators if element in grid.generators.labels.rows else grid.dc_lines
    if not is_dispatchable(grid, element) and not _is_stated_reference(grid, element):
        return False
    return not is_locked(grid, element) or bool((table.min_p_mw < table.max_p_mw)[table.labels.rows[element]].all())


def is_locked(grid: Grid, element: str) -> bool:
    return whole_of(element) in grid.freedom.locked


def is_dispatchable(grid: Grid, element: str) -> bool:
    return grid.freedom.dispatchable is None or whole_of(element) in grid.freedom.dispatchable


def dispatchable_rows(grid: Grid, labels: Labels) -> Flags:
    if grid.freedom.dispatchable is None:
        return np.ones(len(labels), bool)
    return np.array([is_dispatchable(grid, element) for element in labels.ids], bool)


def _is_stated_reference(grid: Grid, element: str) -> bool:
    gens = grid.generators
    if not (rows := gens.labels.rows.get(element)):
        return False
    first = np.argmax(gens.in_service & gens.forms_grid & (gens.bus == gens.bus[rows[0]]))
    return bool(gens.reference[rows[0]] or (grid.buses.reference[gens.bus[rows[0]]] and first == rows[0]))


def _ours(grid: Grid, labels: Labels) -> Flags:
    return _unlocked(grid, labels) & dispatchable_rows(grid, labels)


def _unlocked(grid: Grid, labels: Labels) -> Flags:
    return ~marked([row for element in grid.freedom.locked for row in labels.rows.get(element, [])], len(labels))
