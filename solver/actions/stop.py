"""Stop generators."""

from itertools import compress
from typing import Self

from solver.actions.action import Switching
from solver.arrays import Json
from solver.errors import RejectedError
from solver.grid.edit import id_list
from solver.network.network import Network
from solver.network.permits import leaves_a_source, may_stop


class Stop(Switching):
    key, verb, scenario_key = "stop", "stop", "out_of_service"
    in_every_record = False

    @classmethod
    def read(cls, network: Network, remedy: Json, in_a_plan: bool) -> Self:
        ids = id_list(remedy.get(cls.key, []), cls.key)
        permitted = compress(network.grid.generators.labels.ids, may_stop(network))
        for element in sorted(set(ids) - set(permitted)):
            raise cls.forbidden(network.grid, element, "is a reference, or no running generator with a minimum")
        if not leaves_a_source(network, list(ids)):
            raise RejectedError("The remedy stops the last generator of an island.")
        return cls(ids)
