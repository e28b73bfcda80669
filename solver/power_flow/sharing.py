"""Who takes a synchronous area's imbalance: the generators that share it, and its references for the rest."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Indices, Reals
from solver.kernels import kernel
from solver.linalg import lanes
from solver.linalg.lanes import WIDTH, above, chosen, larger_size, load, spread, store
from solver.network.network import Dispatch, Network, Shares
from solver.power_flow.equations import Batch


class Sharing(NamedTuple):
    """Each area has one slack node if it shares, and is numbered as that node is."""

    slack: Indices
    area: Indices  # by node; empty if nothing is shared
    start: Indices  # by area, in the sharers
    row: Indices  # by sharer: its generator
    node: Indices
    weight: Reals
    down: Reals  # how far it can go
    up: Reals
    reference: Indices  # the generators
    reference_slack: Indices
    reference_part: Reals  # those of one node take equal parts
    extra: Reals  # by sharer and lane
    free: Reals  # likewise: its weight, if it has room
    taken: Reals  # by slack node and lane
    lacking: Reals  # by area and lane; the last is for nodes with no supply
    response: Reals  # by node and lane: the step that goes with a higher level


def sharing_of(network: Network, dispatch: Dispatch) -> Sharing:
    slack, nodes, none = np.flatnonzero(dispatch.slack), network.generator_nodes, np.zeros(0)
    number = np.full(network.size, len(slack))
    number[network.synchronous_area[slack]] = np.arange(len(slack))
    area = number[network.synchronous_area]
    rows, weight, least, most = dispatch.shares or Shares(slack[:0], none, none, none)
    order = np.argsort(area[nodes[rows]], kind="stable")
    rows, now = rows[order], dispatch.output[rows[order]]
    start = np.searchsorted(area[nodes[rows]], np.arange(len(slack) + 1))
    of_sharers = rows, nodes[rows], weight[order], least[order] - now, most[order] - now
    references = np.flatnonzero(dispatch.references)
    place = np.searchsorted(slack, nodes[references])
    response = lanes.zeros(network.size if dispatch.shares else 0, 2)
    by_lane = *lanes.zeros(2, len(rows)), lanes.zeros(len(slack)), lanes.zeros(len(slack) + 1), response
    of_references = references, place, 1 / np.bincount(place)[place]
    return Sharing(slack, area if dispatch.shares else area[:0], start, *of_sharers, *of_references, *by_lane)


@kernel
def share(sharing: Sharing, batch: Batch, moving: int) -> None:
    """Meet the sum of the residuals, as if the losses stayed. A slack node keeps what it takes beyond its due."""
    residual, lacking = batch.residual, sharing.lacking
    if len(sharing.area):
        lacking[:] = 0
        for node, area in enumerate(sharing.area):
            store(lacking, area, load(lacking, area) + load(residual, 2 * node))
        for lane in range(WIDTH):
            for area in range(len(sharing.slack) if moving >> lane & 1 else 0):
                _fill(sharing, batch, area, lane)
        for k, node in enumerate(sharing.node):
            store(residual, 2 * node, load(residual, 2 * node) - load(sharing.extra, k))
            store(lacking, sharing.area[node], load(lacking, sharing.area[node]) - load(sharing.extra, k))
    for k, node in enumerate(sharing.slack):
        store(sharing.taken, k, load(residual, 2 * node))
        store(residual, 2 * node, load(sharing.taken, k) - load(lacking, k) if len(sharing.area) else spread(0.0))


@kernel
def list_sharers(sharing: Sharing) -> None:
    """As a right-hand side, which a solve turns into the response."""
    sharing.response[:] = 0
    for k, node in enumerate(sharing.node):
        store(sharing.response, 2 * node, load(sharing.response, 2 * node) + load(sharing.free, k))


@kernel
def follow_losses(sharing: Sharing, step: Reals) -> None:
    """Add to a step the change of level that leaves a slack node nothing. Its pinned angle tells what it would take."""
    response, level = sharing.response, sharing.lacking
    for area, node in enumerate(sharing.slack):
        own = load(response, 2 * node)
        store(level, area, chosen(above(larger_size(own, 0.0), 0.0), load(step, 2 * node) / own, 0.0))
    store(level, len(sharing.slack), 0.0)
    for node, area in enumerate(sharing.area):
        for row in range(2 * node, 2 * node + 2):
            store(step, row, load(step, row) - load(level, area) * load(response, row))


@kernel
def _fill(sharing: Sharing, batch: Batch, area: int, lane: int) -> None:
    """Raise one level for all. What those at a limit cannot give goes to the others, until no more reach one."""
    wanted, level, last_free = sharing.lacking[area, lane], 0.0, -1.0
    room = sharing.up if wanted > 0 else sharing.down
    while True:
        given = free = 0.0
        for k in range(sharing.start[area], sharing.start[area + 1]):
            weight = sharing.weight[k] * (batch.runs[sharing.row[k], lane] & batch.live[sharing.node[k], lane])
            has_room = abs(weight * level) < abs(room[k]) or weight == 0
            sharing.extra[k, lane] = weight * level if has_room else room[k]
            sharing.free[k, lane] = weight * has_room
            given, free = given + sharing.extra[k, lane], free + weight * has_room
        if free == 0 or free == last_free or not np.isfinite(wanted):
            return
        level, last_free = level + (wanted - given) / free, free


@kernel
def add_shares(sharing: Sharing, outputs: Reals) -> None:
    for k, row in enumerate(sharing.row):
        store(outputs, row, load(outputs, row) + load(sharing.extra, k))
    for k, row in enumerate(sharing.reference):
        store(
            outputs,
            row,
            load(outputs, row) + sharing.reference_part[k] * load(sharing.taken, sharing.reference_slack[k]),
        )
