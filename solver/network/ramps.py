"""How far generators can go in the time that a scenario gives them."""

import numpy as np

from solver.arrays import Reals
from solver.grid.grid import Grid


def ramps(grid: Grid) -> Reals:
    """In MW a minute. Infinite for a generator that is free."""
    gens, reach = grid.generators, grid.freedom.reach
    if reach is None:
        return np.full(len(gens.p_mw), np.inf)
    with np.errstate(invalid="ignore"):
        by_size = reach.ramp_percent_per_min / 100 * np.maximum(np.abs(gens.min_p_mw), np.abs(gens.max_p_mw))
    ramp = np.where(np.isnan(gens.ramp_mw_per_min), by_size, gens.ramp_mw_per_min)
    return np.where(np.isnan(ramp) | np.isnan(gens.p_mw), np.inf, ramp)


def steps_mw(grid: Grid) -> Reals:
    """How far each may go from its set-point."""
    ramp, reach = ramps(grid), grid.freedom.reach
    return ramp if reach is None else np.where(np.isinf(ramp), np.inf, reach.minutes * np.minimum(ramp, 1e300))


def within_reach(grid: Grid) -> tuple[Reals, Reals]:
    """Each generator's least and greatest P."""
    gens = grid.generators
    if grid.freedom.reach is None:
        return gens.min_p_mw, gens.max_p_mw
    step, now = steps_mw(grid), np.clip(np.nan_to_num(gens.p_mw), gens.min_p_mw, gens.max_p_mw)
    return np.maximum(gens.min_p_mw, now - step), np.minimum(gens.max_p_mw, now + step)
