"""A regime that keeps away from every limit, so that most outages leave it within them."""

import dataclasses
import itertools

from solver.evidence.regime import Regime
from solver.network.network import Network
from solver.regime.barrier import Barrier, least_violation
from solver.regime.effort import Effort
from solver.verdict.regimes import finished

# With no cost and a μ that does not fall, the barrier method ends at the analytic centre, whatever that μ.
MU, PRICE = 1.0, 3e4  # the price keeps what is borrowed there far below a typical load
STEPS = 25


def central_regime(network: Network, regime: Regime, effort: Effort) -> Regime:
    """Of a network whose devices are in their positions. It is the same regime if no other is found."""
    regime = regime._replace(positions={})  # the network has them already
    goal = dataclasses.replace(least_violation(network, PRICE, PRICE, MU), last_mu=MU)
    loop = Barrier(network, goal, regime)
    for _ in itertools.islice(loop.steps(effort), STEPS):
        pass
    return finished(network, loop.point, effort) or regime
