"""Movable devices in a relaxation: their share of W is split among their positions, and the flows add up.

Each position of a branch has its own |V|², S and |I|² at the from end, in one cone. With the to end's voltage
A V + B I and its current C V + D I, all else is linear in them. The duals of the split are the floor.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.conic.cones import ROOT_2
from solver.conic.program import ZERO, Block, Program
from solver.limits.branch import EndTerms
from solver.network.movable import Movable
from solver.proof.patch import Patch

SAMPLES = 256  # of a branch's unlisted positions; each costs a cone
_CONE = np.array([[1, 0, 0, 0], [0, 0, ROOT_2, 0], [0, ROOT_2, 0, 0], [0, 0, 0, 1]])


class Split(NamedTuple):
    terms: EndTerms  # with the movable branches' flows as variables of their own
    rows: Indices
    linking: Reals  # by row: from (W_f, W_t, Re and Im of V_f conj(V_t)) to the four sums that are held

    def floors(self, duals: Reals) -> Reals:
        return np.einsum("kij,ki->kj", self.linking, duals.reshape(-1, 10)[:, :4]) * [1, 1, 0.5, 0.5]


def split_branches(
    program: Program, patch: Patch, terms: EndTerms, across: Complexes, near: Complexes, unit: float
) -> Split:
    movable = patch.network.movable
    assert movable is not None
    rows, sources = movable.among(patch.part.branches)
    coupled = patch.part.y_mutual[rows, 0] != 0
    rows, sources = rows[coupled], sources[coupled]
    owner, y_self, y_mutual = _two_ports(movable, sources)
    shares = program.new_columns(4 * len(owner)).reshape(-1, 4)
    flows = program.new_columns(6 * len(rows)).reshape(-1, 2, 3)
    cones = np.broadcast_to(_CONE, (len(owner), 4, 4))
    program.add("positions", shares[:, None], cones, np.zeros(shares.shape), order=2)

    linking = _linking(near[patch.part.ends[rows]], np.sqrt(np.abs(patch.part.y_mutual[rows, 0]) / unit).clip(1))
    products, by_ends = _at_a_position(y_self / unit, y_mutual / unit)
    w_from, w_to, between = terms.voltage[rows, 0], terms.voltage[rows, 1][:, [1, 0, 2, 3]], across[rows, 0]
    own = np.stack([w_from, w_to, between.real, between.imag], axis=1)
    first, by_share = 10 * np.arange(len(rows)), np.hstack([linking[owner] @ products, by_ends])
    entries = [
        np.broadcast_arrays((first[owner, None] + np.arange(10))[..., None], shares[:, None], by_share),
        np.broadcast_arrays((first[:, None] + np.arange(4))[..., None], terms.columns[rows, :1], -linking @ own),
        np.broadcast_arrays(first[:, None] + np.arange(4, 10), flows.reshape(-1, 6), -1.0),
    ]
    at, columns, values = (np.concatenate(each, axis=None) for each in zip(*entries, strict=True))
    program.blocks["split"] = Block(at, columns, values, np.zeros(10 * len(rows)), np.zeros(0, np.int64))

    terms = EndTerms._make(map(np.copy, terms))
    terms.columns[rows, :, 1:], terms.power[rows], terms.current[rows] = flows, [0, 1, 1j, 0], [0, 0, 0, 1]
    return Split(terms, rows, linking)


def split_shunts(program: Program, patch: Patch, near: Complexes, unit: float) -> tuple[Indices, Indices, Complexes]:
    """The nodes, columns and values of what they add to the balance rows."""
    movable = patch.network.movable
    assert movable is not None
    nodes, shunts = np.nonzero((patch.part.nodes[:, None] == movable.shunt_nodes) & patch.inner[:, None])
    change = movable.shunt_change[shunts]
    owner, position = np.nonzero(_distinct(change, movable.counts[movable.shunt_device[shunts]]))
    shares = program.new_columns(len(owner))
    program.add("steps", shares[:, None], np.ones((len(owner), 1)), np.zeros(len(owner)))
    rows, values = np.append(owner, np.arange(len(nodes))), np.append(np.ones(len(owner)), -np.ones(len(nodes)))
    columns = np.append(shares, nodes)
    program.blocks["step sums"] = Block(rows, columns, values, np.zeros(len(nodes)), np.zeros(ZERO, np.int64))
    return nodes[owner], shares, change[owner, position].conj() * np.abs(near[nodes[owner]]) ** 2 / unit


def _two_ports(movable: Movable, sources: Indices) -> tuple[Indices, Complexes, Complexes]:
    """What these branches are split among: the place in `sources`, y_self and y_mutual.

    A sample stands for the unlisted positions. The floor is lowered afterwards, until it is under all of them.
    """
    counts = movable.counts[movable.branch_device[sources]]
    owner, position = np.nonzero(_distinct(movable.y_mutual[sources, :, 0], counts))
    found = [(owner, movable.y_self[sources[owner], position], movable.y_mutual[sources[owner], position])]
    for place in np.flatnonzero(movable.has_unlisted[sources]):
        arcs = movable.arcs(int(sources[place]))
        along = (np.arange(SAMPLES) + 0.5) * (len(arcs.turn) / SAMPLES)
        if not arcs.turn.any():
            along = np.unique(along // 1)
        arc = along.astype(np.int64)
        shift = np.exp(1j * np.outer((2 * (along % 1) - 1) * arcs.turn[arc], [1, -1]))
        found.append((np.full(len(arc), place), arcs.y_self[arc], arcs.y_mutual[arc] * shift))
    owner, y_self, y_mutual = map(np.concatenate, zip(*found, strict=True))
    return owner, y_self, y_mutual


def _distinct(values: Complexes, counts: Indices) -> Flags:
    """Each position, and where the file has it if that is none of them."""
    kept = np.arange(values.shape[1]) < counts[:, None]
    kept[:, -1] = ~(kept & (values == values[:, -1:])).any(axis=1)
    return kept


def _linking(near: Complexes, stiffness: Reals) -> Reals:
    """The same differences as the relaxation's own variables, so that nothing cancels."""
    u_f, u_t = np.abs(near[:, 0]) ** -2, np.abs(near[:, 1]) ** -2
    turn, zero = 1 / (near[:, 0] * near[:, 1].conj()), 0 * stiffness
    rows = [
        [u_f, zero, zero, zero],
        stiffness * [u_f, -u_t, zero, zero],
        stiffness**2 * [u_f, u_t, -2 * turn.real, 2 * turn.imag],
        stiffness * [zero, zero, turn.imag, turn.real],
    ]
    return np.moveaxis(np.array(rows), -1, 0)


def _at_a_position(y_self: Complexes, y_mutual: Complexes) -> tuple[Reals, Reals]:
    """On (|V|², P, Q, |I|²): the rows of W_f, W_t and V_f conj(V_t); and those of P, Q and |I|² at each end."""
    b, one = 1 / y_mutual[:, 0], np.ones(len(y_self))
    v_from, i_from, v_to = (one, 0 * one), (0 * one, one), (-y_self[:, 0] * b, b)
    i_to = (y_self[:, 1] * v_to[0] + y_mutual[:, 1], y_self[:, 1] * b)

    def product(left: tuple[Complexes, Complexes], right: tuple[Complexes, Complexes]) -> Complexes:
        on_power, on_conjugate = left[0] * right[1].conj(), left[1] * right[0].conj()
        on_voltage, on_current = left[0] * right[0].conj(), left[1] * right[1].conj()
        return np.column_stack([on_voltage, on_power + on_conjugate, 1j * (on_power - on_conjugate), on_current])

    across, s_from, s_to = product(v_from, v_to), product(v_from, i_from), product(v_to, i_to)
    products = [product(v_from, v_from).real, product(v_to, v_to).real, across.real, across.imag]
    by_ends = [s_from.real, s_from.imag, product(i_from, i_from).real, s_to.real, s_to.imag, product(i_to, i_to).real]
    return np.stack(products, axis=1), np.stack(by_ends, axis=1)
