"""The rows that a search for a secure dispatch keeps from round to round.

A state's limits have corners, where a source reaches a reactive limit or another limit takes over. So a row that was
passed stays for a while beside its successor, lowered where it has turned out too strict.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solver.arrays import Reals
from solver.network.outages import ANGLE, VOLTAGE
from solver.security.redispatch import Proposal, Rows
from solver.security.slopes import SHORTFALL, Key, Row

VOLTAGE_WEIGHT = 20.0  # a per unit of voltage, or a radian, weighs as much as so many typical loads
ROOM, VOLTAGE_ROOM = 3e-4, 5e-5  # that a row keeps: as a share of its bound, and per unit
# A shortfall's tangent promises too much. Its room is so many times the shortfall, up to a share of the MW moved.
OVERSHOOT, MOST_OVERSHOOT = 3.0, 0.006
LEAST_PRICE = 0.3  # at which a shortfall counts that no tangent foresaw
CAUTION = 0.5  # of what a row has just turned out to be wrong by, which it keeps as room next time
ALIKE = 0.1  # slopes that differ by less, as a share, make an older row needless
NEAR = 0.01  # and so does a successor with this share of its bound to spare
BINDS = 0.01  # a row's price


@dataclass
class _Kept:
    position: int
    key: Key
    slopes: Reals
    upper: float  # without room
    room: float
    size: float  # of its bound
    is_passed: bool  # where it was linearized
    is_a_guess: bool
    age: int = 0
    is_fresh: bool = True
    idle: int = 0  # rounds without a price
    price: float = 0.0

    def excess(self, levers: Reals) -> float:
        return float(self.slopes @ levers) - self.upper


class Bundle:
    def __init__(self, unit: float, step: float, rounds: int) -> None:
        """`step` is what rounding may do to a flow. A row stays for `rounds` with no price, or beside another."""
        self._unit, self._step, self._rounds, self._kept = unit, step, rounds, list[_Kept]()
        self.surprise = 0.0  # what the rows' errors in the last step cost, at their prices

    def __len__(self) -> int:
        return len(self._kept)

    def positions(self) -> set[int]:
        return {each.position for each in self._kept}

    def keys(self) -> dict[int, list[Key]]:
        """The limits to linearize again, by outage."""
        found = dict[int, list[Key]]()
        for each in self._kept:
            if each.key.code != SHORTFALL and each.key not in (keys := found.setdefault(each.position, [])):
                keys.append(each.key)
        return found

    def renew(
        self, rows: Mapping[int, Sequence[Row]], holding: set[int], levers: Reals, moved: float
    ) -> dict[int, float]:
        """With the rows at these levers. Return by how much each outage is passed there."""
        listed = (self._fresh(position, row, levers, moved) for position, own in rows.items() for row in own)
        fresh = {(each.position, each.key): each for each in listed if np.isfinite(each.upper)}
        older, passed, self.surprise = list[_Kept](), dict[int, float](), 0.0
        for each in self._kept:
            if (now := fresh.get((each.position, each.key))) is not None:
                self._follow(each, now, levers)
                if not self._marks_a_corner(each, now, levers):
                    continue
                each.upper += max(each.excess(levers) - now.excess(levers), 0)
            elif each.position in holding:
                if each.is_a_guess:
                    continue
                each.upper += max(each.excess(levers), 0)
            each.is_fresh = False
            older.append(each)
        self._kept = [*fresh.values(), *older]
        for each in fresh.values():
            passed[each.position] = passed.get(each.position, 0) + max(each.excess(levers), 0)
        return passed

    def _fresh(self, position: int, row: Row, levers: Reals, moved: float) -> _Kept:
        weight, room = 1.0, ROOM * abs(row.bound) + 2 * self._step
        if row.key.code == SHORTFALL:
            room += min(OVERSHOOT * row.excess, MOST_OVERSHOOT * moved)
        elif row.key.code in (VOLTAGE, ANGLE):
            weight, room = VOLTAGE_WEIGHT * self._unit, VOLTAGE_ROOM
        upper = weight * (float(row.slopes @ levers) - row.excess)
        return _Kept(
            position,
            row.key,
            weight * row.slopes,
            upper,
            weight * room,
            weight * abs(row.bound),
            row.excess > 0,
            row.is_a_guess,
        )

    def _marks_a_corner(self, before: _Kept, now: _Kept, levers: Reals) -> bool:
        """A row that says something else than its successor, while that is near its limit."""
        is_alike = np.abs(now.slopes - before.slopes).sum() < ALIKE * np.abs(now.slopes).sum()
        if now.key.code == SHORTFALL:
            return True
        before.age += 1
        is_near = now.excess(levers) > -NEAR * now.size and before.age <= self._rounds
        return before.is_passed and is_near and not is_alike

    def _follow(self, before: _Kept, now: _Kept, levers: Reals) -> None:
        if before.is_fresh and before.key.code == SHORTFALL:
            self.surprise += max(before.price, LEAST_PRICE) * max(now.excess(levers), 0)
        elif before.is_fresh:
            error = max(now.excess(levers) - before.excess(levers), 0)
            self.surprise += before.price * error
            now.room += CAUTION * min(error, max(now.excess(levers) + now.room, 0))
            now.idle = 0 if now.is_passed else before.idle

    def rows(self, width: int, price: float) -> Rows:
        slopes = np.array([each.slopes for each in self._kept]).reshape(len(self._kept), width)
        return Rows(slopes, np.array([each.upper - each.room for each in self._kept]), price)

    def learn(self, proposal: Proposal) -> dict[int, float]:
        """Return by how much each outage is expected to be passed at the proposal."""
        expected = dict[int, float]()
        for each, passed, price in zip(self._kept, proposal.passed.tolist(), proposal.prices.tolist(), strict=True):
            each.price, each.idle = price, 0 if price > BINDS else each.idle + 1
            if passed > each.room:
                expected[each.position] = expected.get(each.position, 0) + passed - each.room
        self._kept = [each for each in self._kept if each.idle <= self._rounds]
        return expected

    def beyond(self, lower: Reals, upper: Reals) -> set[int]:
        """The outages with a limit that no levers within these bounds would keep."""
        passed = (each for each in self._kept if each.is_fresh and each.is_passed)
        return {
            each.position
            for each in passed
            if np.nansum(each.slopes * np.where(each.slopes > 0, lower, upper)) > each.upper
        }

    def binding(self) -> list[int]:
        """The outages whose rows have a price, highest first."""
        prices = dict[int, float]()
        for each in self._kept:
            prices[each.position] = prices.get(each.position, 0) + each.price
        return sorted((each for each, price in prices.items() if price > BINDS), key=lambda each: -prices[each])

    def drop(self, positions: Iterable[int]) -> None:
        gone = set(positions)
        self._kept = [each for each in self._kept if each.position not in gone]
