"""Errors, formulas and merged cells, in each kind of workbook. The xls files were saved by LibreOffice."""

import gzip
import struct
from pathlib import Path

import pytest

import solver
from solver.formats.tables.profiles import read_profile
from solver.formats.tables.scenarios import read_scenario
from tests.support.servers import VALLEY
from tests.support.workbooks import ods, xlsb, xlsx

GRID = solver.read_grid(VALLEY)
HEAD, SIXTY = ["id", "p_mw", "comment"], {"set": {"load:5": {"p_mw": 60}}}
ERROR = '<c t="e"><f>1/0</f><v>#DIV/0!</v></c>'
SHARED = '<c><f t="shared" si="0" ref="B2:B3">30*2</f><v>60</v></c>'
UNCALCULATED = '<calcPr fullCalcOnLoad="1"/>'


def xls(name):
    return (Path(__file__).with_name("workbooks") / f"{name}.xls").read_bytes()


def formula(attributes="", shown=None):
    inside = "" if shown is None else f"<text:p>{shown}</text:p>"
    return f'<table:table-cell table:formula="of:=[.A9]>1" {attributes}>{inside}</table:table-cell>'


def merged(area):
    return f'<mergeCells><mergeCell ref="{area}"/></mergeCells>'


ODS_ERROR = formula('office:value-type="string" office:string-value="" calcext:value-type="error"', "#N/A")
ODS_SPAN = '<table:table-cell office:value-type="float" office:value="1" table:number-rows-spanned="2"/>'
REFUSED = {
    "error": (xlsx([HEAD, ["load:5", ERROR]]), "B2: holds the error '#DIV/0!'"),
    "pasted error": (xlsx([HEAD, ["load:5", "<c r='B2' t='e'><v>#SPILL!</v></c>"]]), "B2.*#SPILL!"),
    "prefix": (xlsx([HEAD, ["load:5", '<x:c t="e"><x:v>#N/A</x:v></x:c>']]), "B2.*#N/A"),
    "unsaved": (xlsx([HEAD, ["load:5", "<c><f>1+1</f><v/></c>"]]), "B2.*no saved value"),
    "shared": (xlsx([HEAD, ["load:5", SHARED], ["load:6", '<c><f t="shared" si="0"/></c>']]), "B3.*no saved"),
    "stand-in": (xlsx([HEAD, ["load:5", "<c><f>1+1</f><v>0</v></c>"]], settings=UNCALCULATED), "B2.*no saved"),
    "truth": (xlsx([["id", "in_service"], ["branch:5", ERROR]]), "B2.*error"),
    "id": (xlsx([HEAD, [ERROR, 60]]), "A2.*error"),
    "heading": (xlsx([["id", ERROR], ["load:5", 60]]), "B1.*error"),
    "heading of ids": (xlsx([[ERROR, "p_mw"], ["load:5", 1]], [HEAD, ["load:5", 60]]), "A1.*error"),
    "all headings": (xlsx([[ERROR, ERROR], ["load:5", 60]]), "A1.*error"),
    "merged down": (xlsx([HEAD, ["load:5", 60], ["load:6"]], after=merged("B2:B3")), "B2.*merged"),
    "merged across": (xlsx([["id", "p_mw", "q_mvar"], ["load:5", 6]], after=merged("B2:C2")), "B2.*merged"),
    "ods": (ods([HEAD, ["load:5", ODS_ERROR]]), "B2.*#N/A"),
    "ods as 0": (ods([HEAD, ["load:5", formula('office:value-type="float" office:value="0"', "Err:502")]]), "B2.*502"),
    "ods unsaved": (ods([HEAD, ["load:5", formula()]]), "B2.*no saved"),
    "ods merged": (ods([HEAD, ["load:5", ODS_SPAN], ["load:6"]]), "B2.*merged"),
    "xlsb": (xlsb([HEAD, ["load:5", (3, b"\x2a")]]), "B2.*#N/A"),
    "xlsb formula": (xlsb([HEAD, ["load:5", (11, b"\x07" + bytes(10))]]), "B2.*#DIV/0!"),
    "xlsb merged": (xlsb([HEAD, ["load:5", 1], ["load:6"]], [(1, 2, 1, 1)]), "B2.*merged"),
    "xls": (xls("faulty"), "C5.*#DIV/0!"),
    "xls merged": (xls("merged"), "C4.*merged"),
    "damaged": (xls("sound")[:1000], "cannot be read"),
}
READ = {
    "saved": xlsx([HEAD, ["load:5", SHARED]], settings=UNCALCULATED),
    "empty string": xlsx([HEAD, ["load:5", 60], ["load:6", '<c t="str"><f>""</f><v></v></c>']]),
    "elsewhere": xlsx([[ERROR]], [["Title", ERROR], HEAD, ["load:5", 60, ERROR, ERROR], [ERROR, None, ERROR]]),
    "unused heading": xlsx([[*HEAD, ERROR], ["load:5", 60]]),
    "merged remark": xlsx([HEAD, ["load:5", 60, "both"], ["load:6"]], after=merged("C2:C3")),
    "merged with nothing": xlsx([HEAD, ["load:5", 60]], after=merged("B2:B3")),
    "gzipped": gzip.compress(xlsx([HEAD, ["load:5", 60]])),
    "ods": ods([HEAD, ["load:5", formula('office:value="60"'), ODS_ERROR], ["load:6", formula(shown="")]]),
    "xlsb": xlsb([HEAD, ["load:5", (9, struct.pack("<d", 60) + bytes(10)), (3, b"\x2a")], ["load:6", (8, bytes(14))]]),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_cell_with_no_value_to_read_is_named(case):
    content, words = REFUSED[case]
    with pytest.raises(solver.InputError, match=words):
        read_scenario(GRID, content)


@pytest.mark.parametrize("case", READ)
def test_what_cannot_matter_stops_nothing(case):
    assert read_scenario(GRID, READ[case]) == SIXTY


def test_an_xls_file_may_have_errors_in_its_cover_title_and_remarks():
    assert read_scenario(GRID, xls("sound")) == {"set": {"load:5": {"p_mw": 60}, "load:6": {"p_mw": 40, "q_mvar": 3}}}


def test_a_formula_may_give_zero():
    assert read_scenario(GRID, xlsx([HEAD, ["load:5", "<c><f>1-1</f><v>0</v></c>"]]))["set"]["load:5"] == {"p_mw": 0}


@pytest.mark.parametrize(
    ("rows", "cell"),
    [
        ([["time", "load:5"], ["noon", ERROR]], "B2"),
        ([["time", "load:5"], [ERROR, 60]], "A2"),
        ([["time", "load:5", ERROR], ["noon", 60, 1]], "C1"),
        ([["time", ERROR], ["noon", 60]], "B1"),
        ([[ERROR, "load:5"], [1, 60]], "A1"),
    ],
)
def test_an_error_in_a_profile_is_named(rows, cell):
    with pytest.raises(solver.InputError, match=f"{cell}: holds the error"):
        read_profile(GRID, xlsx(rows))


def test_a_profile_may_have_errors_in_its_title_and_remarks():
    rows = [["Date", ERROR], ["time", "load:5", "notes"], ["noon", 60, ERROR], [ERROR]]
    assert read_profile(GRID, xlsx(rows)) == [{"name": "noon", **SIXTY}]
