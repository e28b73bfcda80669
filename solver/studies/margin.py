"""How far load can grow: a bracket with a verified regime at one end and a certificate at the other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from solver import records
from solver.checks.result import Result, explained, result_of
from solver.errors import InputError
from solver.formats.read import read_grid
from solver.grid.build import build_network
from solver.grid.evidence import Certificate, Regime
from solver.grid.grid import Grid
from solver.grid.network import Network
from solver.grid.scenario import apply_scenario, id_list, with_loads_scaled
from solver.proof.ladder import Ladder
from solver.proof.lift import accepted
from solver.proof.sentence import behind_phrase
from solver.regime.curved import CurvedLoop, least_violation
from solver.regime.effort import Effort, new_effort
from solver.regime.start import cold_start
from solver.verdict.decide import STUCK_STEPS, Decision, decide
from solver.verdict.memory import Memory
from solver.verify.certificate import margin_of

WIDTH = 1e-3  # of the scale: a bracket this narrow is good enough
LARGEST_SCALE = 1e6
OTHER_STARTS = (0.9, 0.75, 0.5, 0.25, 0.05, 1.25, 1.6, 2.0, 4.0)  # when the present load has no regime
ROUNDS = 40


@dataclass(frozen=True)
class Margin:
    """Scales multiply the scenario's loads. Each comes with the result of a check at that scale."""

    feasible_scale: float | None
    infeasible_scale: float | None
    feasible: Result | None
    infeasible: Result | None
    summary: str
    stats: records.Stats

    def to_dict(self, detail: records.Detail = "full") -> records.Margin:
        low, high, full = self.feasible, self.infeasible, detail == "full"
        return {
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
        with effort.share(0.6):
            search.raise_feasible_scale()
        search.lower_infeasible_scale()
        low = search.low and search.result(search.low[0], Decision(regime=search.low[1]))
        high = search.high and search.result(search.high[0], Decision(certificate=search.high[1]))
    scales = (search.low and search.low[0], search.high and search.high[0])
    return Margin(*scales, low, high, _sentence(*scales, high), effort.stats())


def _sentence(low: float | None, high: float | None, proof: Result | None) -> str:
    if low is None:
        text = "No scale of the load was found that has a regime"
    elif low >= 1:
        text = f"Load can grow by {np.floor(1e4 * (low - 1)) / 100:,.2f} %"
    else:
        text = f"Load must fall: a regime was found at {np.floor(1e4 * low) / 100:.2f} % of it"
    if high is None or proof is None:
        return f"{text}; no limit was proved."
    return f"{text}; none exists at {high:.4f} times the load{behind_phrase(proof.bottlenecks)}."


class _Search:
    def __init__(self, grid: Grid, loads: Sequence[str] | None, effort: Effort) -> None:
        self.grid, self.loads, self.effort = grid, loads, effort
        self.low: tuple[float, Regime] | None = None
        self.high: tuple[float, Certificate] | None = None
        self._memory = Memory()

    def network(self, scale: float) -> Network:
        return build_network(with_loads_scaled(self.grid, scale, self.loads))

    def raise_feasible_scale(self) -> None:
        """Double until a scale fails; then Newton's method on the least violation, kept inside the bracket."""
        if not self._probe(1.0, thorough=True) and not any(self._probe(scale) for scale in OTHER_STARTS):
            return
        failed, growth = np.inf, 0.25
        for _ in range(ROUNDS):
            assert self.low is not None
            low, failed = self.low[0], min(failed, self.high[0] if self.high else np.inf)
            if failed - low <= 0.3 * WIDTH * low or low >= LARGEST_SCALE or self.effort.deadline.passed:
                return
            if np.isinf(failed):
                scale, growth = min(low * (1 + growth), LARGEST_SCALE), 2 * growth
            else:
                root = self._violation_root(failed) * (1 - 0.1 * WIDTH)
                if low * (1 - WIDTH) < root <= low * (1 + 0.1 * WIDTH):
                    root = low * (1 + 0.25 * WIDTH)
                scale = root if low < root < failed else (low + failed) / 2
            if not self._probe(scale):
                failed = scale

    def lower_infeasible_scale(self) -> None:
        """First just past the best regime. Else from above: each certificate's root is the next place to relax."""
        if self.low is None:
            return
        low, deadline = self.low[0], self.effort.deadline
        if low >= LARGEST_SCALE or (self.high and self.high[0] <= low * (1 + WIDTH)):
            return
        self._prove(low * (1 + 0.9 * WIDTH))
        scale = 1.3 * low
        for _ in range(ROUNDS):
            if deadline.passed or scale > LARGEST_SCALE or (self.high and self.high[0] <= low * (1 + WIDTH)):
                return
            scale = min(scale, self.high[0] * (1 - 0.1 * WIDTH)) if self.high else scale
            if not self._prove(scale):
                if self.high and scale >= self.high[0] * (1 - WIDTH):
                    return
                scale *= 2

    def result(self, scale: float, decision: Decision) -> Result:
        network = self.network(scale)
        if decision.certificate is not None and self.low is not None:  # the best regime shows which limits are reached
            decision = decision._replace(nearest=self.low[1])
        return result_of(network, explained(network, decision, self.effort), self.effort, self._memory)

    def _probe(self, scale: float, thorough: bool = False) -> bool:
        network = self.network(scale)
        if self.effort.deadline.passed:
            return False
        decision = decide(network, self.effort, self._memory, thorough, prune=False)
        if decision.regime is not None:
            self.low, self._memory = (scale, decision.regime), decision.added_to(self._memory, network)
            self.high = self.high if self.high and self.high[0] > scale else None
        elif decision.certificate is not None:
            self._tighten(scale, decision.certificate)
        return decision.regime is not None

    def _least_violation(self, network: Network) -> CurvedLoop:
        loop, stuck = (
            CurvedLoop(network, least_violation(network), self._memory.start(network) or cold_start(network)),
            0,
        )
        for _ in loop.steps(self.effort):
            stuck += loop.excess > 1
            if loop.excess > 30 or stuck > STUCK_STEPS:
                break
        return loop

    def _violation_root(self, scale: float) -> float:
        network, larger = self.network(scale), self.network(scale + 1)
        loop = self._least_violation(network)
        vm, balance_rows = loop.point.vm, 2 * network.size
        growth = (
            larger.load
            - network.load
            + (larger.current_load - network.current_load + (larger.shunt - network.shunt).conj() * vm) * vm
        )
        violation = loop.goal.mismatch_price * loop.violations.sum()
        return float(scale + violation / (loop.ray.y[:balance_rows] @ growth.view(np.float64)))

    def _prove(self, scale: float) -> bool:
        network, deadline = self.network(scale), self.effort.deadline
        ladder = Ladder(network, deadline)
        certificate = ladder.lift(self._least_violation(network).ray) or ladder.regions(40)
        if certificate is not None:
            self._tighten(scale, certificate)
            if self.low and self.high and self.high[0] <= self.low[0] * (1 + WIDTH):
                return True
        if stronger := ladder.strongest(deadline.left / 12):
            self._tighten(scale, stronger)
        return bool(certificate or stronger)

    def _tighten(self, scale: float, certificate: Certificate) -> None:
        """A certificate's margin is linear in the load, so it holds down to where that line meets zero."""
        here, beyond = (margin_of(self.network(at), certificate) for at in (scale, scale + 1))
        bound = scale
        if beyond > here:
            root = max(scale - here / (beyond - here), 1e-6 * scale)
            # Voltage-dependent loads also change the matrix, so the verifier decides how far the line holds.
            nearer = (root + share * (scale - root) + 1e-7 * scale for share in (1e-4, 0.1, 0.5))
            bound = next((at for at in nearer if at < scale and accepted(self.network(at), certificate, 1)), scale)
        if (self.low is None or bound > self.low[0]) and (self.high is None or bound < self.high[0]):
            self.high = (bound, certificate)
