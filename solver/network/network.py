"""A grid's energised part as per-unit arrays over nodes: the model that verdicts are about.

Arrays keep a row for every node and branch. What is not energised has zero admittance, zero
demand and no limits, so indices stay valid from one scenario to the next.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.grid.curves import Curves
from solver.grid.devices import Device
from solver.grid.grid import Grid
from solver.network.capability import Capability
from solver.network.controls import Controls, Layout
from solver.network.interfaces import InterfaceLimits
from solver.network.movable import Movable
from solver.network.sliding import Sliding
from solver.network.topology import Topology

TOLERANCE = 1e-6  # of a regime: per unit, and radians for angles
CANCELLED = 1e-12  # of a branch's admittance: a charging this small is left over from rounding


State = tuple[Reals, Reals]  # magnitudes and angles


class Shares(NamedTuple):
    """The generators that share the imbalance, in proportion to their weights and within these limits."""

    rows: Indices
    weight: Reals
    least: Reals
    most: Reals


class Compensators(NamedTuple):
    """The SVCs that a power flow moves. Their limits are susceptances."""

    devices: list[Device]
    node: Indices
    regulated: Indices  # −1 for one that cannot hold its voltage, and stays at rest
    voltage: Reals
    present: Reals  # what the network's shunt has of each
    rest: Reals
    least: Reals
    most: Reals
    standby: Reals  # a row for each, as in its VoltageControl


class Dispatch(NamedTuple):
    """The present set-points, by control, and what gives way in a power flow."""

    output: Reals
    voltage: Reals  # NaN where it has no set-point
    holds: Flags  # its Q holds a voltage
    regulated: Indices  # that of this node
    key: Reals  # its part of the Q, where sources at several nodes hold one voltage; NaN to go by their ranges
    least: Reals  # the owner's limits, which the network's may have narrowed
    most: Reals
    references: Flags  # by generator: it takes the imbalance, or what the shares leave of it
    slack: Flags  # by node: it has a reference
    supplied: Flags  # by node: its synchronous area has one
    shares: Shares | None  # with these, a reference has reactive limits like any other source
    curves: Curves | None  # which the limits of those that share follow
    compensators: Compensators
    regains_voltage: bool  # a source leaves its reactive limit when its voltage comes back to the set-point


class Saturation(NamedTuple):
    """The sources that cannot hold their voltage, with the power flow that shows it."""

    side: Reals  # by node: +1 where its sources stand at their greatest reactive power, −1 at their least
    dispatch: Dispatch
    rounds: list[State]  # each solution of the power flow; after it, the nodes that pass a limit are switched
    find: "Callable[[Network], Saturation]"  # for the same grid with its devices elsewhere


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
    interfaces: InterfaceLimits | None = None
    movable: Movable | None = None  # the arrays above have them where the file does
    sliding: Sliding | None = None  # only in a search, where they are its last controls
    saturation: Saturation | None = None  # what has set the limits, where a voltage gives way at a reactive limit

    @property
    def size(self) -> int:
        return len(self.energised)

    @property
    def ends(self) -> Indices:
        return self.topology.ends

    @property
    def layout(self) -> Layout:
        return Layout(self.grid.generators, self.grid.dc_lines)

    @property
    def load_nodes(self) -> Indices:
        return self.topology.node_of_bus[self.grid.loads.bus]

    @property
    def generator_nodes(self) -> Indices:
        return self.topology.node_of_bus[self.grid.generators.bus]

    @cached_property
    def idle_admittance(self) -> Complexes:
        """By branch, from one end with the other open: its charging or magnetising, whatever its tap."""
        (own, far), (forward, back) = self.y_self.T, self.y_mutual.T
        through = np.divide(forward * back, far, out=np.zeros(len(own), complex), where=far != 0)
        idle = np.where(forward == 0, own + far, own - through)
        return np.where(np.abs(idle) > CANCELLED * np.abs(own), idle, 0)

    @cached_property
    def forced_power(self) -> float:
        """All that loads, shunts and idle branches draw or give, and all that generators must give or take."""
        outputs = np.maximum(self.controls.lower, 0) + np.minimum(self.controls.upper, 0)
        drawn = self.load + self.current_load + self.shunt
        return float(sum(np.abs(each).sum() for each in (drawn, outputs, self.idle_admittance)))

    @cached_property
    def usual_load(self) -> float:
        return float(np.abs(self.load).mean() + self.tolerance)

    @property
    def running_controls(self) -> Flags:
        """At a constant power factor, a generator's Q is no control."""
        generators, lines = self.running_generators, self.running_dc_lines
        free_q = generators & np.isnan(self.grid.generators.q_per_p)
        return self.layout.vector(generators, free_q, lines, lines[:, None])
