"""A state in which generators may move: its regime, or else how the dispatch must change to give it one."""

import numpy as np

from solver.arrays import Reals
from solver.evidence.regime import Regime
from solver.network.build import loosened
from solver.network.network import Network
from solver.regime.barrier import Barrier, least_violation
from solver.regime.effort import Effort
from solver.regime.loop import run_loop
from solver.regime.start import with_places
from solver.security.levers import Levers
from solver.security.slopes import SHORTFALL, Key, Row
from solver.verdict.regimes import SETTLED_EXCESS, on_positions, verified
from solver.verdict.search import HAND_OVER, STUCK_STEPS

FIRST_MU, INSET = 0.2, 0.02  # the dispatch is a good start


def regime_or_row(network: Network, start: Regime, room: Reals, levers: Levers, effort: Effort) -> Regime | Row | None:
    """`room` is by generator. The row is the tangent of the least violation."""
    loose = loosened(network)

    def regime_of(point: Regime, patience: int) -> Regime | None:
        if not (outcome := run_loop(loose, point, effort, patience=patience)).converged:
            return None
        return (verified if network.movable is None else on_positions)(network, outcome.point, effort)

    if regime := regime_of(start := with_places(loose, start), patience=1):
        return regime
    loop, hand_over, stuck = Barrier(loose, least_violation(loose).near(FIRST_MU, INSET), start), HAND_OVER, 0
    for _ in loop.steps(effort):
        if (worst := loop.violations.max()) < hand_over:
            hand_over = worst / 10
            if regime := regime_of(loop.point, patience=1):
                return regime
        stuck += loop.excess > 1
        if loop.excess > SETTLED_EXCESS or stuck > STUCK_STEPS:
            break
    if not stuck or not np.isfinite(y := loop.ray.y).all():
        return None
    return _tangent(network, -y[: 2 * network.size].view(np.complex128) / loop.goal.mismatch_price, loop, room, levers)


def _tangent(network: Network, price: Reals, loop: Barrier, room: Reals, levers: Levers) -> Row:
    """A generator's dispatch counts only where it is its reach that holds it back, and not its own limit."""
    gens, rows, base = network.grid.generators, network.layout.p, network.grid.base_mva
    wants_more, p = network.controls.value_at(price)[rows] > 0, gens.p_mw / base
    is_held_back = np.where(wants_more, p + room < gens.max_p_mw / base, p - room > gens.min_p_mw / base)
    counts = network.layout.vector(is_held_back & network.running_generators, False, False, False)
    return Row(
        Key(SHORTFALL, 0, True), float(loop.violations.sum()), levers.by_controls(network, -price[None], counts)[0], 0.0
    )
