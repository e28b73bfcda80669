"""Carry what is remembered of one grid over to another that has much the same ids, such as its next snapshot.

A wrong match costs only time: a remembered point is a start, and a remembered proof is verified again.
"""

import itertools
from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.evidence.certificate import CONCLUSION
from solver.grid.grid import Grid
from solver.network.controls import Layout
from solver.proof.remembered import Remembered
from solver.regime.start import WarmStart
from solver.verdict.memory import Memory

NONE = -1  # the row of what the other grid lacks


class Rows(NamedTuple):
    """What a grid's rows stand for: all that must be kept of it to carry its memory over."""

    buses: list[str]
    branches: list[str]
    ends: Indices  # each branch's buses
    controls: list[str]
    base_mva: float

    @classmethod
    def of(cls, grid: Grid) -> "Rows":
        gens, lines = (np.array(table.labels.ids, object) for table in (grid.generators, grid.dc_lines))
        at_ends = lines[:, None] + np.array([" q from", " q to"], object)
        controls = Layout(grid.generators, grid.dc_lines).vector(gens + " p", gens + " q", lines + " p", at_ends)
        return cls(grid.buses.labels.ids, grid.branches.labels.ids, grid.branches.bus, list(controls), grid.base_mva)


class _Match(NamedTuple):
    """For each row of one grid, that of the other, or NONE."""

    bus: Indices
    branch: Indices

    @classmethod
    def of(cls, rows: Rows, other: Rows) -> "_Match":
        """Some formats name their buses anew with each topology. Such a bus is known by a branch that ends at it."""
        bus, branch = _rows_in(other.buses, rows.buses), _rows_in(other.branches, rows.branches)
        by_branch, kept = np.full(len(bus), NONE), branch != NONE
        by_branch[rows.ends[kept]] = other.ends[branch[kept]]
        return cls(np.where(bus == NONE, by_branch, bus), branch)


def carried(memory: Memory, earlier: Rows, grid: Grid) -> Memory:
    """`memory` is of the grid that has the `earlier` rows."""
    rows = Rows.of(grid)
    match, factor = _Match.of(earlier, rows), earlier.base_mva / rows.base_mva
    shape, earlier_shape = ((len(each.buses), len(each.branches)) for each in (rows, earlier))

    def moved(proof: Remembered | None) -> Remembered | None:
        return _proof(proof, match, shape, factor) if proof is not None and proof.shape == earlier_shape else None

    regime = memory.regime and _start(memory.regime, earlier, rows, grid)
    return Memory(regime, tuple(filter(None, map(moved, memory.proofs))), moved(memory.lemmas))


def _rows_in(listed: list[str], ids: list[str]) -> Indices:
    if ids == listed:
        return np.arange(len(ids))
    row_of = {element: row for row, element in enumerate(listed)}
    return np.array([row_of.get(element, NONE) for element in ids], np.int64)


def _start(start: WarmStart, earlier: Rows, rows: Rows, grid: Grid) -> WarmStart | None:
    if len(start.vm) != len(earlier.buses) or len(start.controls) != len(earlier.controls):
        return None  # its scenario had added some
    bus, control = _Match.of(rows, earlier).bus, _rows_in(earlier.controls, rows.controls)
    known = ~np.isnan(_taken(start.vm, bus))
    if not known.any():
        return None
    bus = bus[_nearest(grid, known)]
    gens, lines = grid.generators, grid.dc_lines
    set_points = np.nan_to_num(Layout(gens, lines).vector(gens.p_mw, gens.q_mvar, lines.p_mw, 0.0))
    outputs = np.where(control == NONE, set_points, _taken(start.controls, control) * earlier.base_mva)
    vm, va = np.nan_to_num(_taken(start.vm, bus), nan=1), np.nan_to_num(_taken(start.va, bus))
    return start._replace(vm=vm, va=va, controls=outputs / grid.base_mva)


def _taken(values: Reals, rows: Indices) -> Reals:
    """NaN for NONE."""
    return np.append(values, np.nan)[rows]


def _nearest(grid: Grid, known: Flags) -> Indices:
    """For each bus, the nearest that is known. One in an island with none gets itself."""
    switches = grid.switches
    couplers = np.column_stack([switches.bus, switches.other_bus])[switches.closed & (switches.other_bus >= 0)]
    edges = np.vstack([grid.branches.bus[grid.branches.in_service], couplers])
    near, far = np.hstack([edges, edges[:, ::-1]]).reshape(-1, 2).T
    source, known = np.arange(len(known)), known.copy()
    while (reached := known[near] & ~known[far]).any():
        source[far[reached]], known[far[reached]] = source[near[reached]], True
        near, far = near[~known[far]], far[~known[far]]
    return source


def _proof(proof: Remembered, match: _Match, shape: tuple[int, int], factor: float) -> Remembered | None:
    """Without what has gone. The rest may still hold, and else it shows where to look for a new proof."""
    kept = (proof.claims.end == CONCLUSION) | (_with_none(match.branch)[proof.claims.end >> 1] != NONE)
    proof = proof._replace(interfaces=tuple(itertools.compress(proof.interfaces, kept[proof.claims.interface_claim])))
    claims = proof.claims.claims(kept)
    claims = claims.rows(match.bus[claims.nodes] != NONE, match.branch[claims.branches] != NONE)
    if not len(claims.nodes):
        return None
    end = np.where(claims.end == CONCLUSION, CONCLUSION, 2 * _with_none(match.branch)[claims.end >> 1] + claims.end % 2)
    claims = claims._replace(end=end, nodes=match.bus[claims.nodes], branches=match.branch[claims.branches])
    branches = match.branch[proof.branches]
    order = np.argsort(branches)[np.count_nonzero(branches == NONE) :]  # in order, as a memory knows a proof by them
    admittances = proof.admittances[order] * factor
    return proof._replace(claims=claims.rebased(factor), shape=shape, branches=branches[order], admittances=admittances)


def _with_none(rows: Indices) -> Indices:
    """So that a conclusion, which is about no branch, can be looked up too."""
    return np.append(rows, NONE)
