"""Recognise a grid file by its content, and read it."""

import dataclasses
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from solver.errors import InputError
from solver.formats import foreign, limits, text
from solver.formats.defaults import DefaultLimits
from solver.formats.matpower.case import grid_from_case
from solver.formats.matpower.mat import is_mat, read_mat
from solver.formats.matpower.matlab.script import run_script
from solver.formats.matpower.pypower import is_pypower, read_pypower
from solver.formats.pandapower.document import net_of_json, net_of_object
from solver.formats.pandapower.net import Net
from solver.grid.base import with_working_base
from solver.grid.breakers import is_breaker
from solver.grid.grid import Grid, validate_limits
from solver.grid.naming import some_of


def read_grid(source: "bytes | str | os.PathLike[str] | Grid | Any", defaults: DefaultLimits | None = None) -> Grid:
    """Read a path, a file's bytes or a live pandapowerNet. Raise InputError for what cannot be read exactly."""
    if isinstance(source, Grid):
        return source
    if isinstance(source, str | os.PathLike):
        source = file_bytes(Path(source))
    with np.errstate(all="ignore"):  # whatever overflows is refused by name afterwards
        grid = with_working_base(_read(source, defaults or DefaultLimits()))
    validate_limits(grid)
    if (breakers := is_breaker(grid.branches) & grid.branches.in_service).any():
        ids = some_of([grid.branches.labels.ids[row] for row in np.flatnonzero(breakers)])
        warning = f"Read as breakers, since no voltage drop can be told across so small an impedance: {ids}."
        return dataclasses.replace(grid, warnings=(*grid.warnings, warning))
    return grid


def file_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limits.MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _read(source: Any, defaults: DefaultLimits) -> Grid:
    if isinstance(source, dict) and "bus" in source:
        return _of_pandapower(net_of_object(source), defaults)
    if not isinstance(source, bytes | bytearray):
        raise InputError(f"expected a path, the bytes of a grid file or a pandapowerNet, got {type(source).__name__}")
    content, warnings = text.unpacked(bytes(source)), list[str]()
    if is_mat(content):
        return grid_from_case(read_mat(content), defaults)
    foreign.refuse_foreign_binary(content)
    content = text.as_utf8(content, warnings)
    if not re.search(rb"\S", content):
        raise InputError("the grid file is empty")
    if re.match(rb'\s*+(?:[{"]|\[\s*+[]{["\d])', content):
        grid = _of_pandapower(net_of_json(text.parse_json(content, "the grid")), defaults)
    else:
        foreign.refuse_foreign_text(content)
        if b"\0" in content[:8192]:
            raise InputError("this binary file is neither a MATPOWER case (.m, .mat) nor pandapower JSON")
        grid = grid_from_case(read_pypower(content) if is_pypower(content) else run_script(content), defaults)
    names = (name for table in (grid.buses, grid.branches, grid.generators, grid.loads) for name in table.labels.names)
    if warnings and not all(name is None or name.isascii() for name in names):
        return dataclasses.replace(grid, warnings=(*warnings, *grid.warnings))
    return grid


def _of_pandapower(net: Net, defaults: DefaultLimits) -> Grid:
    from solver.formats.pandapower.read import grid_of  # pandapower takes seconds to import

    return grid_of(net, defaults)
