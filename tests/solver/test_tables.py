"""Scenarios and profiles as tables, the list of elements, and the map."""

import io
from datetime import datetime

import openpyxl
import pytest

import solver
from app import tables
from solver.formats.tables.profiles import read_profile
from solver.hosting import elements, read_scenario
from tests.support.raw import town
from tests.support.servers import VALLEY
from tests.support.workbooks import xlsx

GRID = solver.read_grid(VALLEY)
SCENARIO = {"set": {"load:5": {"p_mw": 1060.5, "q_mvar": -12.125}}, "out_of_service": ["branch:5"]}


def workbook(*rows):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("the second")
    for row in rows:
        sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        b"id,p_mw,q_mvar,in_service,unused\nload:5,1060.5,-12.125,\nbranch:5,,,false\n",
        "Störfall\r\n\r\nID;P_MW;Q Mvar;In service\r\n;;;\r\nLOAD@harbour;1.060,5;-12,125\r\nBranch:5;;;NO".encode(
            "cp1252"
        ),
        "q_mvar\tid\tp_mw\tin_service\n−12.125\t load:5 \t1,060.5\n\tbranch:5\t\t0\n".encode("utf-16"),
        b'sep=,\nid,p_mw,q_mvar,in_service\nload:5,"1060,5","-12,125",\nbranch:5,,,FALSE\n',
        workbook(
            ["A title"],
            [],
            [None, "id", "p_mw", "q_mvar", "in_service"],
            [None, "load:5", 1060.5, -12.125],
            [None, "branch:5", None, None, False],
        ),
    ],
    ids=["plain", "German", "tabs", "quoted", "Excel"],
)
def test_a_table_reads_the_same_however_it_is_saved(content):
    assert read_scenario(GRID, content) == SCENARIO


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"id;p_mw\nload:5;1,250\n", "cell B2: '1,250' may have three decimals"),
        (b"id;p_mw\nload:5;1.250\n", "cell B2"),
        (b"id,p_mw\nload:5,12,5\n", "cell C2.*no heading"),
        (b"id,p_mw\nload:5,12 MW\n", "cell B2.*no number"),
        (b"id,power\nload:5,12\n", "cell B1"),
        (b"id,p_mw\nload:5,1\nLoad:5,2\n", "cell B3.*second p_mw"),
        (b"id,p_mw\n,\n", "no rows"),
        (workbook(["id", "p_mw"], ["load:5", 1])[:-40], "cut short"),
    ],
    ids=lambda each: each[:20] if isinstance(each, str) else "",
)
def test_an_ambiguous_or_bad_cell_is_named(content, words):
    with pytest.raises(solver.InputError, match=words):
        read_scenario(GRID, content)


@pytest.mark.parametrize(
    "time", ["2026-03-14T18:00:00", "14.03.2026 18:00", "3/14/2026 6:00 PM", "14/03/26 18:00", "14 Mar 2026 18:00"]
)
def test_a_profile_has_a_row_for_each_step(time):
    expected = [{"name": "2026-03-14T18:00", "set": {"load:5": {"p_mw": 60.5, "q_mvar": 9}}}]
    assert read_profile(GRID, f"Forecast\nTime;load@Harbour;load:5.Q_MVAR\n{time};60,5;9\n".encode()) == expected
    assert (
        read_profile(GRID, workbook(["t", "load:5", "load:5.q_mvar"], [datetime(2026, 3, 14, 18), 60.5, 9])) == expected
    )


def test_a_profile_makes_a_study_unless_a_date_is_ambiguous():
    found = solver.study(GRID, scenarios=b"step,load_scale\nnight,0.6\nstorm,3\n")
    assert [(each["name"], each["verdict"]) for each in found] == [("storm", "infeasible"), ("night", "feasible")]
    with pytest.raises(solver.InputError, match=r"cell A2.*day or its month"):
        read_profile(GRID, b"time,load:5\n03/04/2026,1\n")
    with pytest.raises(solver.InputError, match=r"cell A4.*totals"):
        read_profile(GRID, b"time,load:5\n17:00,1\n18:00,2\nSum,3\n")


def test_the_list_of_elements_is_a_scenario_that_changes_nothing():
    grid = solver.read_grid(town())
    (tap,) = elements(grid, "trafo", "mühle/3 t1")
    assert (tap["buses"], tap["position"], tap["max_position"]) == (["bus:2", "bus:3"], 13, 21)
    scenario = read_scenario(grid, tables.of_elements(elements(grid)).encode())
    assert solver.margin(grid, scenario).feasible_scale == pytest.approx(solver.margin(grid).feasible_scale, rel=2e-3)


def named(**names):
    content = VALLEY.decode()
    for old, new in names.items():
        content = content.replace(f"'{old}'", f"'{new}'")
    return solver.read_grid(content.encode())


@pytest.mark.parametrize(
    ("name", "page"),
    [
        ("Mühle", "cp850"),
        ("Mühle", "mac_roman"),
        ("Łódź", "cp1250"),
        ("Гавань", "cp1251"),
        ("Гавана", "cp866"),
        ("港口", "gbk"),
    ],
)
def test_the_names_of_the_grid_tell_the_code_page(name, page):
    grid, changes = named(Harbour=name), {"set": {"load:5": {"p_mw": 7}}}
    assert read_scenario(grid, f"[Draft]\nid;p_mw\nload@{name};7\n".encode(page)) == changes
    assert read_profile(grid, f"step;load@{name}\n{name};7\n".encode(page)) == [{"name": name, **changes}]


def test_a_name_that_could_be_two_is_refused():
    with pytest.raises(solver.InputError, match="save it as UTF-8"):
        read_scenario(named(Harbour="Č", Oldtown="И"), b"id;p_mw\nload@\xc8;7\n")
    with pytest.raises(solver.InputError, match=r"cell A3.*ambiguous"):
        read_scenario(named(Oldtown="Harbour"), b"id;p_mw\nload:8;1\nload@Harbour;7\n")


@pytest.mark.parametrize("rest", ["load:6,500,peak", 'load:6,500,"peak"\nload:8,1,'])
def test_a_quote_that_is_left_open_swallows_no_rows(rest):
    with pytest.raises(solver.InputError, match="quote is left open") as refusal:
        read_scenario(GRID, f'id,p_mw,comment\nload:5,40,"as planned\n{rest}\n'.encode())
    assert refusal.value.line == 2


@pytest.mark.parametrize("remark", ['"two\nlines"', '"so" they say', 'a 12" pipe', 'see; "this', '"the last cell'])
def test_other_quotes_in_remarks_are_harmless(remark):
    assert read_scenario(GRID, f"id,p_mw,comment\nload:5,40,{remark}\n".encode()) == {"set": {"load:5": {"p_mw": 40}}}


def sheets(hidden=(), **rows):
    book = openpyxl.Workbook()
    for name in rows:
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows[name]:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


LOADS, DAY = [["id", "p_mw"], ["load:5", 40]], [["time", "load:5"], ["noon", 40]]
OUTAGES = [["Planned"], ["id", "in_service"], ["branch:5", "no"]]


def test_hidden_sheets_and_notes_are_passed_over():
    content = sheets(
        hidden=("old", "older"),
        old=[["id", "p_mw"], ["load:5", 1]],
        loads=LOADS,
        older=OUTAGES,
        notes=[["Largest", "load:5"], ["Its MW", 40], ["id", "owner"], ["load:5", 7]],
        template=[["id", "in_service"], ["branch:5"]],
    )
    assert read_scenario(GRID, content) == {"set": {"load:5": {"p_mw": 40}}}


@pytest.mark.parametrize(
    ("read", "first", "second"),
    [
        (read_scenario, LOADS, OUTAGES),
        (read_scenario, LOADS, DAY),
        (read_profile, DAY, DAY),
        (read_profile, DAY, OUTAGES),
    ],
)
def test_a_second_table_is_refused_by_the_name_of_its_sheet(read, first, second):
    with pytest.raises(solver.InputError, match="the sheet 'more' holds a table too, and only 'main'"):
        read(GRID, sheets(main=first, more=second))


def test_a_table_on_a_huge_sheet_is_neither_dropped_nor_read_in_part():
    huge = [*OUTAGES, ["<c r='XFD1048576'><v>1</v></c>"]]
    with pytest.raises(solver.InputError, match="the sheet 's1' holds a table too"):
        read_scenario(GRID, xlsx(LOADS, huge))
    with pytest.raises(solver.TooLargeError):
        read_scenario(GRID, xlsx([["A title"]], huge))
