"""Recognise a grid file by its content, and read it."""

import dataclasses
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from solver.errors import InputError, UnsupportedError
from solver.formats import archive, foreign, limits, text
from solver.formats.defaults import DefaultLimits
from solver.formats.matpower.case import grid_from_case
from solver.formats.matpower.mat import is_mat, read_mat
from solver.formats.matpower.matlab.script import run_script
from solver.formats.matpower.pypower import is_pypower, read_pypower
from solver.formats.pandapower.document import net_of_json, net_of_object
from solver.formats.pandapower.net import Net
from solver.formats.powsybl import read as powsybl
from solver.formats.powsybl.load import Loaded, is_cgmes, is_xiidm, load_cgmes, load_xiidm
from solver.formats.powsybl.write import is_network
from solver.formats.psse import read as psse
from solver.formats.psse.raw import is_raw, read_raw
from solver.formats.psse.rawx import is_rawx, read_rawx
from solver.formats.ucte import is_ucte, read_ucte
from solver.grid.base import with_working_base
from solver.grid.breakers import is_breaker
from solver.grid.grid import Grid, validate_limits
from solver.grid.naming import some_of
from solver.grid.saved import saved_state


def read_grid(source: "bytes | str | os.PathLike[str] | Grid | Any", defaults: DefaultLimits | None = None) -> Grid:
    """Read a path, a file's bytes or a live pandapower or pypowsybl net. Raise InputError unless it reads exactly."""
    if isinstance(source, Grid):
        return source
    if isinstance(source, str | os.PathLike):
        source = file_bytes(Path(source))
    with np.errstate(all="ignore"):  # whatever overflows is refused by name afterwards
        grid = with_working_base(_read(source, defaults or DefaultLimits()))
    validate_limits(grid)
    # MATPOWER's voltages are often a mere start, and pandapower's may be those of an earlier run.
    if grid.format not in ("matpower", "pandapower") and (saved := saved_state(grid)) and saved.warning:
        grid = dataclasses.replace(grid, warnings=(saved.warning, *grid.warnings))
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
    if is_network(source):
        return powsybl.grid_of(Loaded("xiidm", source), defaults)
    if not isinstance(source, bytes | bytearray):
        raise InputError(f"expected a path, the bytes of a grid file or a pandapowerNet, got {type(source).__name__}")
    content, warnings = text.unpacked(bytes(source)), list[str]()
    foreign.refuse_foreign_binary(content)
    if archive.is_zip(content):
        files = archive.members(content)
        if len(files) != 1:
            return _of_archive(files, defaults)
        foreign.refuse_foreign_binary(content := files[0][1])
    if is_mat(content):
        return grid_from_case(read_mat(content), defaults)
    grid = _of_text(text.as_utf8(content, warnings), defaults)
    names = (name for table in (grid.buses, grid.branches, grid.generators, grid.loads) for name in table.labels.names)
    if warnings and not all(name is None or name.isascii() for name in names):
        return dataclasses.replace(grid, warnings=(*warnings, *grid.warnings))
    return grid


def _of_archive(files: list[tuple[str, bytes]], defaults: DefaultLimits) -> Grid:
    texts = [(name, text.as_utf8(content, [])) for name, content in files if b"<" in content[:64]]
    if not (parts := [(name, content) for name, content in texts if is_cgmes(content)]):
        raise UnsupportedError(f"This ZIP archive holds {len(files)} files and no CGMES set. Send the grid file alone.")
    return powsybl.grid_of(load_cgmes(parts), defaults)


def _of_text(content: bytes, defaults: DefaultLimits) -> Grid:
    if not re.search(rb"\S", content):
        raise InputError("the grid file is empty")
    if re.match(rb'\s*+(?:[{"]|\[\s*+[]{["\d])', content):
        document = text.parse_json(content, "the grid")
        return (
            psse.grid_of(read_rawx(document), defaults)
            if is_rawx(document)
            else _of_pandapower(net_of_json(document), defaults)
        )
    if is_xiidm(content) or is_cgmes(content):
        return powsybl.grid_of(
            load_xiidm(content) if is_xiidm(content) else load_cgmes([("the file", content)]), defaults
        )
    if is_ucte(content):
        return read_ucte(content, defaults)
    if is_raw(content):
        return psse.grid_of(read_raw(content), defaults)
    foreign.refuse_foreign_text(content)
    if b"\0" in content[:8192]:
        raise InputError("this binary file is in none of the formats in docs/formats.md")
    return grid_from_case(read_pypower(content) if is_pypower(content) else run_script(content), defaults)


def _of_pandapower(net: Net, defaults: DefaultLimits) -> Grid:
    from solver.formats.pandapower.read import grid_of  # pandapower takes seconds to import

    return grid_of(net, defaults)
