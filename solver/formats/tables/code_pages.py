"""A table that is not Unicode does not say which code page it is in. The names in its grid do."""

import itertools
from collections.abc import Callable, Iterable

from solver.errors import InputError, quoted
from solver.formats import text
from solver.formats.tables.ids import Ids
from solver.formats.tables.limits import MOST_BYTES
from solver.formats.tables.workbook import is_workbook

# What spreadsheets write on Windows, DOS and old Macs, and what Unix exports have.
OTHER_PAGES = (
    *(f"cp{number}" for number in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 850, 852, 866, 437, 874, 932, 949, 950)),
    *("gb18030", "mac_roman", "iso8859_2", "iso8859_15", "koi8_r"),
)


def in_its_code_page(ids: Ids, content: bytes, named_in: Callable[[bytes], Iterable[str]]) -> bytes:
    """As it is, for Windows-1252, unless the grid lacks one of its ids then and has all in another page."""
    content, warnings = text.unpacked(content, MOST_BYTES), list[str]()
    if not is_workbook(content):
        text.as_utf8(content, warnings)
    if text.LEGACY_WARNING not in warnings or _if_all_known(ids, named_in(content)) is not None:
        return content
    fitting: dict[tuple[str, ...], str] = {}
    for page in OTHER_PAGES:
        try:
            if (names := _if_all_known(ids, named_in(content.decode(page).encode()))) is not None:
                fitting.setdefault(names, page)
        except (UnicodeError, InputError):
            continue
        if len(fitting) > 1:
            first, second = next(pair for pair in itertools.zip_longest(*fitting) if pair[0] != pair[1])
            raise InputError(
                f"has an id that is {quoted(first)} in one code page and {quoted(second)} in another; save it as UTF-8",
                field="scenario",
            )
    return next((content.decode(page).encode() for page in fitting.values()), content)


def _if_all_known(ids: Ids, named: Iterable[str]) -> tuple[str, ...] | None:
    """An id in plain letters is the same in every page, so a slip in it is no reason to try another."""
    found = {}
    for each in named:
        if not (each.isascii() or ids.knows(each)):
            return None
        found[each] = True
    return tuple(found)
