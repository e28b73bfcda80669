"""Recognise a list of contingencies by its content, and read it."""

import re
from collections.abc import Iterable

from solver.arrays import Json
from solver.formats import text
from solver.formats.contingencies.con import of_con
from solver.formats.contingencies.powsybl import of_powsybl
from solver.grid.grid import Grid

HEAD = 65536  # bytes of a file that tell its kind
_OF_PSSE = (
    rb"(?im)^[ \t]*(?:CONTINGENCY\s|SUBSYSTEM[ \t]+[\w'\"]"
    rb"|(?:SINGLE|(?:BUS)?DOUBLE|PARALLEL)[ \t]+\w+[ \t]+(?:IN|FROM)\s)"
)


def is_contingency_file(content: bytes) -> bool:
    head = text.head_of(text.unpacked(content), HEAD)
    if head.lstrip().startswith(b"{"):
        return bool(re.search(rb'"elements"\s*:\s*\[', head) and re.search(rb'"(?:version|type)"\s*:', head))
    return bool(re.search(_OF_PSSE, head))


def read_contingencies(content: bytes, grid: Grid, subsystems: bytes | None = None) -> Iterable[Json]:
    """`grid` is the study's base, which changes of load start from.

    The cases are made as they are asked for, since one statement may stand for millions.
    """
    content = plain(content)
    if content.lstrip().startswith(b"{"):
        return of_powsybl(text.parse_json(content, "the list of contingencies"), grid)
    return of_con(content.decode(), grid, None if subsystems is None else plain(subsystems).decode())


def plain(content: bytes) -> bytes:
    return text.as_utf8(text.unpacked(content), [])
