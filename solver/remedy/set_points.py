"""The set-points with which a power flow comes to a regime, or near it once they are rounded."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.actions.orders import Orders
from solver.actions.redispatch import set_points_of, voltage_move
from solver.arrays import Flags, Indices, Reals, marked
from solver.evidence.regime import Regime
from solver.network.dispatch import LEAST_RANGE_MVAR, dispatch_of
from solver.network.network import Network
from solver.power_flow.newton import power_flow
from solver.records import Move, ReactiveMove, VoltageMove

AT_A_LIMIT = 1e-4  # per unit of reactive power
SAME_PU = 1e-9  # of a voltage


class Style(NamedTuple):
    step_mw: float  # to which power is rounded; 0 for not at all
    step_pu: float
    is_lean: bool = False  # a source that would come to its reactive limit by itself is told nothing
    is_local: bool = False  # where sources at several nodes hold one voltage, each holds its own instead


class SetPoints:
    def __init__(self, network: Network) -> None:
        self.network, self.dispatch = network, dispatch_of(network)
        controls, layout, gens, dispatch = network.controls, network.layout, network.grid.generators, self.dispatch
        reactive = (controls.gain.real == 0) & (controls.lower < controls.upper) & dispatch.supplied[controls.node]
        of_generator = layout.vector(np.zeros(len(gens.bus), bool), True, False, False)
        self.holders: Flags = dispatch.holds & dispatch.supplied[controls.node]
        self.others: Flags = reactive & ~self.holders  # their Q is a set-point
        is_narrow = (dispatch.most - dispatch.least) * network.grid.base_mva < LEAST_RANGE_MVAR
        self._takes_q = self.others & of_generator & (np.isnan(dispatch.voltage) | is_narrow)

    def saturated(self) -> tuple[Indices, Reals]:
        """The holders that the present power flow has at a reactive limit, and that limit."""
        controls, side = self.network.controls, power_flow(self.network, dispatch=self.dispatch).side
        rows = self.without_curves(self.holders & (side[controls.node] != 0))
        return rows, np.where(side[controls.node] > 0, controls.upper, controls.lower)[rows]

    def without_curves(self, among: Flags) -> Indices:
        """A search cannot price the change of a Q that follows a curve."""
        capability = self.network.capability
        return np.setdiff1d(np.flatnonzero(among), [] if capability is None else capability.q_rows).astype(np.int64)

    def targets(self) -> Reals:
        """By node: the voltage that is held there, or NaN."""
        dispatch, svc, found = self.dispatch, self.dispatch.compensators, np.full(self.network.size, np.nan)
        holds = (svc.regulated >= 0) & np.isnan(svc.standby[:, 0])
        found[svc.regulated[holds]] = svc.voltage[holds]
        found[dispatch.regulated[self.holders][::-1]] = np.nan_to_num(dispatch.voltage[self.holders][::-1], nan=1)
        return found

    def node_of(self, move: VoltageMove) -> int:
        """The one whose voltage the source holds so far."""
        grid = self.network.grid
        if rows := grid.generators.labels.rows.get(move["id"]):
            return int(self.dispatch.regulated[self.network.layout.q][rows[0]])
        if rows := grid.dc_lines.labels.rows.get(move["id"]):
            return int(self.network.topology.node_of_bus[grid.dc_lines.bus[rows[0], int(move["end"] == "to")]])
        control = grid.devices[move["id"]].voltage_control
        assert control
        return int(self.network.topology.node_of_bus[control.bus])

    def orders(self, regime: Regime, style: Style) -> Orders:
        voltages = [*self._of_holders(regime, style), *self._of_compensators(regime, style)]
        voltages.sort(key=lambda each: -abs(each["to_vm_pu"] - each["from_vm_pu"]))
        reactive = sorted(
            self._of_others(regime, style), key=lambda each: -abs(each["to_q_mvar"] - each["from_q_mvar"])
        )
        return Orders(sorted(self._moves(regime, style), key=lambda each: -abs(each["delta_p_mw"])), voltages, reactive)

    def _moves(self, regime: Regime, style: Style) -> Iterator[Move]:
        """What rounding takes from one unit goes to the next that has room, so that the area stays in balance."""
        network, controls, base = self.network, self.network.controls, self.network.grid.base_mva
        rows, set_points = set_points_of(network)
        low, high, wanted = (each[rows] for each in (controls.lower, controls.upper, regime.controls))
        change = np.abs(wanted - set_points)
        moved = np.flatnonzero((change > network.tolerance) & (low < high) | (set_points < low) | (set_points > high))
        room, owed = np.minimum(wanted - low, high - wanted) * base > style.step_mw, dict[int, float]()
        for k in moved[np.lexsort((change[moved], room[moved]))].tolist():
            table, row, _ = network.layout.owner(control := int(rows[k]))
            area, gain = network.synchronous_area[controls.node[control]], controls.gain[control].real
            gain *= controls.far_gain[control] == 0
            exact, before = wanted[k] * base + gain * owed.get(area, 0) * room[k], float(table.p_mw[row])
            stays = abs(exact - before) < style.step_mw / 2 and low[k] <= set_points[k] <= high[k]
            after = before if stays else _rounded(exact, style.step_mw, low[k] * base, high[k] * base)
            owed[area] = owed.get(area, 0) + gain * (wanted[k] * base - after)
            if after != before:
                yield {**table.labels.record(row), "from_p_mw": before, "to_p_mw": after, "delta_p_mw": after - before}

    def _of_others(self, regime: Regime, style: Style) -> Iterator[ReactiveMove]:
        network, base = self.network, self.network.grid.base_mva
        for control in np.flatnonzero(self._takes_q & self._has_moved(regime, style)).tolist():
            table, row, _ = network.layout.owner(control)
            low, high = network.controls.lower[control] * base, network.controls.upper[control] * base
            after = _rounded(regime.controls[control] * base, style.step_mw, low, high)
            yield {
                **table.labels.record(row),
                "from_q_mvar": float(self.dispatch.output[control] * base),
                "to_q_mvar": after,
            }

    def _has_moved(self, regime: Regime, style: Style) -> Flags:
        network, now = self.network, self.dispatch.output
        is_outside = (now < network.controls.lower - network.tolerance) | (
            now > network.controls.upper + network.tolerance
        )
        return is_outside | (
            np.abs(regime.controls - now) > max(style.step_mw / 2 / network.grid.base_mva, network.tolerance)
        )

    def _of_holders(self, regime: Regime, style: Style) -> Iterator[VoltageMove]:
        """A source with no set-point for its Q gets one for its voltage."""
        network, dispatch, node = self.network, self.dispatch, self.network.controls.node
        starts = self.others & ~self._takes_q & self._has_moved(regime, style)
        stated = network.layout.vector(network.grid.generators.bus * 0, network.grid.generators.regulated_bus, 0, -1)
        turns_local = (stated >= 0) & (starts | (self.holders & self._shared()[dispatch.regulated] & style.is_local))
        regulated = np.where(turns_local, node, dispatch.regulated)
        before = np.where(np.isnan(dispatch.voltage), np.where(starts, regime.vm[node], 1), dispatch.voltage)
        is_off = np.abs(regime.vm[regulated] - before) > max(style.step_pu / 2, SAME_PU)
        is_off |= (before < network.vm_min[regulated]) | (before > network.vm_max[regulated])
        if style.is_lean:
            is_off &= ~self._gives_way(regime)[regulated]
        for control in np.flatnonzero(self.holders & is_off | starts | turns_local).tolist():
            table, row, quantity = network.layout.owner(control)
            move = voltage_move(
                table.labels.record(row), before[control], self._target(regime, style, regulated[control])
            )
            if quantity != "q_mvar":
                move["end"] = "from" if quantity == "q_from_mvar" else "to"
            if turns_local[control]:
                move["regulated_bus"] = network.grid.buses.labels.ids[table.bus[row]]
            yield move

    def _shared(self) -> Flags:
        """By node: whether sources at several nodes hold its voltage."""
        dispatch, svc, size = self.dispatch, self.dispatch.compensators, self.network.size
        regulated = np.append(dispatch.regulated[self.holders], svc.regulated[svc.regulated >= 0])
        at = np.append(self.network.controls.node[self.holders], svc.node[svc.regulated >= 0])
        return np.bincount(np.unique(regulated * size + at) // size, minlength=size) > 1

    def _gives_way(self, regime: Regime) -> Flags:
        """By regulated node: whether all its holders stand at the limit to which their target drives them."""
        network, dispatch, output = self.network, self.dispatch, regime.controls
        low, high = network.controls.lower.copy(), network.controls.upper.copy()
        if network.capability is not None:
            low[network.capability.q_rows], high[network.capability.q_rows], _, _ = network.capability.sides(output)
        room = np.where(regime.vm[dispatch.regulated] < dispatch.voltage, high - output, output - low)
        is_unlimited = dispatch.slack[network.controls.node] & (dispatch.shares is None)
        return ~marked(dispatch.regulated[self.holders & (is_unlimited | ~(room < AT_A_LIMIT))], network.size)

    def _of_compensators(self, regime: Regime, style: Style) -> Iterator[VoltageMove]:
        svc = self.dispatch.compensators
        for k in np.flatnonzero(svc.regulated >= 0).tolist():
            device, vm, (low, high) = svc.devices[k], regime.vm[svc.regulated[k]], svc.standby[k, :2]
            position = regime.positions.get(device.element["id"])
            b = svc.present[k] if position is None else device.values_at(np.array([position]))[0, 0].imag
            if np.isnan(low):
                stays = abs(vm - svc.voltage[k]) <= max(style.step_pu / 2, SAME_PU)
            else:
                stays = low < vm < high and abs(b - svc.rest[k]) < AT_A_LIMIT
            if not stays:
                yield voltage_move(device.element, svc.voltage[k], self._target(regime, style, svc.regulated[k]))

    def _target(self, regime: Regime, style: Style, node: int) -> float:
        return _rounded(regime.vm[node], style.step_pu, self.network.vm_min[node], self.network.vm_max[node])


def _rounded(value: float, step: float, low: float, high: float) -> float:
    """To a power of ten, within the limits. Where none lies between them, it is left as it is."""
    value = float(min(max(value, low), high))
    if not step:
        return value
    digits, nearest = -round(math.log10(step)), round(value / step)
    choices = (round(each * step, digits) + 0.0 for each in (nearest, nearest - 1, nearest + 1))
    return next((each for each in choices if low - SAME_PU <= each <= high + SAME_PU), value)
