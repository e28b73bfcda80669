"""Everything that a regime may choose besides voltages, as columns of one kind."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals, marked
from solver.grid.curves import Curves
from solver.grid.elements import DcLines, Generators
from solver.grid.grid import Grid, refuse_rows
from solver.linalg.pattern import slots
from solver.network.capability import Capability
from solver.network.islands import Islands
from solver.network.ramps import within_reach
from solver.network.topology import Topology


class Layout(NamedTuple):
    """The order of a network's own controls: each generator's P, then its Q; each DC line's P, then its Q by end.

    A search may add controls of its own after these.
    """

    generators: Generators
    dc_lines: DcLines

    @property
    def p(self) -> slice:
        return slice(0, len(self.generators.bus))

    @property
    def q(self) -> slice:
        return slice(self.p.stop, 2 * self.p.stop)

    def of_dc_lines(self, values: Reals) -> Reals:
        """A row for P, one for Q at the from end, and one for Q at the to end."""
        return values[self.q.stop :][: 3 * len(self.dc_lines.bus)].reshape(3, -1)

    def vector(self, p: Reals, q: Reals | float, dc_p: Reals | float, dc_q: Reals | float) -> Reals:
        """A value for each control, of the type of `p`. `dc_q` is by line and end."""
        values = np.empty(self.q.stop + 3 * len(self.dc_lines.bus), p.dtype)
        values[self.p], values[self.q], of_lines = p, q, self.of_dc_lines(values)
        of_lines[0], of_lines[1:].T[:] = dc_p, dc_q
        return values

    def owner(self, control: int) -> tuple[Generators | DcLines, int, str]:
        """The table and row that a control belongs to, and its quantity."""
        if control < self.q.stop:
            part, row = divmod(control, self.p.stop)
            return self.generators, row, ("p_mw", "q_mvar")[part]
        part, row = divmod(control - self.q.stop, len(self.dc_lines.bus))
        return self.dc_lines, row, ("p_mw", "q_from_mvar", "q_to_mvar")[part]


class Controls(NamedTuple):
    """Control u in [lower, upper] injects gain · u at its node and far_gain · u at its far node.

    One that is switched off has the range [0, 0].
    """

    node: Indices
    gain: Complexes
    far_node: Indices
    far_gain: Reals
    slot: Indices  # of the two nodes' block; read only where far_gain is not 0
    lower: Reals
    upper: Reals

    def joined(self, more: "Controls") -> "Controls":
        return Controls._make(np.concatenate(pair) for pair in zip(self, more, strict=True))

    def only(self, rows: Indices | slice) -> "Controls":
        return Controls._make(each[rows] for each in self)

    def reversed(self) -> "Controls":
        return self._replace(gain=-self.gain, far_gain=-self.far_gain)

    def value_at(self, price: Complexes) -> Reals:
        """What one unit of each control is worth at these prices of nodal power."""
        return (price[self.node].conj() * self.gain).real + price.real[self.far_node] * self.far_gain


def local_controls(node: Indices, gain: Complexes, lower: Reals, upper: Reals) -> Controls:
    return Controls(node, gain, node, np.zeros(len(node)), node, lower, upper)


def own_controls(grid: Grid, topology: Topology, islands: Islands) -> tuple[Controls, Capability | None]:
    running = islands.running_generators
    controls, capability = _with_curves(grid, _generator_controls(grid, topology, running), running)
    if len(grid.dc_lines.bus):
        controls = controls.joined(_dc_line_controls(grid, topology, islands.running_dc_lines))
    return controls, capability


def _generator_controls(grid: Grid, topology: Topology, running: Flags) -> Controls:
    gens = grid.generators
    node = topology.node_of_bus[gens.bus]
    tied = ~np.isnan(gens.q_per_p)
    low, high = within_reach(grid)
    gain = gens.sign + 0j
    if tied.any():
        # At a constant power factor Q is no control, and its limits bound P.
        gain = gain * (1 + 1j * np.nan_to_num(gens.q_per_p))
        by_q = np.sort([gens.min_q_mvar / gens.q_per_p, gens.max_q_mvar / gens.q_per_p], axis=0)
        low, high = np.fmax(low, by_q[0]), np.fmin(high, by_q[1])
        low = np.where(low - high < 1e-9, np.minimum(low, high), low)
    active = np.concatenate([running, running & ~tied])
    lower = np.where(active, np.concatenate([low, gens.min_q_mvar]) / grid.base_mva, 0)
    upper = np.where(active, np.concatenate([high, gens.max_q_mvar]) / grid.base_mva, 0)
    return local_controls(np.concatenate([node, node]), np.concatenate([gain, 1j * gens.sign]), lower, upper)


def _with_curves(grid: Grid, controls: Controls, running: Flags) -> tuple[Controls, Capability | None]:
    """Narrow each generator's Q to the box around its curve, over the P that it can reach."""
    if grid.curves is None or not (used := running[grid.curves.rows]).any():
        return controls, None
    gens, curves = grid.generators, grid.curves.only(used)
    curves = curves.widened_to(gens.min_q_mvar[curves.rows], gens.max_q_mvar[curves.rows])
    rows, q_rows, lower, upper = curves.rows, curves.rows + len(running), controls.lower.copy(), controls.upper.copy()
    curves = Curves(rows, *(each / grid.base_mva for each in curves[1:])).between(lower[rows], upper[rows])
    least, most = np.maximum(lower[q_rows], curves.low.min(axis=1)), np.minimum(upper[q_rows], curves.high.max(axis=1))
    empty = marked(rows[least > most], len(running))
    refuse_rows(empty, gens.labels, "max_q_mvar", "its limits and its capability curve leave no value")
    lower[q_rows], upper[q_rows] = least, most
    cut = (least < most) & ((curves.low.max(axis=1) > least) | (curves.high.min(axis=1) < most))
    capability = Capability(curves.only(cut), q_rows[cut], controls.node[rows[cut]], least[cut], most[cut])
    return controls._replace(lower=lower, upper=upper), capability if cut.any() else None


def _dc_line_controls(grid: Grid, topology: Topology, running: Flags) -> Controls:
    lines = grid.dc_lines
    source, sink = topology.node_of_bus[lines.bus].T.copy()
    delivered, looped = 1 - lines.loss_share, source == sink
    low = np.where(running, [lines.min_p_mw, *lines.min_q_mvar.T], 0) / grid.base_mva
    high = np.where(running, [lines.max_p_mw, *lines.max_q_mvar.T], 0) / grid.base_mva
    gain, far_gain = np.where(looped, delivered, 0) - 1 + 0j, np.where(looped, 0, delivered)
    transfer = Controls(source, gain, sink, far_gain, slots(topology.pattern, source, sink), low[0], high[0])
    reactive = np.full(2 * len(source), 1j)
    return transfer.joined(local_controls(np.r_[source, sink], reactive, low[1:].ravel(), high[1:].ravel()))


def shared_by_range(needed: Reals, low: Reals, high: Reals, group: Indices) -> Reals:
    """What each control gives, when those of a group share what it needs by their ranges. All are by control."""
    low, high = (np.clip(each, -2 * np.abs(needed) - 1, 2 * np.abs(needed) + 1) for each in (low, high))
    span = high - low + 1e-12
    return low + span * (needed - np.bincount(group, low)[group]) / np.bincount(group, span)[group]
