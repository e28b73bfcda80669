"""What a search, a record and `verify` ask of a kind of action."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Generic, Self, TypeVar

from solver.arrays import Json
from solver.errors import RejectedError, quoted
from solver.grid.edit import id_called, own_id
from solver.grid.grid import Grid
from solver.network.network import Network
from solver.network.permits import is_locked
from solver.records import Scenario
from solver.scenario.apply import SERVICE_KEYS, apply_scenario
from solver.words import NAMED, some_of

Item = TypeVar("Item")


@dataclass(frozen=True)
class Action(ABC, Generic[Item]):
    """One step of a remedy, on any number of elements."""

    key: ClassVar[str]  # of its items in a remedy's record
    in_every_record: ClassVar[bool] = True  # else only in a plan's, or where it has items
    items: Sequence[Item] = ()

    def __bool__(self) -> bool:
        return bool(self.items)

    @classmethod
    @abstractmethod
    def read(cls, network: Network, remedy: Json, in_a_plan: bool) -> Self:
        """What a record asks for, with all else as the grid has it. Raise RejectedError for what is not permitted."""

    @abstractmethod
    def apply(self, grid: Grid) -> Grid: ...

    @abstractmethod
    def phrase(self, after: Grid) -> str:
        """An instruction, in lower case."""

    @abstractmethod
    def write(self, scenario: Scenario, after: Grid) -> bool:
        """Add it to a scenario whose ids are plain. False if no scenario can say it."""

    def record(self) -> Json:
        return {self.key: list(self.items)}

    @classmethod
    def forbidden(cls, grid: Grid, element: str, why: str) -> RejectedError:
        why = "is locked" if is_locked(grid, element) else why
        return RejectedError(f"The remedy's `{cls.key}` has {quoted(element)}, which {why}.")


class Switching(Action[str]):
    """It puts elements in or out of service."""

    verb: ClassVar[str]
    scenario_key: ClassVar[str]

    def apply(self, grid: Grid) -> Grid:
        return apply_scenario(grid, {self.scenario_key: list(self.items)})

    def phrase(self, after: Grid) -> str:
        return f"{self.verb} {some_of([id_called(after, each) for each in self.items], NAMED)}"

    def write(self, scenario: Scenario, after: Grid) -> bool:
        for key in (*SERVICE_KEYS, "reserve"):
            scenario[key] = [each for each in scenario.get(key, []) if own_id(after, each, key) not in self.items]
        scenario[self.scenario_key] += self.items
        return True
