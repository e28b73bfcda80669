"""From a point of the search to a dispatch that can be ordered: set-points, and their power flow."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solver.actions import Move
from solver.actions.orders import Orders
from solver.actions.redispatch import voltage_move
from solver.arrays import Reals
from solver.evidence.regime import Regime
from solver.model import build_network
from solver.network.kept import with_room_to_share, with_shares
from solver.network.network import TOLERANCE, Network, State
from solver.power_flow.violations import is_a_regime
from solver.regime.start import with_reference_angles
from solver.remedy.cure import STEP_PU, step_mw
from solver.remedy.set_points import SetPoints, Style
from solver.scenario.apply import apply_scenario
from solver.security.after import After
from solver.security.levers import Levers
from solver.security.screen import Screen

FINE = 1e-3  # of a cure's steps, to which set-points are rounded during the search
UNMOVED_PU = 2e-5  # a voltage this near its target is what an interior point leaves of no move


class Trial(NamedTuple):
    orders: Orders
    positions: Move
    screen: Screen
    regime: Regime | None  # its power flow, if the verifier has accepted that
    levers: Reals
    moved: float  # per unit


class Trials:
    def __init__(self, base: Network, after: After) -> None:
        self._base, self._after = base, after
        self._starting = _starting_to_regulate(base) if after.reach is None else Orders()
        regulating = build_network(apply_scenario(base.grid, self._starting.write({}))) if any(self._starting) else base
        self._set_points = SetPoints(with_shares(regulating, None))  # what is not ours may be shared out, not ordered
        self.levers, self.step = Levers(self._set_points), step_mw(base) / base.grid.base_mva
        self._regulating = {each.element["id"] for each in self._set_points.dispatch.compensators.devices}
        stated = base.layout.vector(base.grid.generators.p_mw, 0, base.grid.dc_lines.p_mw, 0)
        output = np.where(np.isnan(stated), np.nan, self._set_points.dispatch.output)
        levers, targets = self.levers, self._set_points.targets()
        self.present = np.concatenate(
            [output[levers.controls], levers.places_of({})[levers.devices], targets[levers.nodes]]
        )

    def moved(self, levers: Reals) -> float:
        return float(np.nansum(np.abs(levers - self.present)[self.levers.active]))

    def as_dispatched(self) -> Trial | None:
        return self._tried(Orders(), {}, None)

    def at(self, point: Regime, is_a_guess: bool = False) -> Trial | None:
        """None if it has no power flow. A guess does not balance, so its orders are no answer."""
        point = self.levers.rounded(point)
        nodes, targets, vm = self.levers.nodes, self.present[self.levers.voltages], point.vm.copy()
        vm[nodes] = np.where(np.abs(vm[nodes] - targets) < UNMOVED_PU, targets, vm[nodes])
        style = Style(FINE * self.step * self._base.grid.base_mva, FINE * STEP_PU)
        orders, start = self._set_points.orders(point._replace(vm=vm), style), (point.vm, point.va)
        told = {each["id"] for each in orders.voltage_moves}
        untold = [each for each in self._starting.voltage_moves if each["id"] not in told]
        orders = orders._replace(voltage_moves=[*orders.voltage_moves, *untold])
        if (
            (trial := self._tried(orders, point.positions, start)) is None
            or is_a_guess
            or self._base.saturation is not None
        ):
            return trial and trial._replace(regime=None) if is_a_guess else trial
        # A source that rounding has left at its reactive limit would come back to its target after some outages. So
        # it gets the voltage that it has, and every source holds on to the voltage of the dispatch.
        flow = trial.screen.flow.point
        assert flow
        off = nodes[np.abs(flow.vm[nodes] - trial.levers[self.levers.voltages]) > TOLERANCE]
        if not len(off):
            return trial
        exact = self._set_points.orders(flow._replace(positions={**point.positions, **flow.positions}), Style(0, 0))
        voltages = [each for each in orders.voltage_moves if self._set_points.node_of(each) not in off]
        voltages += [each for each in exact.voltage_moves if self._set_points.node_of(each) in off]
        voltages.sort(key=lambda each: -abs(each["to_vm_pu"] - each["from_vm_pu"]))
        return self._tried(orders._replace(voltage_moves=voltages), point.positions, (flow.vm, flow.va))

    def _tried(self, orders: Orders, positions: Mapping[str, float], start: State | None) -> Trial | None:
        base, devices = self._base, self._base.grid.devices
        ordered = {each: at for each, at in positions.items() if each not in self._regulating}
        moves = Move.to(base.grid, {each: at for each, at in ordered.items() if at != devices[each].position})
        moves.write(changes := orders.write({"set": {}}), base.grid)
        screen = Screen(base, self.levers, self._after, changes, start)
        if (point := screen.flow.point) is None:
            return None
        point = with_reference_angles(screen.dispatched, point)
        regime = point._replace(positions={**ordered, **point.positions})
        holds = is_a_regime(screen.dispatched, point) and (screen.flow.dispatch.supplied == base.energised).all()
        if holds and base.saturation is None:  # it must also be within reach of the set-points before
            holds = is_a_regime(with_room_to_share(base), regime)
        levers = self.levers.values(self.levers.loose(regime))
        levers[self.levers.voltages] = self.levers.targets(screen.flow.dispatch, levers[self.levers.voltages])
        return Trial(orders, moves, screen, regime if holds else None, levers, self.moved(levers))


def _starting_to_regulate(network: Network) -> Orders:
    """A MATPOWER case does not say which generators can hold a voltage, and its OPF takes it that all can."""
    grid, gens = network.grid, network.grid.generators
    if grid.format != "matpower":
        return Orders()
    rows = np.flatnonzero(SetPoints(network).others[network.layout.q] & (gens.sign > 0) & ~gens.held_q)
    vm = np.clip(1, network.vm_min, network.vm_max)[network.generator_nodes]
    return Orders(voltage_moves=[voltage_move(gens.labels.record(row), vm[row], vm[row]) for row in rows])
