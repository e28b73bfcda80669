"""Scenarios and profiles as tables, the list of elements, and the map."""

import io
from datetime import datetime

import numpy as np
import openpyxl
import pandapower.networks
import pytest

import solver
from app import tables
from benchmarks import pglib
from solver.formats.tables.scenarios import read_profile
from solver.hosting import elements, grid_map, read_scenario
from tests.support.raw import town
from tests.support.servers import VALLEY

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
        b"id,p_mw,q_mvar,in_service\nload:5,1060.5,-12.125,\nbranch:5,,,false\n",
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


def test_the_map_stays_put_keeps_neighbours_near_and_uses_coordinates():
    drawn = grid_map(pglib.read("case300_ieee"))
    assert drawn == grid_map(pglib.read("case300_ieee")) and not drawn["has_coordinates"]
    points, ends = (
        np.array([complex(bus["x"], bus["y"]) for bus in drawn["buses"]]),
        np.array([link["ends"] for link in drawn["links"]]),
    )
    assert np.abs(np.diff(points[ends])).mean() < 0.2 * np.abs(points - points[:, None]).mean()
    net = pandapower.networks.mv_oberrhein(include_substations=False)
    drawn, east = grid_map(solver.read_grid(net)), [float(each.split("[")[1].split(",")[0]) for each in net.bus.geo]
    assert drawn["has_coordinates"] and np.corrcoef([bus["x"] for bus in drawn["buses"]], east)[0, 1] > 0.9999
