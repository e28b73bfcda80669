"""Some nodes, branches and controls of a network, numbered on their own. One may be taken several times."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.network.controls import Controls
from solver.network.network import Network


class Part(NamedTuple):
    """The fields are the network's. Kernels take it as it is."""

    nodes: Indices  # in the network
    branches: Indices
    ends: Indices  # in the part
    load: Complexes
    current_load: Complexes
    shunt: Complexes
    vm_min: Reals
    vm_max: Reals
    y_self: Complexes
    y_mutual: Complexes
    max_s: Reals
    max_i: Reals
    angle_limits: Reals
    controls: Controls

    @property
    def size(self) -> int:
        return len(self.nodes)

    def without_admittances(self, rows: Indices) -> "Part":
        y_self, y_mutual = self.y_self.copy(), self.y_mutual.copy()
        y_self[rows] = y_mutual[rows] = 0
        return self._replace(y_self=y_self, y_mutual=y_mutual)


_BY_NODE = ("load", "current_load", "shunt", "vm_min", "vm_max")
_BY_BRANCH = ("y_self", "y_mutual", "max_s", "max_i", "angle_limits")


def part_of(network: Network, nodes: Indices, branches: Indices, ends: Indices, controls: Controls) -> Part:
    by_node = {name: getattr(network, name)[nodes] for name in _BY_NODE}
    by_branch = {name: getattr(network, name)[branches] for name in _BY_BRANCH}
    return Part(nodes=nodes, branches=branches, ends=ends, controls=controls, **by_node, **by_branch)


def all_of(network: Network) -> Part:
    arrays = {name: getattr(network, name) for name in (*_BY_NODE, *_BY_BRANCH, "ends", "controls")}
    return Part(nodes=np.arange(network.size), branches=np.arange(len(network.ends)), **arrays)
