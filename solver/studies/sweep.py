"""Settle as many outages as can be in batches, with no network and no search of their own."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from solver.arrays import Flags, Indices, marked
from solver.explain.sentence import cut_off_statement
from solver.explain.summary import swept_sentence
from solver.limits import Reading
from solver.limits.connection import cut_off
from solver.network.network import Network
from solver.network.outages import UNSOLVED, Effects, Lost, OutageModel
from solver.power_flow.newton import PowerFlow
from solver.power_flow.response import Response
from solver.power_flow.stations import leaders
from solver.power_flow.sweep import Sweep
from solver.records import Bottleneck, CaseResult
from solver.studies.baseline import Baseline, as_secure, flow_record, with_flow
from solver.studies.cases import Case
from solver.studies.records import BOTTLENECKS, case_record, is_small_loss
from solver.verify import OutageVerifier, proves_cut_off
from solver.words import called


class Swept(NamedTuple):
    """An outage whose equations the verifier has found solved, apart from the load that is cut off."""

    place: int
    misses: Sequence[tuple[int, Reading]]  # each with its kind's code
    least_vm: float
    most_vm: float


class Settled(NamedTuple):
    place: int
    record: CaseResult
    is_final: bool = True  # else a cure is still to be sought


class Sweeper:
    def __init__(self, network: Network, base: PowerFlow) -> None:
        self.network = network
        self._model = OutageModel(network, base.dispatch, leaders(network, base.dispatch))
        self._sweep, self._verifier = Sweep(network, base), OutageVerifier(network, base.dispatch)
        self.covers_all = bool((base.dispatch.supplied == network.energised).all())

    def effects(self, lost: Sequence[Lost]) -> Effects:
        return self._model.effects(lost)

    def responses(self, effects: Effects, wanted: Indices) -> Iterator[tuple[int, Response]]:
        return self._sweep.responses(effects.outages, wanted[effects.fits[wanted]])

    def solve(self, effects: Effects, wanted: Indices) -> Iterator[Swept]:
        for solutions in self._sweep.solve(effects.outages, wanted[effects.fits[wanted]]):
            misses, vm = self._verifier.check(effects.outages, solutions)
            unsolved, found = (
                set(misses[misses[:, 1] == UNSOLVED, 0].tolist()),
                dict[float, list[tuple[int, Reading]]](),
            )
            for outage, code, row, upper, value, bound in misses.tolist():
                found.setdefault(outage, []).append((int(code), Reading(int(row), upper > 0, value, bound)))
            for outage, least, most in zip(
                *(each.ravel().tolist() for each in (solutions.outage, *vm.swapaxes(0, 1))), strict=True
            ):
                if outage >= 0 and outage not in unsolved:
                    yield Swept(outage, found.get(outage, ()), least, most)


def settled_with_redispatch(
    sweeper: Sweeper, effects: Effects, cases: list[Case], network: Network, restores: bool = False
) -> Iterator[Settled]:
    """In `network` the devices can still move, which a proof must allow for.

    If the study `restores` load by switching, an outage that cuts some off is left to its search.
    """
    is_whole, (_, is_radial) = np.diff(effects.cut_off.start) == 0, _radial(network, effects)
    for swept in sweeper.solve(effects, np.flatnonzero((is_whole | (is_radial & (not restores))) & sweeper.covers_all)):
        if not swept.misses:
            k, case = swept.place, cases[swept.place]
            yield Settled(
                k, _feasible_record(case, swept) if is_whole[k] else _radial_record(case, network, effects, k)
            )


def settled_as_dispatched(
    sweeper: Sweeper, effects: Effects, cases: list[Case], baseline: Baseline, cures: bool, restores: bool = False
) -> Iterator[Settled]:
    network, is_whole = sweeper.network, (np.diff(effects.cut_off.start) == 0).tolist()
    is_small, is_proved = _radial(network, effects)
    for swept in sweeper.solve(effects, np.arange(len(cases))):
        k, case, holds = swept.place, cases[swept.place], sweeper.covers_all and not swept.misses
        if holds and is_whole[k]:
            yield Settled(k, as_secure(_feasible_record(case, swept)))
            continue
        found = [baseline.of_reading(*miss) for miss in swept.misses] + baseline.cut_off
        for row in () if is_whole[k] else effects.cut_off.of(k).tolist():
            found.append(baseline.of_cut_off(cut_off(network.grid.loads, row)))
        record = flow_record(case, found)
        if cures and holds and is_proved[k] and not restores:
            yield Settled(
                k, with_flow({**_radial_record(case, network, effects, k), "security": "not_curable"}, record)
            )
        elif found:
            record["radial"] = holds and bool(is_small[k]) and not cures
            yield Settled(k, record, is_final=not cures)


def _radial(network: Network, effects: Effects) -> tuple[Flags, Flags]:
    """The outages that cut off consumers alone, and not too many; and those of them that are proved infeasible."""
    loads, (start, rows) = network.grid.loads, effects.cut_off
    outage, count = np.repeat(np.arange(len(start) - 1), np.diff(start)), len(start) - 1
    small = is_small_loss(network, np.bincount(outage, loads.p_mw[rows], count))
    small &= ~marked(outage[~loads.consumer[rows]], count)
    return small, small & proves_cut_off(network, effects.outages, effects.cut_off) if small.any() else small


def _feasible_record(case: Case, swept: Swept) -> CaseResult:
    return case_record(case, "feasible", swept_sentence(swept.least_vm, swept.most_vm))


def _radial_record(case: Case, network: Network, effects: Effects, place: int) -> CaseResult:
    """The loads that are cut off are the proof."""
    grid, outages = network.grid, effects.outages
    limits = [cut_off(grid.loads, row).limit for row in effects.cut_off.of(place).tolist()]
    limits.sort(key=lambda limit: -limit["value"])
    opened = [grid.branches.labels.called(row) for row in outages.branches.of(place).tolist()]
    sentence, imbalance = cut_off_statement([(each["value"], called(each)) for each in limits], opened)
    assert imbalance
    record, total = case_record(case, "infeasible", sentence), imbalance["at_least"]
    record["radial"], record["shortage_mw"], record["imbalance"] = True, total, imbalance
    shares: list[Bottleneck] = [{**each, "share": round(each["value"] / total, 6)} for each in limits[:BOTTLENECKS]]
    record["bottlenecks"] = shares
    return record
