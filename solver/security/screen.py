"""Take one dispatch through its outages. A state holds only once the verifier has accepted it."""

import contextlib
import contextvars
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver import records
from solver.arrays import Indices, Json, Reals
from solver.errors import InputError
from solver.evidence.regime import Regime
from solver.evidence.write import regime_records
from solver.explain.summary import violated_sentence
from solver.limits import GAUGED, Loading, Reading
from solver.model import build_network
from solver.network.dispatch import dispatch_of
from solver.network.kept import with_room_to_share
from solver.network.network import Dispatch, Network, State
from solver.network.outages import Effects, Lost, Outages
from solver.power_flow.newton import PowerFlow, point_of, power_flow
from solver.power_flow.response import Response
from solver.power_flow.sweep import Sweep
from solver.power_flow.violations import is_a_regime, violation_of
from solver.regime.effort import Effort, new_effort
from solver.regime.start import WarmStart, cold_start, warm_start, with_reference_angles
from solver.scenario.apply import apply_scenario
from solver.scenario.trip import trip_of
from solver.security.after import After, Left, dispatched_grid, left_by
from solver.security.levers import Levers
from solver.security.recourse import regime_or_row
from solver.security.slopes import Key, Row, rows_of
from solver.studies.cases import Case
from solver.studies.sweep import Sweeper
from solver.verdict.regimes import verified

WHOLE_GRID = -1  # in place of an outage's position
AT_ONCE = 1024  # outages in a sweep, between which the clock is read
NO_BRANCHES = np.zeros(0, np.int64)
PROPOSED = "At these set-points"  # which are not the present ones
BLACKOUT = "It cuts off all load."
NOT_REACHED = "No regime was found within reach of the dispatch."


class Miss(NamedTuple):
    key: Key
    excess: float
    severity: float  # about the share by which it is passed


class Outcome(NamedTuple):
    """Of one outage. It can be pickled."""

    position: int
    holds: bool
    cut_off_mw: float
    why: str = ""
    misses: Sequence[Miss] = ()  # the limits that its power flow passes
    row: Row | None = None  # where generators may move
    regime: records.Regime | None = None
    is_hopeless: bool = False  # no dispatch would help
    has_same_nodes: bool = True  # as the whole grid


class Screen:
    def __init__(self, base: Network, levers: Levers, after: After, changes: Json, start: State | None = None) -> None:
        """`changes` is the scenario that carries the dispatch out."""
        self.changes, self.after, self.start = changes, after, start
        self._levers, self._is_held = levers, after.reach is None
        self.dispatched = with_room_to_share(build_network(apply_scenario(base.grid, changes)))
        self.flow = power_flow(self.dispatched, start)
        self._lost: dict[int, Lost | None] = {}
        self._left: dict[int, tuple[Network, PowerFlow]] = {}  # of those that miss and have a network of their own

    @cached_property
    def _whole(self) -> Network:
        """With the limits that hold after an outage."""
        assert self.flow.point
        network = build_network(dispatched_grid(self.dispatched, self.after, self.flow.point.controls))
        return with_room_to_share(network) if self._is_held else network

    @cached_property
    def _sweeper(self) -> Sweeper | None:
        network = self._whole
        if network.saturation is not None:
            return None
        flow = self.flow if self._is_held else self._flow_of(network)
        sweeper = None if flow.point is None else Sweeper(network, flow)
        return sweeper if sweeper and sweeper.covers_all else None

    def outcomes(self, cases: Sequence[Case], effort: Effort, with_regimes: bool = False) -> Iterator[Outcome]:
        """In no order. Those that the time is up for are left out."""
        for first in range(0, len(cases), AT_ONCE):
            left = {case.position: case for case in cases[first : first + AT_ONCE]}
            for outcome in () if effort.deadline.passed else self._swept(list(left.values()), with_regimes):
                del left[outcome.position]
                yield outcome
            yield from (self._alone(case, effort, with_regimes) for case in left.values() if not effort.deadline.passed)

    def all_outcomes(self, cases: Sequence[Case], with_regimes: bool = False) -> list[Outcome]:
        """However long it takes, and whatever the host's hurry."""
        return contextvars.Context().run(self._unhurried, cases, with_regimes)

    @np.errstate(all="ignore")
    def _unhurried(self, cases: Sequence[Case], with_regimes: bool) -> list[Outcome]:
        return list(self.outcomes(cases, new_effort(np.inf), with_regimes))

    def _swept(self, cases: list[Case], with_regimes: bool) -> Iterator[Outcome]:
        """Those that a sweep settles. Where generators may move, it settles only those that need no move."""
        swept, effects = self._effects(cases)
        if self._sweeper is None or effects is None:
            return
        found = list(self._sweeper.solve(effects, np.arange(len(swept))))
        holding = np.array([each.place for each in found if not each.misses], np.int64)
        regimes = dict(self._regimes(swept, effects, holding)) if with_regimes else {}
        for place, misses, _, _ in found:
            position, cut_off_mw = swept[place].position, effects.lost_mw[place]
            if not misses and (place in regimes or not with_regimes):
                yield Outcome(position, True, cut_off_mw, regime=regimes.get(place))
            elif misses and self._is_held:
                yield _missing(self._whole, position, cut_off_mw, misses)

    def base_misses(self) -> Sequence[Miss]:
        assert self.flow.point
        misses = _misses(self.dispatched, self.flow)
        return _missing(self.dispatched, WHOLE_GRID, 0, misses).misses if misses else ()

    def rows(
        self, cases: Sequence[Case], wanted: Mapping[int, Sequence[Key]], values: Reals
    ) -> Iterator[tuple[int, list[Row]]]:
        """For those that have a power flow. `values` are those of the levers."""
        swept, effects = self._effects([cases[position] for position in wanted if position != WHOLE_GRID])
        left = set(wanted)
        if self._sweeper and effects:
            for place, response in self._sweeper.responses(effects, np.arange(len(swept))):
                left.remove(position := swept[place].position)
                opened, keys = effects.outages.branches.of(place), wanted[position]
                yield position, rows_of(self._whole, self.flow.dispatch, response, opened, keys, self._levers, values)
        for position in sorted(left):
            if position == WHOLE_GRID:
                network, flow = self.dispatched, self.flow
            elif position in self._left:
                network, flow = self._left[position]
            else:
                flow = self._flow_of(network := left_by(self._whole, cases[position], is_held=True).network)
            responses = (
                Sweep(network, flow).responses(Outages.of_nothing(), np.zeros(1, np.int64)) if flow.point else ()
            )
            for _, response in responses:
                yield (
                    position,
                    rows_of(network, flow.dispatch, response, NO_BRANCHES, wanted[position], self._levers, values),
                )

    def left_by(self, case: Case) -> Left:
        return left_by(self._whole, case, self._is_held)

    def point_after(self, case: Case) -> Regime | None:
        """Of its power flow."""
        network, (_, effects) = self.left_by(case).network, self._effects([case])
        for _, response in self._sweeper.responses(effects, np.zeros(1, np.int64)) if self._sweeper and effects else ():
            return self._point_of(network, response)
        return self._flow_of(network).point

    def _point_of(self, network: Network, response: Response) -> Regime:
        point = point_of(self.flow.dispatch, np.where(network.energised, response.phasors, 1), response.outputs)
        return with_reference_angles(network, point._replace(controls=point.controls * network.running_controls))

    def _effects(self, cases: Sequence[Case]) -> tuple[list[Case], Effects | None]:
        """Of those that a sweep can describe."""
        if not cases or self._sweeper is None:
            return [], None
        for case in cases:
            if case.position not in self._lost:
                self._lost[case.position] = None
                with contextlib.suppress(InputError):  # it is named when the case has a network of its own
                    self._lost[case.position] = trip_of(self._whole.grid, case.scenario).lost
        found = [(case, lost) for case in cases if (lost := self._lost[case.position])]
        return [case for case, _ in found], self._sweeper.effects([lost for _, lost in found]) if found else None

    def _regimes(self, cases: list[Case], effects: Effects, wanted: Indices) -> Iterator[tuple[int, records.Regime]]:
        assert self._sweeper
        for place, response in self._sweeper.responses(effects, wanted):
            network = self.left_by(cases[place]).network
            if is_a_regime(network, point := self._point_of(network, response)):
                yield place, regime_records(network, point)

    def _has_same_nodes(self, network: Network) -> bool:
        return np.array_equal(network.topology.node_of_bus, self.dispatched.topology.node_of_bus)

    def _flow_of(self, network: Network) -> PowerFlow:
        start = self.flow.rounds[0] if self._has_same_nodes(network) else None
        return power_flow(network, start, self._within_reach(network, dispatch_of(network)))

    def _within_reach(self, network: Network, dispatch: Dispatch) -> Dispatch:
        if self._is_held or (shares := dispatch.shares) is None:
            return dispatch
        least, most = network.controls.lower[shares.rows], network.controls.upper[shares.rows]
        return dispatch._replace(
            shares=shares._replace(least=shares.least.clip(least, most), most=shares.most.clip(least, most))
        )

    def _alone(self, case: Case, effort: Effort, with_regime: bool) -> Outcome:
        network, cut_off_mw, is_blackout = self.left_by(case)
        if is_blackout:
            return Outcome(case.position, False, cut_off_mw, BLACKOUT, is_hopeless=True)
        regime: Regime | None = None
        if self._is_held:
            flow = self._flow_of(network)
            if flow.point is not None and (misses := _misses(network, flow)):
                self._left[case.position] = network, flow
                missing = _missing(network, case.position, cut_off_mw, misses)
                return missing._replace(has_same_nodes=self._has_same_nodes(network))
            regime = flow.point and verified(network, flow.point, effort)
            if regime is None:
                why = violated_sentence([], 0, flow.point is not None, PROPOSED)
                return Outcome(case.position, False, cut_off_mw, why)
        else:
            found = self._search(network, effort)
            if not isinstance(found, Regime):
                return Outcome(case.position, False, cut_off_mw, NOT_REACHED, row=found)
            regime = found
        return Outcome(case.position, True, cut_off_mw, regime=regime_records(network, regime) if with_regime else None)

    def _search(self, network: Network, effort: Effort) -> Regime | Row | None:
        assert self.flow.point
        start = warm_start(network, WarmStart.of(self.dispatched, self.flow.point)) or cold_start(network)
        return regime_or_row(network, start, self._levers, effort)

    def row_with_voltages_free(self, case: Case, effort: Effort) -> Row | None:
        """A state with no power flow has no slopes. The same state with its voltages free may tell what must change."""
        if not self._is_held:
            return None
        assert self.flow.point
        after = self.after._replace(reach={"minutes": 0, "ramp_percent_per_min": 0})
        whole = build_network(dispatched_grid(self.dispatched, after, self.flow.point.controls))
        found = self._search(left_by(whole, case, is_held=False).network, effort)
        return found._replace(is_a_guess=True) if isinstance(found, Row) else None


def _misses(network: Network, flow: PowerFlow) -> list[tuple[int, Reading]]:
    assert flow.point
    loading = Loading.of(network, flow.point, flow.dispatch.supplied)
    return [(code, reading) for code, kind in GAUGED.items() for reading in kind.missed(network, loading)]


def _missing(network: Network, position: int, cut_off_mw: float, found: Sequence[tuple[int, Reading]]) -> Outcome:
    misses = [
        Miss(Key(code, each.row, each.upper), each.excess, each.excess / max(abs(each.bound), 1e-3))
        for code, each in found
    ]
    code, worst = found[max(range(len(found)), key=lambda k: misses[k].severity)]
    kind = GAUGED[code]
    violation = violation_of(kind.stated(network, kind.limit(network, worst.row, worst.upper), worst))
    why = violated_sentence([violation] * len(found), len(found), True, PROPOSED)
    return Outcome(position, False, cut_off_mw, why, misses)
