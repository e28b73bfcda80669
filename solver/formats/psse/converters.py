"""Converters whose limit is a current, so that they give less Q at a lower voltage.

Each stands at a bus of its own, behind a branch of next to no impedance that carries the limit.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Indices, Reals
from solver.formats import assembly
from solver.grid.elements import Branches, Buses, Labels

REACTANCE = 1e-5  # per unit of the converter's own rating
LOWEST_VM_PU = 0.5  # a limit that cannot bind above this voltage is left out


class CurrentLimits(NamedTuple):
    buses: list[Buses]
    branches: list[Branches]
    own: Buses

    def put_behind(
        self, ids: list[str], suffix: str, bus: Indices, limited: Flags, current: Reals, on: Flags
    ) -> Indices:
        """The buses at which these converters now stand. `current` is per unit."""
        rows, first = np.flatnonzero(limited), len(self.own.labels) + sum(len(each.labels) for each in self.buses)
        sources, through = (Labels([f"{ids[row]}/{part}{suffix}" for row in rows]) for part in ("source", "current"))
        moved, near = bus.copy(), bus[rows]
        moved[rows] = first + np.arange(len(rows))
        ceiling = 2 * self.own.max_vm_pu[near]  # it excludes no regime, and proofs need one
        kv, in_service = self.own.base_kv[near], self.own.in_service[near]
        self.buses.append(assembly.inner_buses(sources, kv, in_service=in_service, max_vm_pu=ceiling))
        values, ends = assembly.two_port(1j * REACTANCE / current[rows]), np.column_stack([near, moved[rows]])
        limit = np.column_stack([current[rows], np.full(len(rows), np.inf)])
        self.branches.append(assembly.branches(through, values, in_service=on[rows], bus=ends, max_i_pu=limit))
        return moved
