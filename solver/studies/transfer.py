"""The most that can cross an interface: a bracket with a verified regime at one end and a certificate at the other."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from solver import records
from solver.actions import Shed
from solver.checks.result import Result, explained, result_of
from solver.errors import InputError, quoted
from solver.evidence.certificate import Certificate
from solver.evidence.flows import branch_flows
from solver.evidence.regime import Regime
from solver.explain.sentence import behind_phrase
from solver.formats.read import read_grid
from solver.grid.edit import Edit
from solver.grid.grid import Grid
from solver.grid.interfaces import PREFIX
from solver.model import build_network
from solver.network.build import loosened, positioned
from solver.network.cut_off import cut_off_loads
from solver.network.kept import with_shares
from solver.network.network import Network
from solver.proof.form import margin_of
from solver.proof.lift import Draft, accepted, lifted, ray_multipliers
from solver.proof.patch import patch_around, whole_patch
from solver.proof.relaxation import ALL_CLIQUES, PAIRS, SMALL_CLIQUES, Relaxation
from solver.regime.barrier import PRICES, Barrier, Goal
from solver.regime.effort import Effort, new_effort
from solver.regime.equations import evaluate
from solver.regime.loop import Ray
from solver.regime.start import with_places
from solver.scenario.apply import apply_scenario
from solver.studies.cases import Case, study_cases
from solver.verdict.decide import Decision, decide
from solver.verdict.memory import Memory
from solver.verdict.regimes import finished, on_positions
from solver.verdict.search import Depth
from solver.words import some_of

# Widths are shares of what the interface's members carry in the best regime.
CLOSED, WORTH_LEMMAS = 2e-3, 5e-3
BACK_OFF = (1e-7, 1e-5, 1e-3, 0.01, 0.1)  # from a search's end, until the verifier accepts the evidence
FIRST_MUS = (0.5, 20.0, 0.02, 1e-3)  # the flow has many local maxima, and each of these paths may end in another
PROBES = 5  # with lemmas, each of which halves the bracket
# Each stage's share of the time that is left.
PRESENT_SHARE, RAISING_SHARE, RELAXING_SHARE, LEMMA_SHARE = 0.4, 0.5, 0.7, 0.25
WHOLE_GRID_SHARE = 0.3  # where outages follow
OUTAGE_SHARES = 3  # an outage may take so many times its equal share, as most need far less
BOTTLENECKS = 5  # of an outage


@dataclass(frozen=True)
class TransferLimit:
    """Each end comes with the result of a check that has it as the interface's minimum."""

    interface: str
    verdict: records.Verdict  # without the interface's own limits
    feasible_mw: float | None
    infeasible_mw: float | None
    summary: str
    bottlenecks: list[records.Bottleneck]
    feasible: Result | None = field(repr=False)
    infeasible: Result | None = field(repr=False)
    outages: list[records.OutageTransfer] | None = field(repr=False)
    warnings: list[str] = field(repr=False)
    stats: records.Stats = field(repr=False)

    def to_dict(self, detail: records.Detail = "full") -> records.TransferLimit:
        low, high, full = self.feasible, self.infeasible, detail == "full"
        listed: records.TransferLimit = {
            "interface": self.interface,
            "verdict": self.verdict,
            "feasible_mw": self.feasible_mw,
            "infeasible_mw": self.infeasible_mw,
            "summary": self.summary,
            "regime": low.regime if low and full else None,
            "certificate": high.certificate if high and full else None,
            "bottlenecks": self.bottlenecks,
            "warnings": self.warnings,
            "stats": self.stats,
        }
        return listed if self.outages is None else {**listed, "outages": self.outages}


def transfer_limit(
    grid: Any,
    interface: str,
    scenario: Mapping[str, Any] | None = None,
    *,
    contingencies: str | Sequence[Any] | Path | bytes | None = None,
    subsystems: Path | bytes | None = None,
    time_limit_s: float = 60.0,
) -> TransferLimit:
    """At the scenario's loads, whatever the interface's own limits. The time limit is for all outages together."""
    grid, effort = read_grid(grid), new_effort(time_limit_s)
    base = apply_scenario(grid, scenario)
    element = _id_of(base, interface)
    cases = [] if contingencies is None else study_cases(grid, scenario, contingencies, None, subsystems)
    with np.errstate(all="ignore"):
        with effort.share(WHOLE_GRID_SHARE if cases else 1):
            search = _Search(base, element, effort, Memory())
            search.run(with_lemmas=True)
        low, high = search.results()
        outages = sorted(_after_each(base, element, cases, effort, search.memory), key=_lowest_first)
    found = search.record(high)
    warnings = list((low or high or search.present_result()).warnings)
    summary = found["summary"] + _outage_sentence(outages)
    ends = found["feasible_mw"], found["infeasible_mw"], summary, found["bottlenecks"], low, high
    return TransferLimit(element, found["verdict"], *ends, outages if cases else None, warnings, effort.stats())


def _id_of(grid: Grid, name: object) -> str:
    known = grid.interfaces.labels.ids
    if not isinstance(name, str) or (element := PREFIX + name.removeprefix(PREFIX)) not in known:
        there = f"it has {some_of(known)}" if known else "a scenario's `interfaces` states some"
        raise InputError(f"the grid has no interface {quoted(name)}; {there}", field="interface")
    return element


def _after_each(
    base: Grid, element: str, cases: list[Case], effort: Effort, memory: Memory
) -> Iterator[records.OutageTransfer]:
    """Load that an outage cuts off goes with it."""
    for done, case in enumerate(cases):
        grid = _after(base, case)
        named = [*case.scenario.get("trip", ()), *case.scenario.get("out_of_service", ())]
        if effort.deadline.passed:
            found = _unbracketed("undecided", "The time was up before this outage was tried.")
            yield {"name": case.name, "out_of_service": named, **found}
            continue
        network = build_network(grid)
        lost = grid.loads.p_mw * (cut_off_loads(network) & grid.loads.consumer)
        with effort.share(min(OUTAGE_SHARES / (len(cases) - done), 1)):
            search = _Search(Shed.of(grid, lost).apply(grid), _id_of(grid, element), effort, memory)
            search.run(with_lemmas=False)
        found = search.record(search.results()[1])
        found["bottlenecks"] = found["bottlenecks"][:BOTTLENECKS]
        if lost.any():
            found["summary"] += f" The outage cuts off {lost.sum():.4g} MW of load."
        yield {"name": case.name, "out_of_service": named, **found}


def _after(base: Grid, case: Case) -> Grid:
    try:
        return apply_scenario(base, case.scenario)
    except InputError as error:
        raise InputError(f"in {quoted(case.name)}: {error}", field="contingencies") from None


def _unbracketed(verdict: records.Verdict, summary: str) -> records.Transfer:
    return {"verdict": verdict, "feasible_mw": None, "infeasible_mw": None, "summary": summary, "bottlenecks": []}


def _lowest_first(outage: records.OutageTransfer) -> float:
    return -np.inf if outage["feasible_mw"] is None else outage["feasible_mw"]


def _outage_sentence(outages: list[records.OutageTransfer]) -> str:
    without = [each["name"] for each in outages if each["feasible_mw"] is None]
    lowest = next((each for each in outages if each["feasible_mw"] is not None), None)
    text = f" After an outage the least is {_down(lowest['feasible_mw'])} MW, for {lowest['name']}." if lowest else ""
    return text + (f" No regime was found after {some_of(without, 3)}." if without else "")


def _down(mw: float | None) -> str:
    return f"{np.floor(100 * (mw or 0)) / 100 + 0:,.2f}"


class _Search:
    """Flows are per unit."""

    def __init__(self, grid: Grid, element: str, effort: Effort, memory: Memory) -> None:
        self._grid, self._row, self._effort = grid, grid.interfaces.labels.rows[element][0], effort
        self.memory, self._free, self._present = memory, self._network(-np.inf), Decision()
        self._low: tuple[float, Regime] | None = None
        self._high: tuple[float, Certificate] | None = None
        self._ray: Ray | None = None  # at the greatest flow
        self._size = 1.0

    def run(self, with_lemmas: bool) -> None:
        with self._effort.share(PRESENT_SHARE):
            self._present = decide(self._free, self._effort, self.memory)
        if self._present.regime is None:
            return
        self._raise_to(self._present.regime)
        with self._effort.share(RAISING_SHARE):
            self._send_the_most(from_everywhere=with_lemmas)
        with self._effort.share(RELAXING_SHARE if with_lemmas else 1):
            self._prove()
        for _ in range(PROBES if with_lemmas else 0):
            if not (self._width > WORTH_LEMMAS and self._probe()):
                break

    def results(self) -> tuple[Result | None, Result | None]:
        """The regime is shown on the network with no limit on this interface."""
        if self._low is None:
            return None, None
        low = self._result(self._free, Decision(regime=self._low[1]))
        proof = self._high and Decision(certificate=self._high[1], nearest=self._low[1])
        return low, self._high and proof and self._result(self._network(self._high[0]), proof)

    def present_result(self) -> Result:
        return self._result(self._free, self._present)

    def record(self, high: Result | None) -> records.Transfer:
        element, base = self._grid.interfaces.labels.ids[self._row], self._grid.base_mva
        if self._low is None:
            present = self.present_result()
            found = _unbracketed(present.verdict, f"Whatever crosses {element}: {present.summary}")
            return {**found, "bottlenecks": present.bottlenecks}
        low_mw, high_mw = self._low[0] * base, self._high and self._high[0] * base
        others = [each for each in (high.bottlenecks if high else []) if each["id"] != element]
        total = sum(each["share"] for each in others)
        limits: list[records.Bottleneck] = [{**each, "share": round(each["share"] / total, 6)} for each in others]
        proved = "no limit was proved"
        if high_mw is not None:
            proved = f"no regime sends {np.ceil(100 * high_mw) / 100 + 0:,.2f} MW{behind_phrase(limits)}"
        found = _unbracketed("feasible", f"{_down(low_mw)} MW can cross {element}; {proved}.")
        return {**found, "feasible_mw": low_mw, "infeasible_mw": high_mw, "bottlenecks": limits}

    def _result(self, network: Network, decision: Decision) -> Result:
        return result_of(network, explained(network, decision, self._effort), self._effort, self.memory)

    def _network(self, least: float) -> Network:
        edit = Edit(self._grid)
        edit.column("interfaces", "min_p_mw")[self._row] = least * self._grid.base_mva
        edit.column("interfaces", "max_p_mw")[self._row] = np.inf
        return with_shares(build_network(edit.done()), None)  # a share of the imbalance is no transfer

    @property
    def _width(self) -> float:
        return (self._high[0] - self._low[0]) / self._size if self._low and self._high else np.inf

    def _raise_to(self, regime: Regime) -> None:
        interfaces, (_, _, power) = self._free.interfaces, branch_flows(self._free, regime)
        assert interfaces
        flow = float(interfaces.flows(power)[self._row])
        if self._low is None or flow > self._low[0]:
            self._low, self._size = (flow, regime), interfaces.turnover(power)[self._row] + self._free.usual_load
            self.memory = Decision(regime=regime).added_to(self.memory, self._free)

    def _send_the_most(self, from_everywhere: bool = False) -> None:
        """First with the devices where they are; then, if any can move, with those too."""
        assert self._low
        start = self._low[1]
        fixed = positioned(self._free, start.positions)
        for first_mu in FIRST_MUS[: None if from_everywhere else 1]:
            point = self._most(fixed, start, first_mu)
            if point and (regime := finished(self._free, point._replace(positions=start.positions), self._effort)):
                self._raise_to(regime)
        loose = loosened(self._free)
        if loose.sliding is None or (point := self._most(loose, with_places(loose, self._low[1]))) is None:
            return
        assert self._ray and loose.interfaces
        most = loose.interfaces.flows(evaluate(loose, loose.controls, point).power)[self._row]
        for share in BACK_OFF[2:]:
            least = most - share * self._size
            if least > self._low[0] and (regime := on_positions(self._network(least), point, self._effort)):
                self._raise_to(regime)

    def _most(self, network: Network, start: Regime, first_mu: float = FIRST_MUS[0]) -> Regime | None:
        cost = -1.0 * (np.arange(len(self._grid.interfaces.labels)) == self._row)
        for price in PRICES:
            goal = Goal(
                network.controls,
                np.zeros(len(network.controls.node)),
                0.0,
                price,
                price,
                interface_cost=cost,
                first_mu=first_mu,
            )
            loop = Barrier(network, goal, start).run(self._effort)
            if loop.nearly_a_regime:
                self._ray = loop.ray
                return loop.point
        return None

    def _prove(self) -> None:
        """From the multipliers of the greatest flow: of the search, then of ever stronger relaxations."""
        assert self._low
        network, voltage = self._network(self._low[0]), self._low[1].phasors
        if self._ray is not None:
            self._lower_to(network, lifted(whole_patch(network), ray_multipliers(network, self._ray), voltage))
        if not network.connected.ravel()[self._grid.interfaces.end[self._grid.interfaces.owner == self._row]].any():
            self._probe_at(self._low[0] + BACK_OFF[2] * self._size)
        free, patch = patch_around(self._free, network.energised), patch_around(network, network.energised)
        for largest in (ALL_CLIQUES, SMALL_CLIQUES, PAIRS) if self._width > CLOSED else ():
            relaxation, deadline = Relaxation(free, voltage, largest), self._effort.deadline
            if relaxation.expected_seconds < deadline.left and (found := relaxation.most_across(self._row, deadline)):
                self._lower_to(network, lifted(patch, found, voltage, own_sigma=True))
                if self._high is not None:
                    return

    def _lower_to(self, network: Network, draft: Draft) -> None:
        if np.isfinite(draft.margin):
            self._tighten(network, draft.conclusion)

    def _tighten(self, network: Network, certificate: Certificate) -> None:
        """Its margin is linear in the interface's minimum, so it holds from where that line meets zero."""
        assert self._low and network.interfaces
        on_flow, least = certificate.conclusion(network).interface, float(network.interfaces.lower[self._row])
        if not len(on_flow) or not on_flow[self._row] < 0:
            return
        root = max(least + margin_of(network, certificate) / on_flow[self._row], self._low[0])
        for share in BACK_OFF:
            flow = float(root + share * self._size + self._free.tolerance)
            if (self._high is None or flow < self._high[0]) and accepted(self._network(flow), certificate):
                self._high = (flow, certificate)
                return

    def _probe(self) -> bool:
        assert self._low
        with self._effort.share(LEMMA_SHARE):
            return self._probe_at(self._low[0] + min(self._width, 1.0) * self._size / 2)

    def _probe_at(self, flow: float) -> bool:
        """Whether a check with this minimum has narrowed the bracket."""
        decision = decide(network := self._network(flow), self._effort, self.memory, Depth.THOROUGH)
        self.memory = decision.added_to(self.memory, network)
        if decision.regime is not None:
            self._raise_to(decision.regime)
            self._send_the_most()
        elif decision.certificate is not None:
            self._high = (flow, decision.certificate)
            self._tighten(network, decision.certificate)
        return decision.verdict != "undecided"
