"""The least redispatch of the whole grid that keeps the linear rows of its outages."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Reals
from solver.evidence.regime import Regime
from solver.network.network import Network
from solver.regime.barrier import Barrier, Goal, Pull, typical_power
from solver.regime.border import LinearRows
from solver.regime.effort import Effort
from solver.remedy.cure import REACTIVE_COST
from solver.security.levers import Levers

# Costs, where a MW that is moved costs 1. Those of a voltage and of a device's place are in typical loads.
OWN_PRICE = 20  # times a row's price, for the whole grid's own limits, which come first
VOLTAGE_COST, DEVICE_COST = 0.05, 0.5  # so that they stay, unless that costs MW
VOLTAGE_SPRING, POWER_SPRING = 100.0, 0.3  # in typical loads, and over one

FIRST_MUS = (0.02, 0.3)  # between these, the first μ follows what the passed rows cost
LAST_MU, LAST_GAP = 3e-6, 0.01  # the last is a share of that, or of the MW moved; the least leaves no stray moves
INSET, MOST_STEPS, SETTLED = 0.01, 80, 100  # the last in tolerances: a power flow finishes the rest


class Rows(NamedTuple):
    """slopes · levers ≤ upper, each scaled to weigh like power."""

    slopes: Reals
    upper: Reals
    price: float  # of passing one


class Proposal(NamedTuple):
    point: Regime
    levers: Reals
    passed: Reals  # by row
    prices: Reals  # by row: the MW that a MW more room in it would save
    stretch: float  # what the springs cost, at a stiffness of 1


class Springs(NamedTuple):
    """They hold the levers near where the rows were linearized, in place of the curvature that the rows leave out."""

    at: Reals
    stiffness: float


def least_redispatch(
    network: Network, levers: Levers, present: Reals, start: Regime, rows: Rows, springs: Springs, effort: Effort
) -> Proposal | None:
    """`present` are the levers before any order."""
    unit, count, known = typical_power(network), len(rows.upper), ~np.isnan(present)
    cost, spring = np.full(len(levers), REACTIVE_COST), np.full(len(levers), POWER_SPRING / unit)
    cost[levers.active], cost[levers.places], cost[levers.voltages] = 1, DEVICE_COST * unit, VOLTAGE_COST * unit
    spring[levers.places] = spring[levers.voltages] = VOLTAGE_SPRING * unit
    # The barrier method's gap is μ for each of its bounds, of which there are about so many.
    gap = unit * (8 * network.size + 2 * len(network.ends))
    moved = np.nansum(np.abs(springs.at - present)[levers.active])
    passed = rows.price * (rows.slopes @ springs.at - rows.upper).clip(0).sum()
    last_mu = max(LAST_MU, LAST_GAP * min(moved, passed) / gap)
    goal = Goal(
        network.controls,
        np.zeros(len(network.controls.node)),
        mismatch_price=OWN_PRICE * rows.price,
        limit_price=OWN_PRICE * rows.price,
        linear=LinearRows(levers.columns, rows.slopes, rows.upper, np.full(count, rows.price)) if count else None,
        anchor=Pull(levers.columns[known], present.clip(*levers.bounds(network))[known], cost[known]),
        spring=Pull(levers.columns, springs.at, springs.stiffness * spring) if count else None,
        first_mu=np.clip(passed / gap, *FIRST_MUS) if count else Goal.first_mu,
        last_mu=last_mu,
        inset=INSET,
    )
    loop = Barrier(network, goal, start)
    for steps in loop.steps(effort):
        if steps == MOST_STEPS or (loop.mu < 3 * last_mu * unit and loop.residual < SETTLED * network.tolerance):
            break
    if not np.isfinite(values := levers.values(point := loop.point)).all():
        return None
    prices, stretch = np.abs(loop.ray.y[len(loop.ray.y) - count :]), spring @ (values - springs.at) ** 2 / 2
    return Proposal(point, values, rows.slopes @ values - rows.upper, prices, float(stretch) if count else 0.0)
