"""What the last answer for a grid leaves to the next. It only suggests where to start."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from solver.arrays import Reals
from solver.network.naming import node_id
from solver.security.levers import Levers


class SecureMemory(NamedTuple):
    """All is by id or by name, so it outlasts a snapshot. It can be pickled."""

    levers: Mapping[tuple[str, str], float] = {}  # by element and quantity: in MW, Mvar or per unit
    exposed: tuple[str, ...] = ()
    stiffness: float = 1.0

    @classmethod
    def of(cls, levers: Levers, values: Reals, exposed: list[str], stiffness: float) -> "SecureMemory":
        return cls(
            dict(zip(_names(levers), (values * _units(levers)).tolist(), strict=True)), tuple(exposed), stiffness
        )

    def values(self, levers: Levers) -> Reals:
        """NaN for a lever that is new."""
        return np.array([self.levers.get(name, np.nan) for name in _names(levers)]) / _units(levers)


def _names(levers: Levers) -> list[tuple[str, str]]:
    network, devices = levers.network, levers.network.sliding.movable.devices if levers.network.sliding else []
    names = [(table.labels.ids[row], quantity) for table, row, quantity in map(network.layout.owner, levers.controls)]
    names += [(devices[k].element["id"], "place") for k in levers.devices]
    return names + [(node_id(network, node), "vm_pu") for node in levers.nodes]


def _units(levers: Levers) -> Reals:
    return np.where(np.arange(len(levers)) < len(levers.controls), levers.network.grid.base_mva, 1.0)
