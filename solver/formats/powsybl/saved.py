"""The state that a file was saved in. Tools differ in their conventions, and only that state tells which it has."""

import dataclasses
from typing import NamedTuple

import numpy as np

from solver.arrays import Reals
from solver.formats.powsybl.branches import Wiring
from solver.formats.powsybl.dc_lines import read_dc_lines
from solver.formats.powsybl.generators import read_generators
from solver.formats.powsybl.loads import read_loads
from solver.formats.powsybl.model import Model
from solver.formats.powsybl.shunts import read_shunts
from solver.formats.saved import saved_state
from solver.grid.grid import Grid
from solver.network.topology import closed_couplers, components

HOUR = 30.0  # degrees, of a vector group's clock


class Solved(NamedTuple):
    grid: Grid  # with the file's results for set-points, and with angles that no vector group turns
    halved: bool  # half the shunt of a transformer or a boundary line is at each end


def as_solved(model: Model, wiring: Wiring, grid: Grid) -> Solved | None:
    if np.isnan(grid.buses.vm_pu).all():
        return None
    grid = dataclasses.replace(
        grid,
        loads=read_loads(model, wiring, solved=True),
        generators=read_generators(model, wiring, solved=True)[0],
        dc_lines=read_dc_lines(model, solved=True),
    )

    def with_shunts(halved: bool, buses_from: Grid) -> Solved:
        branches, shunts = wiring.branches(halved, solved=True), read_shunts(model, wiring, halved, solved=True).shunts
        return Solved(dataclasses.replace(buses_from, branches=branches, shunts=shunts), halved)

    best = with_shunts(False, grid)
    if wiring.clock_lags.any():
        turns = HOUR * _hours_behind(best.grid, wiring.clock_lags)
        best = _best([Solved(_turned(best.grid, sign * turns), False) for sign in (0, 1, -1)])
    return _best([best, with_shunts(True, best.grid)]) if wiring.has_shunts_to_halve else best


def _best(readings: list[Solved]) -> Solved:
    return min(readings, key=lambda each: found.total_mva if (found := saved_state(each.grid)) else 0)


def _turned(grid: Grid, degrees: Reals) -> Grid:
    return dataclasses.replace(grid, buses=dataclasses.replace(grid.buses, va_degree=grid.buses.va_degree + degrees))


def _hours_behind(grid: Grid, lags: Reals) -> Reals:
    """By bus, along any path from a first one. Where two paths disagree, the state will not balance."""
    ends, in_service, switches = grid.branches.bus[: len(lags)], grid.branches.in_service[: len(lags)], grid.switches
    links = np.concatenate([ends, np.column_stack([switches.bus, switches.other_bus])])
    group, count = components(len(grid.buses.labels), links, np.append(in_service & (lags == 0), closed_couplers(grid)))
    neighbours: list[list[tuple[int, float]]] = [[] for _ in range(count)]
    for row in np.flatnonzero(in_service & (lags != 0)):
        first, second = group[ends[row]].tolist()
        neighbours[first].append((second, lags[row]))
        neighbours[second].append((first, -lags[row]))
    hours = np.full(count, np.nan)
    for root in range(count):
        waiting = [(root, 0.0)]
        while waiting:
            here, behind = waiting.pop()
            if np.isnan(hours[here]):
                hours[here] = behind
                waiting += [(other, behind + lag) for other, lag in neighbours[here]]
    return hours[group]
