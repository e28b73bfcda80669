"""A linearization with some dense rows: interfaces, and the limits of other states by their sensitivities.

They come after the other rows, each with a slack, and stay outside the block system as its border. With K that system,
G their gradient and x₀ the step without them, their multipliers r solve

    (G K⁻¹ Gᵀ + 1/d + ρ) r = b + f/d − G x₀
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from solver.arrays import TINY, Flags, Indices, Reals, marked
from solver.evidence.regime import Regime
from solver.network.controls import Controls
from solver.network.interfaces import InterfaceLimits
from solver.network.network import Network
from solver.regime.device_system import system_for
from solver.regime.equations import Flows
from solver.regime.monitor import LimitRows
from solver.regime.system import GridSystem, Ranges

NEAR = 0.01  # of what an interface's members carry: from so near a limit it is watched
SINGULAR = 1e-15  # an eigenvalue of the border, scaled to a unit diagonal: rows that repeat each other


class LinearRows(NamedTuple):
    """Limits  gradient · x[columns] ≤ upper  on a search's variables, each passed at its price."""

    columns: Indices
    gradient: Reals
    upper: Reals
    price: Reals


def bordered_system(
    network: Network,
    controls: Controls,
    watched: Flags | None = None,
    linear: LinearRows | None = None,
    stiffness: float = 0.0,
) -> "GridSystem | BorderedSystem":
    """Without `watched`, an interface joins when it nears a limit."""
    inner = system_for(network, controls)
    inner.stiffness = stiffness
    if linear is None and (network.interfaces is None or (watched is not None and not watched.any())):
        return inner
    return BorderedSystem(inner, watched, linear)


class _Layout(NamedTuple):
    """Of the interfaces that are watched. Each member has five slopes: by θ, θ', V, V' and its device."""

    watched: Flags
    rows: Indices
    end: Indices  # by member
    weights: Reals  # by slope
    columns: Indices
    cells: Indices  # by slope, in the gradient
    nodes: Indices  # by row


def _layout_of(inner: GridSystem, interfaces: InterfaceLimits, watched: Flags) -> _Layout:
    rows, (_, _, owner, end, weight) = np.flatnonzero(watched), interfaces.members(watched[interfaces.owner])
    near, far = inner.network.ends.ravel()[[end, end ^ 1]]
    every = np.concatenate([2 * near, 2 * far, 2 * near + 1, 2 * far + 1, inner.device_slopes(end)[0]])
    is_used = marked(every, every.max() + 1)
    columns = np.flatnonzero(is_used)
    cells = np.tile(np.searchsorted(rows, owner), 5) * len(columns) + (np.cumsum(is_used) - 1)[every]
    return _Layout(watched, rows, end, np.tile(weight, 5), columns, cells, near[np.searchsorted(owner, rows)])


class BorderedSystem:
    def __init__(self, inner: GridSystem, watched: Flags | None, linear: LinearRows | None) -> None:
        self._inner, self._linear, self._grows = inner, linear, watched is None
        self._interfaces = interfaces = inner.network.interfaces
        self._moves = 0
        self._layout: _Layout | None = None
        self._watched = (
            np.zeros(0 if interfaces is None else len(interfaces.lower), bool) if watched is None else watched
        )

    def move_to(self, point: Regime, flows: Flows, rows: LimitRows, controls: Controls) -> None:
        inner = self._inner
        inner.move_to(point, flows, rows, controls)
        self.flows, self.limits, self._height = flows, inner.limits, 2 * len(point.vm) + len(rows.kind)
        self._width, ranges = self._height + len(controls.node), [inner.ranges]
        self._columns: Indices = np.zeros(0, np.int64)
        self._gradient: Reals = np.zeros((0, 0))
        if self._interfaces is not None:
            ranges.append(self._linearize_interfaces())
        if (linear := self._linear) is not None:
            x = np.append(np.column_stack([point.va, point.vm]), point.controls)[linear.columns]
            none = np.zeros(len(linear.upper))
            ranges.append(
                Ranges(linear.gradient @ x, none - np.inf, linear.upper, none - np.inf, linear.upper, none.astype(int))
            )
            self._add(linear.columns, linear.gradient)
        self.ranges = Ranges._make(map(np.concatenate, zip(*ranges, strict=True)))

    def _linearize_interfaces(self) -> Ranges:
        assert self._interfaces is not None
        interfaces, flows, ends = self._interfaces, self.flows, self._inner.network.ends.ravel()
        value, span = interfaces.flows(flows.power), interfaces.turnover(flows.power) + self._inner.network.usual_load
        if self._grows:
            # It stays once it has joined, unless that was at the start, whose flows may mean nothing.
            is_near = np.minimum(value - interfaces.lower, interfaces.upper - value) < NEAR * span
            self._watched, self._moves = is_near | (self._watched & (self._moves > 1)), self._moves + 1
        if not self._watched.any():
            return Ranges._make(each[:0] for each in self._inner.ranges)
        if self._layout is None or not np.array_equal(self._layout.watched, self._watched):
            self._layout = _layout_of(self._inner, interfaces, self._watched)
        _, rows, end, weights, self._columns, cells, at = self._layout
        near, far, power, mutual = ends[end], ends[end ^ 1], flows.power.ravel()[end], flows.mutual.ravel()[end]
        by_voltage = (2 * power - mutual).real * flows.inverse_vm[near], mutual.real * flows.inverse_vm[far]
        slopes = np.concatenate([-mutual.imag, mutual.imag, *by_voltage, self._inner.device_slopes(end)[1]]) * weights
        self._gradient = np.bincount(cells, slopes, len(rows) * len(self._columns)).reshape(len(rows), -1)
        value, span, lower, upper = value[rows], span[rows], interfaces.lower[rows], interfaces.upper[rows]
        # A step needs a box, so an open side is put a way off, and moves along with the flow.
        least = np.where(lower > -np.inf, lower, np.minimum(value, upper) - 2 * span)
        most = np.where(upper < np.inf, upper, np.maximum(value, lower) + 2 * span)
        return Ranges(value, lower, upper, least, most, at)

    def _add(self, columns: Indices, gradient: Reals) -> None:
        if not len(self._gradient):
            self._columns, self._gradient = columns, gradient
            return
        every, count = np.union1d(self._columns, columns), len(self._gradient)
        joined = np.zeros((count + len(gradient), len(every)))
        joined[:count, every.searchsorted(self._columns)] = self._gradient
        joined[count:, every.searchsorted(columns)] = gradient
        self._columns, self._gradient = every, joined

    def on_interfaces(self, y: Reals) -> Reals:
        """By interface, of the rows' multipliers."""
        spread = np.zeros(len(self._watched))
        spread[self._watched] = y[self._height :][: np.count_nonzero(self._watched)]
        return spread

    def set_curvature(self, y: Reals) -> None:
        on_power = None
        if (interfaces := self._interfaces) is not None:
            weights = self.on_interfaces(y)[interfaces.owner] * interfaces.weight
            on_power = np.bincount(interfaces.end, weights, self.flows.power.size).reshape(-1, 2)
        self._inner.set_curvature(y[: self._height], on_power)

    def factor(self, d: Reals, rho: float) -> None:
        self._inner.factor(d[: self._width], rho)
        self._d, self._rho, self._negative = d[self._width :], rho, 0
        if not len(self._d):
            return
        schur = self._inner.gram(self._columns, self._gradient) + np.diag(1 / self._d + rho)
        self._inverse, self._negative = _inverse_and_negatives(schur)

    def is_convex(self) -> bool:
        """A binding row may make up for a direction in which the rest is not."""
        return self._inner.excess_negatives() == self._negative

    def solve(self, f: Reals, b: Reals) -> tuple[Reals, Reals]:
        own_f, own_b, wanted = f[: self._width].copy(), b[: self._height], b[self._height :]
        x, r = self._inner.solve(own_f, own_b)
        if not len(wanted):
            return x, r
        on_border = self._inverse @ (wanted + f[self._width :] / self._d - self._gradient @ x[self._columns])
        own_f[self._columns] += on_border @ self._gradient
        x, r = self._inner.solve(own_f, own_b)
        # Of the slack's two equations, the one in which nothing cancels.
        by_row = self._gradient @ x[self._columns] - wanted + self._rho * on_border
        slack = np.where(self._d > 1, (f[self._width :] - on_border) / self._d, by_row)
        return np.append(x, slack), np.append(r, on_border)

    def times(self, x: Reals) -> Reals:
        return np.append(self._inner.times(x[: self._width]), self._gradient @ x[self._columns] - x[self._width :])

    def transposed_times(self, r: Reals) -> Reals:
        columns = self._inner.transposed_times(r[: self._height])
        columns[self._columns] += r[self._height :] @ self._gradient
        return np.append(columns, -r[self._height :])


def _inverse_and_negatives(matrix: Reals) -> tuple[Reals, int]:
    """Of a symmetric matrix: its inverse, and how many of its eigenvalues are negative."""
    if not np.isfinite(matrix).all():
        return matrix * np.nan, -1
    scale = 1 / np.sqrt(np.abs(matrix.diagonal()) + TINY)
    factor, failed = lapack.dpotrf(scaled := matrix * scale * scale[:, None], lower=True)
    if not failed:  # the usual case, at a tenth of the cost
        half = lapack.dtrtri(factor, lower=True)[0] * scale
        return half.T @ half, 0
    values, vectors = np.linalg.eigh(scaled)
    values, vectors = np.where(np.abs(values) < SINGULAR, SINGULAR, values), vectors * scale[:, None]
    return (vectors / values) @ vectors.T, int(np.count_nonzero(values < 0))
