"""A cure: few and round set-points, with which the power flow is a regime.

The search for the least change keeps a little way off each limit. Its set-points are then rounded, and the power flow
and the verifier have the last word.
"""

import dataclasses
import math
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, cast

import numpy as np

from solver import records
from solver.actions import Move, Switch
from solver.actions.orders import Orders
from solver.actions.redispatch import set_points_of
from solver.arrays import Reals
from solver.evidence.flows import branch_flows
from solver.evidence.regime import Regime
from solver.evidence.write import regime_records
from solver.grid.grid import Grid
from solver.model import build_network
from solver.network.build import positioned
from solver.network.network import Network
from solver.power_flow.violations import as_dispatched
from solver.regime.barrier import typical_power
from solver.regime.effort import Effort
from solver.remedy.nearest import Stay, least_change
from solver.remedy.set_points import SetPoints, Style
from solver.scenario.apply import apply_scenario, with_plain_ids
from solver.verdict.centre import central_regime
from solver.verdict.decide import decide
from solver.verdict.regimes import verified
from solver.verdict.search import Depth
from solver.words import in_turn

STEPS_IN_THE_LOAD, STEP_PU = 100, 1e-3  # power is rounded to whole MW, or finer until the load has so many steps
FINER = (1.0, 0.1, 0.01)  # where rounder set-points miss a limit
# The room that is sought: at a rating, a share of it or half a step, up to a larger share; in voltage; in a reference's
# steps. No limit gives more than a share of what the central regime leaves it, so a regime remains.
RATING_ROOM, MOST_RATING_ROOM, VOLTAGE_ROOM, REFERENCE_ROOM, OF_THE_CENTRE = 1e-3, 0.01, 1e-3, 2.0, 0.5
REACTIVE_COST = 0.02  # of a Mvar, where a MW costs 1
# Fewer orders are worth a share more MW, and a few steps. A target's move costs so many typical loads, at first.
MORE_MW, MORE_STEPS, VOLTAGE_COSTS = 0.05, 3.0, (30.0, 3.0, 0.3)
RISE_BY_Q = 0.1  # about the voltage that a per unit of Q brings, which prices leaving a limit
PRUNINGS = 12  # power flows that try to do without some of the voltage moves
UNMOVED_SHARE = 0.3  # of the time, for a regime in which no device moves


class Cure(NamedTuple):
    grid: Grid  # before it
    regime: Regime  # of that grid: the power flow after the cure, unless limits depend on the set-points
    positions: Move
    orders: Orders
    switch: Switch = Switch()
    switched: Network | None = None  # if it switches: the network that the regime is of

    @property
    def summary(self) -> str:
        steps = [self.positions.phrase(self.grid)] if self.positions else []
        return in_turn(steps + self.switch.beside(self.orders.phrases(), self.grid))

    def record(self, request: Mapping[str, Any], full: bool = True) -> records.Cure:
        self.positions.write(scenario := with_plain_ids(self.grid, request), self.grid)
        self.switch.write(scenario, self.grid)
        listed = {"summary": self.summary, **self.orders.record(), **self.positions.record(), **self.switch.record()}
        regime = {"regime": regime_records(self.switched, self.regime)} if full and self.switched else {}
        return cast(records.Cure, listed | {"scenario": self.orders.write(scenario)} | regime)


def unmoved_cure(network: Network, flow: Regime) -> Cure:
    """Of a network that is normal as dispatched."""
    return Cure(network.grid, flow, Move(), Orders())


def find_cure(network: Network, feasible: Regime, effort: Effort, present: Regime | None = None) -> Cure | None:
    """Devices move only if there is no regime with them where the `present` power flow has them."""
    if present is not None and network.movable is not None and feasible.positions != present.positions:
        with effort.share(UNMOVED_SHARE):
            if unmoved := decide(positioned(network, present.positions), effort, depth=Depth.QUICK).regime:
                feasible = unmoved._replace(positions=present.positions)
    set_points = SetPoints(network)
    if present is None and (cure := _tried(set_points, feasible, Orders(), effort)):
        return cure
    step = step_mw(network)
    styles = [Style(step * each, STEP_PU * each, lean) for each in FINER for lean in (True, False)]
    styles += [Style(0, 0), Style(step, STEP_PU, is_local=True), Style(0, 0, is_local=True)]
    for regime in _nearest_regimes(set_points, feasible, step, effort):
        tried = list[Orders]()
        for style in styles:
            if (orders := set_points.orders(regime, style)) not in tried:
                if cure := _tried(set_points, regime, orders, effort):
                    return _pruned(set_points, regime, cure, effort)
                tried.append(orders)
    return None


def step_mw(network: Network) -> float:
    load_mw = np.abs(network.load + network.current_load).sum() * network.grid.base_mva
    return float(10.0 ** min(math.floor(math.log10(load_mw / STEPS_IN_THE_LOAD)), 0)) if load_mw else 1.0


def _nearest_regimes(set_points: SetPoints, feasible: Regime, step: float, effort: Effort) -> Iterator[Regime]:
    """With few changes first. Once the time is up, what is at hand must do."""
    network, positions = positioned(set_points.network, feasible.positions), feasible.positions
    centre = central_regime(network, feasible, effort)
    roomy, stay = _with_room(network, set_points, centre, step), Stay.at_set_points(network)
    others = set_points.without_curves(set_points.others)
    stay = stay.also(others, set_points.dispatch.output[others], REACTIVE_COST)
    if nearest := least_change(roomy, centre, effort, stay):
        rows, values = set_points_of(network)
        least = float(np.abs(nearest.controls[rows] - values).sum())
        allowed = (1 + MORE_MW) * least + MORE_STEPS * step / network.grid.base_mva
        saturated, limits = set_points.saturated()
        target = set_points.targets()
        target[set_points.dispatch.regulated[saturated]] = np.nan  # these need no order while they stay at their limit
        narrowed, direction = _with_targets_kept(roomy, target, nearest)
        for cost in typical_power(network) * np.array(VOLTAGE_COSTS):
            priced = stay.also(saturated, limits, cost * RISE_BY_Q)._replace(voltage_cost=cost * direction, total=least)
            if (fewer := least_change(narrowed, nearest, effort, priced)) is None:
                break
            if np.abs(fewer.controls[rows] - values).sum() <= allowed:
                yield fewer._replace(positions=positions)
        yield nearest._replace(positions=positions)
    yield centre._replace(positions=positions)
    yield feasible


def _with_room(network: Network, set_points: SetPoints, centre: Regime, step_mw: float) -> Network:
    step, controls, dispatch = step_mw / network.grid.base_mva, network.controls, set_points.dispatch

    def room(wanted: Reals | float, left: Reals) -> Reals:
        return np.nan_to_num(np.minimum(wanted, OF_THE_CENTRE * left).clip(0), posinf=0)

    def lowered(most: Reals, flow: Reals) -> Reals:
        return most - room(np.clip(step / 2, RATING_ROOM * most, MOST_RATING_ROOM * most), most - np.abs(flow))

    _, current, power = branch_flows(network, centre)
    by_voltage = VOLTAGE_ROOM * np.isnan(set_points.targets())  # what is held stays where it is put
    low, high = network.vm_min, network.vm_max
    is_open = network.layout.vector(dispatch.references, dispatch.references, False, False) & (dispatch.shares is None)
    by_output = REFERENCE_ROOM * step * is_open  # every other source keeps within its limits by itself
    lower, upper = controls.lower, controls.upper
    lower, upper = lower + room(by_output, centre.controls - lower), upper - room(by_output, upper - centre.controls)
    turn = np.angle(centre.phasors[network.ends[:, 0]] * centre.phasors[network.ends[:, 1]].conj())[:, None]
    inward = np.array([1, -1])
    if (interfaces := network.interfaces) is not None:
        flow, wanted = interfaces.flows(power), np.maximum(step, RATING_ROOM * interfaces.turnover(power))
        least, most = interfaces.lower, interfaces.upper
        interfaces = interfaces._replace(
            lower=least + room(wanted, flow - least), upper=most - room(wanted, most - flow)
        )
    return dataclasses.replace(
        network,
        interfaces=interfaces,
        max_s=lowered(network.max_s, power),
        max_i=lowered(network.max_i, current),
        vm_min=low + room(by_voltage, centre.vm - low),
        vm_max=high - room(by_voltage, high - centre.vm),
        angle_limits=network.angle_limits + inward * room(VOLTAGE_ROOM, inward * (turn - network.angle_limits)),
        controls=controls._replace(lower=lower, upper=upper),
    )


def _with_targets_kept(network: Network, target: Reals, nearest: Regime) -> tuple[Network, Reals]:
    """Each voltage that is held may go only the way that it went in the nearest regime. Also that way, by node."""
    target = target.clip(network.vm_min, network.vm_max)
    rises, falls = nearest.vm >= target, nearest.vm < target
    low, high = np.where(rises, target, network.vm_min), np.where(falls, target, network.vm_max)
    return dataclasses.replace(network, vm_min=low, vm_max=high), 1.0 * rises - falls


def _pruned(set_points: SetPoints, regime: Regime, cure: Cure, effort: Effort) -> Cure:
    """Try to do with voltages alone. Then leave out runs of those, smallest first, and halve a run that is needed."""
    needed = np.minimum(_room_left(set_points, cure.regime), (RATING_ROOM, VOLTAGE_ROOM / 2))

    def with_room(orders: Orders) -> Cure | None:
        found = _tried(set_points, regime, orders, effort)
        return found if found and (_room_left(set_points, found.regime) >= needed).all() else None

    if cure.orders.moves and cure.orders.voltage_moves:
        cure = with_room(cure.orders._replace(moves=())) or cure
    runs = deque([list(dict.fromkeys(map(set_points.node_of, cure.orders.voltage_moves)))])  # a bus has one target
    for _ in range(PRUNINGS):
        if not runs or not (run := runs.popleft()) or effort.deadline.passed:
            break
        gone = set(run)
        kept = [each for each in cure.orders.voltage_moves if set_points.node_of(each) not in gone]
        if lighter := with_room(cure.orders._replace(voltage_moves=kept)):
            cure = lighter
        elif len(run) > 1:
            runs += run[len(run) // 2 :], run[: len(run) // 2]
    return cure


def _room_left(set_points: SetPoints, regime: Regime) -> Reals:
    """The least at a rating, and at a voltage that is not held."""
    network, (_, current, power) = set_points.network, branch_flows(set_points.network, regime)
    loading = np.maximum(np.abs(power) / network.max_s, np.abs(current) / network.max_i)[~network.grid.branches.tie]
    is_free = np.isnan(set_points.targets()) & network.energised
    voltage = np.minimum(regime.vm - network.vm_min, network.vm_max - regime.vm)[is_free]
    return np.array([1 - loading.max(initial=0), voltage.min(initial=np.inf)])


def _tried(set_points: SetPoints, regime: Regime, orders: Orders, effort: Effort) -> Cure | None:
    before = set_points.network
    regulating = {each.element["id"] for each in set_points.dispatch.compensators.devices}
    moved = {each: at for each, at in regime.positions.items() if each not in regulating}
    moved = {each: at for each, at in moved.items() if at != before.grid.devices[each].position}
    positions = Move.to(before.grid, moved)
    after = build_network(apply_scenario(positions.apply(before.grid), orders.write({})))
    if not (now := as_dispatched(after)).is_normal or (flow := now.point) is None:
        return None
    # It must also be within reach of the set-points before.
    reached = verified(before, flow._replace(positions={**regime.positions, **flow.positions}), effort)
    if reached is None and before.saturation is None:
        return None
    return Cure(before.grid, reached or regime, positions, orders)
