"""The part of a scenario that sets voltage targets, and the Q of sources that hold none."""

import dataclasses

import numpy as np

from solver.errors import InputError, quoted
from solver.grid.edit import Edit, number, own_id
from solver.grid.grid import Grid
from solver.network.dispatch import LEAST_RANGE_MVAR

DC_FIELDS = ("vm_from_pu", "vm_to_pu")
VOLTAGE_FIELDS = {"generators": ("vm_pu", "regulated_bus"), "dc_lines": DC_FIELDS}
LEAST_TARGET = 0.01  # per unit


def set_voltage_control(edit: Edit, table: str, rows: list[int], element: str, field: str, value: object) -> None:
    """A source that held no voltage starts to. One whose regime must keep its set-point keeps the new one."""
    grid = edit.grid
    if field == "regulated_bus":
        edit.column(table, field)[rows] = _regulated_bus(grid, rows[0], element, value)
        return
    place, target = (rows, DC_FIELDS.index(field)) if table == "dc_lines" else rows, _target(value, element, field)
    gens = grid.generators
    if table == "generators" and (gens.held_q[rows] | ~np.isnan(gens.q_per_p[rows]) | (gens.sign[rows] < 0)).any():
        raise InputError("cannot hold a voltage, as its Q is fixed or it is a load", element, field)
    edit.column(table, "vm_pu")[place] = target
    if not np.isnan(getattr(grid, table).held_vm_pu[place]).all():
        edit.column(table, "held_vm_pu")[place] = target


def _regulated_bus(grid: Grid, row: int, element: str, bus: object) -> int:
    """The order of the nodes allows for the file's remote controls alone."""
    gens, buses = grid.generators, grid.buses.labels
    choices = {buses.ids[gens.bus[row]]: -1}
    if (stated := int(gens.regulated_bus[row])) >= 0:
        choices[buses.ids[stated]] = stated
    if not isinstance(bus, str) or (own := own_id(grid, bus, "regulated_bus")) not in choices:
        raise InputError(f"expected {' or '.join(choices)}, got {quoted(bus)}", element, "regulated_bus")
    return choices[own]


def set_reactive_power(edit: Edit, rows: list[int], element: str, q_mvar: float) -> None:
    """A fixed Q moves with its limits. One with a range has this as its set-point in a power flow."""
    gens = edit.grid.generators
    spans = gens.max_q_mvar[rows] - gens.min_q_mvar[rows]
    is_narrow = (spans < LEAST_RANGE_MVAR) & edit.grid.rules.shares_imbalance
    if ((spans != 0) & ~is_narrow & ~np.isnan(gens.vm_pu[rows])).any():
        raise InputError(
            "follows from the voltage that it holds; set vm_pu, or min_q_mvar and max_q_mvar", element, "q_mvar"
        )
    if (spans != 0).any() and not np.isnan(gens.q_per_p[rows]).all():
        raise InputError("follows from its constant power factor; set p_mw", element, "q_mvar")
    for name in ("q_mvar",) if spans.any() else ("q_mvar", "min_q_mvar", "max_q_mvar"):
        edit.column("generators", name)[rows] = q_mvar


def with_compensator_target(grid: Grid, element: str, value: object) -> Grid:
    """That ends an SVC's standby."""
    device = grid.devices[element]
    assert device.voltage_control
    control = device.voltage_control._replace(vm_pu=_target(value, element, "vm_pu"), standby=(np.nan,) * 4)
    return dataclasses.replace(grid, devices={**grid.devices, element: device._replace(voltage_control=control)})


def _target(value: object, element: str, field: str) -> float:
    return number(value, element, field, LEAST_TARGET)
