"""Apply the `widen` list of a remedy to a grid."""

from collections.abc import Mapping, Sequence

import numpy as np

from solver.errors import InputError, quoted
from solver.grid.edit import Edit, locate, number
from solver.grid.grid import Grid

# A limit's columns in each table that has it, and its place in a row of two.
_COLUMNS: dict[tuple[str, str], tuple[list[str], int | slice | None]] = {
    ("buses", "min_vm_pu"): (["min_vm_pu"], None),
    ("buses", "max_vm_pu"): (["max_vm_pu"], None),
    ("branches", "max_s_mva"): (["max_s_mva"], slice(None)),
    ("branches", "max_i_ka"): (["max_i_pu"], slice(None)),
    ("branches", "min_angle_degree"): (["angle_degree"], 0),
    ("branches", "max_angle_degree"): (["angle_degree"], 1),
    ("loads", "p_mw"): (["p_mw"], None),
    ("generators", "vm_pu"): (["held_vm_pu", "vm_pu"], None),
    ("generators", "va_degree"): (["held_va_degree"], None),
    ("generators", "q_mvar"): (["q_mvar", "min_q_mvar", "max_q_mvar"], None),
    ("dc_lines", "vm_pu"): (["held_vm_pu", "vm_pu"], slice(None)),
    **{(table, "p_mw"): (["p_mw", "min_p_mw", "max_p_mw"], None) for table in ("generators", "dc_lines")},
    **{("generators", name): ([name], None) for name in ("min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar")},
    **{("generators", name): ([name], None) for name in ("min_vm_pu", "max_vm_pu", "ramp_mw_per_min")},
    **{("dc_lines", name): ([name], None) for name in ("min_p_mw", "max_p_mw")},
    **{
        ("dc_lines", f"{side}_q_{end}_mvar"): ([f"{side}_q_mvar"], place)
        for side in ("min", "max")
        for place, end in enumerate(("from", "to"))
    },
}


def with_limits_widened(grid: Grid, limits: Sequence[Mapping[str, object]]) -> Grid:
    edit = Edit(grid)
    for limit in limits:
        element, field = str(limit.get("id")), str(limit.get("limit"))
        old, new = (number(limit.get(key), element, key) for key in ("value", "new_value"))
        places = [(table, rows) for table, rows in locate(grid, element, "widen") if (table, field) in _COLUMNS]
        if not places or (field == "max_i_ka" and old <= 0):
            raise InputError(f"has no limit {quoted(field)}", element, "widen")
        (table, rows), *_ = places
        names, place = _COLUMNS[table, field]
        for name in names:
            column, cells = edit.column(table, name), rows if place is None else (rows, place)
            if field == "max_i_ka":  # both ends by one factor, as a transformer's differ
                column[cells] *= new / old
            elif field in ("vm_pu", "va_degree"):  # only what is held at all
                column[cells] = np.where(column[cells] == old, new, column[cells])
            else:
                column[cells] = new
    return edit.done()
