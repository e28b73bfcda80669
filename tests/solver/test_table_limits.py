"""Each limit on a table refuses it. Most are lowered here, so that the tables can be small."""

import sys

import pytest

import solver
from solver.formats.archive import zipped
from solver.formats.tables import limits
from solver.formats.tables.profiles import read_profile
from solver.formats.tables.scenarios import read_scenario
from tests.support.servers import VALLEY
from tests.support.workbooks import ods, xlsx

GRID = solver.read_grid(VALLEY)
HEAD, LOADS = ["id", "p_mw"], b"id,p_mw\nload:5,1\nload:6,2\nload:8,3\n"
STEPS = b"step,load:5\na,1\nb,2\nc,3\n"
SHARED_TEXT = xlsx([HEAD, *1000 * [['<c t="s"><v>0</v></c>']]], strings=f"<si><t>{30_000 * 'x'}</t></si>")
WIDE = '<table:table-cell office:value="1" table:number-columns-repeated="16384"/>'
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="other systems may not hold a process to its memory")


@pytest.mark.parametrize(
    ("limit", "most", "read", "content", "words"),
    [
        ("MOST_LINES", 9, read_scenario, LOADS + 9 * b"\n" + b"x", "9 lines"),
        ("MOST_ROWS", 3, read_scenario, LOADS, "line 4.*3 rows"),
        ("MOST_ROWS", 9, read_scenario, ods([HEAD, ["load:5", 1]], repeats=9), "9 rows"),
        ("MOST_COLUMNS", 9, read_scenario, LOADS + 9 * b",", "line 5.*9 columns"),
        ("MOST_COLUMNS", 9, read_scenario, LOADS + 9 * b'"\n",', "line 5.*9 columns"),
        ("MOST_COLUMNS", 2, read_scenario, 3 * b"a,b\n" + LOADS, "down to a table's header"),
        ("MOST_CELLS", 7, read_scenario, LOADS, "7 cells"),
        ("MOST_VALUES", 2, read_scenario, LOADS, "2 values"),
        ("MOST_VALUES", 2, read_profile, STEPS, "2 values"),
        ("MOST_STEPS", 2, read_profile, STEPS, "2 steps"),
        ("MOST_ID_BYTES", 20, read_profile, STEPS, "line 4.*bytes of ids"),
        ("MOST_CHARACTERS", 9, read_scenario, xlsx([HEAD, [10 * "x", 1]]), "line 2.*9 characters"),
        ("MOST_WORKBOOK_BYTES", 999, read_scenario, SHARED_TEXT, "after decompression"),
        ("MOST_BYTES", 99_999, read_scenario, SHARED_TEXT, "values in a sheet"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_limit_is_named(monkeypatch, limit, most, read, content, words):
    monkeypatch.setattr(limits, limit, most)
    with pytest.raises(solver.TooLargeError, match=words):
        read(GRID, content)


def test_an_open_quote_is_named():
    with pytest.raises(solver.TooLargeError, match=r"line 5.*quote"):
        read_scenario(GRID, LOADS + b'"' + 70_000 * b"x\n")


def test_an_archive_is_counted_before_it_is_listed():
    with pytest.raises(solver.TooLargeError, match="entries"):
        read_scenario(GRID, zipped([(str(k), b"") for k in range(10_001)]))


def test_a_line_may_be_too_long_for_a_cell_under_the_wrong_separator():
    content = b"step,load:5" + 30_000 * b",note" + b"\na;b,1\n"
    assert read_profile(GRID, content) == [{"name": "a;b", "set": {"load:5": {"p_mw": 1}}}]


def test_blank_lines_at_the_end_do_not_count():
    assert read_scenario(GRID, LOADS + limits.MOST_LINES * b"\n") == read_scenario(GRID, LOADS)


@on_linux
@pytest.mark.parametrize(
    "content",
    [
        xlsx([HEAD, ["<c r='XFD1048576'><v>1</v></c>"]]),
        xlsx([HEAD, *9999 * [['<c t="s"><v>0</v></c>']]], strings=f"<si><t>{30_000 * 'x'}</t></si>"),
        ods([HEAD, [WIDE]], repeats=5000),
    ],
    ids=["far cell", "shared text", "repeats"],
)
def test_a_small_workbook_cannot_take_much_memory(monkeypatch, content):
    monkeypatch.setattr(limits, "DECODER_BYTES", 64 * 2**20)
    with pytest.raises(solver.TooLargeError, match="64 MiB"):
        read_scenario(GRID, content)


@on_linux
def test_a_workbook_cannot_take_for_ever(monkeypatch):
    monkeypatch.setattr(limits, "DECODER_SECONDS", 1)
    with pytest.raises(solver.TooLargeError, match="or 1 s"):
        read_scenario(GRID, xlsx([HEAD, 500_000 * ['<c t="e">']]))


def test_a_huge_sheet_after_the_table_stops_nothing():
    content = xlsx([HEAD, ["load:5", 1]], [[1], ["<c r='XFD1048576'><v>1</v></c>"]])
    assert read_scenario(GRID, content) == {"set": {"load:5": {"p_mw": 1}}}


def test_a_table_of_another_grid_is_not_read_to_its_end(monkeypatch):
    monkeypatch.setattr(limits, "MOST_UNKNOWN_IDS", 2)
    with pytest.raises(solver.InputError, match=r"no such element, nor b$"):
        read_scenario(GRID, b"id,p_mw\na,1\nb,1\nc,1\n")
