"""A state in which generators may move: its regime, or else how the dispatch must change to give it one.

That change is measured as the search for the dispatch measures it, in MW moved. Its tangent then touches the set of
dispatches that serve the state, and few are needed.
"""

import numpy as np

from solver.arrays import Complexes, Indices, Reals
from solver.evidence.regime import Regime
from solver.model import build_network
from solver.network.build import loosened
from solver.network.network import Network
from solver.regime.barrier import Barrier, Goal, Pull
from solver.regime.effort import Effort
from solver.regime.loop import run_loop
from solver.regime.start import inside, with_places
from solver.security.after import room_of, without_reach
from solver.security.levers import Levers
from solver.security.slopes import SHORTFALL, Key, Row
from solver.verdict.regimes import on_positions, verified
from solver.verdict.search import HAND_OVER

PRICE = 30.0  # of power that is missing, or past a limit, where a MW beyond a generator's reach costs 1
FIRST_MU, INSET = 0.03, 0.01  # the dispatch is a good start
ACCURACY = 0.2  # of the shortfall
MOST_STEPS = 80


def regime_or_row(network: Network, start: Regime, levers: Levers, effort: Effort) -> Regime | Row | None:
    """The network's limits on P are those of its reach."""
    loose = loosened(network)

    def regime_of(point: Regime) -> Regime | None:
        point = point._replace(controls=inside(point.controls, loose.controls.lower, loose.controls.upper, 0))
        if not (outcome := run_loop(loose, point, effort, patience=1)).converged:
            return None
        return (verified if network.movable is None else on_positions)(network, outcome.point, effort)

    if regime := regime_of(start := with_places(loose, start)):
        return regime
    free, room = loosened(build_network(without_reach(network.grid))), room_of(network.grid)
    rows = np.flatnonzero(network.running_generators & (room < np.inf))
    window = network.grid.generators.p_mw[rows] / network.grid.base_mva + np.outer([-1, 1], room[rows])
    reach = Pull(2 * free.size + rows, window, np.ones(len(rows)))
    goal = Goal(free.controls, np.zeros(len(free.controls.node)), 0.0, PRICE, PRICE, anchor=reach)
    loop, hand_over, shortfall = Barrier(free, goal.near(FIRST_MU, INSET), start), HAND_OVER, 0.0
    for steps in loop.steps(effort):
        output, violations = loop.point.controls[rows], loop.violations
        beyond = np.maximum(window[0] - output, output - window[1]).clip(0)
        if (worst := max(violations.max(), beyond.max(initial=0))) < hand_over:
            hand_over = worst / 10
            if regime := regime_of(loop.point):
                return regime
        shortfall = float(beyond.sum() + PRICE * violations.sum())
        if steps == MOST_STEPS or loop.gap + PRICE * loop.residual < ACCURACY * shortfall:
            break
    if not np.isfinite(price := -loop.ray.y[: 2 * free.size].view(np.complex128)).all() or not shortfall:
        return None
    least = max(shortfall - loop.gap, (1 - ACCURACY) * shortfall)  # too strict a row would never be found out
    return Row(Key(SHORTFALL, 0, True), least, _slopes(free, price, rows, window, levers), 0.0)


def _slopes(free: Network, price: Complexes, rows: Indices, window: Reals, levers: Levers) -> Reals:
    """A generator's dispatch counts only where it is its reach that holds it back, and not its own limit."""
    controls, value = free.controls, free.controls.value_at(price)[rows]
    is_held_back = np.where(value > 0, window[1] < controls.upper[rows], window[0] > controls.lower[rows])
    slopes = np.zeros(len(levers.network.controls.node))
    slopes[rows] = -value.clip(-1, 1) * is_held_back
    return np.append(slopes[levers.rows], np.zeros(len(levers.nodes)))
