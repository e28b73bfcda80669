"""A table that is not Unicode does not say which code page it is in. The names in its grid do."""

from collections.abc import Callable

from solver.arrays import Json
from solver.errors import InputError, quoted
from solver.formats import text
from solver.formats.tables.sheet import MOST_BYTES, is_workbook
from solver.grid.edit import places
from solver.grid.grid import Grid
from solver.grid.scenario import ids_in

# What spreadsheets write on Windows, DOS and old Macs, and what Unix exports have.
OTHER_PAGES = (
    *(f"cp{number}" for number in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 850, 852, 866, 437, 874, 932, 949, 950)),
    *("gb18030", "mac_roman", "iso8859_2", "iso8859_15", "koi8_r"),
)


def in_its_code_page(grid: Grid, content: bytes, read: Callable[[bytes], list[Json]]) -> list[Json]:
    """Its scenarios as Windows-1252 gives them, unless the grid lacks a name then and has all in another page."""
    usual = read(content)
    if is_workbook(content) or _knows(grid, _names(usual)):
        return usual
    content, warnings = text.unpacked(content, MOST_BYTES), list[str]()
    text.as_utf8(content, warnings)
    fitting: dict[tuple[str, ...], list[Json]] = {}
    for page in OTHER_PAGES if text.LEGACY_WARNING in warnings else ():
        try:
            scenarios = read(content.decode(page).encode())
        except (UnicodeError, InputError):
            continue
        if _knows(grid, names := _names(scenarios)):
            fitting.setdefault(names, scenarios)
    if len(fitting) > 1:
        first, second = next(pair for pair in zip(*list(fitting)[:2], strict=False) if pair[0] != pair[1])
        message = (
            f"has an id that is {quoted(first)} in one code page and {quoted(second)} in another; save it as UTF-8"
        )
        raise InputError(message, field="scenario")
    return next(iter(fitting.values()), usual)


def _names(scenarios: list[Json]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(each for scenario in scenarios for each in ids_in(scenario)))


def _knows(grid: Grid, ids: tuple[str, ...]) -> bool:
    """An id in plain letters is the same in every page, so a slip in it is no reason to try another."""
    return all(each.isascii() or places(grid, each) for each in ids)
