"""The power flows of many outages, eight at a time, on the factorizations of the base case.

Where no source comes back from a reactive limit, the result depends on which reach one together. An outage then goes
through the base case's rounds of switching, each with its own factorization, and differs little from every one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.kernels import kernel
from solver.linalg import lanes
from solver.linalg.block_lu import Blocks
from solver.linalg.lanes import WIDTH, chosen, load, store
from solver.network.network import Network
from solver.network.outages import Outages, Solutions
from solver.power_flow.equations import assign
from solver.power_flow.iteration import (
    ACCURACY,
    MOST_ROUNDS,
    NEWTON_STEPS,
    REALISTIC_VM,
    System,
    chord,
    factor_in,
    is_within,
    newton,
    outputs_of,
    system_of,
    with_outages,
)
from solver.power_flow.newton import PowerFlow, set_voltages
from solver.power_flow.regulation import Modes, apply_modes, switch
from solver.power_flow.response import Response

NODES_AT_ONCE = 40_000  # in the batches of one call: enough to hide its cost, and 8 MB of voltages


class _Rounds(NamedTuple):
    phasors: Complexes
    magnitudes: Reals
    known: Reals  # the stations' pulls and susceptances
    lower: Reals
    upper: Reals
    first_modes: Modes


class Sweep:
    def __init__(self, network: Network, base: PowerFlow) -> None:
        """`base` must have converged."""
        system = self._system = system_of(network, base.dispatch)
        first = len(base.rounds) - 1 if base.dispatch.regains_voltage else 0
        regulation, rounds = system.regulation, []
        for (vm, va), modes in zip(base.rounds[first:], base.modes[first:], strict=True):
            set_voltages(system, phasors := vm * np.exp(1j * va))
            for own, stated in zip(regulation.modes, modes, strict=True):
                own[:] = stated
            apply_modes(regulation, system.batch, 0)
            factor_in(system, 0, blocks := Blocks.of(network.topology.pattern))
            rounds.append((phasors, vm, np.array([regulation.pull[:, 0], regulation.susceptance[:, 0]]), *blocks))
        modes = Modes._make(np.repeat(each[:, :1], WIDTH, axis=1) for each in base.modes[first])
        modes.returns[:] = 0
        self._rounds = _Rounds._make([*map(np.array, zip(*rounds, strict=True)), modes])
        batches = max(1, min(NODES_AT_ONCE // network.size, 64))
        self._voltage, self._outputs = (
            lanes.zeros(batches, network.size, 3),
            lanes.zeros(batches, len(system.batch.runs)),
        )
        near, far = rounds[-1][0][network.ends], rounds[-1][0][network.ends[:, ::-1]]
        self._flow = np.abs(network.y_self * near + network.y_mutual * far).max(axis=1)

    def solve(self, outages: Outages, wanted: Indices) -> Iterator[Solutions]:
        """Each is valid until the next is asked for. An outage for which none was found is in none of them."""
        system, at_once = with_outages(self._system, outages), len(self._voltage) * WIDTH
        wanted = wanted[np.argsort(self._sizes(outages)[wanted], kind="stable")]
        wanted = np.append(wanted, np.full(-len(wanted) % WIDTH, -1))
        for first in range(0, len(wanted), at_once):
            which = wanted[first : first + at_once].reshape(-1, WIDTH)
            found = Solutions(which, self._voltage[: len(which)], self._outputs[: len(which)])
            _solve_batches(system, self._rounds, found)
            yield found

    def responses(self, outages: Outages, wanted: Indices) -> Iterator[tuple[int, Response]]:
        """For each outage that has a solution. Each is valid until the next is asked for."""
        system = with_outages(self._system, outages)
        for which in np.append(wanted, np.full(-len(wanted) % WIDTH, -1)).reshape(-1, WIDTH):
            _solve_batches(system, self._rounds, found := Solutions(which[None], self._voltage[:1], self._outputs[:1]))
            for lane in np.flatnonzero(which >= 0).tolist():
                yield int(which[lane]), Response(system, lane, found.outputs[0, :, lane])

    def _sizes(self, outages: Outages) -> Reals:
        """A batch waits for its slowest lane, so those that move about as much power go together."""
        fixed, sizes = np.append(self._system.equations.fixed, 0), np.zeros(len(outages.dead.start) - 1)
        for (start, _), amount in (
            (outages.branches, self._flow[outages.branches.row]),
            (outages.nodes, outages.less.sum(axis=1)),
            (outages.stopped, fixed.take(outages.stopped.row, mode="clip")),
        ):
            sizes += np.diff(np.append(0, np.cumsum(np.abs(amount)))[start])
        return sizes


@kernel
def _solve_batches(system: System, rounds: _Rounds, found: Solutions) -> None:
    for k, which in enumerate(found.outage):
        solved = _solve_batch(system, rounds, which)
        outputs_of(system, solved, found.outputs[k])
        voltage = found.voltage[k]
        for place in range(3 * len(voltage)):
            store(voltage, place, load(system.batch.voltage, place))
        for lane in range(WIDTH):
            which[lane] = which[lane] if solved >> lane & 1 else -1


@kernel
def _solve_batch(system: System, rounds: _Rounds, which: Indices) -> int:
    """Return the lanes that are solved."""
    batch, regulation, last, moving, solved = system.batch, system.regulation, len(rounds.phasors) - 1, 0, 0
    _start(batch.voltage, rounds, 0, 2**WIDTH - 1)
    _set_modes(regulation.modes, rounds.first_modes)
    for lane, outage in enumerate(which):
        assign(batch, system.outages, lane, outage)
        apply_modes(regulation, batch, lane)
        moving |= (outage >= 0) << lane
    for count in range(MOST_ROUNDS):
        now = min(count, last)
        slow, wild = chord(
            system, rounds.phasors[now], rounds.known[now], Blocks(rounds.lower[now], rounds.upper[now]), moving
        )
        if wild:
            _start(batch.voltage, rounds, now, wild)
        for lane in range(WIDTH):
            if slow >> lane & 1 and not (
                newton(system, lane, ACCURACY, NEWTON_STEPS) and is_within(batch, lane, *REALISTIC_VM)
            ):
                moving &= ~(1 << lane)
        for lane in range(WIDTH):
            if moving >> lane & 1 and not switch(regulation, batch, lane):
                moving, solved = moving & ~(1 << lane), solved | 1 << lane
        if not moving:
            break
        if now < last:
            _follow(batch.voltage, rounds, now, moving)
    return solved


@kernel
def _set_modes(modes: Modes, stated: Modes) -> None:
    modes.settling[:] = False
    for lane in range(WIDTH):
        for station in range(len(modes.side)):
            modes.side[station, lane], modes.returns[station, lane] = stated.side[station, lane], 0
        for holder in range(len(modes.rests)):
            modes.rests[holder, lane] = stated.rests[holder, lane]
    for group in range(len(modes.target)):
        store(modes.target, group, load(stated.target, group))


@kernel
def _start(voltage: Reals, rounds: _Rounds, now: int, which: int) -> None:
    for node, phasor in enumerate(rounds.phasors[now]):
        for part, value in enumerate((phasor.real, phasor.imag, rounds.magnitudes[now, node])):
            store(voltage, 3 * node + part, chosen(which, value, load(voltage, 3 * node + part)))


@kernel
def _follow(voltage: Reals, rounds: _Rounds, now: int, which: int) -> None:
    """Change the voltages as the base case's next round did."""
    for node, phasor in enumerate(rounds.phasors[now]):
        ratio = rounds.phasors[now + 1, node] * phasor.conjugate() * (1 / rounds.magnitudes[now, node] ** 2)
        real, imaginary = chosen(which, ratio.real, 1.0), chosen(which, ratio.imag, 0.0)
        growth = chosen(which, rounds.magnitudes[now + 1, node] / rounds.magnitudes[now, node], 1.0)
        e, f = load(voltage, 3 * node), load(voltage, 3 * node + 1)
        store(voltage, 3 * node, e * real - f * imaginary)
        store(voltage, 3 * node + 1, f * real + e * imaginary)
        store(voltage, 3 * node + 2, load(voltage, 3 * node + 2) * growth)
