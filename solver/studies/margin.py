"""How far load can grow: a bracket with a verified regime at one end and a certificate at the other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solver import records
from solver.checks.result import Result, explained, result_of
from solver.errors import InputError
from solver.evidence.certificate import Certificate
from solver.evidence.regime import Regime
from solver.explain.sentence import behind_phrase
from solver.formats.read import read_grid
from solver.grid.edit import id_list
from solver.grid.grid import Grid
from solver.model import build_network
from solver.network.build import loosened
from solver.network.network import Network
from solver.proof.form import margin_of
from solver.proof.lift import accepted
from solver.proof.prover import GROWTH, SMALL_REGION, Prover
from solver.regime.barrier import Barrier, least_violation
from solver.regime.effort import Effort, new_effort
from solver.regime.loop import Ray
from solver.regime.start import cold_start, with_places
from solver.scenario.apply import apply_scenario, with_loads_scaled
from solver.verdict.decide import Decision, decide
from solver.verdict.memory import Memory
from solver.verdict.search import STUCK_STEPS, Depth

WIDTH = 1e-3  # of the scale: a bracket this narrow ends the search
GOOD_WIDTH = 4e-3  # and one this narrow is worth no large relaxation
LARGEST_SCALE = 1e6  # a grid that bears this has no limit to speak of
# Each stage's share of the time that is left.
RAISING_SHARE, PRESENT_LOAD_SHARE, RELAXING_SHARE, LEMMA_SHARE = 0.6, 0.3, 0.5, 0.3

# Raising the scale that has a regime.
OTHER_STARTS = (0.9, 0.75, 0.5, 0.25, 0.05, 1.25, 1.6, 2.0, 4.0)  # when the present load has no regime
FIRST_GROWTH, ROUNDS = 0.25, 40  # the growth doubles, so these reach the largest scale
CLOSED, NEARLY_CLOSED, ROOT_TRUSTED = 0.3 * WIDTH, 3 * WIDTH, 10 * WIDTH  # from there to the least scale that failed
BELOW_ROOT, OVERSHOOT = 0.2 * WIDTH, 0.1  # a tangent's root lies too high: by a share of it, and of the step
FIRST_MU, INSET, STUCK_EXCESS = 0.05, 1e-3, 30  # of the barrier runs, which start from the last and only give a tangent

# Lowering the scale that has a proof. A width is tried only if the bracket is so many times as wide.
FIRST_WIDTHS, WORTH_A_RELAXATION = (3e-3, 0.02, 0.1, 0.3), 1.5
LEMMA_WIDTHS, WORTH_LEMMAS = (0.03, 0.01, 0.9 * GOOD_WIDTH), 1.2
PROGRESS = 0.9  # a bracket that keeps more of its width calls for a larger region
INSIDE = 0.1 * WIDTH  # below the end of the best proof, where the next is sought
BACK_OFF, LEAST_BACK_OFF = (1e-4, 0.1, 0.5), 1e-7  # from the root of a proof's margin, until the verifier accepts it


@dataclass(frozen=True)
class Margin:
    """Scales multiply the scenario's loads. Each comes with the result of a check at that scale."""

    feasible_scale: float | None
    infeasible_scale: float | None
    feasible: Result | None
    infeasible: Result | None
    summary: str
    stats: records.Stats
    verdict: records.Verdict = "undecided"  # of the present load

    def to_dict(self, detail: records.Detail = "full") -> records.Margin:
        low, high, full = self.feasible, self.infeasible, detail == "full"
        return {
            "verdict": self.verdict,
            "feasible_scale": self.feasible_scale,
            "infeasible_scale": self.infeasible_scale,
            "summary": self.summary,
            "regime": low.regime if low and full else None,
            "certificate": high.certificate if high and full else None,
            "bottlenecks": high.bottlenecks if high else [],
            "warnings": list(either._network.grid.warnings) if (either := low or high) else [],
            "stats": self.stats,
        }


def margin(
    grid: Any,
    scenario: Mapping[str, Any] | None = None,
    *,
    loads: Sequence[str] | None = None,
    time_limit_s: float = 60.0,
) -> Margin:
    """With `loads`, only those grow."""
    if loads is not None and not id_list(loads, "loads"):
        raise InputError("expected at least one load", field="loads")
    grid, effort = read_grid(grid), new_effort(time_limit_s)
    with np.errstate(all="ignore"):
        search = _Search(apply_scenario(grid, scenario), loads, effort)
        with effort.share(RAISING_SHARE):
            search.raise_feasible_scale()
        search.lower_infeasible_scale()
        verdict = search.present_verdict()
        low = search.low and search.result(search.low[0], Decision(regime=search.low[1]))
        high = search.high and search.result(search.high[0], Decision(certificate=search.high[1]))
    scales = (search.low and search.low[0], search.high and search.high[0])
    return Margin(*scales, low, high, _sentence(verdict, *scales, high), effort.stats(), verdict)


def _sentence(verdict: records.Verdict, low: float | None, high: float | None, proof: Result | None) -> str:
    if low is None:
        text = "No scale of the load was found that has a regime"
    elif low >= 1 and verdict != "feasible":
        present = (
            "The present load has no regime" if verdict == "infeasible" else "No regime was found for the present load"
        )
        text = f"{present}, but there is one at {np.floor(1e4 * low) / 1e4:.4f} times that load"
    elif low >= 1:
        text = f"Load can grow by {np.floor(1e4 * (low - 1)) / 100:,.2f} %"
    else:
        text = f"Load must fall: a regime was found at {np.floor(1e4 * low) / 100:.2f} % of the present load"
    if high is None or proof is None:
        return f"{text}; no limit was proved."
    return f"{text}; no regime exists at {high:.4f} times the load{behind_phrase(proof.bottlenecks)}."


class _Search:
    def __init__(self, grid: Grid, loads: Sequence[str] | None, effort: Effort) -> None:
        self.grid, self.loads, self.effort = grid, loads, effort
        self.low: tuple[float, Regime] | None = None
        self.high: tuple[float, Certificate] | None = None
        self._memory = Memory()
        self._present: records.Verdict = "undecided"
        self._ray: Ray | None = None  # of the latest search for the least violation
        self._stalled: tuple[float, int, bool] | None = None  # how the last descent began

    def network(self, scale: float) -> Network:
        return build_network(with_loads_scaled(self.grid, scale, self.loads))

    def raise_feasible_scale(self) -> None:
        """Double until a scale fails; then Newton's method on the least violation, kept inside the bracket."""
        with self.effort.share(PRESENT_LOAD_SHARE):
            found = self._probe(1.0, depth=Depth.THOROUGH)
        if not found and not any(self._probe(scale) for scale in OTHER_STARTS):
            return
        failed, growth = np.inf, FIRST_GROWTH
        for _ in range(ROUNDS):
            assert self.low is not None
            low, failed = self.low[0], min(failed, self.high[0] if self.high else np.inf)
            if failed - low <= CLOSED * low or low >= LARGEST_SCALE or self.effort.deadline.passed:
                return
            if np.isinf(failed):
                scale, growth = min(low * (1 + growth), LARGEST_SCALE), 2 * growth
            else:
                failed = min(failed, self._descend(SMALL_REGION))
                root = self._violation_root(failed)
                if low * (1 - WIDTH) < root <= low * (1 + 0.5 * WIDTH) and failed < low * (1 + ROOT_TRUSTED):
                    return
                root -= BELOW_ROOT * root + OVERSHOOT * (failed - root)
                scale = root if low < root < failed else (low + failed) / 2
            if not self._probe(scale):
                failed = scale
            elif failed < np.inf and failed - scale < NEARLY_CLOSED * scale:
                return

    def lower_infeasible_scale(self) -> None:
        """Find any proof; descend from it, as each certificate holds down to a root; last, try lemmas."""
        if self.low is None or self.low[0] >= LARGEST_SCALE:
            return
        scale = self.low[0]
        for width in FIRST_WIDTHS:
            if self._width > WORTH_A_RELAXATION * width and not self.effort.deadline.passed:
                self._relax_at(scale := self.low[0] * (1 + width), SMALL_REGION)
        while self.high is None and scale < LARGEST_SCALE and not self.effort.deadline.passed:
            self._probe(scale := 2 * scale)
        most, too_many = SMALL_REGION, max(GROWTH * len(self.grid.buses.labels), SMALL_REGION + 1)
        while self._width > (WIDTH if most == SMALL_REGION else GOOD_WIDTH) and most < too_many:
            self._descend(most)
            most *= GROWTH
        for width in LEMMA_WIDTHS:
            if self._width > WORTH_LEMMAS * width:
                with self.effort.share(LEMMA_SHARE):
                    self._probe(self.low[0] * (1 + width), depth=Depth.THOROUGH)
                if self._width > WORTH_LEMMAS * width:
                    break

    def present_verdict(self) -> records.Verdict:
        """Regimes at other scales say nothing of it, but what was learnt there may settle it."""
        if self._present == "undecided" and not self.effort.deadline.passed:
            proofs = self._memory.with_proof(self.network(self.high[0]), self.high[1]) if self.high else self._memory
            self._present = decide(self.network(1.0), self.effort, proofs, Depth.RECALL).verdict
        return self._present

    @property
    def _width(self) -> float:
        return self.high[0] / self.low[0] - 1 if self.low and self.high else np.inf

    def result(self, scale: float, decision: Decision) -> Result:
        network = self.network(scale)
        if decision.certificate is not None and self.low is not None:  # the best regime shows which limits are reached
            decision = decision._replace(nearest=self.low[1])
        return result_of(network, explained(network, decision, self.effort), self.effort, self._memory)

    def _probe(self, scale: float, depth: Depth = Depth.QUICK) -> bool:
        network = self.network(scale)
        if self.effort.deadline.passed:
            return False
        decision = decide(network, self.effort, self._memory, depth)
        self._memory = decision.added_to(self._memory, network)
        if scale == 1 and decision.verdict != "undecided":
            self._present = decision.verdict
        if decision.regime is not None:
            self.low = (scale, decision.regime)
            self.high = self.high if self.high and self.high[0] > scale else None
        elif decision.certificate is not None:
            self._tighten(scale, decision.certificate)
        return decision.regime is not None

    def _least_violation(self, network: Network) -> Barrier:
        start = self._ray.point if self._ray else self._memory.start(network) or cold_start(network)
        network = loosened(network)
        goal = least_violation(network).near(FIRST_MU, INSET)
        loop, stuck = Barrier(network, goal, with_places(network, start)), 0
        for _ in loop.steps(self.effort):
            stuck += loop.excess > 1
            if loop.excess > STUCK_EXCESS or stuck > STUCK_STEPS:
                break
        self._ray = loop.ray
        return loop

    def _violation_root(self, scale: float) -> float:
        network, larger = self.network(scale), self.network(scale + 1)
        loop = self._least_violation(network)
        vm, balance_rows = loop.point.vm, 2 * network.size
        by_voltage = larger.current_load - network.current_load + (larger.shunt - network.shunt).conj() * vm
        growth = larger.load - network.load + by_voltage * vm
        violation = loop.goal.mismatch_price * loop.violations.sum()
        return float(scale + violation / (loop.ray.y[:balance_rows] @ growth.view(np.float64)))

    def _descend(self, most: int) -> float:
        """Relax again where the best certificate stops holding, while that narrows the bracket. Return its end."""
        while self.high and self._width > WIDTH and self._stalled != (self.high[0], most, self._ray is None):
            before, self._stalled = self._width, (self.high[0], most, self._ray is None)
            self._relax_at(self.high[0] * (1 - INSIDE), most)
            if self._width > PROGRESS * before:
                break
        return self.high[0] if self.high else np.inf

    def _relax_at(self, scale: float, most: int) -> None:
        """Around the best certificate, and where the latest search for a regime was stuck."""
        network = self.network(scale)
        prover = Prover(network, self.effort.deadline.share(RELAXING_SHARE), self.low and self.low[1])
        if self.high is not None:
            prover.ranking.add(np.abs(self.high[1].conclusion(network).price))
        if self._ray is not None:
            prover.note(self._ray)
        if proof := (prover.first_region() if most == SMALL_REGION else None) or prover.regions(most, most):
            self._tighten(scale, proof)

    def _tighten(self, scale: float, certificate: Certificate) -> None:
        """A certificate's margin is linear in the load, so it holds down to where that line meets zero."""
        here, beyond = (margin_of(self.network(at), certificate) for at in (scale, scale + 1))
        bound = scale
        if beyond > here and not certificate.lemma_count:
            root = max(scale - here / (beyond - here), scale / LARGEST_SCALE)
            # Voltage-dependent loads also change the matrix, so the verifier decides how far the line holds.
            nearer = (root + share * (scale - root) + LEAST_BACK_OFF * scale for share in BACK_OFF)
            bound = next((at for at in nearer if at < scale and accepted(self.network(at), certificate)), scale)
        if (self.low is None or bound > self.low[0]) and (self.high is None or bound < self.high[0]):
            self.high = (bound, certificate)
