"""A region with its neighbours, cut out of the network, so that work on it costs no more than its size."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.evidence.certificate import Certificate, Multipliers
from solver.evidence.floors import NO_BOUNDS
from solver.linalg.pattern import Pattern, elimination_ranks, factor_pattern, slots
from solver.network.interfaces import InterfaceLimits
from solver.network.network import Network
from solver.network.part import Part, all_of, part_of
from solver.proof.scale import out_of_reach


@dataclass(frozen=True)
class Patch:
    """Its nodes are numbered in elimination order."""

    network: Network
    part: Part
    inner: Flags  # the nodes that may have a price: all their branches and controls are here
    control_rows: Indices  # in the network
    pattern: Pattern
    branch_slot: Indices
    bounds: Reals  # by branch, end and bound: what lemmas have proved, else NaN
    far: float  # a limit this large stands for none, as files write 99999
    interfaces: InterfaceLimits | None = None  # with the members of those that lie here whole, by their ends here

    def zero(self) -> Multipliers:
        return Multipliers.zero(self.part.size, len(self.part.branches))

    def conclusion(self, multipliers: Multipliers) -> Certificate:
        return Certificate.of(multipliers, self.part.nodes, self.part.branches)


def whole_patch(network: Network) -> Patch:
    topology, part, rows = network.topology, all_of(network), np.arange(len(network.controls.node))
    pattern, branch_slot = topology.pattern, topology.branch_slot
    far = out_of_reach(network)
    return Patch(network, part, network.energised, rows, pattern, branch_slot, NO_BOUNDS, far, network.interfaces)


def patch_around(network: Network, region: Flags, bounds: Reals | None = None) -> Patch:
    """`bounds` are those of all branches."""
    controls, touching = network.controls, region[network.ends] & network.connected
    branches = np.flatnonzero(touching[:, 0] | touching[:, 1])
    rows = np.flatnonzero(region[controls.node] | region[controls.far_node])
    present, ends = region.copy(), network.ends[branches]
    present[ends] = present[controls.node[rows]] = present[controls.far_node[rows]] = True
    nodes, place, coupled = np.flatnonzero(present), np.cumsum(present) - 1, network.y_mutual[branches, 0] != 0
    rank = elimination_ranks(len(nodes), *place[ends[coupled]].T)
    place[nodes], nodes = rank, nodes[np.argsort(rank)]
    ends = place[ends]
    near, far = ends[:, 0].copy(), np.where(coupled, ends[:, 1], ends[:, 0])
    pattern, chosen = factor_pattern(len(nodes), near, far), controls.only(rows)
    chosen = chosen._replace(node=place[chosen.node], far_node=place[chosen.far_node])
    part, branch_slot = part_of(network, nodes, branches, ends, chosen), slots(pattern, near, far)
    bounds = np.full((len(branches), 2, 4), np.nan) if bounds is None else bounds[branches]
    interfaces = _interfaces_among(network, branches)
    return Patch(network, part, region[nodes], rows, pattern, branch_slot, bounds, out_of_reach(network), interfaces)


def _interfaces_among(network: Network, branches: Indices) -> InterfaceLimits | None:
    """A member whose end is open adds nothing, and need not be there."""
    if network.interfaces is None:
        return None
    live = network.interfaces.members(network.connected.ravel()[network.interfaces.end])
    whole = live.members(~live.with_any(~np.isin(live.end >> 1, branches))[live.owner])
    return whole._replace(end=2 * branches.searchsorted(whole.end >> 1) + (whole.end & 1)) if len(whole.end) else None
