"""A grid's energised part as per-unit arrays over nodes: the model that verdicts are about.

Arrays keep a row for every node and branch. What is not energised has zero admittance, zero
demand and no limits, so indices stay valid from one scenario to the next.
"""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.grid.controls import Controls
from solver.grid.curves import Capability
from solver.grid.grid import Grid
from solver.grid.movable import Movable, Sliding
from solver.grid.topology import Topology

TOLERANCE = 1e-6  # of a regime: per unit, and radians for angles


@dataclass(frozen=True)
class Network:
    grid: Grid
    topology: Topology
    energised: Flags
    anchored: Flags  # by island: it stays energised whatever is shed
    island: Indices  # nodes joined by AC branches or DC lines
    synchronous_area: Indices  # nodes joined by AC branches
    load: Complexes  # a node draws load + current_load |V| + conj(shunt) |V|²
    current_load: Complexes
    shunt: Complexes
    vm_min: Reals
    vm_max: Reals
    connected: Flags  # by branch end
    y_self: Complexes
    y_mutual: Complexes
    max_s: Reals
    max_i: Reals
    angle_limits: Reals
    controls: Controls
    running_generators: Flags
    running_dc_lines: Flags
    served_loads: Flags
    tolerance: float  # for power and current: TOLERANCE, or less where a rating or all demand is small beside it
    capability: Capability | None = None
    movable: Movable | None = None  # the arrays above have them where the file does
    sliding: Sliding | None = None  # only in a search, where they are its last controls

    @property
    def size(self) -> int:
        return len(self.energised)

    @property
    def ends(self) -> Indices:
        return self.topology.ends

    @property
    def load_nodes(self) -> Indices:
        return self.topology.node_of_bus[self.grid.loads.bus]

    @property
    def generator_nodes(self) -> Indices:
        return self.topology.node_of_bus[self.grid.generators.bus]

    @property
    def sheddable_loads(self) -> Flags:
        return self.served_loads & self.grid.loads.consumer & (self.grid.loads.p_mw > 0)

    @property
    def convex_angle_windows(self) -> Flags:
        """Only a window of at most 180° is an intersection of two half-planes."""
        return self.angle_limits[:, 1] - self.angle_limits[:, 0] <= np.pi

    @property
    def running_controls(self) -> Flags:
        """At a constant power factor, a generator's Q is no control."""
        free_q = self.running_generators & np.isnan(self.grid.generators.q_per_p)
        return np.concatenate([self.running_generators, free_q, np.tile(self.running_dc_lines, 3)])

    def angles_across(self, voltage: Complexes) -> Reals:
        """From the voltages by branch end. Each is within half a turn of its window's middle."""
        angle, middle = (
            np.angle(voltage[:, 0] * voltage[:, 1].conj()),
            0.5 * (self.angle_limits[:, 0] + self.angle_limits[:, 1]),
        )
        return angle - 2 * np.pi * np.rint((angle - np.where(np.isfinite(middle), middle, 0)) / (2 * np.pi))
