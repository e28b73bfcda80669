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


def describe(grid: Grid) -> Description:
    loads, gens, saved = grid.loads, grid.generators, saved_state(grid)
    flexible_mw = sum(gens.p_mw[row] for row in flexible_loads(grid) if gens.in_service[row] and gens.p_mw[row] > 0)
    served, unbalanced = loads.in_service & grid.buses.in_service[loads.bus], saved and saved.warning
    if grid.format in ("psse", "cgmes", "xiidm"):  # what crosses a border, or is fed in beside a load, is no load
        served = served & loads.consumer
    return {
        "format": grid.format,
        "base_mva": grid.file_base_mva,
        "buses": bus_count(grid),
        "branches": int((~grid.branches.tie).sum()),
        "generators": len(gens.labels),
        "load_mw": float(np.nansum(loads.p_mw[served]) + flexible_mw),
        "warnings": [unbalanced, *grid.warnings]
        if unbalanced and unbalanced not in grid.warnings
        else [*grid.warnings],
        "saved_state": saved and _record(saved),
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
