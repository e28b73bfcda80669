"""The search for a secure dispatch: sweep, linearize the limits that are passed, redispatch, and again."""

import dataclasses
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from solver import records, trace
from solver.arrays import Reals
from solver.evidence.regime import Regime
from solver.network.network import Network
from solver.regime.effort import Effort
from solver.security.after import After
from solver.security.memory import SecureMemory
from solver.security.redispatch import Proposal, Springs, least_redispatch
from solver.security.screen import Outcome, Screen
from solver.security.trial import Trial, Trials
from solver.security.working import WorkingSet
from solver.studies.cases import Case

MOST_ROUNDS, MISFIRES = 100, 15  # in all; and in a row whose set-points do not lead to a regime of the whole grid
SWEEP_EVERY = 5  # rounds, of many outages; in between, only those that are watched are swept
LAST_SWEEP = 3  # with time for fewer sweeps, each round has one, so that its dispatch can be the answer
SLIDING_ROUNDS = 6  # after which taps and shunts stay where they were last rounded to
GAIN, POLISHING = 0.01, 3  # of the MW moved, which a step from a secure dispatch must promise; and how many
SECOND_CHANCES = 4  # one at a time for a few outages, and all at once for many
TIME_FOR_CHANCES = 6  # times what the search has taken
BACK = 0.1  # of the way from the last answer to the present dispatch: there the limits that bind are passed
# The springs follow the cost of the rows' errors, within these factors a round. They end up stiff, so that steps end.
STIFFER, SOFTER, STIFFNESS, STIFFENING = 4.0, 0.5, (0.03, 1e5), 1.5

Sweeping = Callable[[Screen, Sequence[Case]], Iterable[Outcome]]
Report = Callable[[records.SecureProgress], None]


class Found(NamedTuple):
    """A dispatch that is a regime, with the outcome of every outage."""

    trial: Trial
    outcomes: dict[int, Outcome]
    binding: list[int]

    @property
    def exposed(self) -> list[int]:
        return sorted(position for position, each in self.outcomes.items() if not each.holds)

    @property
    def rank(self) -> tuple[int, float]:
        return len(self.exposed), self.trial.moved if any(self.trial.orders) or self.trial.positions else 0


class SecureSearch:
    def __init__(
        self, base: Network, after: After, cases: list[Case], effort: Effort, sweep: Sweeping, report: Report
    ) -> None:
        self._cases, self._effort, self._sweep, self._report = cases, effort, sweep, report
        self._trials = Trials(base, after)
        self._levers, self._working = self._trials.levers, WorkingSet(base, cases, self._trials.step)
        self._stiffness, self._stretch, self._sweep_seconds = 1.0, 0.0, 0.0
        self._rounds, self._last_sweep, self._passing = 0, -SWEEP_EVERY, list[int]()
        self._pinned: Reals | None = None  # the devices' places
        self.best: Found | None = None
        self.cut_short = False
        self.rivals: dict[int, list[int]] = {}  # for each outage that was given up, those that were binding then

    def run(self, feasible: Regime, memory: SecureMemory) -> None:
        """`feasible` is any regime of the whole grid."""
        start, trial, outcomes = self._levers.loose(feasible), self._trials.as_dispatched(), dict[int, Outcome]()
        if trial is not None and trial.regime is not None:
            start, outcomes = self._levers.loose(trial.regime), self._screened(trial)
            if self.best and not self.best.exposed:
                return
        exposed = set(memory.exposed)
        inherited = [case.position for case in self._cases if case.name in exposed]
        if memory.levers and (near := self._trials.at(self._remembered(start, memory), is_a_guess=True)):
            self._working.give_up(inherited)
            self._stiffness, self._last_sweep = memory.stiffness, -SWEEP_EVERY
            trial, outcomes = near, self._screened(near)
        self._descend(trial if outcomes else None, outcomes, start)
        self._give_second_chances(inherited)

    def memory(self) -> SecureMemory | None:
        if (best := self.best) is None:
            return None
        exposed = [self._cases[each].name for each in best.exposed]
        return SecureMemory.of(self._levers, best.trial.levers, exposed, min(self._stiffness, STIFFER**2))

    def progress(self) -> records.SecureProgress:
        best = self.best
        return {
            "stage": "searching",
            "round": self._rounds,
            "outages": len(self._cases),
            "passing": len(self._passing) if self._last_sweep >= 0 else None,
            "exposed": best and len(best.exposed),
            "moved_mw": best and best.rank[1] * self._levers.network.grid.base_mva,
        }

    def likeliest_conflicts(self) -> list[int]:
        """The outages that stay exposed, in the order in which they were given up."""
        exposed = self.best.exposed if self.best else self._passing
        return list(dict.fromkeys([*(each for each in self.rivals if each in exposed), *exposed]))

    def _remembered(self, start: Regime, memory: SecureMemory) -> Regime:
        levers, now = self._levers, self._levers.values(start)
        now = np.where(np.isnan(self._trials.present), now, self._trials.present)
        last = np.where(np.isnan(last := memory.values(levers)), now, last)
        last[levers.active] += BACK * (now - last)[levers.active]
        controls, vm = start.controls.copy(), start.vm.copy()
        controls[levers.rows], vm[levers.nodes] = np.split(
            last.clip(*levers.bounds(levers.network)), [len(levers.rows)]
        )
        return Regime(vm, start.va, controls)

    def _descend(self, trial: Trial | None, outcomes: dict[int, Outcome], start: Regime) -> None:
        """Until a dispatch secures all that are not given up, and no step promises one that moves less."""
        secure_ones, misfires, near = 0, 0, self._levers.values(start)
        for count in range(MOST_ROUNDS):
            is_secure = self._is_secure(trial, outcomes)
            if (secure_ones := secure_ones + is_secure) > POLISHING:
                return
            if (misfires := 0 if trial and trial.regime else misfires + 1) > MISFIRES:
                return
            if self._effort.deadline.left <= self._sweep_seconds:
                self.cut_short = True
                return
            end = trace.attempt("round of redispatch", self._levers.network.size)
            if trial is not None:
                self._working.linearize(trial, outcomes, self._effort)
                self._adapt_springs(count)
                near = trial.levers
                if count >= SLIDING_ROUNDS and self._pinned is None:
                    self._pinned = trial.levers[self._levers.places]
            elif count:  # the last step has led to no power flow
                self._stiffness *= STIFFER**2
            proposal = self._proposed(near, start)
            if proposal is None:
                return
            moved = self._trials.moved(proposal.levers)
            end(self._in_short(outcomes, moved))
            if is_secure and trial and moved > (1 - self._least_gain()) * trial.moved - self._trials.step / 10:
                return
            self._rounds, start = self._rounds + 1, proposal.point
            trial = self._trials.at(start)
            outcomes = {} if trial is None else self._screened(trial)
            self._report(self.progress())

    def _is_secure(self, trial: Trial | None, outcomes: dict[int, Outcome]) -> bool:
        """Apart from the outages that are given up."""
        is_whole = trial is not None and trial.regime is not None and len(outcomes) == len(self._cases)
        return is_whole and not self._working.failing(outcomes)

    def _in_short(self, outcomes: dict[int, Outcome], moved: float) -> str:
        working, mw = self._working, moved * self._levers.network.grid.base_mva
        failed = f"{len(working.failing(outcomes))} of {len(outcomes)} outages failed"
        return f"{failed}, {len(working.given_up)} are given up, and {len(working.bundle)} rows move {mw:.6g} MW"

    def _least_gain(self) -> float:
        return GAIN if self._working.manner.is_careful else 2 * GAIN

    def _give_second_chances(self, inherited: list[int]) -> None:
        """An outage may have been given up far from the end, or for the sake of another that has gone since."""
        working, deadline, tried = self._working, self._effort.deadline, set[int]()
        for _ in range(SECOND_CHANCES if working.manner.is_careful else 1):
            if (best := self.best) is None or self.cut_short:
                return
            left = [each for each in working.given_up if each in best.exposed and each not in tried]
            if deadline.left < TIME_FOR_CHANCES * deadline.elapsed:
                left = [each for each in left if each in inherited]
            if not (left := left[:1] if working.manner.is_careful else left):
                return
            tried.update(left)
            working.take_back([*left, *(working.given_up.keys() - set(best.exposed))])
            assert best.trial.regime
            self._stiffness, self._stretch, self._pinned = 1.0, 0.0, None
            self._descend(best.trial, best.outcomes, self._levers.loose(best.trial.regime))
            self.cut_short = False  # the first descent was whole

    def _screened(self, trial: Trial) -> dict[int, Outcome]:
        """Those that are watched first, and the others if those hold or it is their turn."""
        deadline, working = self._effort.deadline, self._working
        is_due = working.manner.is_careful or self._rounds >= self._last_sweep + SWEEP_EVERY
        is_due = is_due or deadline.left < LAST_SWEEP * self._sweep_seconds
        started = deadline.elapsed
        first = self._cases if is_due else working.watched()
        outcomes = {each.position: each for each in self._sweep(trial.screen, first)}
        if not is_due and trial.regime and not working.failing(outcomes):
            rest = [case for case in self._cases if case.position not in outcomes]
            outcomes |= {each.position: each for each in self._sweep(trial.screen, rest)}
        if len(outcomes) == len(self._cases):
            found = Found(trial, outcomes, working.binding())
            self._sweep_seconds, self._last_sweep = deadline.elapsed - started, self._rounds
            self._passing = found.exposed
            if trial.regime is not None and (self.best is None or found.rank < self.best.rank):
                self.best = found
        return outcomes

    def _adapt_springs(self, count: int) -> None:
        if self._stretch > 0:
            wanted = 2 * self._working.bundle.surprise / self._stretch
            least, most = STIFFNESS[0] * STIFFENING**count, STIFFNESS[1]
            self._stiffness = min(max(min(wanted, STIFFER * self._stiffness), SOFTER * self._stiffness, least), most)

    def _proposed(self, near: Reals, start: Regime) -> Proposal | None:
        levers, working, network = self._levers, self._working, self._narrowed()
        working.give_up_beyond(*levers.bounds(network))
        for is_first in (True, False):
            rows, springs = working.bundle.rows(len(levers), working.manner.price), Springs(near, self._stiffness)
            proposal = least_redispatch(network, levers, self._trials.present, start, rows, springs, self._effort)
            if proposal is None:
                return None
            expected, self._stretch = working.bundle.learn(proposal), proposal.stretch
            # The step has moved much for an outage that is now given up. Of many, the next round will mend that.
            if not (is_first and working.give_up_stuck(expected) and working.manner.is_careful):
                break
            self._stiffness = 1.0
        self.rivals = working.given_up | self.rivals
        return proposal

    def _narrowed(self) -> Network:
        network = self._working.margins.narrowed(self._levers.network)
        if self._pinned is None or not len(self._pinned):
            return network
        lower, upper = network.controls.lower.copy(), network.controls.upper.copy()
        rows = self._levers.rows[self._levers.places]
        lower[rows] = upper[rows] = self._pinned
        return dataclasses.replace(network, controls=network.controls._replace(lower=lower, upper=upper))
