"""What was read from a file, and the state that it carries."""

import numpy as np

from solver.formats.saved import Saved, saved_state
from solver.grid.grid import Grid
from solver.network.demand import load_mw
from solver.power_flow.violations import losses_and_violations
from solver.records import Description, SavedState

MOST_VIOLATIONS = 200


def bus_count(grid: Grid) -> int:
    return int((~grid.buses.internal).sum())


def describe(grid: Grid) -> Description:
    saved = saved_state(grid)
    news = [saved.warning] if saved and saved.warning and saved.warning not in grid.warnings else []
    return {
        "format": grid.format,
        "base_mva": grid.file_base_mva,
        "buses": bus_count(grid),
        "branches": int((~grid.branches.tie).sum()),
        "generators": len(grid.generators.labels),
        "load_mw": load_mw(grid),
        "warnings": [*news, *grid.warnings],
        "saved_state": saved and _record(saved),
        "unread": [*grid.unread],
    }


@np.errstate(all="ignore")
def _record(saved: Saved) -> SavedState:
    flow = losses_and_violations(saved.network, saved.point, saved.known, saved=True)
    losses, worst = flow["losses_mw"], flow["violations"][:MOST_VIOLATIONS]
    return {"largest_mismatch_mva": saved.mismatch_mva, "at": saved.at, "losses_mw": losses, "violations": worst}
