"""A scenario's `ratings`: the file's normal limits, or its short-term ones."""

import dataclasses

import numpy as np

from solver.arrays import Reals
from solver.errors import InputError, quoted
from solver.grid.devices import Emergency
from solver.grid.edit import Edit
from solver.grid.grid import Grid

NO_EMERGENCY = "The file has no emergency ratings, so the normal ones hold."


def with_ratings(grid: Grid, ratings: object) -> Grid:
    """Either replaces the other. A limit that was set under emergency ratings stays."""
    if ratings not in ("normal", "emergency"):
        raise InputError(f'expected "normal" or "emergency", got {quoted(ratings)}', field="ratings")
    if grid.emergency is None:
        warnings = [each for each in grid.warnings if each != NO_EMERGENCY] + [NO_EMERGENCY] * (ratings != "normal")
        return dataclasses.replace(grid, warnings=tuple(warnings))
    if ratings == "normal":
        return grid if grid.normal is None else _back_to(grid, grid.normal, grid.emergency)
    if grid.normal is not None:
        return grid
    edit, normal = Edit(grid), Emergency._make(getattr(getattr(grid, _table(name)), name) for name in Emergency._fields)
    for name in Emergency._fields:
        edit.column(_table(name), name)[:] = _wider(name, normal, grid.emergency)
    return dataclasses.replace(edit.done(), normal=normal, faults={**grid.emergency_faults, **grid.faults})


def _back_to(grid: Grid, normal: Emergency, emergency: Emergency) -> Grid:
    edit = Edit(grid)
    for name, values in normal._asdict().items():
        column = edit.column(_table(name), name)
        column[:] = np.where(column == _wider(name, normal, emergency), values, column)
    faults = {each: fault for each, fault in grid.faults.items() if fault is not grid.emergency_faults.get(each)}
    return dataclasses.replace(edit.done(), normal=None, faults=faults)


def _wider(name: str, normal: Emergency, emergency: Emergency) -> Reals:
    return (np.fmin if name.startswith("min") else np.fmax)(getattr(normal, name), getattr(emergency, name))


def _table(name: str) -> str:
    return "buses" if name.endswith("vm_pu") else "branches"
