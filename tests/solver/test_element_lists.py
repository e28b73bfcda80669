"""The list of elements as a scenario: only what was edited changes."""

import dataclasses
from pathlib import Path

import numpy as np
import pandapower as pp
import pytest

import solver
from app import tables
from app.cli.report import printable
from solver.grid.edit import TABLES
from solver.grid.elements import Labels
from solver.hosting import elements, read_scenario
from solver.scenario.apply import apply_scenario
from tests.support.raw import town
from tests.support.servers import VALLEY

GRID = solver.read_grid(VALLEY)


@pytest.fixture(scope="module")
def mixed():
    """With assumed limits, a held output, an id in three tables, and a tap of three windings."""
    net = pp.create_empty_network()
    high, middle, low = (pp.create_bus(net, kv) for kv in (110, 20, 10))
    pp.create_ext_grid(net, high)
    pp.create_transformer3w(net, high, middle, low, "63/25/38 MVA 110/20/10 kV")
    pp.create_sgen(net, low, 2)
    pp.create_load(net, low, 5, 1)
    pp.create_xward(net, middle, 3, 1, 0, 0, 1, 5, 1)
    return solver.read_grid(net)


def listed(grid, element=None, row=0, **edits):
    records = elements(grid)
    if element:
        [record for record in records if record["id"] == element][row].update(edits)
    return tables.of_elements(records).encode()


def assert_changes_nothing(grid):
    assert read_scenario(grid, listed(grid)) == {}
    live = apply_scenario(grid, read_scenario(grid, listed(grid), is_live=True))
    for name in TABLES:
        for field in dataclasses.fields(table := getattr(grid, name)):
            np.testing.assert_equal(getattr(getattr(live, name), field.name), getattr(table, field.name))


def test_an_unedited_list_changes_nothing(mixed):
    curved = (Path(__file__).parents[1] / "faults" / "flat_capability_curve.m").read_bytes()
    for grid in (GRID, mixed, solver.read_grid(town()), solver.read_grid(curved)):
        assert_changes_nothing(grid)


def test_the_digits_that_a_spreadsheet_drops_are_no_change(mixed):
    winding = elements(mixed, "trafo3w")[0]
    assert read_scenario(mixed, listed(mixed, winding["id"], max_i_ka=float(f"{winding['max_i_ka']:.10g}"))) == {}


@pytest.mark.parametrize(
    ("element", "row", "edits", "scenario"),
    [
        ("load:0", 0, {"p_mw": 6}, {"set": {"load:0": {"p_mw": 6}}}),
        ("sgen:0", 0, {"p_mw": 3}, {"set": {"sgen:0": {"p_mw": 3}}}),
        ("sgen:0", 0, {"p_mw": 3, "max_p_mw": 4}, {"set": {"sgen:0": {"p_mw": 3, "min_p_mw": 2, "max_p_mw": 4}}}),
        ("trafo3w:0/hv", 0, {"position": 2}, {"set": {"trafo3w:0": {"position": 2}}}),
        ("xward:0", 0, {"p_mw": 4}, {"set": {"xward:0": {"p_mw": 4}}}),
        ("xward:0", 2, {"in_service": False}, {"out_of_service": ["xward:0"]}),
    ],
)
def test_only_the_edit_is_passed_on(mixed, element, row, edits, scenario):
    assert read_scenario(mixed, listed(mixed, element, row, **edits)) == scenario
    apply_scenario(mixed, scenario)


def test_an_edit_that_would_go_to_another_row_is_refused(mixed):
    generators = dataclasses.replace(mixed.generators, p_mw=np.nan_to_num(mixed.generators.p_mw))
    assert_changes_nothing(grid := dataclasses.replace(mixed, generators=generators))
    with pytest.raises(solver.InputError, match="cannot be changed here"):
        read_scenario(grid, listed(grid, "xward:0", 1, p_mw=9))


def test_rows_of_one_id_may_not_disagree(mixed):
    with pytest.raises(solver.InputError, match=r"D3.*second p_mw"):
        read_scenario(mixed, b"id,kind,buses,p_mw\nxward:0,,,4\nxward:0,,,5\n")


def test_a_reading_stands_though_it_is_as_stored(mixed):
    """For loads that are also scaled, and for a live state on the next revision."""
    table = b"id,p_mw,in_service,max_vm_pu\nload:0,5,yes,\nsgen:0,2,,\nbus:0,,,1.1\n"
    readings = {"load:0": {"p_mw": 5}, "sgen:0": {"p_mw": 2}}
    assert read_scenario(mixed, table) == {"set": readings, "in_service": ["load:0"]}
    assert read_scenario(mixed, listed(mixed), is_live=True)["set"]["load:0"] == {"p_mw": 5, "q_mvar": 1}


def test_a_cell_as_stored_stands_where_another_depends_on_it(mixed):
    assert read_scenario(mixed, b"id,p_mw,min_p_mw\nsgen:0,3,2\n")["set"]["sgen:0"] == {"p_mw": 3, "min_p_mw": 2}
    grid = solver.read_grid(town())
    (tap,) = elements(grid, "trafo", "mühle/3 t1")
    table = f"id,position,positions,min_ratio,max_ratio\n{tap['id']},13,15,0.9,1.1\n"
    assert read_scenario(grid, table.encode())["set"][tap["id"]]["position"] == 13


def test_odd_ids_come_back():
    odd = ["load: =a ", "load: =a", 'load:\'b\r\n"c";\t', "load:-d\u00a0,"][: len(GRID.loads.labels)]
    ids = odd + GRID.loads.labels.ids[len(odd) :]
    grid = dataclasses.replace(GRID, loads=dataclasses.replace(GRID.loads, labels=Labels(ids)))
    assert_changes_nothing(grid)
    printed = "\n".join(map(printable, listed(grid).decode().split("\r\n")))
    assert read_scenario(grid, printed.encode()) == {}
    for element in odd:
        assert read_scenario(grid, listed(grid, element, p_mw=1)) == {"set": {element: {"p_mw": 1}}}
