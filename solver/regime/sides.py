"""The bounds of the barrier method, one side at a time, with their multipliers.

A side of variable x has the gap g = sign · (x − bound) + e and the multiplier v. A hard side has e = 0.
A soft one may be passed by e > 0 at a price, and e has the multiplier price − v. Newton's step for
g v = e (price − v) = μ is

    Δv = d · (μ / v − μ / (price − v) − (g − e) − sign · Δx),      1 / d = g / v + e / (price − v)

so a hard side's weight is d = v / g, the rule (39) of G2.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Indices, Reals
from solver.kernels import kernel

MULTIPLIER_SPREAD = 1e6  # g v stays within this factor of μ
FIRST_BELOW_PRICE, BELOW_PRICE = 1 - 1e-12, 1 - 1e-15  # keep price − v, which is divided by, above zero


class Sides(NamedTuple):
    variable: Indices
    sign: Reals  # +1 for a lower bound
    price: Reals  # infinite for a hard side
    gap: Reals
    excess: Reals
    multiplier: Reals


def centred_sides(x: Reals, bounds: Reals, prices: Reals, mu: float) -> Sides:
    """Bounds and prices have rows for lower and for upper sides, in turn. x is inside its hard bounds."""
    side, variable = np.nonzero(np.isfinite(bounds))
    sign, price = 1.0 - 2 * (side % 2), prices[side, variable]
    distance, soft = sign * (x[variable] - bounds[side, variable]), np.isfinite(price)
    gap, excess = distance.copy(), np.zeros(len(side))
    reach = mu / price[soft]
    spread = np.hypot(0.5 * distance[soft], reach)
    smaller = reach + reach**2 / (spread + 0.5 * np.abs(distance[soft]))
    gap[soft], excess[soft] = smaller + distance[soft].clip(0), smaller - distance[soft].clip(None, 0)
    return Sides(variable.copy(), sign, price, gap, excess, np.minimum(mu / gap, FIRST_BELOW_PRICE * price))


@kernel
def _response(sides: Sides, s: int, mu: float) -> tuple[float, float]:
    """d, and Δv at Δx = 0."""
    v, rest = sides.multiplier[s], sides.price[s] - sides.multiplier[s]
    d = 1 / (sides.gap[s] / v + sides.excess[s] / rest)
    return d, d * (mu / v - mu / rest - sides.gap[s] + sides.excess[s])


@kernel
def add_to_system(sides: Sides, mu: float, d: Reals, f: Reals) -> None:
    for s in range(len(sides.sign)):
        weight, change = _response(sides, s, mu)
        d[sides.variable[s]] += weight
        f[sides.variable[s]] += sides.sign[s] * (sides.multiplier[s] + change)


@kernel
def directions(sides: Sides, mu: float, step: Reals) -> tuple[Reals, float, float]:
    """Δg, Δe and Δv, and the fastest relative fall of a primal and of a dual quantity."""
    change, primal, dual = np.zeros((3, len(sides.sign))), 0.0, 0.0
    for s in range(len(sides.sign)):
        weight, dv = _response(sides, s, mu)
        move, rest = sides.sign[s] * step[sides.variable[s]], sides.price[s] - sides.multiplier[s]
        dv -= weight * move
        de = 0.0
        if rest < np.inf:
            # Take the smaller of g and e from its own equation, where nothing cancels.
            if sides.excess[s] < sides.gap[s]:
                de = (mu + sides.excess[s] * dv) / rest - sides.excess[s]
            else:
                de = (mu - sides.gap[s] * dv) / sides.multiplier[s] - sides.gap[s] - move
            primal, dual = max(primal, -de / sides.excess[s]), max(dual, dv / rest)
        change[0, s], change[1, s], change[2, s] = move + de, de, dv
        primal, dual = max(primal, -(move + de) / sides.gap[s]), max(dual, -dv / sides.multiplier[s])
    return change, primal, dual


@kernel
def move(sides: Sides, change: Reals, primal_step: float, dual_step: float, mu: float) -> float:
    """Return the mean of the products that μ stands for."""
    total, count = 0.0, 0
    for s in range(len(sides.sign)):
        sides.gap[s] += primal_step * change[0, s]
        sides.excess[s] += primal_step * change[1, s]
        v, central = sides.multiplier[s] + dual_step * change[2, s], mu / sides.gap[s]
        v = min(max(v, central / MULTIPLIER_SPREAD), central * MULTIPLIER_SPREAD, BELOW_PRICE * sides.price[s])
        sides.multiplier[s] = v
        total, count = total + v * sides.gap[s], count + 1
        if sides.price[s] < np.inf:
            total, count = total + (sides.price[s] - v) * sides.excess[s], count + 1
    return total / max(count, 1)
