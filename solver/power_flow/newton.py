"""One AC power flow at the present set-points, by Newton's method on the block system.

The references take the imbalance, as in runpp and runpf, unless the format shares it out. A bus whose generators pass a
reactive limit stays at that limit and lets its voltage go; all that pass one are switched together, and none is
switched back.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver import trace
from solver.arrays import Reals
from solver.evidence.regime import Regime
from solver.linalg.system import FIXED
from solver.network.controls import local_controls, shared_by_range
from solver.network.dispatch import dispatch_of
from solver.network.network import Dispatch, Network, State
from solver.regime.equations import Flows, evaluate
from solver.regime.monitor import NO_ROWS
from solver.regime.start import smooth_start
from solver.regime.system import GridSystem

STEPS = 30  # more than Newton's method needs, as one factorization may serve several
SHARINGS, SHARED_MW = 12, 1e-3  # rounds of sharing the imbalance, and the change at which they end
FIRST_VOLTAGES = (0.95, 1.05)  # a start outside these tends to lead to the low-voltage solution
ACCURACY = 0.05  # of the verifier's tolerance
FREE = 1e-9  # the weight of an unknown: the system is square, so it only has to be small beside FIXED
FAST = 0.1  # while the error falls by this factor, the last factorization is used again


class PowerFlow(NamedTuple):
    point: Regime | None  # None if it did not converge
    dispatch: Dispatch
    rounds: list[State]  # the voltages after each switching, which are also starts for a similar network
    side: Reals  # by node: +1 where its holders were switched to their greatest reactive power, −1 to their least


def power_flow(network: Network, similar: Sequence[State] = ()) -> PowerFlow:
    end, found = trace.attempt("power flow", network.size), _run(network, dispatch_of(network), similar)
    for _ in range(SHARINGS if network.grid.rules.shares_imbalance else 0):
        if found.point is None or (shared := _with_imbalance_shared(network, found.dispatch, found.point)) is None:
            break
        found = _run(network, shared, found.rounds)
    limited = np.count_nonzero(found.side)
    end("no solution" if found.point is None else f"converged, with {limited} nodes at a reactive limit")
    return found


def _run(network: Network, dispatch: Dispatch, similar: Sequence[State]) -> PowerFlow:
    fits = similar and len(similar[0][0]) == network.size
    if fits and (found := _Newton(network, dispatch).run(similar)).point is not None:
        return found
    return _Newton(network, dispatch).run([])


def _with_imbalance_shared(network: Network, dispatch: Dispatch, point: Regime) -> Dispatch | None:
    """Move what the references have taken to all that generate, by their max_p_mw. None if next to nothing moves."""
    area, output = network.synchronous_area[network.generator_nodes], dispatch.output.copy()
    p = network.layout.p
    now, least, most, found = output[p], dispatch.least[p], dispatch.most[p], point.controls[p]
    taken = np.bincount(area, (found - now) * dispatch.references)[area]
    has_room = np.where(taken > 0, now < most, now > np.maximum(least, 0))
    generating = network.running_generators & network.grid.generators.forms_grid & (now > 0)
    weight = np.where(generating & has_room & (most < np.inf), most, 0)
    share = np.divide(weight, np.bincount(area, weight)[area], out=np.zeros(len(area)), where=weight > 0)
    wanted = np.clip(now + taken * share, np.minimum(now, least.clip(0)), np.maximum(now, most))
    change = np.where(weight > 0, wanted - now, 0)
    now += change
    return dispatch._replace(output=output) if np.abs(change).sum() * network.grid.base_mva > SHARED_MW else None


class _Newton:
    def __init__(self, network: Network, dispatch: Dispatch) -> None:
        self._network, self._dispatch = network, dispatch
        self._holders = np.flatnonzero(dispatch.holds & dispatch.supplied[network.controls.node])
        self._output, at = dispatch.output.copy(), network.controls.node[self._holders]
        self._output[self._holders] = self._output[network.layout.p][dispatch.references] = 0
        # Two more controls take up what is left: P at a slack node, and Q at one that holds its voltage.
        self._held, self._place = np.unique(at, return_inverse=True)
        slack, dead = np.flatnonzero(dispatch.slack), np.flatnonzero(~dispatch.supplied)
        nodes = np.concatenate([self._held, slack, dead, dead])
        gain = np.repeat([1j, 1, 1, 1j], [len(self._held), len(slack), len(dead), len(dead)])
        self._system = GridSystem(network, local_controls(nodes, gain, np.zeros(len(nodes)), np.zeros(len(nodes))))
        self._d = np.full(2 * network.size + len(nodes), FREE)
        self._d[np.concatenate([2 * slack, 2 * dead, 2 * dead + 1, 2 * self._held + 1])] = FIXED
        self._checked = np.repeat(dispatch.supplied, 2)
        self._checked[np.append(2 * slack, 2 * self._held + 1)] = False

    def run(self, similar: Sequence[State]) -> PowerFlow:
        dispatch, holders, rounds = self._dispatch, self._holders, list[State]()
        least = np.bincount(self._place, dispatch.least[holders], len(self._held))
        most = np.bincount(self._place, dispatch.most[holders], len(self._held))
        limited, state = ~dispatch.slack[self._held], self._start(similar[0] if similar else None)
        side = np.zeros(self._network.size)
        while (solved := self._solve(*state)) is not None:
            state, flows = solved
            rounds.append(state)
            needed, tolerance = flows.mismatch.imag[self._held], self._network.tolerance
            passed = limited & ((needed > most + tolerance) | (needed < least - tolerance))
            if not passed.any():
                return PowerFlow(self._point(state, flows), dispatch, rounds, side)
            rows, nodes, limited = holders[passed[self._place]], self._held[passed], limited & ~passed
            side[nodes] = np.where(needed > most, 1, -1)[passed]
            at_most = side[self._network.controls.node[rows]] > 0
            self._output[rows] = np.where(at_most, dispatch.most[rows], dispatch.least[rows])
            self._d[2 * nodes + 1], self._d[2 * self._network.size + np.flatnonzero(passed)] = FREE, FIXED
            self._checked[2 * nodes + 1] = True
            if len(rounds) < len(similar):
                (vm, va), (vm_before, va_before) = similar[len(rounds)], similar[len(rounds) - 1]
                free = self._d[1 : 2 * len(vm) : 2] == FREE
                state = (state[0] + (vm - vm_before) * free, state[1] + va - va_before)
        return PowerFlow(None, dispatch, rounds, side)

    def _start(self, similar: State | None) -> State:
        network, dispatch, gens = self._network, self._dispatch, self._network.grid.generators
        vm, va = (each.copy() for each in similar or smooth_start(network)[:2])
        if similar is None:
            vm[:] = np.clip(vm, *FIRST_VOLTAGES)
        set_points = dispatch.voltage[self._holders[::-1]]
        vm[network.controls.node[self._holders[::-1]]] = np.where(np.isnan(set_points), 1, set_points)
        rows = np.flatnonzero(dispatch.references)
        node, area, held = network.generator_nodes[rows], network.synchronous_area, gens.held_va_degree[rows]
        stated = np.where(np.isnan(held), network.grid.buses.va_degree[gens.bus[rows]], held)
        turn, stated = np.zeros(network.size), np.radians(np.nan_to_num(stated))
        turn[area[node]] = stated - va[node]
        va += turn[area]
        va[node] += (stated - va[node] + np.pi) % (2 * np.pi) - np.pi
        return vm, va

    def _solve(self, vm: Reals, va: Reals) -> tuple[State, Flows] | None:
        network, system, last, size = self._network, self._system, np.inf, 2 * len(vm)
        for step in range(STEPS):
            flows = evaluate(network, network.controls, point := Regime(vm, va, self._output))
            mismatch = flows.mismatch.view(np.float64) * self._checked
            error = np.abs(mismatch).max()
            if not ACCURACY * network.tolerance < error < np.inf:
                return ((vm, va), flows) if error < np.inf and vm.min() > 0 else None
            if step == 0 or error > FAST * last:
                system.move_to(point, flows, NO_ROWS)
                system.factor(self._d, 0.0)
            change, last = system.solve(np.zeros(len(self._d)), -mismatch)[0], error
            vm, va = vm + change[1:size:2], va + change[0:size:2]
        return None

    def _point(self, state: State, flows: Flows) -> Regime:
        """The references of a bus share P equally, and its holders share Q by their ranges."""
        dispatch, node, output = self._dispatch, self._network.controls.node, self._output.copy()
        rows, size = np.flatnonzero(dispatch.references), self._network.size
        output[rows] = flows.mismatch.real[node[rows]] / np.bincount(node[rows], minlength=size)[node[rows]]
        rows = self._holders[~self._checked[2 * node[self._holders] + 1]]
        at = node[rows]
        output[rows] = shared_by_range(flows.mismatch.imag[at], dispatch.least[rows], dispatch.most[rows], at)
        return Regime(*state, output)
