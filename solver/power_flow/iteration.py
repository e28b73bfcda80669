"""Solve a batch's equations: all lanes on one known factorization, or one lane by Newton's method."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.kernels import kernel
from solver.linalg import lanes
from solver.linalg.block_lu import Blocks, add_entry, backward, factor, forward
from solver.linalg.compensation import Compensation, Entries, compensation, correct
from solver.linalg.lanes import WIDTH, Lanes, above, in_lane, larger_size, load, spread, store
from solver.linalg.pattern import Pattern
from solver.network.network import Dispatch, Network
from solver.network.outages import Outages
from solver.power_flow import equations as balance
from solver.power_flow import regulation as voltage
from solver.power_flow.equations import Batch, Equations
from solver.power_flow.regulation import Regulation
from solver.power_flow.sharing import Sharing, add_shares, follow_losses, list_sharers, share, sharing_of
from solver.power_flow.stations import stations_of

ACCURACY = 0.5  # of the verifier's tolerance
NEWTON_STEPS = 40  # more than Newton's method needs, as one factorization may serve several
STALLED = 4  # steps in a row with no new least error, after which there is taken to be no solution
FAST = 0.15  # while the error falls by this factor, Newton's method keeps its factorization
PATIENCE = 12  # steps on a known factorization: a lane that will need more is cheaper with one of its own
REALISTIC_VM = (0.7, 1.4)  # beyond these, the next round is apt to end on a low-voltage solution
MOST_ROUNDS = 30  # of switching


class System(NamedTuple):
    """All that a batch is solved with."""

    equations: Equations
    sharing: Sharing
    regulation: Regulation
    batch: Batch
    outages: Outages
    entries: Entries
    blocks: Blocks  # for Newton's method
    work: Reals


def system_of(network: Network, dispatch: Dispatch) -> System:
    sharing = sharing_of(network, dispatch)
    regulation = voltage.regulation_of(*stations_of(network, dispatch, sharing.row), sharing.extra)
    parts = balance.equations_of(network, dispatch), sharing, regulation, Batch.of(network, dispatch)
    room = Blocks.of(network.topology.pattern), lanes.zeros(network.size, 2)
    return System(*parts, Outages.of_nothing(), _entries(regulation, 0), *room)


def with_outages(system: System, outages: Outages) -> System:
    system.batch.outage[:], system.batch.live[:], system.batch.runs[:] = -1, True, True
    return system._replace(outages=outages, entries=_entries(system.regulation, balance.most_changes(outages)))


def _entries(regulation: Regulation, changes: int) -> Entries:
    shape = WIDTH, changes + 2 * len(regulation.stations.node)
    return Entries(np.zeros(WIDTH, np.int64), np.empty(shape, np.int64), np.empty(shape, np.int64), np.empty(shape))


@kernel
def _error(system: System, moving: int) -> Lanes:
    """Also leave the residual ready for a solve."""
    batch, regulation = system.batch, system.regulation
    balance.balance(system.equations, system.outages, batch)
    share(system.sharing, batch, moving)
    error = other = spread(0.0)
    for lane in range(WIDTH if regulation.holders.curve.size else 0):
        if moving >> lane & 1:
            voltage.apply_modes(regulation, batch, lane)
    voltage.regulate(regulation, batch)
    for node in range(len(batch.residual)):
        error = larger_size(error, load(batch.residual, 2 * node))
        other = larger_size(other, load(batch.residual, 2 * node + 1))
    return larger_size(larger_size(error, other), voltage.add_pulls(regulation, batch))


@kernel
def _list_changes(system: System, phasors: Complexes, known: Reals, lane: int) -> None:
    system.entries.listed[lane] = 0
    balance.list_changes(system.equations, system.outages, system.batch, phasors, lane, system.entries)
    voltage.list_pulls(system.regulation, known, lane, system.entries)


@kernel
def factor_in(system: System, lane: int, blocks: Blocks) -> None:
    """The lane's own Jacobian, where it stands."""
    pattern, entries, phasors = system.equations.pattern, system.entries, balance.phasors_in(system.batch, lane)
    balance.fill_jacobian(system.equations, phasors, blocks)
    _list_changes(system, phasors, np.zeros((2, len(system.regulation.stations.node))), lane)
    for k in range(entries.listed[lane]):
        add_entry(pattern, blocks, entries.row[lane, k], entries.column[lane, k], entries.value[lane, k])
    factor(pattern, blocks)


@kernel
def _solve(system: System, blocks: Blocks, nodes: Indices, changes: Compensation, is_new: bool) -> None:
    """Turn the residual into a step. With a new matrix, the sharers' response is new too."""
    pattern, sharing, step = system.equations.pattern, system.sharing, system.batch.residual
    _substitute(pattern, blocks, nodes, changes, step)
    if len(sharing.row):
        if is_new:
            list_sharers(sharing)
            _substitute(pattern, blocks, nodes, changes, sharing.response)
        follow_losses(sharing, step)


@kernel
def _substitute(pattern: Pattern, blocks: Blocks, nodes: Indices, changes: Compensation, x: Reals) -> None:
    forward(pattern, blocks.lower, nodes, x)
    correct(changes, x)
    backward(pattern, blocks.upper, x)


@kernel
def newton(system: System, lane: int, accuracy: float, steps: int) -> bool:
    """`accuracy` is sought, and ACCURACY will do where rounding allows no more."""
    batch, blocks, fine = system.batch, system.blocks, system.regulation.stations.tolerance
    nodes, last, none = np.arange(len(batch.voltage)), np.inf, np.empty((0, 0, WIDTH))
    unchanged = Compensation(np.empty(0, np.int64), none, none, none)
    least, stalled = np.inf, 0
    for step in range(steps):
        error = in_lane(_error(system, 1 << lane), lane)
        if error <= accuracy * fine or last / 2 < error <= ACCURACY * fine:
            return is_within(batch, lane, 0.0, np.inf)
        least, stalled = (error, 0) if error < least or step < 2 else (least, stalled + 1)
        if not error < np.inf or step == steps - 1 or stalled == STALLED:
            break
        if step == 0 or error > FAST * last:
            factor_in(system, lane, blocks)
        _solve(system, blocks, nodes, unchanged, step == 0 or error > FAST * last)
        balance.take_step(batch, 1 << lane)
        last = error
    return False


@kernel
def is_within(batch: Batch, lane: int, least_vm: float, most_vm: float) -> bool:
    for node in range(len(batch.voltage)):
        if batch.live[node, lane] and not least_vm < batch.voltage[node, 2, lane] < most_vm:
            return False
    return True


@kernel
def chord(system: System, phasors: Complexes, known: Reals, blocks: Blocks, moving: int) -> tuple[int, int]:
    """On the base case's factorization at `phasors`. Return the lanes that are too slow, and those that run away."""
    pattern, batch, entries = system.equations.pattern, system.batch, system.entries
    nodes, goal = np.arange(len(phasors)), ACCURACY * system.regulation.stations.tolerance
    entries.listed[:] = 0
    for lane in range(WIDTH):
        if moving >> lane & 1:
            _list_changes(system, phasors, known, lane)
    changes, slow, wild = compensation(pattern, blocks, entries, system.work), 0, 0
    for lane in range(WIDTH):
        slow |= (entries.listed[lane] < 0) << lane
    first = last = older = _error(system, moving)
    moving &= above(first, goal) & ~slow
    step = 0
    while moving:
        _solve(system, blocks, nodes, changes, step == 0)
        balance.take_step(batch, moving)
        error, step = _error(system, moving), step + 1
        moving &= above(error, goal)
        for lane in range(WIDTH if step > 2 else 0):
            now, rate = in_lane(error, lane), in_lane(error, lane) / in_lane(older, lane)
            if moving >> lane & 1 and not (now * rate ** (PATIENCE / 2) < goal and step < 2 * PATIENCE):
                moving, slow = moving & ~(1 << lane), slow | 1 << lane
                wild |= (not now < in_lane(first, lane)) << lane
        older, last = last, error
    return slow, wild


@kernel
def outputs_of(system: System, solved: int, outputs: Reals) -> None:
    """By control, and after those the susceptance that each compensator adds."""
    stopped = system.outages.stopped
    for control, output in enumerate(system.equations.fixed):
        store(outputs, control, output)
    add_shares(system.sharing, outputs)
    for lane, outage in enumerate(system.batch.outage):
        if solved >> lane & 1:
            voltage.set_outputs(system.regulation, system.batch, lane, outputs)
            for entry in range(stopped.start[outage], stopped.start[outage + 1]) if outage >= 0 else range(0):
                outputs[stopped.row[entry], lane] = 0
