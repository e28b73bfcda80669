"""Capability curves. As in runpp, a curve takes the place of min_q_mvar and max_q_mvar."""

import numpy as np

from solver.arrays import Flags, Reals
from solver.errors import UnsupportedError
from solver.formats.pandapower.net import Net
from solver.formats.pandapower.table import Table
from solver.formats.pandapower.taps import characteristic
from solver.grid.curves import MOST_POINTS


def curve_points(net: Net, table: Table, used: Flags) -> dict[int, Reals]:
    """By row. The flag alone is no curve: create_sgen sets it on the older rows when it adds the column."""
    pointers = ("id_q_capability_characteristic", "id_q_capability_curve_characteristic")
    pointer = np.fmax(*(table.optional(name, used=False) for name in pointers))
    if np.isnan(pointer).all() or not any(name.startswith("q_capability") and len(net[name]) for name in net.names):
        return {}
    curved, found = used & ~np.isnan(pointer) & table.flag("reactive_capability_curve", False), {}
    for row in np.flatnonzero(curved).tolist():
        if (points := _points(net, pointer[row])) is not None:
            found[row], curved[row] = points, False
    message = "needs a piecewise linear curve in q_capability_characteristic that agrees with q_capability_curve_table"
    table.refuse(curved, "reactive_capability_curve", message, UnsupportedError)
    return found


def _points(net: Net, pointer: float) -> Reals | None:
    """runpp calls the characteristics. The table tells where they bend, which is checked."""
    made, listed = net["q_capability_characteristic"], net["q_capability_curve_table"]
    names = ("q_min_characteristic", "q_max_characteristic")
    if pointer not in made.index or not all(name in made.columns for name in names):
        return None
    row = made.index.index(int(pointer))
    own = listed.optional("id_q_capability_curve") == made.optional("id_q_capability_curve")[row]
    p = np.unique(listed.optional("p_mw")[own])
    if not 0 < len(p) <= MOST_POINTS or not np.isfinite(p).all():
        return None
    sides = [characteristic(made.columns[name][row], f"q_capability_characteristic:{int(pointer)}") for name in names]
    points, between = np.column_stack([p, *(side(p) for side in sides)]), np.linspace(p[0] - 1, p[-1] + 1, 8 * len(p))
    bounds = zip(sides, points.T[1:], strict=True)
    linear = all(np.allclose(side(between), np.interp(between, p, q)) for side, q in bounds)
    return points if linear else None
