"""A grid: the user's elements under the user's ids."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from solver.arrays import Flags
from solver.errors import InputError
from solver.grid.elements import Branches, Buses, DcLines, Generators, Labels, Loads, Shunts, Switches


@dataclass(frozen=True, repr=False, eq=False)
class Grid:
    """Made by `read_grid`, and never changed. Keep it: checks of one Grid share its ordering."""

    format: str
    base_mva: float
    buses: Buses
    branches: Branches
    loads: Loads
    generators: Generators
    shunts: Shunts
    dc_lines: DcLines
    switches: Switches
    warnings: tuple[str, ...] = ()
    # What scenarios of one grid have in common, keyed by the state of its bus couplers.
    topologies: dict[bytes, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        return f"<Grid of {len(self.buses.labels)} buses and {len(self.branches.labels)} branches>"


def rated_side(grid: Grid, branch: int) -> int:
    """The end at which a current limit is stated in kA: the from end, unless that is a star point."""
    return int(grid.buses.internal[grid.branches.bus[branch, 0]])


def refuse_rows(bad: Flags, labels: Labels, column: str | None, message: str) -> None:
    """Raise for the first row that is marked."""
    if bad.any():
        raise InputError(message, labels.ids[int(np.argwhere(bad)[0][0])], column)


def validate_limits(grid: Grid) -> None:
    """Refuse ranges that hold no value. Equipment out of service is checked when it comes in."""
    ranges: list[tuple[Any, str]] = [
        (grid.buses, "vm_pu"),
        *((table, name) for table in (grid.generators, grid.dc_lines) for name in ("p_mw", "q_mvar")),
    ]
    for table, name in ranges:
        low, high = getattr(table, f"min_{name}"), getattr(table, f"max_{name}")
        empty = (~((low <= high) & (low < np.inf) & (high > -np.inf))).T & table.in_service
        if empty.any():
            place = tuple(np.argwhere(empty.T)[0])
            message = f"is {high[place]:g} and min_{name} is {low[place]:g}, which leaves no value between them"
            raise InputError(message, table.labels.ids[place[0]], f"max_{name}")
    buses = grid.buses
    refuse_rows(buses.in_service & (buses.max_vm_pu <= 0), buses.labels, "max_vm_pu", "must be positive")
    if grid.format == "pandapower":  # there, losses are linear in the flow only for one direction
        lines = grid.dc_lines
        against = (lines.loss_share * lines.min_p_mw < -lines.loss_mw - 1e-9) | (
            lines.loss_share * lines.max_p_mw < -lines.loss_mw - 1e-9
        )
        refuse_rows(lines.in_service & against, lines.labels, "p_mw", "must keep the direction that it has in the file")
