"""The working set: which outages and limits the search heeds, and which outages it has given up."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from solver.arrays import Reals
from solver.network.network import Network
from solver.regime.barrier import typical_power
from solver.regime.effort import Effort
from solver.security.bundle import Bundle
from solver.security.margins import Margins
from solver.security.screen import WHOLE_GRID, Outcome
from solver.security.slopes import Key, Row
from solver.security.trial import FINE, Trial
from solver.studies.cases import Case

FEW_OUTAGES = 64
NEW_ROWS, OF_AN_OUTAGE = 80, 6  # in one round
OF_A_LIMIT = 3  # outages that are watched between sweeps, as the worst may be given up
STUCK = 0.6  # of an outage's excess: if a step is expected to keep so much, no dispatch nearby ends it
ROUNDING = 10  # of the set-points' steps, in a flow


class Manner(NamedTuple):
    """A few outages get every care. Of thousands, some dozens cannot be secured, and must not hold up the rest."""

    is_careful: bool
    price: float  # the most MW that are moved for one MW less past a limit
    idle_rounds: int  # for which a row is kept without a price
    patience: int  # rounds in which an outage may be stuck


FOR_FEW, FOR_MANY = Manner(True, 300.0, 3, 2), Manner(False, 20.0, 1, 1)


class WorkingSet:
    def __init__(self, network: Network, cases: list[Case], step: float) -> None:
        self._cases, self.manner = cases, FOR_FEW if len(cases) <= FEW_OUTAGES else FOR_MANY
        self.bundle = Bundle(typical_power(network), ROUNDING * FINE * step, self.manner.idle_rounds)
        self.margins = Margins(network)
        self.given_up: dict[int, list[int]] = {}  # each with the outages that were binding then
        self._passing: dict[Key, list[int]] = {}  # by limit since the last sweep, worst first
        self._passed, self._stuck, self._rowless = dict[int, float](), dict[int, int](), dict[int, int]()

    def binding(self) -> list[int]:
        return [each for each in self.bundle.binding() if each != WHOLE_GRID]

    def watched(self) -> list[Case]:
        worst = (
            [each for each in listed if each not in self.given_up][:OF_A_LIMIT] for listed in self._passing.values()
        )
        return [self._cases[each] for each in sorted(self.bundle.positions().union(*worst) - {WHOLE_GRID})]

    def failing(self, outcomes: Mapping[int, Outcome]) -> list[Outcome]:
        return [each for each in outcomes.values() if not each.holds and each.position not in self.given_up]

    def linearize(self, trial: Trial, outcomes: Mapping[int, Outcome], effort: Effort) -> None:
        if len(outcomes) == len(self._cases):
            self._passing = {}
        self.give_up(each.position for each in self.failing(outcomes) if each.is_hopeless)
        wanted, failing = self.bundle.keys(), self.failing(outcomes)
        new = [(miss.key, WHOLE_GRID) for miss in trial.screen.base_misses()] + self._worst_limits(trial, failing)
        for key, position in [each for each in new if each[0] not in wanted.get(each[1], ())][:NEW_ROWS]:
            wanted.setdefault(position, []).append(key)
        rows: dict[int, list[Row]] = dict(trial.screen.rows(self._cases, wanted, trial.levers))
        for position, row in ((each.position, each.row) for each in failing if not each.misses):
            if row is None and not effort.deadline.passed:
                row = trial.screen.row_with_voltages_free(self._cases[position], effort)
            if row is not None:
                rows[position] = [row]
                continue
            self._rowless[position] = self._rowless.get(position, 0) + 1
            if self._rowless[position] > 3 * self.manner.patience:
                self.give_up([position])
        rows = {position: own for position, own in rows.items() if position not in self.given_up}
        holding = {position for position, each in outcomes.items() if each.holds}
        self._passed = self.bundle.renew(rows, holding, trial.levers, trial.moved)

    def _worst_limits(self, trial: Trial, failing: list[Outcome]) -> list[tuple[Key, int]]:
        """Many outages pass the same few limits. Then a limit joins only with the outage that passes it most."""
        by_limit, is_careful = dict[Key, list[tuple[float, int]]](), self.manner.is_careful
        if not is_careful:
            self.margins.start_from(trial.screen)
        for outcome in failing:
            misses = outcome.misses
            if outcome.has_same_nodes and not is_careful:
                misses = [each for each in misses if not self.margins.take(each)]
            for miss in sorted(misses, key=lambda each: -each.severity)[:OF_AN_OUTAGE]:
                by_limit.setdefault(miss.key, []).append((miss.severity, outcome.position))
        worst = list[tuple[float, Key, int]]()
        for key, listed in by_limit.items():
            listed.sort(reverse=True)
            self._passing.setdefault(key, [position for _, position in listed])
            worst += [(severity, key, position) for severity, position in listed[: None if is_careful else 1]]
        return [(key, position) for _, key, position in sorted(worst, reverse=True)]

    def give_up_beyond(self, lower: Reals, upper: Reals) -> None:
        if not self.manner.is_careful:
            self.give_up(self.bundle.beyond(lower, upper))

    def give_up_stuck(self, expected: Mapping[int, float]) -> bool:
        """Of two that are at odds, a careful search gives up only the one that is left worse. Return whether any."""
        passed = {each: amount for each, amount in self._passed.items() if each not in self.given_up}
        stuck = [each for each, left in expected.items() if each != WHOLE_GRID and left > STUCK * passed.get(each, 0)]
        self._stuck = {each: self._stuck.get(each, 0) + 1 for each in stuck}
        if not self.manner.is_careful:
            lost = [each for each in stuck if passed.get(each)]
        elif sum(expected.values()) > STUCK * sum(passed.values()):
            lost = sorted(
                (each for each in stuck if self._stuck[each] >= self.manner.patience), key=expected.__getitem__
            )[-1:]
        else:
            lost = []
        self.give_up(lost)
        return bool(lost)

    def give_up(self, positions: Iterable[int]) -> None:
        if gone := set(positions) - {WHOLE_GRID}:
            self.given_up |= dict.fromkeys(sorted(gone), self.binding())
            self.bundle.drop(gone)
            self._stuck = {}

    def take_back(self, positions: Iterable[int]) -> None:
        for each in positions:
            del self.given_up[each]
