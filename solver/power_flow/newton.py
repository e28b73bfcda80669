"""One AC power flow at the present set-points, as the grid's own tool runs it. `network/dispatch.py` has its rules."""

from typing import NamedTuple

import numpy as np

from solver import trace
from solver.arrays import Complexes, Reals, marked
from solver.evidence.regime import Regime
from solver.linalg import lanes
from solver.network.dispatch import dispatch_of
from solver.network.network import Compensators, Dispatch, Network, State
from solver.power_flow.iteration import (
    MOST_ROUNDS,
    NEWTON_STEPS,
    REALISTIC_VM,
    System,
    is_within,
    newton,
    outputs_of,
    system_of,
)
from solver.power_flow.regulation import Modes, apply_modes, switch
from solver.regime.start import smooth_start, spread_over_branches

FIRST_VOLTAGES = (0.95, 1.05)  # a start outside these tends to lead to the low-voltage solution
LEAST_RISE = 1e-9  # of a voltage, to its target
GUESSES = 2  # at who is at a limit, where a round has no solution
ACCURACY = 0.02  # of the verifier's tolerance: outages start from this point, and most of it then stays


class PowerFlow(NamedTuple):
    point: Regime | None  # None if it did not converge
    dispatch: Dispatch
    rounds: list[State]  # the voltages before each switching, and the last
    side: Reals  # by node: +1 where its holders were switched to their greatest reactive power, −1 to their least
    modes: list[Modes]  # of each round, in its first lane


def power_flow(network: Network, similar: State | None = None, dispatch: Dispatch | None = None) -> PowerFlow:
    """`similar` is a start, from a network with the same nodes."""
    end, dispatch = trace.attempt("power flow", network.size), dispatch or dispatch_of(network)
    found = _run(network, dispatch, similar) if similar else None
    if found is None or found.point is None:
        found = _run(network, dispatch, None)
    if not found.rounds:
        found = _run(network, dispatch, None, with_dc_flow=True)
    end("no solution" if found.point is None else f"converged, with {np.count_nonzero(found.side)} nodes at a Q limit")
    return found


def _run(network: Network, dispatch: Dispatch, similar: State | None, with_dc_flow: bool = False) -> PowerFlow:
    system, rounds, modes = system_of(network, dispatch), list[State](), list[Modes]()
    regulation, batch, point = system.regulation, system.batch, None
    vm, va = _start(network, system, dispatch, similar)
    if with_dc_flow:
        va = va + _dc_angles(network, system, dispatch)
    set_voltages(system, start := vm * np.exp(1j * va))
    apply_modes(regulation, batch, 0)
    guesses = GUESSES * dispatch.regains_voltage
    while point is None and len(rounds) < MOST_ROUNDS:
        if not newton(system, 0, ACCURACY, NEWTON_STEPS):
            if not guesses or not _switch_on_a_guess(system, start):
                break
            guesses -= 1
            continue
        e, f, vm = batch.voltage[:, :, 0].T
        rounds.append((vm.copy(), va + np.angle((e + 1j * f) * np.exp(-1j * va))))
        modes.append(Modes._make(each.copy() for each in regulation.modes))
        if not switch(regulation, batch, 0):
            outputs_of(system, 1, outputs := lanes.zeros(len(batch.runs)))
            point = _with_outputs(dispatch, rounds[-1], outputs[:, 0])
        elif not is_within(batch, 0, *REALISTIC_VM):
            set_voltages(system, start)
    side = np.zeros(network.size)
    side[regulation.stations.node] = regulation.modes.side[:, 0]
    return PowerFlow(point, dispatch, rounds, side, modes)


def _switch_on_a_guess(system: System, start: Complexes) -> bool:
    """A voltage may be beyond any Q, so that no solution shows who is at a limit. One step does, and a wrong guess
    is mended when the source regains its voltage."""
    set_voltages(system, start)
    newton(system, 0, ACCURACY, 2)
    has_switched = switch(system.regulation, system.batch, 0)
    set_voltages(system, start)
    return has_switched


def set_voltages(system: System, phasors: Complexes) -> None:
    system.batch.voltage[:] = np.column_stack([phasors.real, phasors.imag, np.abs(phasors)])[..., None]


def _start(network: Network, system: System, dispatch: Dispatch, similar: State | None) -> State:
    gens, stations = network.grid.generators, system.regulation.stations
    vm, va = (each.copy() for each in similar or smooth_start(network)[:2])
    if similar is None:
        vm[:] = np.clip(vm, *FIRST_VOLTAGES)
    is_held = ~system.regulation.holders.rests[stations.start[stations.group_start[:-1]]]
    held, rise = stations.regulated[is_held], np.zeros(network.size)
    rise[held] = np.log(stations.target[is_held] / vm[held])
    if np.abs(rise).max() > LEAST_RISE:  # its neighbours follow, or a short branch would carry an absurd current
        vm *= np.exp(spread_over_branches(network, marked(held, network.size), rise))
    vm[held], vm[~dispatch.supplied] = stations.target[is_held], 1
    rows = np.flatnonzero(dispatch.references)
    node, area, angle = network.generator_nodes[rows], network.synchronous_area, gens.held_va_degree[rows]
    stated = np.where(np.isnan(angle), network.grid.buses.va_degree[gens.bus[rows]], angle)
    turn, stated = np.zeros(network.size), np.radians(np.nan_to_num(stated))
    turn[area[node]] = stated - va[node]
    va += turn[area]
    va[node] += (stated - va[node] + np.pi) % (2 * np.pi) - np.pi
    return vm, va


def _dc_angles(network: Network, system: System, dispatch: Dispatch) -> Reals:
    """What the injections add to the angles. The loads take the imbalance, which is mostly the losses."""
    area, injected = network.synchronous_area, -system.equations.drawn.real * dispatch.supplied
    if dispatch.shares is None:
        rows = np.flatnonzero(dispatch.references)
        np.add.at(injected, network.generator_nodes[rows], dispatch.output[rows])
    load = (-injected).clip(0) + network.tolerance
    injected -= (np.bincount(area, injected) / np.bincount(area, load).clip(network.tolerance))[area] * load
    return spread_over_branches(network, dispatch.slack | ~dispatch.supplied, np.zeros(network.size), injected)


def point_of(dispatch: Dispatch, phasors: Complexes, outputs: Reals) -> Regime:
    """From one lane of a sweep."""
    return _with_outputs(dispatch, (np.abs(phasors), np.angle(phasors)), outputs)


def _with_outputs(dispatch: Dispatch, state: State, outputs: Reals) -> Regime:
    controls, added = np.split(outputs.copy(), [len(dispatch.output)])
    return Regime(*state, controls, _positions(dispatch.compensators, added))


def _positions(compensators: Compensators, added: Reals) -> dict[str, float]:
    """A compensator's susceptance is linear in its position."""
    return {
        device.element["id"]: float(np.interp(present + more, device.values[:, 0].imag, device.numbers))
        for device, present, more in zip(compensators.devices, compensators.present, added, strict=True)
        if more
    }
