"""Limits on the angle between two terminals, as ties."""

import numpy as np

from solver.formats import assembly
from solver.formats.powsybl.facts import SIDES
from solver.formats.powsybl.model import Model
from solver.grid.elements import Branches
from solver.network.ties import ADMITTANCE

_WITH_TERMINALS = (
    "lines", "2_windings_transformers", "3_windings_transformers", "busbar_sections", "generators", "loads",
    "batteries", "boundary_lines", "shunt_compensators", "static_var_compensators", "vsc_converter_stations",
    "lcc_converter_stations",
)  # fmt: skip


def read_angle_limits(model: Model) -> Branches:
    """The angle is that of `to` over `from`. A missing side lies half a turn from the other."""
    frame = model["voltage_angle_limits"]
    ends = np.zeros((len(frame), 2), np.int64)
    for column, end in enumerate(("to", "from")):
        terminals = zip(frame.text(f"{end}_element_id"), frame.text(f"{end}_side"), strict=True)
        ends[:, column] = [_bus_of(model, element, side) for element, side in terminals]
    low, high = (np.where(np.abs(frame[name]) < 180, frame[name], np.nan) for name in ("low_limit", "high_limit"))
    window = np.column_stack([np.where(np.isnan(low), high - 179, low), np.where(np.isnan(high), low + 179, high)])
    for row in np.flatnonzero((ends < 0).any(axis=1)):
        model.notes.leave_unread("voltageAngleLimit", frame.ids[row], "open_terminal")
    kept = (ends >= 0).all(axis=1) & ~np.isnan(window).any(axis=1)
    values = assembly.two_port(np.full(len(frame), 1 / ADMITTANCE + 0j))
    return assembly.branches(
        frame.labels("angle_limit"), values, kept, in_service=True, bus=ends, angle_degree=window, tie=True
    )


def _bus_of(model: Model, element: str, side: str) -> int:
    """−1 for a terminal that is open."""
    for name in _WITH_TERMINALS:
        frame = model[name]
        if (row := frame.rows_of([element])[0]) >= 0:
            number = str(SIDES.index(side) + 1) if side in SIDES and name in _WITH_TERMINALS[:3] else ""
            bus, connected = model.terminal(frame, number)
            return int(bus[row]) if connected[row] else -1
    return -1
