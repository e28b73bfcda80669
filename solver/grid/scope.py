"""Which of a grid's limits count, and by how much they may be passed."""

from collections.abc import Mapping
from typing import NamedTuple

from solver.arrays import Flags, Reals

Column = tuple[str, str]  # a table, and a name in it


class Monitored(NamedTuple):
    buses: Flags
    ratings: Flags  # by branch
    angles: Flags  # by branch
    generators: Flags  # whose own voltage limits count, if their bus's do
    left_out_interfaces: frozenset[str]


class Allowance(NamedTuple):
    loading_percent: float = 0.0
    vm_pu: float = 0.0


class Scope(NamedTuple):
    """A grid's columns hold the limits that count. The stated ones are kept here, so that none is eased twice."""

    monitored: Monitored | None = None  # None for all
    allow: Allowance = Allowance()
    stated: Mapping[Column, Reals] | None = None
    eased: Mapping[Column, Reals] | None = None  # what they became; a remedy may have widened a cell since
