"""Open and close switches and branches, one after the other."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple, Self, cast

from solver.actions.action import Action
from solver.arrays import Json
from solver.errors import RejectedError, quoted
from solver.evidence.read import objects
from solver.grid.edit import own_id
from solver.grid.grid import Grid
from solver.network.loops import loop_count, most_loops
from solver.network.network import Network
from solver.network.operable import NO_BRANCH, Operable
from solver.records import Operation, Scenario
from solver.scenario.apply import SERVICE_KEYS, apply_scenario
from solver.words import called, short_name, some_of

AFTER_MOVES = "switch_after_moves"


class Toggle(NamedTuple):
    id: str
    closed: bool  # afterwards


@dataclass(frozen=True)
class Switch(Action[Operation]):
    key, in_every_record = "switch", False
    after_moves: bool = False  # the new set-points come first, as it would do harm at the present ones

    @classmethod
    def of(cls, operable: Operable, toggles: Iterable[Toggle], after_moves: bool = False) -> Self:
        return cls([_operation(operable, each) for each in toggles], after_moves)

    @classmethod
    def read(cls, network: Network, remedy: Json, in_a_plan: bool) -> Self:
        grid, toggles = network.grid, dict[str, Toggle]()
        if not (records := objects(remedy, cls.key)):
            return cls()
        if not in_a_plan:
            raise RejectedError("Only a plan or a cure may switch.")
        if len(records) > (most := grid.freedom.max_switchings):
            raise RejectedError(f"`switch` has {len(records)} operations, and `max_switchings` is {most}.")
        operable = Operable(grid)
        for record in records:
            element, closed = str(record.get("id")), record.get("closed")
            if not isinstance(closed, bool):
                raise RejectedError(f"`switch` does not say whether {quoted(element)} is to be closed.")
            if why := "stands twice" if element in toggles else operable.refusal(element, closed):
                raise RejectedError(f"`switch` has {quoted(element)}, which {why}.")
            toggles[element] = Toggle(element, closed)
        switch = cls.of(operable, toggles.values(), remedy.get(AFTER_MOVES) is True)
        if grid.freedom.radial and (loops := loop_count(switch.apply(grid))) > most_loops(grid):
            raise RejectedError(f"The switching leaves {loops} loops, and `radial` allows {most_loops(grid)}.")
        return switch

    @property
    def toggles(self) -> list[Toggle]:
        return [Toggle(each["id"], each["closed"]) for each in self.items]

    @property
    def topology(self) -> str:
        """The one that a bound on the shedding is then about."""
        return "switched" if self else "given"

    def apply(self, grid: Grid) -> Grid:
        return switched(grid, self.toggles)

    def phrase(self, after: Grid) -> str:
        """All of it, since a part may leave things worse."""
        runs = ((closed, [_named(each, after) for each in run]) for closed, run in groupby(self.items, _is_closed))
        return ", then ".join(f"{'close' if closed else 'open'} {some_of(run, len(run))}" for closed, run in runs)

    def beside(self, set_points: list[str], after: Grid) -> list[str]:
        """Those phrases with its own, in the order of doing."""
        own = [self.phrase(after)] if self else []
        return set_points + own if self.after_moves else own + set_points

    def record(self) -> Json:
        return {**super().record(), **({AFTER_MOVES: True} if self.after_moves else {})}

    def write(self, scenario: Scenario, after: Grid) -> bool:
        states = dict(self.toggles)
        if not states:
            return True
        if scenario.get("reserve"):
            scenario["reserve"] = [each for each in scenario["reserve"] if own_id(after, each, "") not in states]
        # A fault spreads through the switches as the other keys leave them, and this switching follows the fault.
        if scenario.get("switched") or (scenario.get("trip") and after.protection is not None):
            earlier = {own_id(after, each, ""): state for each, state in (scenario.get("switched") or {}).items()}
            scenario["switched"] = earlier | states
            return True
        for key, state in SERVICE_KEYS.items():
            others = [each for each in scenario.get(key, []) if own_id(after, each, key) not in states]
            if (
                listed := others + [element for element, closed in states.items() if closed == state]
            ) or key in scenario:
                scenario[key] = listed
        return True


def switched(grid: Grid, toggles: Iterable[Toggle]) -> Grid:
    return apply_scenario(grid, {"switched": states}) if (states := dict(toggles)) else grid


def _is_closed(operation: Operation) -> bool:
    return operation["closed"]


def _operation(operable: Operable, toggle: Toggle) -> Operation:
    grid, place = operable.grid, operable.place_of(toggle.id)
    assert place
    (table, row), buses = place, grid.buses.labels
    labels = grid.branches.labels if table == "branches" else grid.switches.labels
    operation = cast(Operation, {**labels.record(row), "closed": toggle.closed})
    branch = row if table == "branches" else operable.branch_of[row]
    ends = [grid.switches.bus[row], grid.switches.other_bus[row]] if branch == NO_BRANCH else grid.branches.bus[branch]
    operation["ends"] = [buses.names[bus] or buses.ids[bus] for bus in ends if bus >= 0]
    if branch != NO_BRANCH and (element := grid.branches.labels.ids[branch]) != toggle.id:
        operation["branch"] = element
    return operation


def _named(operation: Operation, grid: Grid) -> str:
    if (branch := operation.get("branch")) is not None:
        labels = grid.branches.labels
        return f"{called(operation)} on {labels.called(labels.rows[branch][0])}"
    if operation.get("name"):
        return called(operation)
    return f"{operation['id']} from {' to '.join(map(short_name, operation['ends']))}"
