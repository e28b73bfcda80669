"""Interfaces and monitored subsystems as files state them: MATPOWER's `if`, PSS/E's .mon, and tables."""

import io
import json
import re

import numpy as np
import pytest
from scipy.io import savemat
from typer.testing import CliRunner

import solver
from app import tables
from app.cli.main import command
from solver.errors import InputError
from solver.formats.archive import zipped
from solver.hosting import apply_scenario, elements, read_scenario, study_cases
from tests.solver.test_contingency_files import GRID, SUB
from tests.support import raw
from tests.support.cases import bus, by_id, case, gen, line

BUSES, GENS, LINES = [bus(1, kind=3), bus(2, 50), bus(3, 30)], [gen(1)], [line(1, 2), line(3, 1), line(2, 3)]
MAP, LIMS = [[7, 1], [7, -2], [2, 3]], [[7, -10, 70]]
IF = "mpc.if.map = [7 1; 7 -2; 2 3];\nmpc.if.lims = [7 -10 70];\n"
SEVEN = [{"id": "branch:1", "end": "from", "weight": 1}, {"id": "branch:2", "end": "from", "weight": -1}]


def triangle(more=""):
    return solver.read_grid(case(BUSES, GENS, LINES, more))


def as_mat():
    own = {"bus": BUSES, "gen": GENS, "branch": LINES}
    fields = {name: np.array(rows, float) for name, rows in own.items()} | {"if": {"map": MAP, "lims": LIMS}}
    savemat(file := io.BytesIO(), {"mpc": {"version": "2", "baseMVA": 100.0, **fields}})
    return file.getvalue()


PYPOWER = f"""from numpy import array
def grid():
    ppc = {{"version": "2", "baseMVA": 100, "bus": array({BUSES}), "gen": array({GENS}), "branch": array({LINES})}}
    ppc["if"] = {{}}
    ppc["if"]["map"] = array({MAP})
    ppc["if"]["lims"] = array({LIMS})
    return ppc
""".encode()


@pytest.mark.parametrize(
    "file",
    [case(BUSES, GENS, LINES, IF), case(BUSES, GENS, LINES, IF + "mpc = toggle_iflims(mpc, 'on');"), as_mat(), PYPOWER],
    ids=["m", "toggled", "mat", "pypower"],
)
def test_matpowers_interfaces_are_read(file):
    listed = by_id(elements(grid := solver.read_grid(file), "interface"))
    assert [listed["interface:7"][key] for key in ("branches", "min_p_mw", "max_p_mw")] == [SEVEN, -10, 70]
    assert "max_p_mw" not in listed["interface:2"] and "hold for the AC flows" in grid.warnings[-1]


def test_interfaces_that_are_turned_off_have_no_limits():
    grid = triangle(IF + "mpc = toggle_iflims(mpc, 'off');")
    assert np.isinf(grid.interfaces.max_p_mw).all() and "turns toggle_iflims off" in grid.warnings[-1]


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("mpc.if = 1;", "expected a struct"),
        ("mpc.if.map = [1 2 3];", "2 columns"),
        ("mpc.if.map = [1 1; 1 4];", "if.map: in row 2, expected the number of a branch"),
        ("mpc.if.map = [1.5 1];", "whole number"),
        (IF + "mpc.if.lims = [8 0 1];", "no branch in `if.map`"),
        (IF + "mpc.if.lims = [7 0 1; 7 0 2];", "row 2, an earlier row"),
        (IF + "mpc.if.lims = [7 2 1];", "no value between"),
        ("mpc.if.map = [(1:1001)' ones(1001, 1)];", "1,000 interfaces"),
        ("mpc = toggle_iflims(mpc, 'on');", "needs a case with the field"),
    ],
)
def test_a_mistake_in_them_is_named(more, words):
    with pytest.raises(InputError, match=re.escape(words)):
        triangle(more)


def mon(*lines, sub=SUB):
    return read_scenario(GRID, "\n".join([*lines, "END"]).encode(), subsystems=sub)


@pytest.mark.parametrize(
    ("statement", "ids"),
    [
        ("MONITOR BRANCHES IN SUBSYSTEM 'NORTH'", ["branch:1-2-1", "branch:1-2-2"]),
        ("monitor lines in kv 110 / a comment", ["branch:3-4-1", "branch:3-4-2"]),
        ("MONITOR BRANCH FROM BUS 2 TO BUS 1 CKT 2", ["branch:1-2-2"]),
        ("MONITOR BRANCHES\n2 1\n3 4 '2'\nEND", ["branch:1-2-1", "branch:3-4-2"]),
        ("MONITOR VOLTAGE LIMIT AREA 1", ["bus:1", "bus:2"]),
    ],
)
def test_what_a_mon_file_monitors(statement, ids):
    assert mon(statement) == {"monitored": {"only": ids}}


def test_its_ties_and_the_branches_on_either_side_are_all_branches():
    parts = mon("MONITOR TIES FROM AREA 1 TO AREA 2", "MONITOR BRANCHES IN AREA 1", "MONITOR BRANCHES IN AREA 2")
    assert sorted(parts["monitored"]["only"]) == sorted(mon("MONITOR ALL BRANCHES")["monitored"]["only"])


def test_the_tightest_band_holds_and_a_deviation_is_told():
    scenario = mon(
        "MONITOR VOLTAGE RANGE SUBSYSTEM NORTH 0.95 1.05",
        "MONITOR VOLTAGE RANGE BUS 2 0.97",
        "MONITOR VOLTAGE DEVIATION ALL BUSES 0.03 0.06",
    )
    grid = apply_scenario(GRID, {"standing": scenario})
    assert grid.buses.min_vm_pu[:3].tolist() == [0.95, 0.97, 0.7] and grid.buses.max_vm_pu[1] == 1.05
    assert any("deviation after an outage are not held" in each for each in grid.warnings)


def test_an_interface_is_measured_at_the_bus_that_is_named_first():
    scenario = mon("MONITOR INTERFACE 'To town' RATING 200 MW", "1 2", "2 1 2", "END")
    members = [{"id": "branch:1-2-1", "end": "from"}, {"id": "branch:1-2-2", "end": "to"}]
    assert scenario == {"interfaces": {"To town": {"branches": members, "min_p_mw": -200, "max_p_mw": 200}}}


def test_the_ties_of_an_area_carry_its_export():
    scenario = mon("MONITOR INTERFACE OUT", "MONITOR TIES FROM SUBSYSTEM NORTH", "END")
    regime = solver.check(GRID, scenario).regime
    flows, export = by_id(regime["branches"]), 0.0
    for member in scenario["interfaces"]["OUT"]["branches"]:
        export += flows[member["id"]][f"p_{member['end']}_mw"]
    losses = sum(flows[each]["p_from_mw"] + flows[each]["p_to_mw"] for each in ("branch:1-2-1", "branch:1-2-2"))
    load = sum(each["p_mw"] for each in elements(GRID, "load") if each["area"] == "1")
    assert export == pytest.approx(by_id(regime["generators"])["gen:1-1"]["p_mw"] - load - losses, abs=1e-3)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (["MONITOR ALL BRANCHES", "MONITOR FLOWS"], "line 2: 'MONITOR FLOWS' cannot be followed"),
        (["MONITOR BRANCHES", "1 9", "END"], "the grid has no branch:1-9-1"),
        (["MONITOR BRANCHES IN AREA 9"], "selects no bus"),
        (["MONITOR BRANCHES IN SUBSYSTEM EAST"], "there is no subsystem EAST"),
        (["MONITOR BRANCHES", "1 2"], "cut short"),
        (["MONITOR ALL BRANCHES", "END", "MONITOR VOLTAGE LIMIT AREA 1"], "after the file's last END"),
        (["MONITOR VOLTAGE RANGE AREA 1 1.05 0.95"], "a floor in per unit"),
        (["MONITOR VOLTAGE RANGE AREA 1 209 231"], "a floor in per unit"),
        (["MONITOR VOLTAGE LIMIT AREA 1 0.9"], "RANGE takes numbers"),
        (["MONITOR VOLTAGE DEVIATION AREA 1 0.1"], "monitors no branch, bus or interface"),
        (["MONITOR INTERFACE A", "END"], "at least one branch"),
        (["MONITOR INTERFACE A", "1 2", "END"] * 2, "a name of its own"),
        (["MONITOR INTERFACE A", "BRANCHES IN AREA 1", "END"], "gives no direction"),
    ],
)
def test_a_statement_that_cannot_be_followed_refuses_the_file(lines, words):
    with pytest.raises(InputError, match=re.escape(words)):
        mon(*lines)


def test_the_sub_file_may_be_in_a_zip_in_the_same_file_or_beside_it(tmp_path):
    text = b"MONITOR BRANCHES IN SUBSYSTEM NORTH\r\nEND\r\n"
    wanted = read_scenario(GRID, text, subsystems=SUB)
    for content in (zipped([("a/X.MON", text), ("a/x.sub", SUB)]), SUB + text, text + SUB):
        assert read_scenario(GRID, content) == wanted
    with pytest.raises(InputError, match=r"no \.sub file"):
        read_scenario(GRID, text)
    with pytest.raises(InputError, match=r"one \.mon file"):
        read_scenario(GRID, zipped([("a.mon", text), ("b.mon", text)]))
    for name, content in {"x.mon": text, "x.sub": b"SUBSYSTEM NORTH BUSES 1 2 END", "x.raw": raw.town()}.items():
        (tmp_path / name).write_bytes(content)
    run = CliRunner().invoke(
        command, ["check", str(tmp_path / "x.raw"), "--scenario", str(tmp_path / "x.mon"), "--json"]
    )
    assert any(each.startswith("Limits left out") for each in json.loads(run.stdout)["warnings"])


def test_a_table_defines_an_interface_and_sets_its_limits():
    table = b"id,interface,end,weight,max_p_mw\nbranch:1,East,,,\nbranch:2,East,To,0.5,\ninterface:East,,,,70\n"
    (listed,) = elements(apply_scenario(triangle(), read_scenario(triangle(), table)), "interface")
    assert listed["max_p_mw"] == 70 and listed["branches"] == [SEVEN[0], {"id": "branch:2", "end": "to", "weight": 0.5}]


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("branch:1,,to", "no `interface`"),
        ("branch:1,A,west", "is no end"),
        ("branch:1,East,\nbranch:2,EAST.,", "is nearly"),
        ("branch:1,A,\nbranch:1,A,from", "second"),
    ],
)
def test_a_mistake_in_a_member_is_named(rows, words):
    with pytest.raises(InputError, match=words):
        read_scenario(triangle(), f"id,interface,end\n{rows}\n".encode())


def test_the_list_of_elements_and_a_profile_set_an_interfaces_limits():
    listed = tables.of_elements(elements(grid := triangle(IF))).replace("70.0", "60").encode()
    assert apply_scenario(grid, read_scenario(grid, listed)).interfaces.max_p_mw.tolist() == [np.inf, 60]
    (step,) = study_cases(grid, None, None, b"step,Interface:7.max_p_mw\nnoon,50\n")
    assert apply_scenario(grid, step.scenario).interfaces.max_p_mw.tolist() == [np.inf, 50]
