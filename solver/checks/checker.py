"""One check: is there a regime within all limits?"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from solver.checks.result import Progress, Result, explained, result_of
from solver.deadline import Urgency
from solver.errors import InputError, quoted
from solver.formats.read import read_grid
from solver.grid.build import build_network
from solver.grid.network import Network
from solver.grid.scenario import apply_scenario
from solver.interior.options import Algorithm
from solver.records import Objective
from solver.regime.effort import Effort, new_effort
from solver.remedy.nearest import moves_of, nearest_regime
from solver.remedy.plan import find_remedy
from solver.verdict.decide import Decision, decide
from solver.verdict.memory import Memory
from solver.verdict.search import Depth

VERDICT_SHARE = 0.7  # of the time limit, when a remedy must follow
NOT_NEAREST = "The search for the least redispatch did not finish; this regime may move more than it must."


def check(
    grid: Any,
    scenario: Mapping[str, Any] | None = None,
    *,
    time_limit_s: float = 60.0,
    remedy: bool = False,
    objective: Objective = "any",
    algorithm: Algorithm = "G2",
    start: Result | None = None,
) -> Result:
    """Check a Grid, a path, a file's bytes or a pandapowerNet. `start` is an earlier result for the same grid."""
    checker = Checker(grid, None if start is None else start._memory)
    return checker.check(scenario, time_limit_s=time_limit_s, remedy=remedy, objective=objective, algorithm=algorithm)


class Checker:
    """Follows one grid through many scenarios, and starts each check from what the earlier ones have found."""

    _depth = Depth.THOROUGH

    def __init__(self, grid: Any, memory: Memory | None = None) -> None:
        """`memory` is that of another Checker of the same grid, perhaps in another process."""
        self.grid, self.memory = read_grid(grid), memory or Memory()

    def check(
        self,
        scenario: Mapping[str, Any] | None = None,
        *,
        time_limit_s: float = 60.0,
        remedy: bool = False,
        objective: Objective = "any",
        algorithm: Algorithm = "G2",
    ) -> Result:
        *_, result = self.stages(
            scenario, time_limit_s=time_limit_s, remedy=remedy, objective=objective, algorithm=algorithm
        )
        return result

    def stages(
        self,
        scenario: Mapping[str, Any] | None = None,
        *,
        time_limit_s: float = 60.0,
        remedy: bool = False,
        objective: Objective = "any",
        algorithm: Algorithm = "G2",
        after: Progress | None = None,
    ) -> Iterator[Result]:
        """The verdict as soon as it is known; then again with the remedy or the nearest regime, if asked for.

        `after` is the `progress` of a result for the same scenario, whose verdict is then not sought again.
        """
        if objective not in ("any", "nearest"):
            raise InputError(f"expected any or nearest, got {quoted(objective)}", field="objective")
        effort = new_effort(time_limit_s, algorithm, None if after is None else after.stats)
        with np.errstate(all="ignore"):  # a search may overflow; the verifier rejects what is not finite
            network = build_network(apply_scenario(self.grid, scenario))
            if after is None:
                with effort.share(VERDICT_SHARE if remedy else 1):
                    after = explained(network, decide(network, effort, self.memory, self._depth), effort)
            result = self._remembered(network, after, effort)
        yield result
        if remedy and result.verdict != "feasible":
            yield (result := self._with_remedy(network, (scenario or {}).get("reserve", []), after, effort))
        if objective == "nearest" and result.verdict == "feasible":
            yield self._with_least_redispatch(network, result, effort)

    def _learn(self, news: Memory) -> None:
        self.memory = self.memory.updated(news)

    def _remembered(self, network: Network, progress: Progress, effort: Effort, **more: Any) -> Result:
        self._learn(progress.decision.added_to(Memory(), network))
        return result_of(network, progress, effort, self.memory, **more)

    @np.errstate(all="ignore")
    def _with_remedy(self, network: Network, reserve: list[str], verdict: Progress, effort: Effort) -> Result:
        with effort.share(1, Urgency.ABANDON):
            fix = find_remedy(network, reserve, verdict.decision.certificate, effort)
        if fix and not fix.changes_nothing:
            known = verdict.decision.certificate
            if fix.bound and not fix.commit and fix.bound[1] is not known and not (known and fix.bound[1].lemma_count):
                # The bound is the stronger proof: it sees every pocket, so it tells where the remedy acts.
                stronger = Decision(certificate=fix.bound[1], nearest=verdict.decision.nearest or fix.regime)
                verdict = explained(network, stronger, effort)
            return self._remembered(network, verdict, effort, remedy=fix)
        # Beside a proof, a regime with no change lies within the tolerance of the limits: it is no remedy.
        if fix and verdict.decision.certificate is None:
            return self._remembered(network, explained(network, Decision(regime=fix.regime), effort), effort)
        warning = "No remedy was found within the time limit." if effort.deadline.passed else "No remedy was found."
        return self._remembered(network, verdict, effort, warnings=[warning])

    @np.errstate(all="ignore")
    def _with_least_redispatch(self, network: Network, feasible: Result, effort: Effort) -> Result:
        assert feasible._regime is not None
        nearest = nearest_regime(network, feasible._regime, effort)
        regime = nearest or feasible._regime
        progress = explained(network, Decision(regime=regime), effort)
        return self._remembered(
            network, progress, effort, moves=moves_of(network, regime), warnings=[] if nearest else [NOT_NEAREST]
        )
