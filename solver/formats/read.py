"""Recognise a grid file by its content, and read it."""

import dataclasses
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from solver.errors import InputError, UnsupportedError
from solver.formats import archive, foreign, limits, text
from solver.formats.accounts.notes import Notes
from solver.formats.base import with_working_base
from solver.formats.defaults import DefaultLimits
from solver.formats.matpower.case import grid_from_case
from solver.formats.matpower.mat import is_mat, read_mat
from solver.formats.matpower.matlab.script import run_script
from solver.formats.matpower.pypower import is_pypower, read_pypower
from solver.formats.pandapower.document import net_of_json, net_of_object
from solver.formats.pandapower.net import Net
from solver.formats.powsybl import iidm
from solver.formats.powsybl import read as powsybl
from solver.formats.powsybl.cgmes.files import is_cgmes
from solver.formats.powsybl.cgmes.read import load_cgmes
from solver.formats.powsybl.write import is_network
from solver.formats.psse import read as psse
from solver.formats.psse.raw import is_raw, read_raw
from solver.formats.psse.rawx import is_rawx, read_rawx
from solver.formats.saved import saved_state
from solver.formats.ucte.blocks import is_ucte
from solver.formats.ucte.read import read_ucte
from solver.grid.grid import Grid, validate_limits
from solver.network.breakers import is_breaker
from solver.words import some_of

HEAD = 65536  # bytes of a file that tell its format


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
        return powsybl.grid_of(iidm.of_network(source), defaults)
    if not isinstance(source, bytes | bytearray):
        raise InputError(f"expected a path, the bytes of a grid file or a pandapowerNet, got {type(source).__name__}")
    content = text.unpacked(bytes(source))
    foreign.refuse_foreign_binary(content)
    return _of_archive(archive.unnested(content), defaults) if archive.is_zip(content) else _of_file(content, defaults)


def _of_file(content: bytes, defaults: DefaultLimits) -> Grid:
    warnings = list[str]()
    if content.startswith(iidm.BINARY_MARK):
        return powsybl.grid_of(iidm.load_biidm(content), defaults)
    if is_mat(content):
        return grid_from_case(read_mat(content), defaults)
    grid = _of_text(text.as_utf8(content, warnings), defaults)
    names = (name for table in (grid.buses, grid.branches, grid.generators, grid.loads) for name in table.labels.names)
    if warnings and not all(name is None or name.isascii() for name in names):
        return dataclasses.replace(grid, warnings=(*warnings, *grid.warnings))
    return grid


def _of_archive(files: list[tuple[str, bytes]], defaults: DefaultLimits) -> Grid:
    """A CGMES set, or one grid file. Whatever else it holds, such as a manifest, is listed as unread."""
    heads = [(name, content, text.head_of(content, HEAD)) for name, content in files]
    if parts := [(name, content) for name, content, head in heads if is_cgmes(head) and not _is_manifest(head)]:
        grid = powsybl.grid_of(load_cgmes([(name, text.as_utf8(content, [])) for name, content in parts]), defaults)
    else:
        parts = files if len(files) == 1 else [(name, content) for name, content, head in heads if _is_a_grid(head)]
        if len(parts) != 1:
            foreign.refuse_foreign_archive([name for name, _ in files])
            message = f"This ZIP archive holds {len(files)} files and no CGMES set. Send the grid file alone."
            raise UnsupportedError(message)
        foreign.refuse_foreign_binary(content := text.unpacked(parts[0][1]))
        grid = _of_file(content, defaults)
    notes, read = Notes(), {name for name, _ in parts}
    for name in (name for name, _ in files if name not in read):
        notes.leave_unread(name, "the archive", "other_file")
    return dataclasses.replace(grid, warnings=grid.warnings + notes.warnings, unread=grid.unread + notes.unread)


def _is_manifest(head: bytes) -> bool:
    """RDF about the files of a set, and not about a grid."""
    return not re.search(rb"<\w++:(?:FullModel|DifferenceModel)\b|\w:ID\s*+=", head)


def _is_a_grid(head: bytes) -> bool:
    return iidm.is_xiidm(head) or is_ucte(head) or is_raw(head) or b'"caseid"' in head or b'"caseDate"' in head


def _of_text(content: bytes, defaults: DefaultLimits) -> Grid:
    if not re.search(rb"\S", content):
        raise InputError("the grid file is empty")
    if re.match(rb'\s*+(?:[{"]|\[\s*+[]{["\d])', content):
        document = text.parse_json(content, "the grid")
        if is_rawx(document):
            return psse.grid_of(read_rawx(document), defaults)
        if iidm.is_jiidm(document):
            return powsybl.grid_of(iidm.load_jiidm(document), defaults)
        foreign.refuse_foreign_json(document)
        return _of_pandapower(net_of_json(document), defaults)
    if iidm.is_xiidm(content):
        return powsybl.grid_of(iidm.load_xiidm(content), defaults)
    if is_cgmes(content):
        return powsybl.grid_of(load_cgmes([("the file", content)]), defaults)
    if is_ucte(content):
        return read_ucte(content, defaults)
    if is_raw(content):
        return psse.grid_of(read_raw(content), defaults)
    foreign.refuse_foreign_text(content)
    if b"\0" in content[:8192]:
        foreign.refuse_unknown_binary()
    return grid_from_case(read_pypower(content) if is_pypower(content) else run_script(content), defaults)


def _of_pandapower(net: Net, defaults: DefaultLimits) -> Grid:
    from solver.formats.pandapower.read import grid_of  # pandapower takes seconds to import

    return grid_of(net, defaults)
