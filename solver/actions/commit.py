"""Bring in reserves."""

from typing import Self

from solver.actions.action import Switching
from solver.arrays import Json
from solver.grid.edit import id_list
from solver.network.network import Network


class Commit(Switching):
    key, verb, scenario_key = "commit", "bring in", "in_service"

    @classmethod
    def read(cls, network: Network, remedy: Json, in_a_plan: bool) -> Self:
        ids = id_list(remedy.get(cls.key, []), cls.key)
        for element in sorted(set(ids) - set(network.grid.freedom.reserve)):
            raise cls.forbidden(network.grid, element, "is not in reserve")
        return cls(ids)
