"""Whether a step of a switching makes things worse, by the power flow after it. The search and `verify` ask here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.actions.orders import Orders
from solver.actions.switch import Switch, Toggle, switched
from solver.arrays import Flags
from solver.errors import InputError
from solver.grid.grid import Grid
from solver.limits import Loading, passed_limits
from solver.limits.connection import CUT_OFF
from solver.model import build_network
from solver.network.kept import with_room_to_share
from solver.network.operable import NO_BRANCH, Operable
from solver.power_flow.newton import power_flow
from solver.power_flow.violations import HELD_BY_THE_FLOW
from solver.scenario.apply import apply_scenario
from solver.switching.candidates import dead_buses
from solver.words import some_of

WORSE = 0.01  # of an excess: any step shifts the flows everywhere by a little
MOST_STATES = 200  # that the search for an order looks at


class _State(NamedTuple):
    supplied: Flags  # the loads, then the generators
    dead: Flags  # by bus
    worst: float  # of the shares by which limits are passed; infinite if the power flow has no solution
    total: float
    worst_at: str = ""


class Steps:
    def __init__(self, grid: Grid) -> None:
        """All that is done before the switching is done in this grid."""
        self._grid, self._operable, self._states = grid, Operable(grid), dict[frozenset[Toggle], _State]()

    def harm_of(self, toggles: Sequence[Toggle]) -> str | None:
        """What the first harmful step does, as a sentence."""
        for done, toggle in enumerate(toggles):
            if harm := self._harm(toggles[:done], toggle):
                verb = "close" if toggle.closed else "open"
                return f"Step {done + 1} of the switching, to {verb} {toggle.id}, {harm}."
        return None

    def in_order(self, toggles: Sequence[Toggle], done: Sequence[Toggle] = ()) -> list[Toggle] | None:
        """Openings go first where they can, so a loop is closed only to keep a load supplied."""
        if len(done) == len(toggles):
            return list(done)
        for toggle in sorted(set(toggles) - set(done), key=lambda each: (each.closed, each.id)):
            if len(self._states) > MOST_STATES:
                return None
            try:
                is_harmless = not self._harm(done, toggle)
            except InputError:  # on the way, it connects what the model does not have
                continue
            if is_harmless and (order := self.in_order(toggles, [*done, toggle])):
                return order
        return None

    def _harm(self, done: Sequence[Toggle], toggle: Toggle) -> str | None:
        before, after, grid = self._state(done), self._state([*done, toggle]), self._grid
        if toggle.id in grid.switch_kinds.disconnectors and not (before.dead & after.dead)[self._sides(toggle)].all():
            return "operates a disconnector that is live"
        if (lost := before.supplied & ~after.supplied).any():
            ids = grid.loads.labels.ids + grid.generators.labels.ids
            return f"cuts off {some_of([ids[row] for row in np.flatnonzero(lost)])}"
        if np.isinf(after.worst) and np.isfinite(before.worst):
            return "leaves the power flow with no solution"
        if after.worst > (1 + WORSE) * before.worst or after.total > (1 + WORSE) * before.total:
            return f"passes the limits by more than before, and most at {after.worst_at}"
        return None

    def _sides(self, toggle: Toggle) -> list[int]:
        place, grid = self._operable.place_of(toggle.id), self._grid
        assert place
        table, row = place
        if table == "switches" and grid.switches.other_bus[row] >= 0:
            return [grid.switches.bus[row], grid.switches.other_bus[row]]
        branch = row if table == "branches" else self._operable.branch_of[row]
        return [grid.switches.bus[row]] if branch == NO_BRANCH else grid.branches.bus[branch].tolist()

    def _state(self, done: Sequence[Toggle]) -> _State:
        if (key := frozenset(done)) not in self._states:
            self._states[key] = _state_of(switched(self._grid, done))
        return self._states[key]


def _state_of(grid: Grid) -> _State:
    """A load that has been shed whole has nothing to lose."""
    flow = power_flow(network := build_network(grid))
    loads, is_supplied, dead = grid.loads, flow.dispatch.supplied, dead_buses(network)
    of_loads = network.served_loads & is_supplied[network.load_nodes] & ((loads.p_mw != 0) | (loads.q_mvar != 0))
    supplied = np.append(of_loads, network.running_generators & is_supplied[network.generator_nodes])
    if flow.point is None:
        return _State(supplied, dead, np.inf, np.inf)
    network = with_room_to_share(network)
    passed = passed_limits(network, Loading.of(network, flow.point, is_supplied))
    excess = [
        (each.severity, each.limit["id"]) for each in passed if each.limit["limit"] not in (CUT_OFF, HELD_BY_THE_FLOW)
    ]
    worst, worst_at = max(excess, default=(0.0, ""))
    return _State(supplied, dead, worst, sum(share for share, _ in excess), worst_at)


def harmless_switch(grid: Grid, toggles: Sequence[Toggle], orders: Orders | None = None) -> Switch | None:
    """At the present set-points if it can be, and else after these orders."""
    if order := Steps(grid).in_order(toggles):
        return Switch.of(Operable(grid), order)
    if orders and any(orders) and (order := Steps(apply_scenario(grid, orders.write({}))).in_order(toggles)):
        return Switch.of(Operable(grid), order, after_moves=True)
    return None


def connected_anew(before: Grid, after: Grid) -> list[str]:
    """The injections that a switching brings into service or takes out of it, which is not its job."""
    found = list[str]()
    for name in ("loads", "generators", "shunts", "dc_lines"):
        old, new = getattr(before, name), getattr(after, name)
        found += [old.labels.ids[row] for row in np.flatnonzero(old.in_service != new.in_service)]
    return [each for each in found if each not in before.stand_ins and not each.startswith(("switch:", "branch:"))]
