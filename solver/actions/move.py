"""Move taps, phase shifters and switched shunts."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from solver.actions.action import Action
from solver.arrays import Json
from solver.evidence.read import objects, read_position
from solver.grid.devices import Device, exact_position
from solver.grid.edit import with_positions
from solver.grid.grid import Grid
from solver.network.network import Network
from solver.network.permits import may_move
from solver.records import DeviceMove, Scenario
from solver.words import NAMED, called, some_of


class Move(Action[DeviceMove]):
    key, in_every_record = "positions", False

    @classmethod
    def to(cls, grid: Grid, positions: Mapping[str, float]) -> Self:
        moves = list[DeviceMove]()
        for element, position in positions.items():
            now = grid.devices[element].position
            before = None if np.isnan(now) else now if now % 1 else int(now)
            moves.append({**grid.devices[element].record(position), "from_position": before})
        return cls(moves)

    @classmethod
    def read(cls, network: Network, remedy: Json, in_a_plan: bool) -> Self:
        grid, positions = network.grid, dict[str, float]()
        for record in objects(remedy, cls.key):
            device = grid.devices.get(element := str(record.get("id")))
            if device is None or element in positions or not may_move(grid, device, in_a_plan):
                raise cls.forbidden(grid, element, "stands twice, or is no device that may move")
            positions[element] = read_position(record)
        return cls.to(grid, positions)

    def apply(self, grid: Grid) -> Grid:
        return with_positions(grid, {each["id"]: exact_position(each) for each in self.items})

    def phrase(self, after: Grid) -> str:
        return f"move {some_of([_phrase(each, after.devices[each['id']]) for each in self.items], NAMED)}"

    def write(self, scenario: Scenario, after: Grid) -> bool:
        for move in self.items:
            scenario["set"].setdefault(move["id"], {})["position"] = exact_position(move)
        return True


def _phrase(move: DeviceMove, device: Device) -> str:
    before, after, word = move["from_position"], exact_position(move), "step" if device.table == "shunts" else "tap"
    old, new = (f"{at:+.10g}" if device.numbers[0] < 0 and at else f"{at or 0:.10g}" for at in (before, after))
    change = f"to {word} {new}" if before in (None, after) else f"from {word} {old} to {new}"
    return f"{called(move)} {change}"
