"""What each stage asks of a kind of limit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, SupportsIndex, cast

import numpy as np

from solver.arrays import Complexes, Flags, Reals
from solver.evidence.certificate import Multipliers
from solver.evidence.flows import branch_flows
from solver.evidence.regime import Regime
from solver.grid.elements import Labels
from solver.grid.grid import Grid
from solver.network.network import TOLERANCE, Network
from solver.records import Limit

SIDES = ((False, -1), (True, 1))  # whether a limit is the upper one, and the sign of its excess
SPARE = 2 * TOLERANCE  # that a wider limit leaves
NEXT_TO_NOTHING = 1.2 * SPARE  # a limit that comes down to this becomes zero


@dataclass(frozen=True)
class Field:
    """A limit as records name it, and where a grid keeps it."""

    phrase: str  # with a place for the value
    columns: Mapping[str, tuple[str, ...]]  # by table; the first has the value, and a remedy moves them all
    place: int | None = None  # in a column with two values for each row

    def places(self, grid: Grid, element: str) -> list[tuple[str, list[int]]]:
        """The tables and rows in which an element has this limit."""
        return [(table, rows) for table in self.columns if (rows := getattr(grid, table).labels.rows.get(element))]

    def cells(self, rows: list[int]) -> list[int] | tuple[list[int], int]:
        return rows if self.place is None else (rows, self.place)

    def values(self, network: Network, table: str, rows: list[int]) -> Reals:
        """What a record may give as its `value`."""
        return getattr(getattr(network.grid, table), self.columns[table][0])[self.cells(rows)]

    def moved(self, cells: Reals, old: float, new: float) -> Reals | float:
        return new


class Held(Field):
    def moved(self, cells: Reals, old: float, new: float) -> Reals:
        """Only what is held at all."""
        return np.where(cells == old, new, cells)


class Loading(NamedTuple):
    """A point that may pass limits, with its flows by branch end."""

    point: Regime
    supplied: Flags  # the nodes whose limits count
    live: Flags  # likewise the branches
    voltage: Complexes
    current: Complexes
    power: Complexes
    tolerance: float  # for power and current
    voltage_tolerance: float  # and for angles

    @classmethod
    def of(cls, network: Network, point: Regime, supplied: Flags, share_of_tolerance: float = 1.0) -> "Loading":
        live = supplied[network.ends[:, 0]] | supplied[network.ends[:, 1]]
        tolerances = share_of_tolerance * network.tolerance, share_of_tolerance * TOLERANCE
        return cls(point, supplied, live, *branch_flows(network, point), *tolerances)


class Reading(NamedTuple):
    """Of one limit, per unit."""

    row: int  # of its node, branch or control
    upper: bool
    value: float
    bound: float

    @property
    def sign(self) -> int:
        return 1 if self.upper else -1

    @property
    def excess(self) -> float:
        return self.value - self.bound if self.upper else self.bound - self.value


class Passed(NamedTuple):
    limit: Limit
    actual: float  # in the limit's own unit
    severity: float  # about the share by which it is passed
    wider: float | None = None  # the value that would hold the point, if the limit can be moved
    here: float | None = None  # the limit at this point, where it is a curve


class Blame(NamedTuple):
    """A limit's weight is the margin that a proof would lose, to first order, if it were widened by its own size."""

    weights: Reals
    describe: Callable[[int], Limit]
    # A proof about a region leans on some limits only in place of the rest of the grid. These rows may be such,
    doubtful: Flags | None = None
    # and these are, going by the point nearest to a regime, if there is one.
    unreached: Callable[[Regime | None], Flags] | None = None


class Kind:
    fields: ClassVar[Mapping[str, Field]]

    def passed(self, network: Network, loading: Loading) -> Iterable[Passed]:
        return ()

    def blame(self, network: Network, given: Multipliers, margin: float) -> Iterable[Blame]:
        return ()


class Gauged(Kind, ABC):
    """A kind that a power flow can pass. A sweep of outages hands in its readings alone."""

    code: ClassVar[int]  # by which the verifier of a sweep calls it

    @abstractmethod
    def readings(self, network: Network, loading: Loading, upper: bool) -> tuple[Reals, Reals]:
        """By row: the value and its bound."""

    @abstractmethod
    def missed(self, network: Network, loading: Loading) -> Iterable[Reading]: ...

    @abstractmethod
    def limit(self, network: Network, row: int, upper: bool) -> Limit: ...

    @abstractmethod
    def stated(self, network: Network, limit: Limit, reading: Reading) -> Passed:
        """In the limit's own unit, with no `wider`."""

    @abstractmethod
    def wider(self, network: Network, loading: Loading, passed: Passed, reading: Reading) -> float: ...

    def passed(self, network: Network, loading: Loading) -> Iterator[Passed]:
        for reading in self.missed(network, loading):
            passed = self.stated(network, self.limit(network, reading.row, reading.upper), reading)
            yield passed._replace(wider=self.wider(network, loading, passed, reading))

    def beyond(self, network: Network, loading: Loading, counted: Flags, tolerance: float) -> Iterator[Reading]:
        """For a kind with a limit on either side."""
        for upper, sign in SIDES:
            value, bound = self.readings(network, loading, upper)
            for row in np.flatnonzero(counted & (sign * (value - bound) > tolerance)).tolist():
                yield Reading(row, upper, float(value[row]), float(bound[row]))


def limit_of(labels: Labels, row: SupportsIndex, field: str, value: float, assumed: bool = False) -> Limit:
    limit = cast(Limit, {**labels.record(row), "limit": field, "value": float(value)})
    return {**limit, "assumed": True} if assumed else limit


def bound_name(upper: bool, quantity: str) -> str:
    return f"{'max' if upper else 'min'}_{quantity}"


def with_spare(value: float, sign: int) -> float:
    wider = value + sign * SPARE
    return float(wider) if abs(wider) > NEXT_TO_NOTHING else 0.0
