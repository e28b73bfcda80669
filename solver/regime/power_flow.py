"""One AC power flow at the present set-points, by Newton's method on the block system.

The references take the imbalance, as in runpp and runpf, unless the format shares it out.
A bus whose generators pass a reactive limit stays at
that limit and lets its voltage go; all that pass one are switched together, and none is switched back.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Reals
from solver.grid.controls import local_controls, shared_by_range
from solver.grid.evidence import Regime
from solver.grid.network import Network
from solver.linalg.system import FIXED
from solver.regime.equations import Flows, evaluate
from solver.regime.limits import Monitor
from solver.regime.start import smooth_start
from solver.regime.system import GridSystem

STEPS = 30
SHARINGS, SHARED_MW = 12, 1e-3
ACCURACY = 0.05  # of the verifier's tolerance
FREE = 1e-9  # the weight of an unknown: the system is square, so it only has to be small beside FIXED
FAST = 0.1  # while the error falls by this factor, the last factorization is used again

State = tuple[Reals, Reals]  # magnitudes and angles


class PowerFlow(NamedTuple):
    point: Regime | None  # None if it did not converge
    supplied: Flags  # the nodes that have a reference
    rounds: list[State]  # the voltages after each switching, as starts for a similar network


def power_flow(network: Network, similar: Sequence[State] = ()) -> PowerFlow:
    schedule = _Schedule(network)
    found = _run(network, schedule, similar)
    for _ in range(SHARINGS if network.grid.rules.shares_imbalance else 0):
        if found.point is None or not schedule.share_imbalance(network, found.point.controls):
            break
        found = _run(network, schedule, found.rounds)
    return found


def _run(network: Network, schedule: "_Schedule", similar: Sequence[State]) -> PowerFlow:
    if similar and len(similar[0][0]) == network.size:
        found = _Newton(network, schedule).run(similar)
        if found.point is not None:
            return found
    return _Newton(network, schedule).run([])


class _Schedule:
    """The set-points by control, and which controls give way."""

    def __init__(self, network: Network) -> None:
        grid, gens, lines, controls = network.grid, network.grid.generators, network.grid.dc_lines, network.controls
        count, running, area = len(gens.labels), network.running_controls, network.synchronous_area
        none = np.full(len(lines.p_mw), np.nan)
        wanted = np.concatenate([gens.p_mw, gens.q_mvar, lines.p_mw, none, none]) / grid.base_mva
        self.output = np.where(np.isnan(wanted), np.clip(0, controls.lower, controls.upper), wanted) * running
        self.voltage = np.concatenate([np.full(count, np.nan), gens.vm_pu, none, *lines.vm_pu.T])
        self.holds = running & ~np.isnan(self.voltage)
        node, regulating = network.generator_nodes, self.holds[count : 2 * count]
        at_reference = (
            np.isin(node, network.topology.node_of_bus[grid.buses.reference]) if grid.buses.reference.any() else False
        )
        self.references = network.running_generators & (gens.reference | at_reference & gens.forms_grid)
        if not grid.rules.needs_forming_source:  # the first generator of a bus, and of an area that has none
            rows = np.concatenate(
                [
                    np.flatnonzero(each)
                    for each in (self.references, regulating, network.running_generators & gens.forms_grid)
                ]
            )
            first = rows[np.unique(area[node[rows]], return_index=True)[1]]
            listed = np.flatnonzero(self.references)
            self.references = np.zeros(count, bool)
            self.references[first] = self.references[listed[np.unique(node[listed], return_index=True)[1]]] = True
        self.slack, has_slack = np.zeros(network.size, bool), np.zeros(network.size, bool)
        self.slack[node[self.references]] = has_slack[area[node[self.references]]] = True
        self.supplied = has_slack[area] & network.energised
        self.holds[count : 2 * count] |= self.references
        # The network may have pinned them already, for a verdict.
        self.least = (
            np.concatenate([gens.min_p_mw, gens.min_q_mvar, lines.min_p_mw, *lines.min_q_mvar.T]) / grid.base_mva
        )
        self.most = (
            np.concatenate([gens.max_p_mw, gens.max_q_mvar, lines.max_p_mw, *lines.max_q_mvar.T]) / grid.base_mva
        )
        if grid.curves is not None:
            rows = grid.curves.rows
            curves = grid.curves.widened_to(gens.min_q_mvar[rows], gens.max_q_mvar[rows])
            low, high, _, _ = curves.at(self.output[rows] * grid.base_mva)
            self.least[count + rows] = np.maximum(self.least[count + rows], low / grid.base_mva)
            self.most[count + rows] = np.minimum(self.most[count + rows], high / grid.base_mva)

    def share_imbalance(self, network: Network, found: Reals) -> bool:
        """Move what the references have taken to all that generate, by their max_p_mw. Whether any moved."""
        gens, area = network.grid.generators, network.synchronous_area[network.generator_nodes]
        now, least, most = (each[: len(area)] for each in (self.output, self.least, self.most))
        taken = np.bincount(area, (found[: len(area)] - now) * self.references)[area]
        has_room = np.where(taken > 0, now < most, now > np.maximum(least, 0))
        weight = np.where(
            network.running_generators & gens.forms_grid & has_room & (now > 0) & (most < np.inf), most, 0
        )
        share = np.divide(weight, np.bincount(area, weight)[area], out=np.zeros(len(area)), where=weight > 0)
        change = np.where(
            weight > 0, np.clip(now + taken * share, np.minimum(now, least.clip(0)), np.maximum(now, most)) - now, 0
        )
        now += change
        return bool(np.abs(change).sum() * network.grid.base_mva > SHARED_MW)


class _Newton:
    def __init__(self, network: Network, schedule: _Schedule) -> None:
        self._network, self._schedule, self._rows = network, schedule, Monitor(network).rows
        self._holders = np.flatnonzero(schedule.holds & schedule.supplied[network.controls.node])
        self._output, at = schedule.output.copy(), network.controls.node[self._holders]
        self._output[self._holders] = self._output[np.flatnonzero(schedule.references)] = 0
        # Two more controls take up what is left: P at a slack node, and Q at one that holds its voltage.
        self._held, self._place = np.unique(at, return_inverse=True)
        slack, dead = np.flatnonzero(schedule.slack), np.flatnonzero(~schedule.supplied)
        nodes = np.concatenate([self._held, slack, dead, dead])
        gain = np.repeat([1j, 1, 1, 1j], [len(self._held), len(slack), len(dead), len(dead)])
        self._system = GridSystem(network, local_controls(nodes, gain, np.zeros(len(nodes)), np.zeros(len(nodes))))
        self._d = np.full(2 * network.size + len(nodes), FREE)
        self._d[np.concatenate([2 * slack, 2 * dead, 2 * dead + 1, 2 * self._held + 1])] = FIXED
        self._checked = np.repeat(schedule.supplied, 2)
        self._checked[np.append(2 * slack, 2 * self._held + 1)] = False

    def run(self, similar: Sequence[State]) -> PowerFlow:
        schedule, holders, rounds = self._schedule, self._holders, list[State]()
        least, most = (
            np.bincount(self._place, each[holders], len(self._held)) for each in (schedule.least, schedule.most)
        )
        limited, state = ~schedule.slack[self._held], self._start(similar[0] if similar else None)
        while (solved := self._solve(*state)) is not None:
            state, flows = solved
            rounds.append(state)
            needed, tolerance = flows.mismatch.imag[self._held], self._network.tolerance
            passed = limited & ((needed > most + tolerance) | (needed < least - tolerance))
            if not passed.any():
                return PowerFlow(self._point(state, flows), schedule.supplied, rounds)
            rows, nodes, limited = holders[passed[self._place]], self._held[passed], limited & ~passed
            self._output[rows] = np.where(
                (needed > most)[self._place[passed[self._place]]], schedule.most[rows], schedule.least[rows]
            )
            self._d[2 * nodes + 1], self._d[2 * self._network.size + np.flatnonzero(passed)] = FREE, FIXED
            self._checked[2 * nodes + 1] = True
            if len(rounds) < len(similar):
                (vm, va), (vm_before, va_before) = similar[len(rounds)], similar[len(rounds) - 1]
                free = self._d[1 : 2 * len(vm) : 2] == FREE
                state = (state[0] + (vm - vm_before) * free, state[1] + va - va_before)
        return PowerFlow(None, schedule.supplied, rounds)

    def _start(self, similar: State | None) -> State:
        network, schedule, gens = self._network, self._schedule, self._network.grid.generators
        vm, va = (each.copy() for each in similar or smooth_start(network)[:2])
        if similar is None:
            vm[:] = np.clip(vm, 0.95, 1.05)
        set_points = schedule.voltage[self._holders[::-1]]
        vm[network.controls.node[self._holders[::-1]]] = np.where(np.isnan(set_points), 1, set_points)
        rows = np.flatnonzero(schedule.references)
        node, area = network.generator_nodes[rows], network.synchronous_area
        stated = np.where(
            np.isnan(gens.held_va_degree[rows]), network.grid.buses.va_degree[gens.bus[rows]], gens.held_va_degree[rows]
        )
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
                system.move_to(point, flows, self._rows)
                system.factor(self._d, 0.0)
            change, last = system.solve(np.zeros(len(self._d)), -mismatch)[0], error
            vm, va = vm + change[1:size:2], va + change[0:size:2]
        return None

    def _point(self, state: State, flows: Flows) -> Regime:
        """The references of a bus share P equally, and its holders share Q by their ranges."""
        schedule, node, output = self._schedule, self._network.controls.node, self._output.copy()
        rows, size = np.flatnonzero(schedule.references), self._network.size
        output[rows] = flows.mismatch.real[node[rows]] / np.bincount(node[rows], minlength=size)[node[rows]]
        rows = self._holders[~self._checked[2 * node[self._holders] + 1]]
        at = node[rows]
        output[rows] = shared_by_range(flows.mismatch.imag[at], schedule.least[rows], schedule.most[rows], at)
        return Regime(*state, output)
