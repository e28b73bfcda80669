"""Give each claim its own copy of what it touches, so that all claims are checked in one pass."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Indices, Reals
from solver.evidence.certificate import CONCLUSION, Certificate, Multipliers
from solver.network.network import Network
from solver.network.part import Part, part_of


class Members(NamedTuple):
    """Of the interfaces that have a multiplier."""

    end: Indices  # of the copy
    row: Indices  # of that multiplier
    weight: Reals


class Copies(NamedTuple):
    part: Part
    multipliers: Multipliers
    node_claim: Indices
    bounds: Reals  # by branch, end and bound: what the claim may use, and NaN for the rest
    interfaces: Indices  # in the network, for each of their multipliers
    interface_claim: Indices
    members: Members
    controls: Indices  # in the network


def copies_of(network: Network, certificate: Certificate) -> Copies:
    """A priced node brings all its branches and controls along, and an interface its members.

    A copy's key is claim · count + index.
    """
    size, count, controls = network.size, max(len(network.ends), 1), network.controls
    priced = certificate.multipliers.price != 0
    claims, nodes = certificate.node_claim[priced], certificate.nodes[priced]

    listed_branches = certificate.branch_claim * count + certificate.branches
    row, end = _attached(nodes, network.ends.ravel(), size)
    members = _members(network, certificate)
    member_keys = certificate.interface_claim[members.row] * count + members.end // 2
    branch_keys = _distinct(listed_branches, claims[row] * count + end // 2, member_keys)
    branch_claim, branches = np.divmod(branch_keys, count)

    choices = max(len(controls.node), 1)
    row, control = _attached(nodes, np.concatenate([controls.node, controls.far_node]), size)
    control_claim, control = np.divmod(_distinct(claims[row] * choices + control % choices), choices)

    listed_nodes = certificate.node_claim * size + certificate.nodes
    ends = branch_claim[:, None] * size + network.ends[branches]
    near, far = (control_claim * size + node[control] for node in (controls.node, controls.far_node))
    node_keys = _distinct(listed_nodes, ends.ravel(), near, far)
    node_claim, nodes = np.divmod(node_keys, size)

    place = node_keys.searchsorted
    controls = controls.only(control)._replace(node=place(near), far_node=place(far))
    rows, shape = (place(listed_nodes), branch_keys.searchsorted(listed_branches)), (len(nodes), len(branches))
    return Copies(
        part=part_of(network, nodes, branches, place(ends), controls),
        multipliers=certificate.multipliers.spread(*rows, shape),
        node_claim=node_claim,
        bounds=_bounds(certificate, branches, branch_claim),
        interfaces=certificate.interfaces,
        interface_claim=certificate.interface_claim,
        controls=control,
        members=members._replace(end=2 * branch_keys.searchsorted(member_keys) + members.end % 2),
    )


def _members(network: Network, certificate: Certificate) -> Members:
    """With the network's own ends."""
    given = network.grid.interfaces
    row, member = np.nonzero(certificate.interfaces[:, None] == given.owner)
    return Members(given.end[member], row, given.weight[member])


def _lemmas_in_force(certificate: Certificate, branches: Indices, claims: Indices) -> Indices:
    """For each branch, end and bound: the latest lemma before the claim, or −1."""
    count, wanted = len(certificate.end), 8 * branches[:, None] + np.arange(8)
    lemmas = np.flatnonzero(certificate.end != CONCLUSION)
    keys = np.sort(np.r_[-1, (4 * certificate.end[lemmas] + certificate.bound[lemmas]) * count + lemmas])
    subject, latest = np.divmod(keys[keys.searchsorted(wanted * count + claims[:, None]) - 1], count)
    return np.where(subject == wanted, latest, -1).reshape(-1, 2, 4)


def _bounds(certificate: Certificate, branches: Indices, claims: Indices) -> Reals:
    """What earlier lemmas have proved; a lemma also supposes the opposite of what it claims."""
    if not certificate.lemma_count:
        return np.full((len(branches), 2, 4), np.nan)
    bounds: Reals = np.append(certificate.value, np.nan)[_lemmas_in_force(certificate, branches, claims)]
    own = np.flatnonzero(certificate.end[claims] // 2 == branches)
    lemma = claims[own]
    bounds[own, certificate.end[lemma] % 2, certificate.bound[lemma] ^ 1] = certificate.value[lemma]
    return bounds


def _attached(nodes: Indices, owner: Indices, size: int) -> tuple[Indices, Indices]:
    """All pairs (i, j) with nodes[i] == owner[j]."""
    wanted = np.zeros(size, bool)
    wanted[nodes] = True
    found, order = np.flatnonzero(wanted[owner]), np.argsort(nodes)
    counts = np.bincount(nodes)
    first, times = (np.cumsum(counts) - counts)[owner[found]], counts[owner[found]]
    return order[np.repeat(first - np.cumsum(times) + times, times) + np.arange(times.sum())], np.repeat(found, times)


def _distinct(*keys: Indices) -> Indices:
    ordered = np.sort(np.concatenate(keys))
    return ordered[np.diff(ordered, prepend=-1) != 0]
