"""A conic program in named blocks of rows: constant + matrix · x is zero, or lies in cones."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from solver.arrays import Complexes, Indices, Reals
from solver.conic.cones import ROOT_2
from solver.conic.method import minimise
from solver.conic.newton import Newton, Rows, newton_system
from solver.deadline import Deadline

ZERO = 0  # the order that stands for an equation


class Block(NamedTuple):
    """Entries that share a place add up."""

    rows: Indices
    columns: Indices
    values: Reals
    constant: Reals
    orders: Indices  # of its cones; empty for equations


class Solution(NamedTuple):
    x: Reals
    duals: dict[str, Reals]  # by block
    solved: bool  # else the duals show that there is no solution

    def of(self, prefix: str) -> "Solution":
        """With the duals of a program that was included."""
        return self._replace(
            duals={name.removeprefix(prefix): z for name, z in self.duals.items() if name.startswith(prefix)}
        )

    def modulus_duals(self, name: str) -> Complexes:
        """What each complex value of `add_moduli` is weighed with."""
        packed = self.duals[name].reshape(-1, 4)
        return ROOT_2 * (packed[:, 2] + 1j * packed[:, 1])


class _Prepared(NamedTuple):
    system: Newton
    constant: Reals
    scale: Reals  # of each row
    places: dict[str, slice]


class Program:
    def __init__(self, width: int) -> None:
        self.width = width
        self.blocks: dict[str, Block] = {}
        self._prepared: _Prepared | None = None

    def new_columns(self, count: int) -> Indices:
        self.width += count
        return np.arange(self.width - count, self.width)

    def include(self, other: "Program", prefix: str) -> int:
        """Return where its columns begin."""
        first, self.width = self.width, self.width + other.width
        self.blocks |= {
            prefix + name: each._replace(columns=each.columns + first) for name, each in other.blocks.items()
        }
        return first

    def add(self, name: str, columns: Indices, values: Reals, constant: Reals, order: int = 1) -> None:
        """Rows with as many entries each, along the last axis. By default none may be negative."""
        rows = np.repeat(np.arange(constant.size), values.shape[-1])
        orders = np.full(0 if order == ZERO else constant.size // order**2, order)
        columns = columns if columns.shape == values.shape else np.broadcast_to(columns, values.shape)
        self.blocks[name] = Block(rows, columns.ravel(), values.ravel(), constant.ravel(), orders)

    def add_moduli(self, name: str, columns: Indices, values: Complexes, limit_values: Reals, limit: Reals) -> None:
        """For each row, |values · x| ≤ limit + limit_values · x."""
        packed = np.stack([limit_values, ROOT_2 * values.imag, ROOT_2 * values.real, limit_values], axis=1)
        self.add(name, columns[:, None], packed, limit[:, None] * [1, 0, 0, 1], order=2)

    def scale_constants(self) -> None:
        """Multiply every constant by one new variable that is not negative, so that ratios become linear."""
        column = self.new_columns(1)
        for name, block in self.blocks.items():
            rows = np.flatnonzero(block.constant)
            columns = np.append(block.columns, np.repeat(column, len(rows)))
            values, zeros = np.append(block.values, block.constant[rows]), np.zeros(len(block.constant))
            self.blocks[name] = Block(np.append(block.rows, rows), columns, values, zeros, block.orders)
        self.add("scale", column, np.ones((1, 1)), np.zeros(1))

    def minimise(self, cost: Reals, deadline: Deadline, accuracy: float) -> Solution | None:
        """May be called again with another cost. None if the method breaks down."""
        system, constant, scale, places = self._prepared = self._prepared or self._prepare()
        answer = minimise(system, constant, cost, deadline, accuracy)
        z = answer.z * scale
        if not np.isfinite(z).all():
            return None
        return Solution(answer.x, {name: z[rows] for name, rows in places.items()}, answer.solved)

    def _prepare(self) -> _Prepared:
        """Equations go first. Each equation and each cone is scaled by the size of its terms."""
        names = sorted(self.blocks, key=lambda name: len(self.blocks[name].orders) > 0)
        blocks = [self.blocks[name] for name in names]
        first = np.cumsum([0, *(len(block.constant) for block in blocks)]).tolist()
        blocks = [block._replace(rows=block.rows + offset) for block, offset in zip(blocks, first, strict=False)]
        rows, columns, values, constant, orders = (np.concatenate(each) for each in zip(*blocks, strict=True))
        kept = values != 0
        matrix = sp.csr_array((values[kept], (rows[kept], columns[kept])), (len(constant), self.width))
        matrix.eliminate_zeros()
        heights = np.concatenate([np.ones(len(constant) - (orders**2).sum(), np.int64), orders**2])
        size = np.maximum(np.abs(constant), 1)
        if "scale" in self.blocks:
            np.maximum.at(size, rows[columns == self.width - 1], np.abs(values[columns == self.width - 1]))
        scale = np.repeat(1 / np.maximum.reduceat(size, np.cumsum(heights) - heights), heights)
        start, column = matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64)
        value = matrix.data * np.repeat(scale, np.diff(start))
        by_rows = Rows(start, column, value, self.width, equations=len(heights) - len(orders), orders=orders)
        places = {name: slice(first[k], first[k + 1]) for k, name in enumerate(names)}
        return _Prepared(newton_system(by_rows), constant * scale, scale, places)
