"""What was read from a file, and the state that it carries."""

import numpy as np

from solver.checks.dispatched import losses_and_violations
from solver.grid.grid import Grid
from solver.grid.saved import Saved, saved_state
from solver.grid.scenario import flexible_loads
from solver.records import Description, SavedState

MOST_VIOLATIONS = 200


def bus_count(grid: Grid) -> int:
    return int((~grid.buses.internal).sum())


def load_mw(grid: Grid) -> float:
    loads, gens = grid.loads, grid.generators
    flexible_mw = sum(gens.p_mw[row] for row in flexible_loads(grid) if gens.in_service[row] and gens.p_mw[row] > 0)
    served = loads.in_service & grid.buses.in_service[loads.bus]
    if grid.format in ("psse", "cgmes", "xiidm"):  # what crosses a border, or is fed in beside a load, is no load
        served = served & loads.consumer
    return float(np.nansum(loads.p_mw[served]) + flexible_mw)


def describe(grid: Grid) -> Description:
    saved = saved_state(grid)
    unbalanced = saved and saved.warning
    return {
        "format": grid.format,
        "base_mva": grid.file_base_mva,
        "buses": bus_count(grid),
        "branches": int((~grid.branches.tie).sum()),
        "generators": len(grid.generators.labels),
        "load_mw": load_mw(grid),
        "warnings": [unbalanced, *grid.warnings]
        if unbalanced and unbalanced not in grid.warnings
        else [*grid.warnings],
        "saved_state": saved and _record(saved),
        "unread": [*grid.unread],
    }


@np.errstate(all="ignore")
def _record(saved: Saved) -> SavedState:
    flow = losses_and_violations(saved.network, saved.point, saved.known, saved=True)
    return {
        "largest_mismatch_mva": saved.mismatch_mva,
        "at": saved.at,
        "losses_mw": flow["losses_mw"],
        "violations": flow["violations"][:MOST_VIOLATIONS],
    }
