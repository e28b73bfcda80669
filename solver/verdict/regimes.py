"""From a point near a regime to one that the verifier accepts."""

from solver import trace
from solver.arrays import TINY
from solver.errors import RejectedError
from solver.evidence.regime import Regime
from solver.network.build import positioned
from solver.network.network import Network
from solver.regime.barrier import Barrier, least_violation
from solver.regime.effort import Effort
from solver.regime.loop import run_loop
from solver.regime.start import inside, with_reference_angles
from solver.verdict.positions import PositionSearch, Trial
from solver.verify import verify_regime

SETTLED_EXCESS = 300  # of a barrier run: from here on its violation will not vanish
CLEARLY_STUCK = 10  # likewise, where a quick no will do
NEARBY_MU, NEARBY_INSET = 1e-3, 1e-3  # so small that a run stays near its start
MOVED_MU = 1e-2  # after a device has jumped to a position
NO_WORSE = 1.2  # times a violation, when positions are compared
# Fewer moves are sought for at least so long, and so many times as long as the search took, within a share of the time.
FEWER_MOVES_S, FEWER_MOVES_TIMES, FEWER_MOVES_SHARE = 0.3, 3, 0.5


def finished(network: Network, point: Regime, effort: Effort) -> Regime | None:
    """The verified regime that the linearization loop reaches from a point near it, at that point's positions."""
    outcome = run_loop(positioned(network, point.positions), point, effort, patience=1)
    return verified(network, outcome.point._replace(positions=point.positions), effort) if outcome.converged else None


def regime_near(network: Network, point: Regime, effort: Effort) -> Regime | None:
    """The same by way of the barrier method, which also gets there when many limits are tight."""
    loop = _loop_near(positioned(network, point.positions), point).run(effort)
    return finished(network, loop.point._replace(positions=point.positions), effort) if loop.nearly_a_regime else None


def verified(network: Network, point: Regime, effort: Effort) -> Regime | None:
    regime, end = with_reference_angles(network, point), trace.attempt("verifier", network.size)
    try:
        verify_regime(network, regime)
    except RejectedError as error:
        end(str(error))
        effort.numerical_trouble = True
        return None
    end("a regime")
    return regime


def on_positions(network: Network, point: Regime, effort: Effort) -> Regime | None:
    """From a regime of the network with its devices sliding."""

    def solve(fixed: Network, start: Regime, quick: bool) -> tuple[Regime, float]:
        start = start._replace(controls=inside(start.controls, fixed.controls.lower, fixed.controls.upper, 0))
        if (outcome := run_loop(fixed, start, effort, patience=2)).converged:
            return outcome.point, 0.0
        loop = _loop_near(fixed, start, first_mu=MOVED_MU)
        for _ in loop.steps(effort):
            is_near = loop.violations.max() < NEARBY_MU
            if is_near and (outcome := run_loop(fixed, loop.point, effort, patience=1)).converged:
                return outcome.point, 0.0
            if loop.excess > (CLEARLY_STUCK if quick else SETTLED_EXCESS):
                break
        return loop.point, float(loop.violations.sum()) + fixed.tolerance

    search = PositionSearch(network, solve, lambda badness: NO_WORSE * badness, effort.deadline)
    own = len(network.controls.node)
    places = dict(zip(search.present, point.controls[own:].tolist(), strict=True))
    start = Trial(point._replace(controls=point.controls[:own]), 0.0, places)
    # Nobody has to move an SVC, so no time goes into keeping one where it is.
    automatic, choice = network.grid.freedom.automatic, dict.fromkeys(search.present)
    best = None if automatic >= choice.keys() else search.trial(choice, start, quick=True)
    if best is None or best.badness > 0:
        rounded, best = search.rounded(start)
        if best.badness > 0:
            return None
        seconds = max(FEWER_MOVES_S, FEWER_MOVES_TIMES * effort.deadline.elapsed)
        with effort.share(min(FEWER_MOVES_SHARE, seconds / max(effort.deadline.left, TINY))):
            search.deadline = effort.deadline
            fewer, best = search.fewest(rounded, best, 0.0, but=automatic)
        choice = dict(fewer)
    return verified(network, best.point._replace(positions=search.numbers(choice)), effort)


def _loop_near(network: Network, point: Regime, first_mu: float = NEARBY_MU) -> Barrier:
    return Barrier(network, least_violation(network).near(first_mu, NEARBY_INSET), point)
