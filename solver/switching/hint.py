"""Warnings on what might have saved the load that a remedy sheds."""

import dataclasses

import numpy as np

from solver.actions import Shed
from solver.grid.edit import id_called
from solver.network.network import Network
from solver.network.permits import held_beside_switching
from solver.switching.candidates import Candidates, dead_buses
from solver.switching.links import Links
from solver.words import some_of

NAMED_TIES = 5
HELD = "Held, since runpp ignores a tap changer with no tap_changer_type; give it one, or name it in `movable`"


def switching_hint(network: Network, shed: Shed, is_plan: bool) -> list[str]:
    """`network` is the one before the remedy."""
    if not shed:
        return []
    if not is_plan or network.grid.freedom.switchable == "none":
        return _of_open_ties(network, shed, is_plan)
    held = held_beside_switching(network.grid)
    return [f"{HELD}: {_some(network, held)}."] if held else []


def _of_open_ties(network: Network, shed: Shed, is_plan: bool) -> list[str]:
    grid = network.grid
    if grid.switches.closed.all() and (grid.branches.in_service | grid.branches.tie).all():
        return []
    links = Links(dataclasses.replace(grid, freedom=grid.freedom._replace(switchable="all")), dead_buses(network))
    if not links.can_close.any():
        return []
    island = network.island[network.topology.node_of_bus]
    short = island[[grid.loads.bus[grid.loads.labels.rows[item["id"]][0]] for item in shed.items]]
    ties = Candidates(links, frozenset(), network, None).ties
    ids = (each.id for tie in ties if np.isin(island[list(tie[1:])], short).any() for each in links.toggles(tie.links))
    if not (named := [each for each in dict.fromkeys(ids) if each not in grid.freedom.reserve]):
        return []
    how = 'add "switchable": "all" to the scenario, and "radial": true to keep feeders radial'
    how = how if is_plan else f"ask for a plan, and {how}" if grid.freedom.switchable == "none" else "ask for a plan"
    return [f"Switching may help, as load is shed beside an open tie: {_some(network, named)}. To allow it, {how}."]


def _some(network: Network, ids: list[str]) -> str:
    return some_of([id_called(network.grid, each) for each in ids], NAMED_TIES)
