"""One check: is there a regime within all limits?"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from solver.actions import Shed
from solver.actions.redispatch import moves_of
from solver.checks.result import Progress, Result, explained, result_of
from solver.deadline import Urgency
from solver.errors import InputError, quoted
from solver.evidence.certificate import Certificate
from solver.explain.summary import without_a_reference
from solver.formats.read import read_grid
from solver.grid.edit import id_called
from solver.interior.options import Algorithm
from solver.model import build_network
from solver.network.network import Network
from solver.power_flow import violations
from solver.proof.remembered import Remembered
from solver.records import Objective, RemedyKind
from solver.regime.effort import Effort, new_effort
from solver.remedy.cure import find_cure
from solver.remedy.nearest import nearest_regime
from solver.remedy.plan import find_remedy, locked_and_cut_off
from solver.remedy.remedy import Remedy
from solver.remedy.switched_cure import with_less_redispatch
from solver.scenario.apply import apply_scenario
from solver.switching.hint import switching_hint
from solver.verdict.decide import Decision, decide
from solver.verdict.memory import Memory
from solver.verdict.search import Depth
from solver.words import some_of

VERDICT_SHARE = 0.7  # of the time limit, when a remedy must follow
NO_CURE = "No set-points were found with which the power flow reaches a regime, although there is one."
NOT_NEAREST = "The search for the least redispatch did not finish; this regime may move more than it must."


def check(
    grid: Any,
    scenario: Mapping[str, Any] | None = None,
    *,
    time_limit_s: float = 60.0,
    remedy: RemedyKind = False,
    objective: Objective = "any",
    algorithm: Algorithm = "G2",
    start: Result | None = None,
    as_dispatched: bool = False,
) -> Result:
    """Check a Grid, a path, a file's bytes or a pandapowerNet. `start` is an earlier result for the same grid."""
    checker = Checker(grid, None if start is None else start._memory)
    return checker.check(
        scenario,
        time_limit_s=time_limit_s,
        remedy=remedy,
        objective=objective,
        algorithm=algorithm,
        as_dispatched=as_dispatched,
    )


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
        remedy: RemedyKind = False,
        objective: Objective = "any",
        algorithm: Algorithm = "G2",
        as_dispatched: bool = False,
    ) -> Result:
        *_, result = self.stages(
            scenario,
            time_limit_s=time_limit_s,
            remedy=remedy,
            objective=objective,
            algorithm=algorithm,
            as_dispatched=as_dispatched,
        )
        return result

    def stages(
        self,
        scenario: Mapping[str, Any] | None = None,
        *,
        time_limit_s: float = 60.0,
        remedy: RemedyKind = False,
        objective: Objective = "any",
        algorithm: Algorithm = "G2",
        after: Progress | None = None,
        as_dispatched: bool = False,
    ) -> Iterator[Result]:
        """The verdict as soon as it is known; then again with the remedy, the cure or the nearest regime.

        `after` is the `progress` of a result for the same scenario, whose verdict is then not sought again.
        """
        if objective not in ("any", "nearest"):
            raise InputError(f"expected any or nearest, got {quoted(objective)}", field="objective")
        if isinstance(remedy, str) and remedy != "plan":
            raise InputError(f'expected true, false or "plan", got {quoted(remedy)}', field="remedy")
        effort = new_effort(time_limit_s, algorithm, None if after is None else after.stats)
        with np.errstate(all="ignore"):  # a search may overflow; the verifier rejects what is not finite
            network = build_network(apply_scenario(self.grid, scenario))
            if after is None:
                with effort.share(VERDICT_SHARE if remedy else 1):
                    after = self._verdict(network, effort, as_dispatched)
            result = self._remembered(network, after, effort)
        yield result
        if remedy and result.verdict != "feasible":
            yield (result := self._with_remedy(network, scenario or {}, remedy == "plan", after, effort))
        if result.condition == "curable":
            yield (result := self._with_cure(network, scenario or {}, result, effort))
        if objective == "nearest" and result.verdict == "feasible":
            yield self._with_least_redispatch(network, result, effort)

    def _verdict(self, network: Network, effort: Effort, as_dispatched: bool) -> Progress:
        now = violations.as_dispatched(network) if as_dispatched else None
        if now and now.is_normal:
            decision = Decision(regime=now.point)
        else:
            decision = decide(network, effort, self.memory, self._depth)
        return explained(network, decision, effort)._replace(dispatched=now)

    def _learn(self, news: Memory) -> None:
        self.memory = self.memory.updated(news)

    def _remembered(self, network: Network, progress: Progress, effort: Effort, **more: Any) -> Result:
        self._learn(progress.decision.added_to(Memory(), network))
        return result_of(network, progress, effort, self.memory, **more)

    @np.errstate(all="ignore")
    def _with_remedy(
        self, network: Network, request: Mapping[str, Any], plan: bool, verdict: Progress, effort: Effort
    ) -> Result:
        with effort.share(1, Urgency.ABANDON):
            fix = find_remedy(network, verdict.decision.certificate, effort, plan)
        flow, known = verdict.dispatched, verdict.decision.certificate
        if fix and not fix.changes_nothing:
            warnings = [NO_CURE, *without_a_reference(fix.network)] if plan and fix.orders is None else []
            warnings += switching_hint(network, fix.step(Shed), plan)
            if proof := _stronger_proof(network, fix, known):
                stronger = Decision(certificate=proof, nearest=verdict.decision.nearest or fix.regime)
                verdict = explained(network, stronger, effort)._replace(dispatched=flow)
            return self._remembered(network, verdict, effort, remedy=fix, request=request, warnings=warnings)
        # Beside a proof, a regime with no change lies within the tolerance of the limits: it is no remedy.
        if fix and known is None:
            feasible = explained(network, Decision(regime=fix.regime), effort)._replace(dispatched=flow)
            return self._remembered(network, feasible, effort)
        warning = "No remedy was found within the time limit." if effort.deadline.passed else "No remedy was found."
        if locked := locked_and_cut_off(network):
            loads = some_of([id_called(network.grid, each) for each in locked])
            warning += f" Cut off, but locked and so not to be shed: {loads}."
        return self._remembered(network, verdict, effort, warnings=[warning])

    @np.errstate(all="ignore")
    def _with_cure(self, network: Network, request: Mapping[str, Any], curable: Result, effort: Effort) -> Result:
        now = curable.progress.dispatched
        assert curable._regime and now
        with effort.share(1, Urgency.HURRY):
            cure = find_cure(network, curable._regime, effort, now.point)
            switching = with_less_redispatch(network, cure, effort)
        if switching:  # the verdict's regime stays one of the topology as it is given
            return self._remembered(network, curable.progress, effort, request=request, cure=switching)
        if cure is None:
            return self._remembered(network, curable.progress, effort, warnings=[NO_CURE])
        progress = explained(network, Decision(regime=cure.regime), effort)._replace(dispatched=now)
        return self._remembered(network, progress, effort, request=request, cure=cure)

    @np.errstate(all="ignore")
    def _with_least_redispatch(self, network: Network, feasible: Result, effort: Effort) -> Result:
        """A normal grid keeps its power flow as the regime."""
        assert feasible._regime is not None
        is_normal = feasible.condition == "normal"
        nearest = feasible._regime if is_normal else nearest_regime(network, feasible._regime, effort)
        regime, warnings = nearest or feasible._regime, [] if nearest else [NOT_NEAREST]
        warnings += [NO_CURE] * (NO_CURE in feasible.warnings)
        progress = explained(network, Decision(regime=regime), effort)._replace(dispatched=feasible.progress.dispatched)
        more = {"request": feasible._request, "cure": feasible._cure, "moves": moves_of(network, regime)}
        return self._remembered(network, progress, effort, warnings=warnings, **more)


def _stronger_proof(network: Network, fix: Remedy, known: Certificate | None) -> Certificate | None:
    """The proof of the remedy's bound sees every pocket, so it tells where the remedy acts.

    It is about the grid after the remedy's other steps, but may hold for the given one too.
    """
    if not fix.bound or fix.bound[1] is known or (known and fix.bound[1].lemma_count):
        return None
    return fix.bound[1] if fix.only_sheds else Remembered.of(*fix.bound).proof_for(network)
