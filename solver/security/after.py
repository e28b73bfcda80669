"""What holds after an outage: its limits, how far generators may move, and the network that is left."""

import contextlib
import dataclasses
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Json, Reals
from solver.errors import InputError, quoted
from solver.evidence.joint import State
from solver.grid.edit import Edit
from solver.grid.grid import Grid
from solver.model import build_network
from solver.network.cut_off import cut_off_nodes, least_draw_mw
from solver.network.dispatch import dispatch_of
from solver.network.kept import with_room_to_share
from solver.network.network import Network
from solver.network.ramps import ramps, steps_mw
from solver.scenario.apply import WARNING, apply_scenario
from solver.scenario.standing import limits_set_by
from solver.scenario.trip import trip_of
from solver.studies.cases import Case

LIMIT_KEYS = ("ratings", "monitored", "allow")
PLAIN_OUTAGE = frozenset({"trip", "out_of_service", WARNING})
NO_OUTAGE = frozenset({"reach", "movable", "locked", "reserve", "dispatchable", "standing"})


class After(NamedTuple):
    limits: Json  # a scenario
    reach: Json | None

    @classmethod
    def of(cls, base: Grid, given: object, scenario: Mapping[str, Any] | None = None) -> "After":
        given = {} if given is None else given
        if not isinstance(given, Mapping):
            raise InputError(f"expected an object, got {quoted(given)}", field="after")
        for key in given.keys() - {*LIMIT_KEYS, "reach"}:
            raise InputError(f"is no key of `after`; expected reach, {', '.join(LIMIT_KEYS)}", field=str(key)[:60])
        after = cls({key: given[key] for key in LIMIT_KEYS if given.get(key) is not None}, given.get("reach"))
        if "ratings" in after.limits and (stated := limits_set_by(base, scenario or {})):
            after.limits["set"] = stated  # they hold under either ratings, as in a scenario
        after.grid(base)
        return after

    def require_outages(self, base: Grid, cases: list[Case]) -> None:
        """One that cannot be read must not be left out, as a study may: the answer is about all of them."""
        for case in cases:
            with _naming(case):
                if trip_of(base, case.scenario).lost is None:
                    apply_scenario(base, case.scenario)
                for key in sorted(case.scenario.keys() & NO_OUTAGE):
                    raise InputError("is not for one outage; give it in `scenario` or in `after`", field=key)

    def grid(self, before: Grid) -> Grid:
        """With the limits and the reach that hold from then on."""
        return apply_scenario(before, {**self.limits, "reach": self.reach} if self.reach is not None else self.limits)


class Left(NamedTuple):
    network: Network
    cut_off_mw: float
    is_blackout: bool


def dispatched_grid(dispatched: Network, after: After, output: Reals) -> Grid:
    """For the outages of one dispatch, whose power flow has this output. Taps and shunts stay where they are."""
    edit, grid = Edit(without_reach(dispatched.grid)), dispatched.grid
    if after.reach is not None:
        movable = dispatched.running_generators & ~grid.generators.held_p
        edit.column("generators", "p_mw")[movable] = output[dispatched.layout.p][movable] * grid.base_mva
        edit.column("generators", "ramp_mw_per_min")[dispatch_of(dispatched).references] = np.inf
    grid = after.grid(edit.done())
    return dataclasses.replace(grid, freedom=grid.freedom._replace(movable="none"))


def left_by(whole: Network, case: Case, is_held: bool) -> Left:
    """Load that the outage cuts off goes with it, unless that is all of it. With `is_held`, nothing is moved."""
    with _naming(case):
        grid = apply_scenario(whole.grid, case.scenario)
    network = build_network(grid)
    dispatch, loads = dispatch_of(network), grid.loads
    dark = network.energised & (~dispatch.supplied | cut_off_nodes(network))
    lost = whole.served_loads & loads.consumer & (dark[network.load_nodes] | ~network.served_loads)
    cut_off_mw = float(loads.p_mw.clip(0) @ lost + least_draw_mw(network) @ dark[network.generator_nodes])
    is_blackout = bool(lost.any() and (lost == whole.served_loads & loads.consumer)[loads.p_mw > 0].all())
    edit = Edit(grid)
    if dark.any() and not is_blackout:
        edit.column("loads", "in_service")[dark[network.load_nodes]] = False
        edit.column("generators", "in_service")[dark[network.generator_nodes]] = False
    if np.isfinite(ramps(grid)[dispatch.references]).any():
        edit.column("generators", "ramp_mw_per_min")[dispatch.references] = np.inf
    if (changed := edit.done()) is not grid:
        network = build_network(changed)
    return Left(with_room_to_share(network) if is_held else network, cut_off_mw, is_blackout)


def room_of(grid: Grid) -> Reals:
    """By generator, per unit: how far its reach lets it move. With no reach, nothing is moved."""
    if grid.freedom.reach is None:
        return np.zeros(len(grid.generators.bus))
    return steps_mw(grid) / grid.base_mva


def states_of(base: Network, after: After, cases: list[Case]) -> list[State]:
    """For a proof: each holds whatever any dispatch can leave, with the room that its generators have from there."""
    grid = after.grid(without_reach(base.grid))
    room = room_of(grid)
    if grid.freedom.reach is None and grid.rules.shares_imbalance:
        room[grid.generators.droop > 0] = np.inf
    whole, states = build_network(without_reach(grid)), []
    for case in cases:
        network = left_by(whole, case, is_held=True).network
        # An outage that also sets something may set a generator's P, and one that starts has no dispatch to keep.
        is_free = (
            dispatch_of(network).references | ~base.running_generators | (not case.scenario.keys() <= PLAIN_OUTAGE)
        )
        states.append(State(network, np.where(is_free, np.inf, room)))
    return states


@contextlib.contextmanager
def _naming(case: Case) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"in {quoted(case.name)}: {error}", field="contingencies") from None


def without_reach(grid: Grid) -> Grid:
    """The scenario's own reach is about the time before the outage."""
    if grid.freedom.reach is None:
        return grid
    return dataclasses.replace(grid, freedom=grid.freedom._replace(reach=None))
