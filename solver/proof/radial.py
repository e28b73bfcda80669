"""Lemmas for the radial parts of a grid, from the leaves inward, with no solver.

What enters a node's line toward its parent is what the node and its children's lines leave over. So each
lemma prices that one node, and cancels each child's line against the bounds that are known at the child.
"""

import heapq

import numpy as np

from solver.arrays import Complexes, Flags, Indices, Reals
from solver.evidence.certificate import DISC, ON_POWER, SHIFT, Certificate, Multipliers
from solver.kernels import kernel
from solver.network.network import Network
from solver.network.part import Part, all_of
from solver.proof.refit import settle
from solver.proof.scale import out_of_reach, power_unit

LEAST_VOLTAGE = 0.01  # of |V|² at the child: where a corner of its box leaves the node less, no bound follows


def radial_lemmas(network: Network, region: Flags, bounds: Reals) -> Certificate | None:
    """Four for each node of the region that hangs on the rest by one neighbour. `bounds` gain what they prove."""
    at = network.ends.ravel()
    ends = np.flatnonzero(network.connected.ravel())
    ends = ends[np.argsort(at[ends], kind="stable")]
    first_end = np.searchsorted(at[ends], np.arange(network.size + 1))
    order, upward = _leaves_first(network, region)
    order = order[np.isnan(bounds.reshape(-1, DISC)[upward[order]]).any(axis=1)]
    if not len(order):
        return None
    degree = np.repeat(np.diff(first_end)[order], DISC)
    claims = np.arange(len(degree))
    # Room for a row for each end of the node; what stays unused is dropped.
    lemmas = Certificate(
        end=np.repeat(upward[order], DISC),
        bound=claims % DISC,
        value=np.zeros(len(claims)),
        nodes=np.repeat(np.repeat(order, DISC), degree + 1),
        node_claim=np.repeat(claims, degree + 1),
        branches=np.zeros(degree.sum(), np.int64),
        branch_claim=np.repeat(claims, degree),
        multipliers=Multipliers.zero(degree.sum() + len(claims), degree.sum()),
    )
    proved = _prove(all_of(network), lemmas, ends, first_end, upward, bounds, power_unit(network))
    if not proved.any():
        return None
    lemmas = lemmas.claims(proved)
    return lemmas.rows(*lemmas.multipliers.used())


def _leaves_first(network: Network, region: Flags) -> tuple[Indices, Indices]:
    """Also each node's end toward its parent. Nodes with the least freedom go first, so a source is the root."""
    neighbours: list[dict[int, int]] = [{} for _ in range(network.size)]
    coupled = np.flatnonzero((network.y_mutual[:, 0] != 0) & (network.ends[:, 0] != network.ends[:, 1]))
    for branch, (a, b) in zip(coupled.tolist(), network.ends[coupled].tolist(), strict=True):
        neighbours[a].setdefault(b, 2 * branch)
        neighbours[b].setdefault(a, 2 * branch + 1)
    controls, far = network.controls, out_of_reach(network)
    freedom = np.bincount(controls.node, (controls.upper - controls.lower).clip(0, far), network.size).tolist()
    fixed = region & (network.vm_min > 0)
    if (movable := network.movable) is not None:
        fixed[network.ends[movable.branches]] = fixed[movable.shunt_nodes] = False
    usable = fixed.tolist()
    leaves = [(freedom[node], node) for node in range(network.size) if len(neighbours[node]) == 1]
    heapq.heapify(leaves)
    order, upward = [], np.full(network.size, -1)
    while leaves:
        _, node = heapq.heappop(leaves)
        if usable[node] and neighbours[node] and freedom[node] < far:
            parent, upward[node] = neighbours[node].popitem()
            order.append(node)
            freedom[parent] += freedom[node]
            del neighbours[parent][node]
            if len(neighbours[parent]) == 1:
                heapq.heappush(leaves, (freedom[parent], parent))
    return np.array(order, np.int64), upward


@kernel
def _prove(
    part: Part, lemmas: Certificate, ends: Indices, first_end: Indices, upward: Indices, bounds: Reals, unit: float
) -> Flags:
    given, proved = lemmas.multipliers, np.zeros(len(lemmas.end), np.bool_)
    pull, row_of = np.zeros((len(lemmas.branches), 2), np.complex128), np.full(len(upward), -1)
    at, y_self, y_mutual = part.ends.ravel(), part.y_self.ravel(), part.y_mutual.ravel()
    own_row = first_branch = 0
    for claim in range(len(lemmas.end)):
        end, direction = lemmas.end[claim], ON_POWER[lemmas.bound[claim]]
        node, parent = at[end], at[end ^ 1]
        here = ends[first_end[node] : first_end[node + 1]]
        price = direction * y_mutual[end] / _toward(part, here, parent)[1]
        given.price[own_row], row_of[node] = price, own_row
        on_voltage = (price * part.shunt[node]).real - (direction * y_self[end]).real
        for place in range(len(here)):
            line, row, branch_row = here[place], own_row + 1 + place, first_branch + place
            other, shift = at[line ^ 1], 8 * SHIFT * (1 + abs(price)) * (abs(y_self[line]) + abs(y_mutual[line]))
            lemmas.branches[branch_row], lemmas.nodes[row] = line >> 1, other
            if other == node or y_mutual[line] == 0:
                on_voltage += (price * (y_self[line] + y_mutual[line])).real - shift
                lemmas.nodes[row] = node
                continue
            if row_of[other] < 0:
                row_of[other] = row
            if other == parent:
                on_voltage += (price * y_self[line]).real
                pull[branch_row, line & 1] = -direction * (line == end)
            elif line ^ 1 == upward[other]:
                side, known = 1 - (line & 1), bounds[line >> 1, 1 - (line & 1)]
                least, at_child, pull[branch_row, side], disc = _through_child(part, here, line ^ 1, price, known)
                given.box[branch_row, side, DISC] = disc
                shift *= 1 + disc * abs(y_mutual[line])
                given.voltage[row_of[other]] -= at_child
                on_voltage += least
            given.voltage[row_of[other]] += shift
            on_voltage -= shift
        given.voltage[own_row] = -on_voltage
        proved[claim] = settle(part, lemmas, claim, pull, bounds, row_of, unit, 0.0)
        own_row, first_branch = own_row + 1 + len(here), first_branch + len(here)
    return proved


@kernel
def _toward(part: Part, here: Indices, neighbour: int) -> Complexes:
    """y_self and y_mutual of all the lines from a node to one neighbour, as of one line."""
    total = np.zeros(2, np.complex128)
    for end in here:
        branch, side = end >> 1, end & 1
        if part.ends[branch, 1 - side] == neighbour and part.y_mutual[branch, side] != 0:
            total[0] += part.y_self[branch, side]
            total[1] += part.y_mutual[branch, side]
    return total


@kernel
def _through_child(
    part: Part, here: Indices, child_end: int, price: complex, known: Reals
) -> tuple[float, float, complex, float]:
    """The least Re(conj(price) · S) / |V|² into the lines to a child, and what cancels the rest at the child's end.

    That is the weight of |V|² to take off there, and the weights to give S and the disc. With V and I of the
    child's end, the node has the voltage A V + B I and sends the current C V + D I.
    """
    branch, side = child_end >> 1, child_end & 1
    own, mutual = _toward(part, here, part.ends[branch, side])
    a, b = -part.y_self[branch, side] / part.y_mutual[branch, side], 1 / part.y_mutual[branch, side]
    c, d = price * (own * a + mutual), price * own * b
    # Each as the weights of the child's |V|², S and |I|².
    power = ((a * np.conj(c)).real, np.conj(a) * d + b * np.conj(c), (b * np.conj(d)).real)
    voltage = (abs(a) ** 2, 2 * np.conj(a) * b, abs(b) ** 2)
    least = np.inf
    for corner in range(8):
        s = complex(known[corner & 1], known[2 + (corner >> 1 & 1)])
        current = abs(s) ** 2 * (corner >> 2)
        below = voltage[0] + (np.conj(voltage[1]) * s).real + voltage[2] * current
        if not below > LEAST_VOLTAGE * voltage[0]:
            return np.nan, 0.0, 0j, 0.0
        least = min(least, (power[0] + (np.conj(power[1]) * s).real + power[2] * current) / below)
    return least, power[0] - least * voltage[0], least * voltage[1] - power[1], max(least * voltage[2] - power[2], 0.0)
