"""One check: is there a regime within all limits?"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np

from solver.arrays import Json
from solver.deadline import Deadline
from solver.decide import Decision, decide
from solver.errors import InputError, quoted
from solver.formats.read import read_grid
from solver.grid.evidence import Regime
from solver.grid.grid import Grid
from solver.grid.naming import node_id, some_of
from solver.grid.network import Network, build_network
from solver.grid.scenario import apply_scenario
from solver.interior.options import Algorithm, Options
from solver.proof.bottlenecks import bottlenecks
from solver.proof.sentence import infeasible_sentence
from solver.records.result import Result, Verdict
from solver.regime.effort import Effort
from solver.regime.start import WarmStart, warm_start
from solver.remedy.nearest import moves_of, nearest_regime
from solver.remedy.plan import Remedy, find_remedy
from solver.verify.certificate import margin_of

Objective = Literal["any", "nearest"]
VERDICT_SHARE = 0.7  # of the time limit, when a remedy must follow
NOT_NEAREST = "The search for the least redispatch did not finish; this regime may move more than it must."
UNDECIDED = {
    "time_limit": "Neither a regime nor a proof was found within the time limit.",
    "no_proof": "No regime was found, nor a proof that none exists, so treat the grid as at or past its limit.",
    "numerical": "Rounding errors kept both a regime and a proof out of reach.",
}


def check(
    grid: Any,
    scenario: Mapping[str, Any] | None = None,
    *,
    time_limit_s: float = 60.0,
    remedy: bool = False,
    objective: Objective = "any",
    algorithm: Algorithm = "G2",
    start: Result | WarmStart | None = None,
) -> Result:
    """Check a Grid, a path, a file's bytes or a pandapowerNet. `start` is an earlier result for the same grid."""
    *_, result = check_in_stages(
        read_grid(grid), scenario, new_effort(time_limit_s, algorithm), remedy, objective, start
    )
    return result


def check_in_stages(
    grid: Grid,
    scenario: Mapping[str, Any] | None,
    effort: Effort,
    remedy: bool,
    objective: Objective,
    start: Result | WarmStart | None,
) -> Iterator[Result]:
    """The verdict as soon as it is known; then again with the remedy or the nearest regime, if asked for."""
    if objective not in ("any", "nearest"):
        raise InputError(f"expected any or nearest, got {quoted(objective)}", field="objective")
    with np.errstate(all="ignore"):  # a search may overflow; the verifier rejects what is not finite
        network = build_network(apply_scenario(grid, scenario))
        earlier = start_from(start) if isinstance(start, Result) else start
        with effort.share(VERDICT_SHARE if remedy else 1):
            decision = decide(network, effort, earlier and warm_start(network, earlier))
        result = result_of(network, decision, effort)
    yield result
    if remedy and decision.regime is None:
        yield (result := with_remedy(network, (scenario or {}).get("reserve", []), decision, effort))
    if objective == "nearest" and result._regime is not None:
        yield _with_least_redispatch(network, result._regime, effort)


@np.errstate(all="ignore")
def with_remedy(network: Network, reserve: Sequence[str], decision: Decision, effort: Effort) -> Result:
    fix = find_remedy(network, reserve, decision.certificate, effort)
    if fix and not fix.changes_nothing:
        return result_of(network, decision, effort, fix)
    # Beside a proof, a regime with no change lies within the tolerance of the limits: it is no remedy.
    if fix and decision.certificate is None:
        return result_of(network, Decision(regime=fix.regime), effort)
    return result_of(
        network, decision, effort, warnings=[f"No remedy was found{' within the time limit' * effort.deadline.passed}."]
    )


@np.errstate(all="ignore")
def _with_least_redispatch(network: Network, feasible: Regime, effort: Effort) -> Result:
    nearest = nearest_regime(network, feasible, effort)
    warnings = [] if nearest else [NOT_NEAREST]
    regime = nearest or feasible
    return result_of(network, Decision(regime=regime), effort, None, moves_of(network, regime), warnings)


def new_effort(time_limit_s: float, algorithm: Algorithm = "G2") -> Effort:
    if isinstance(time_limit_s, bool) or not isinstance(time_limit_s, int | float) or not time_limit_s > 0:
        raise InputError(f"expected a positive number of seconds, got {quoted(time_limit_s)}", field="time_limit_s")
    return Effort(Deadline(time_limit_s), Options(algorithm, refinements=0))


def start_from(result: Result) -> WarmStart | None:
    return None if result._regime is None else WarmStart.of(result._network, result._regime)


def result_of(
    network: Network, decision: Decision, effort: Effort,
    remedy: Remedy | None = None, moves: list[Json] | None = None, warnings: list[str] | None = None,
) -> Result:  # fmt: skip
    verdict: Verdict
    limits: list[Json] = []
    if decision.regime is not None:
        verdict, summary = "feasible", _feasible_sentence(network, decision.regime, moves)
    elif decision.certificate is not None:
        margin = margin_of(network, decision.certificate)
        limits = bottlenecks(network, decision.certificate, margin)
        verdict, summary = "infeasible", infeasible_sentence(network, decision.certificate, margin, limits)
    else:
        verdict, summary = "undecided", UNDECIDED[str(decision.reason)]
        if decision.trouble is not None:
            summary = f"{summary[:-1]}; the nearest point found misses most at {node_id(network, decision.trouble)}."
    warnings = [*network.grid.warnings, *_left_out(network), *(warnings or [])]
    if effort.inconsistent and verdict != "infeasible":
        warnings.append(
            f"Linearizations found inconsistent on the way: {effort.inconsistent}. That alone proves nothing."
        )
    return Result(
        verdict,
        summary,
        decision.reason,
        limits,
        moves,
        warnings,
        effort.stats(),
        network,
        decision.regime,
        decision.certificate,
        remedy,
    )


def _feasible_sentence(network: Network, regime: Regime, moves: list[Json] | None) -> str:
    if not network.energised.any():
        return "Nothing is energised, so no limit can be passed."
    vm, load = regime.vm[network.energised], network.grid.loads.p_mw[network.served_loads].sum()
    text = f"A regime within all limits serves {load:,.6g} MW of load at {vm.min():.3f} to {vm.max():.3f} pu"
    if moves:
        return f"{text}, after {sum(abs(move['delta_p_mw']) for move in moves):.4g} MW of redispatch."
    return f"{text}{'' if moves is None else ', with no redispatch'}."


def _left_out(network: Network) -> Iterator[str]:
    buses, loads = network.grid.buses, network.grid.loads
    dark = buses.in_service & ~buses.internal & ~network.energised[network.topology.node_of_bus]
    unserved = loads.in_service & (loads.p_mw > 0) & ~buses.in_service[loads.bus]
    for labels, rows, why in (
        (buses.labels, dark, "De-energised and left out, having no load and no reference bus in their island"),
        (loads.labels, unserved, "Left out, because their bus is out of service"),
    ):
        if rows.any():
            yield f"{why}: {some_of([labels.ids[row] for row in np.flatnonzero(rows)])}."
