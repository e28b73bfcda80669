"""The fewest operations that end a grid's trouble, or else those that leave the least of it.

The search goes by the number of operations. At each number it extends the few best topologies that it has so far, first
by a power flow for each candidate, and then by the judge's least trouble for the most promising.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, takewhile, zip_longest
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from solver.actions.switch import Toggle, switched
from solver.errors import InputError
from solver.evidence.flows import branch_flows
from solver.model import build_network
from solver.network.cut_off import cut_off_demand_mw
from solver.network.loops import loop_count, most_loops
from solver.network.network import Network
from solver.network.permits import may_switch
from solver.network.topology import components
from solver.power_flow.violations import as_dispatched
from solver.regime.effort import Effort
from solver.switching.candidates import Candidates, Prices, Transfer, dead_buses
from solver.switching.links import Choice, Links
from solver.switching.steps import connected_anew

# For each number of operations, a grid gets this many trials divided by its nodes, within the bounds.
TRIAL_NODES, TRIALS = 8000, (3, 24)
FLOWS_A_TRIAL = 3  # power flows are that much cheaper
TRIALS_A_PARENT = 6  # the topologies that are extended are as many as get so many trials each
TRIALS_A_TRANSFER = 2

Item = TypeVar("Item")


class Trouble(NamedTuple):
    """In MW that must be cut or moved."""

    mw: float
    dark_mw: float = 0.0  # the part of that which is cut off
    prices: Prices | None = None


class Judge(Protocol):
    least_gain: float  # that each operation must bring, as a share of the trouble in the live part

    def __call__(self, network: Network) -> Trouble:
        """No trouble is exactly 0."""


class Option(NamedTuple):
    toggles: list[Toggle]  # in no order yet
    trouble_mw: float


class _Trial(NamedTuple):
    choice: Choice
    operations: int
    network: Network
    trouble: Trouble


class _Step(NamedTuple):
    parent: _Trial
    change: Choice | Transfer


def switching_options(network: Network, judge: Judge, effort: Effort) -> Iterator[Option]:
    """The best first. The search goes on only if the caller asks for more, as when an option has no harmless order."""
    return _Search(network, judge, effort).options() if may_switch(network.grid) else iter(())


def sufficient_options(network: Network, judge: Judge, effort: Effort) -> Iterator[Option]:
    """Only those that leave no trouble."""
    if not may_switch(network.grid) or not (search := _Search(network, judge, effort)).reaches_all_load():
        return iter(())
    return takewhile(lambda each: each.trouble_mw == 0, search.options())


class _Search:
    def __init__(self, network: Network, judge: Judge, effort: Effort) -> None:
        self._network, self._judge, self._deadline = network, judge, effort.deadline
        self._effort, self._grid = effort, network.grid
        self._links = Links(self._grid, dead_buses(network))
        self._most_loops = most_loops(self._grid) if self._grid.freedom.radial else np.inf
        self._trials = int(np.clip(TRIAL_NODES // max(network.energised.sum(), 1), *TRIALS))
        self._waiting: defaultdict[int, list[list[_Step]]] = defaultdict(list)  # by count, a list for each kind
        self._networks: dict[Choice, Network | None] = {}
        self._tried: dict[Choice, _Trial | None] = {}

    def reaches_all_load(self) -> bool:
        """With everything closed that may be."""
        links, network = self._links, self._network
        part = components(links.outside + 1, links.ends, links.closed | links.can_close)[0]
        dark = [getattr(self._grid, table).bus[mw > 0] for table, mw in cut_off_demand_mw(network).items()]
        return bool(np.isin(part[np.concatenate(dark)], part[:-1][~dead_buses(network)]).all())

    def options(self) -> Iterator[Option]:
        if not (self._links.can_open.any() or self._links.can_close.any()):
            return
        start = _Trial(frozenset(), 0, self._network, self._judged(self._network))
        parents, helpful = [start] if start.trouble.mw > 0 else [], list[_Trial]()
        for count in range(1, self._grid.freedom.max_switchings + 1):
            for parent in parents:
                self._plan_steps(parent)
            if not self._waiting or self._deadline.passed:
                break
            steps, found = _in_turns(self._waiting.pop(count, [])), list[_Trial]()
            yield from self._settled(steps)
            for trial in self._trials_of(steps):
                if trial.trouble.mw == 0:
                    yield Option(self._links.toggles(trial.choice), 0.0)
                else:
                    found.append(trial)
            self._networks.clear()
            parents = sorted(found, key=lambda each: each.trouble.mw)[: max(self._trials // TRIALS_A_PARENT, 1)]
            helpful += parents
        while helpful:
            helpful.remove(best := self._best(helpful))
            yield Option(self._links.toggles(best.choice), best.trouble.mw)

    def _plan_steps(self, parent: _Trial) -> None:
        candidates = Candidates(self._links, parent.choice, parent.network, parent.trouble.prices)
        most, is_radial = FLOWS_A_TRIAL * self._trials, self._grid.freedom.radial
        kinds: list[Iterable[Choice | Transfer]] = [
            candidates.restoring(),
            candidates.openings()[:most],
            candidates.closings(with_a_loop=loop_count(parent.network.grid) < self._most_loops)[:most],
            candidates.splits(most),
            candidates.transfers(of_feeders_only=not is_radial),
        ]
        for changes in kinds:
            by_count = defaultdict[int, list[_Step]](list)
            for change in changes:
                more = self._count(change.tie) + 1 if isinstance(change, Transfer) else self._count(change)
                by_count[parent.operations + more].append(_Step(parent, change))
            for count, steps in by_count.items():
                if count <= self._grid.freedom.max_switchings:
                    self._waiting[count].append(steps)

    def _settled(self, steps: list[_Step]) -> Iterator[Option]:
        """Those after which nothing else needs doing, the one that leaves most room at the ratings first."""
        choices = (step.parent.choice | step.change for step in steps if not isinstance(step.change, Transfer))
        found = list[tuple[float, Choice]]()
        for choice in list(dict.fromkeys(choices))[: FLOWS_A_TRIAL * self._trials]:
            if self._deadline.passed:
                break
            if (network := self._network_of(choice)) and (now := as_dispatched(network)).is_normal and now.point:
                _, current, power = branch_flows(network, now.point)
                loading = np.maximum(np.abs(power) / network.max_s, np.abs(current) / network.max_i)
                found.append((loading[~network.grid.branches.tie].max(initial=0), choice))
                self._tried[choice] = None
        for _, choice in sorted(found, key=lambda each: each[0]):
            yield Option(self._links.toggles(choice), 0.0)

    def _trials_of(self, steps: list[_Step]) -> Iterator[_Trial]:
        """Those that are enough better than their parent."""
        left = self._trials
        for parent, change in sorted(steps[:left], key=self._returns_a_branch) + steps[left:]:
            if left <= 0 or self._deadline.passed:
                return
            if isinstance(change, Transfer):
                trials, left = self._along(parent, change), left - TRIALS_A_TRANSFER
            elif (choice := parent.choice | change) not in self._tried:
                trials, left = filter(None, [self._trial(choice)]), left - 1
            else:
                continue
            yield from (each for each in trials if self._beats(each, parent))

    def _returns_a_branch(self, step: _Step) -> bool:
        """One that the file has out of service may be under repair, so other relief goes first."""
        links, branches = step.change.tie if isinstance(step.change, Transfer) else step.change, self._grid.branches
        return any(link < len(branches.bus) and not branches.in_service[link] for link in links)

    def _along(self, parent: _Trial, transfer: Transfer) -> Iterator[_Trial]:
        """Bisect for the place to open. The prices on its two sides tell whether more should change over, or less."""
        places = transfer.places
        while places and not self._deadline.passed:
            place = places[middle := len(places) // 2]
            is_new = (choice := parent.choice | transfer.tie | {place.link}) not in self._tried
            if (trial := self._trial(choice)) and is_new:
                yield trial
            prices = trial and trial.trouble.prices
            more = prices is not None and prices.at_bus(place.above) > prices.at_bus(place.below)
            places = places[middle + 1 :] if more else places[:middle]

    def _trial(self, choice: Choice) -> _Trial | None:
        if choice not in self._tried:
            self._tried[choice] = None
            if network := self._network_of(choice):
                self._tried[choice] = _Trial(choice, self._count(choice), network, self._judged(network))
        return self._tried[choice]

    def _judged(self, network: Network) -> Trouble:
        """Within the search's own time, although the caller has had the word in between."""
        whole, self._effort.deadline = self._effort.deadline, self._deadline
        try:
            return self._judge(network)
        finally:
            self._effort.deadline = whole

    def _network_of(self, choice: Choice) -> Network | None:
        if choice not in self._networks:
            try:
                grid = switched(self._grid, self._links.toggles(choice))
                fits = not connected_anew(self._grid, grid) and loop_count(grid) <= self._most_loops
                self._networks[choice] = build_network(grid) if fits else None
            except InputError:  # it connects what the model does not have, such as a ground
                self._networks[choice] = None
        return self._networks[choice]

    def _count(self, choice: Choice) -> int:
        return len(self._links.toggles(choice))

    def _beats(self, trial: _Trial, other: _Trial) -> bool:
        """With more operations it must be better by enough."""
        live_mw = trial.trouble.mw - trial.trouble.dark_mw
        return (
            trial.trouble.mw + self._judge.least_gain * (trial.operations - other.operations) * live_mw
            < other.trouble.mw
        )

    def _best(self, trials: list[_Trial]) -> _Trial:
        """They come with the fewest operations first."""
        best = trials[0]
        for trial in trials[1:]:
            best = trial if self._beats(trial, best) else best
        return best


def _in_turns(lists: Sequence[Sequence[Item]]) -> list[Item]:
    """The first of each, then the second of each, and so on."""
    return [each for each in chain.from_iterable(zip_longest(*lists)) if each is not None]
