"""The base power that the solver works in. A file's base is arbitrary, but tolerances and step sizes are not."""

import dataclasses

import numpy as np

from solver.grid.grid import Grid
from solver.network.breakers import is_breaker

FAR_ABOVE, FAR_BELOW = 1e4, 1e-3  # times the mean load


def with_working_base(grid: Grid) -> Grid:
    """Where the file's base does not suit the loads, a power of two times it, so that nothing is rounded."""
    typical = _typical_mva(grid)
    too_small = typical > grid.base_mva and (grid.base_mva < FAR_BELOW * typical or is_breaker(grid.branches).any())
    if not (too_small or grid.base_mva > FAR_ABOVE * typical):
        return grid
    factor = float(2 ** np.rint(np.log2(grid.base_mva / typical)).clip(-40, 40))
    per_unit = ("y_self", "y_mutual", "y_shunt", "max_i_pu", "rated_i_pu")
    scaled = {name: getattr(grid.branches, name) * factor for name in per_unit}
    return dataclasses.replace(
        grid,
        base_mva=grid.base_mva / factor,
        branches=dataclasses.replace(grid.branches, **scaled),
        shunts=dataclasses.replace(grid.shunts, y=grid.shunts.y * factor),
        devices={element: device.scaled(factor) for element, device in grid.devices.items()},
        emergency=grid.emergency and grid.emergency._replace(max_i_pu=grid.emergency.max_i_pu * factor),
    )


def _typical_mva(grid: Grid) -> float:
    """The mean load or fixed injection; the median rating, for a file that leaves those to its states."""
    loads, gens, branches = grid.loads, grid.generators, grid.branches
    powers = np.abs(np.concatenate([loads.p_mw[loads.in_service], gens.p_mw[gens.in_service & gens.held_p]]))
    ratings = np.minimum(branches.max_s_mva, branches.max_i_pu * grid.base_mva).min(axis=1)[~branches.tie]
    if (powers > 0).any():
        return float(powers[powers > 0].mean())
    return float(np.median(ratings[ratings < np.inf])) if (ratings < np.inf).any() else grid.base_mva
