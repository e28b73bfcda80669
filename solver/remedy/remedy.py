"""A remedy: its actions, its sentence, and the scenario that carries it out."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from solver.actions import ORDER, Action, Move, Shed, Switch, Widen
from solver.actions.orders import Orders
from solver.arrays import Json
from solver.evidence.certificate import Certificate
from solver.evidence.regime import Regime
from solver.network.network import Network
from solver.records import Scenario
from solver.scenario.apply import SERVICE_KEYS, with_plain_ids
from solver.words import in_turn

Step = TypeVar("Step", bound=Action[Any])


@dataclass(frozen=True)
class Remedy:
    network: Network  # with the remedy applied
    regime: Regime
    actions: tuple[Action[Any], ...]  # in the order of doing; each has items
    is_plan: bool
    at_least_mw: float = 0.0  # infinite where shedding is proved to be of no help
    bound: tuple[Network, Certificate] | None = None  # what proves at_least_mw, with all before shedding applied
    orders: Orders | None = None  # of a plan: the set-points that lead to its regime

    def step(self, kind: type[Step]) -> Step:
        return next((each for each in self.actions if isinstance(each, kind)), kind())

    @property
    def only_sheds(self) -> bool:
        """Then its bound is about the grid as it was given. Outside a plan, devices are the regime's to move."""
        return all(isinstance(each, (Shed, Widen) if self.is_plan else (Move, Shed, Widen)) for each in self.actions)

    @property
    def changes_nothing(self) -> bool:
        return all(isinstance(each, Move) and not self.is_plan for each in self.actions)

    @property
    def summary(self) -> str:
        """The cuts come before the switching, or a tie would be closed onto more load than it can carry."""
        steps = [each.phrase(self.network.grid) for each in self.actions if not isinstance(each, Switch)]
        if self.step(Widen) and not self.step(Shed):
            why = "shedding load cannot help" if np.isinf(self.at_least_mw) else "no shedding was found that helps"
            steps[-1] = f"{why}; {steps[-1]}"
        return in_turn(
            steps + self.step(Switch).beside(self.orders.phrases() if self.orders else [], self.network.grid)
        )

    def steps_record(self) -> Json:
        listed = (step for step in map(self.step, ORDER) if step or step.in_every_record or self.is_plan)
        orders = self.orders.record() if self.orders else dict.fromkeys(Orders._fields if self.is_plan else ())
        topology = {"at_least_topology": self.step(Switch).topology} if self.is_plan else {}
        return {key: value for step in listed for key, value in step.record().items()} | orders | topology

    def scenario(self, request: Mapping[str, Any]) -> Scenario | None:
        """None if a limit must be widened that no scenario can set."""
        scenario = with_plain_ids(grid := self.network.grid, request)
        if not all(each.write(scenario, grid) for each in self.actions):
            return None
        scenario = (self.orders or Orders()).write(scenario)
        return {key: value for key, value in scenario.items() if value or key not in ("set", "reserve", *SERVICE_KEYS)}
