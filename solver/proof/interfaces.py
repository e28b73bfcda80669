"""What the multipliers of interfaces add to a claim: a weight on the P of each member, and a cost in the margin."""

import numpy as np

from solver.arrays import Flags, Indices, Reals, weighted
from solver.evidence.certificate import Multipliers
from solver.network.interfaces import InterfaceLimits
from solver.proof.patch import Patch


def with_flows_weighed(patch: Patch, given: Multipliers) -> Multipliers:
    """For a claim's matrix alone, in which a weight on P is like that of a rating."""
    if (interfaces := patch.interfaces) is None or not given.interface.any():
        return given
    on_power = np.bincount(interfaces.end, given.interface[interfaces.owner] * interfaces.weight, given.rating.size)
    return given._replace(rating=given.rating + on_power.reshape(-1, 2))


def term_sizes(patch: Patch, on_flow: Reals) -> Reals | float:
    """By node. These weights often cancel a price or each other, and then leave only rounding in the matrix."""
    if (interfaces := patch.interfaces) is None or not on_flow.any():
        return 0.0
    part, end = patch.part, interfaces.end
    size = (
        np.abs(on_flow[interfaces.owner] * interfaces.weight)
        * (np.abs(part.y_self) + np.abs(part.y_mutual)).ravel()[end]
    )
    return np.bincount(part.ends[end >> 1].ravel(), np.repeat(2 * size, 2), part.size)


def usable(patch: Patch, on_flow: Reals) -> Reals:
    """Without the multipliers that face no limit."""
    if (interfaces := patch.interfaces) is None or not on_flow.any():
        return on_flow
    return on_flow * np.isfinite(np.where(on_flow > 0, interfaces.upper, interfaces.lower))


def support(interfaces: InterfaceLimits, rows: Indices | slice, on_flow: Reals) -> Reals:
    return weighted(on_flow, np.where(on_flow > 0, interfaces.upper[rows], interfaces.lower[rows]))


def cost_by_node(patch: Patch, on_flow: Reals) -> Reals | float:
    """It counts at an interface's first member."""
    if (interfaces := patch.interfaces) is None or not on_flow.any():
        return 0.0
    rows, first = np.unique(interfaces.owner, return_index=True)
    nodes = patch.part.ends.ravel()[interfaces.end[first]]
    return np.bincount(nodes, support(interfaces, rows, on_flow[rows]), patch.part.size)


def ties(patch: Patch, on_flow: Reals) -> Indices:
    """Pairs of nodes, which join all the members of each interface that has a multiplier."""
    if (interfaces := patch.interfaces) is None or not on_flow.any():
        return np.zeros((0, 2), np.int64)
    used, ends = interfaces.members(on_flow[interfaces.owner] != 0), patch.part.ends.ravel()
    first = ends[used.end[np.searchsorted(used.owner, used.owner)]]
    return np.column_stack([np.tile(first, 2), ends[np.append(used.end, used.end ^ 1)]])


def touching(patch: Patch, on_flow: Reals, nodes: Flags) -> Reals:
    """The multipliers of those that have a member at one of these nodes."""
    if (interfaces := patch.interfaces) is None or not on_flow.any():
        return on_flow
    return on_flow * interfaces.with_any(nodes[patch.part.ends[interfaces.end >> 1]].any(axis=1))
