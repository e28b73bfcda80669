"""Most states change only loads and set-points. Their network is the last one, with other demand."""

import dataclasses
import operator
from typing import Any, NamedTuple

import numpy as np

from solver.grid.elements import Generators, Loads
from solver.grid.grid import Grid
from solver.grid.memo import Sources
from solver.network.build import RELATIVE_TOLERANCE, assembled
from solver.network.demand import constant_demand, link_losses_added
from solver.network.network import TOLERANCE, Network


def _all_but(record: Any, *left_out: str) -> "operator.attrgetter[tuple[object, ...]]":
    return operator.attrgetter(*(each.name for each in dataclasses.fields(record) if each.name not in left_out))


_OF_GRID = _all_but(Grid, "loads", "generators", "warnings", "provisos", "solved", "intact", "memo")
_OF_LOADS = _all_but(Loads, "p_mw", "q_mvar")
_OF_GENERATORS = _all_but(Generators, "p_mw", "q_mvar", "vm_pu")
_PARTS = [each.name for each in dataclasses.fields(Network) if each.name != "grid"]


class _Assembly(NamedTuple):
    loads: Loads
    parts: dict[str, Any]  # the network's fields


def assembled_again(grid: Grid) -> Network:
    """The same as `assembled(grid)`."""
    sources = _sources(grid)
    if (last := grid.memo.get("network", sources)) and (same := _reused(grid, last)):
        return same
    network = assembled(grid)
    if _can_be_reused(grid, network):
        grid.memo.put("network", sources, _Assembly(grid.loads, {name: getattr(network, name) for name in _PARTS}))
    return network


def _sources(grid: Grid) -> Sources:
    """All that a network follows from, but the loads' powers."""
    by_set_points = grid.freedom.dispatchable is not None or grid.freedom.reach is not None
    set_points = grid.generators.p_mw if by_set_points else None
    return (*_OF_GRID(grid), *_OF_LOADS(grid.loads), *_OF_GENERATORS(grid.generators), set_points)


def _can_be_reused(grid: Grid, network: Network) -> bool:
    """Whether the size of the loads has shaped nothing but `load`."""
    varies = grid.loads.current_share.any() or grid.loads.impedance_share.any()
    return network.grid is grid and network.tolerance == TOLERANCE and not (varies or grid.freedom.room)


def _reused(grid: Grid, last: _Assembly) -> Network | None:
    loads, before, parts = grid.loads, last.loads, last.parts
    if loads.p_mw is before.p_mw and loads.q_mvar is before.q_mvar:
        return Network(grid, **parts)
    # Which loads draw, feed in or are idle decides which islands live.
    if (np.sign(loads.p_mw) != np.sign(before.p_mw)).any() or ((loads.q_mvar == 0) != (before.q_mvar == 0)).any():
        return None
    topology = parts["topology"]
    load = constant_demand(grid, topology, parts["served_loads"])
    load = link_losses_added(grid, topology, parts["running_dc_lines"], load)
    if not RELATIVE_TOLERANCE * np.abs(load.real).sum() >= TOLERANCE or np.isnan(loads.q_mvar).any():
        return None
    parts = parts | {"load": load}
    return Network(grid, **parts)
