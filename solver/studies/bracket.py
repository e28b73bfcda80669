"""The search for one interface's greatest flow, from below by regimes and from above by certificates."""

import numpy as np

from solver import records
from solver.checks.result import Result, explained, result_of
from solver.evidence.certificate import Certificate
from solver.evidence.flows import branch_flows
from solver.evidence.regime import Regime
from solver.explain.sentence import behind_phrase
from solver.grid.edit import Edit
from solver.grid.grid import Grid
from solver.model import build_network
from solver.network.build import loosened, positioned
from solver.network.kept import with_shares
from solver.network.network import Network
from solver.proof.form import margin_of
from solver.proof.lift import Draft, accepted, lifted, ray_multipliers
from solver.proof.patch import patch_around, whole_patch
from solver.proof.relaxation import ALL_CLIQUES, PAIRS, SMALL_CLIQUES, Relaxation
from solver.regime.barrier import PRICES, Barrier, Goal
from solver.regime.effort import Effort
from solver.regime.equations import evaluate
from solver.regime.loop import Ray
from solver.regime.start import with_places
from solver.verdict.decide import Decision, decide
from solver.verdict.memory import Memory
from solver.verdict.regimes import finished, on_positions
from solver.verdict.search import Depth

# Widths are shares of what the interface's members carry in the best regime.
CLOSED, WORTH_LEMMAS = 2e-3, 5e-3
BACK_OFF = (1e-7, 1e-5, 1e-3, 0.01, 0.1)  # from a search's end, until the verifier accepts the evidence
FIRST_MUS = (0.5, 20.0, 0.02, 1e-3)  # the flow has many local maxima, and each of these paths may end in another
REDRAWN, HOP_MU = 0.3, 1e-3  # the share of the outputs that a hop draws anew; its first μ, which stays near that start
IDLE_HOPS, LEAST_GAIN = 8, 1e-4  # the hops end after so many in a row that gain less
PROBES = 5  # with lemmas, each of which halves the bracket
# Each stage's share of the time that is left.
PRESENT_SHARE, RAISING_SHARE, RELAXING_SHARE, LEMMA_SHARE = 0.4, 0.5, 0.7, 0.25
HOPS_SHARE = 0.5


class Bracket:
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
            found = unbracketed(present.verdict, f"Whatever crosses {element}: {present.summary}")
            return {**found, "bottlenecks": present.bottlenecks}
        low_mw, high_mw = self._low[0] * base, self._high and self._high[0] * base
        others = [each for each in (high.bottlenecks if high else []) if each["id"] != element]
        total = sum(each["share"] for each in others)
        limits: list[records.Bottleneck] = [{**each, "share": round(each["share"] / total, 6)} for each in others]
        proved = "no limit was proved"
        if high_mw is not None:
            proved = f"no regime sends {np.ceil(100 * high_mw) / 100 + 0:,.2f} MW{behind_phrase(limits)}"
        found = unbracketed("feasible", f"{mw_down(low_mw)} MW can cross {element}; {proved}.")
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
            self._climb(fixed, start, first_mu)
        if from_everywhere:
            self._hop(fixed)
        loose = loosened(self._free)
        if loose.sliding is None or (point := self._most(loose, with_places(loose, self._low[1]))) is None:
            return
        assert self._ray and loose.interfaces
        most = loose.interfaces.flows(evaluate(loose, loose.controls, point).power)[self._row]
        for share in BACK_OFF[2:]:
            least = most - share * self._size
            if least > self._low[0] and (regime := on_positions(self._network(least), point, self._effort)):
                self._raise_to(regime)

    def _climb(self, fixed: Network, start: Regime, first_mu: float) -> None:
        point = self._most(fixed, start, first_mu)
        if point and (regime := finished(self._free, point._replace(positions=start.positions), self._effort)):
            self._raise_to(regime)

    def _hop(self, fixed: Network) -> None:
        """From the best regime with some outputs drawn anew, until that stops leading to higher maxima."""
        assert self._low
        rng, lower, upper = np.random.default_rng(0), fixed.controls.lower, fixed.controls.upper
        bounded, idle = np.flatnonzero(np.isfinite(upper - lower)), 0
        deadline = self._effort.deadline.share(HOPS_SHARE)
        while idle < IDLE_HOPS and not deadline.passed:
            (flow, best), drawn = self._low, bounded[rng.random(len(bounded)) < REDRAWN]
            controls = best.controls.copy()
            controls[drawn] = rng.uniform(lower[drawn], upper[drawn])
            self._climb(fixed, best._replace(controls=controls), HOP_MU)
            idle = 0 if self._low[0] > flow + LEAST_GAIN * self._size else idle + 1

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


def unbracketed(verdict: records.Verdict, summary: str) -> records.Transfer:
    return {"verdict": verdict, "feasible_mw": None, "infeasible_mw": None, "summary": summary, "bottlenecks": []}


def mw_down(mw: float | None) -> str:
    return f"{np.floor(100 * (mw or 0)) / 100 + 0:,.2f}"
