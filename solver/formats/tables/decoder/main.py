"""A workbook comes on standard input, and its sheets leave as pickled messages."""

import contextlib
import functools
import io
import pickle
import sys
import zipfile
from collections.abc import Callable, Iterator
from datetime import date, time
from typing import Any

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from . import ods, xls, xlsb, xlsx
from .marks import span_in

Area = tuple[tuple[int, int], tuple[int, int]]


def main(memory_bytes: int, seconds: int, sheet_bytes: int, top_rows: int) -> None:
    """Unless `top_rows` is 0, the sheets of an xlsx are cut off after so many."""
    _confine(memory_bytes, seconds)
    try:
        content = sys.stdin.buffer.read()
        if top_rows and content.startswith(b"PK"):
            content = _rewritten(content, lambda _archive, _name, part: xlsx.top_rows(part, top_rows)) or content
        for sheet in _sheets(content, sheet_bytes):
            _send("sheet", *sheet)
        _send("end")
    except MemoryError:
        _send("full")
    except BaseException as error:  # a panic of the library is no Exception
        is_full = any(words in str(error) for words in ("capacity overflow", "limit exceeded"))
        _send("full" if is_full else "damaged", str(error))


def _confine(memory_bytes: int, seconds: int) -> None:
    if sys.platform != "win32":
        import resource

        bounds = {resource.RLIMIT_DATA: memory_bytes, resource.RLIMIT_CPU: seconds, resource.RLIMIT_CORE: 0}
        for kind, most in bounds.items():
            with contextlib.suppress(ValueError, OSError):  # it is lower already, or the system has no such limit
                resource.setrlimit(kind, (most, most))


def _send(*message: object) -> None:
    pickle.dump(message, sys.stdout.buffer)
    sys.stdout.buffer.flush()


def _sheets(content: bytes, most_bytes: int) -> Iterator[tuple[str, list[bytes], bool, list[Area]]]:
    """Each one's name, its pickled rows, whether those are all, and its merged cells."""
    is_zip = content.startswith(b"PK")
    book = _opened((_rewritten(content, _with_faults_marked) or content) if is_zip else content)
    faults = None if is_zip else xls.faults(content)
    spans = functools.cache(lambda: _spans(content))
    for index, name in _visible(book):
        sheet = book.get_sheet_by_index(index)
        rows, is_whole = _packed(_rows(sheet, faults[index] if faults else {}), most_bytes)
        merged = sheet.merged_cell_ranges
        del sheet
        yield name, rows, is_whole, spans().get(index, []) if merged is None else merged


def _visible(book: CalamineWorkbook) -> Iterator[tuple[int, str]]:
    for index, about in enumerate(book.sheets_metadata):
        if about.typ != SheetTypeEnum.ChartSheet and about.visible == SheetVisibleEnum.Visible:
            yield index, about.name


def _opened(content: bytes) -> CalamineWorkbook:
    return CalamineWorkbook.from_filelike(io.BytesIO(content))


def _rows(sheet: CalamineSheet, faults: dict[tuple[int, int], str]) -> Iterator[tuple[int, dict[int, Any]]]:
    """The cells that are not empty, by column."""
    marks: dict[int, dict[int, str]] = {}
    for (number, column), mark in faults.items():
        marks.setdefault(number, {})[column] = mark
    left = sheet.start[1] if sheet.start else 0
    # The library's rows begin with the sheet's first, but at the first column that is in use.
    for number, row in enumerate(sheet.iter_rows() if sheet.start else ()):
        if row.count("") < len(row) or number in marks:
            cells = {column: value for column, value in enumerate(row, left) if value != ""}
            yield number, dict(sorted((cells | marks.pop(number)).items())) if number in marks else cells
    yield from sorted(marks.items())


def _packed(rows: Iterator[tuple[int, dict[int, Any]]], room: int) -> tuple[list[bytes], bool]:
    packed: list[bytes] = []
    for number, cells in rows:
        line = pickle.dumps((number, list(cells), list(map(_value, cells.values()))))
        if (room := room - len(line)) < 0:
            return packed, False
        packed.append(line)
    return packed, True


def _value(cell: object) -> object:
    if isinstance(cell, (float, str, bool, date, time)):
        return cell
    return float(cell) if isinstance(cell, int) else str(cell)


def _spans(content: bytes) -> dict[int, list[Area]]:
    """The merged cells of each sheet, where the library does not give them."""
    found: dict[int, list[Area]] = {}
    if (marked := _rewritten(content, _with_spans_marked)) is None:
        return found
    book = _opened(marked)
    for index, _ in _visible(book):
        for row, cells in _rows(book.get_sheet_by_index(index), {}):
            for column, value in cells.items():
                if span := span_in(value):
                    found.setdefault(index, []).append(((row, column), (row + span[0] - 1, column + span[1] - 1)))
    return found


def _rewritten(content: bytes, change: Callable[[zipfile.ZipFile, str, bytes], bytes]) -> bytes | None:
    """None if nothing changes."""
    with zipfile.ZipFile(io.BytesIO(content)) as source:
        parts = ((name, source.read(name)) for name in source.namelist())
        changed = {name: new for name, old in parts if (new := change(source, name, old)) != old}
        if not changed:
            return None
        with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as target:
            for name in dict.fromkeys(source.namelist()):
                target.writestr(name, changed.pop(name) if name in changed else source.read(name))
    return buffer.getvalue()


def _with_faults_marked(archive: zipfile.ZipFile, name: str, part: bytes) -> bytes:
    if name.lower() == "content.xml":
        return ods.with_faults_marked(part)
    if _is_binary_sheet(name):
        return xlsb.with_faults_marked(part)
    if b"sheetData" in part:
        books = (each for each in archive.namelist() if each.lower().endswith("workbook.xml"))
        return xlsx.with_faults_marked(part, any(xlsx.awaits_calculation(archive.read(each)) for each in books))
    return part


def _with_spans_marked(_: zipfile.ZipFile, name: str, part: bytes) -> bytes:
    if name.lower() == "content.xml":
        return ods.with_spans_marked(part)
    return xlsb.with_spans_marked(part) if _is_binary_sheet(name) else part


def _is_binary_sheet(name: str) -> bool:
    """The folder also has indexes, whose records are of other kinds and so stay as they are."""
    return "worksheets" in name.lower() and name.lower().endswith(".bin")
