"""PSS/E's .con and .sub files."""

import json
import re

import pytest

import solver
from solver.errors import TooLargeError
from solver.formats.contingencies import is_contingency_file
from solver.scenario.apply import apply_scenario
from solver.scenario.trip import trip_of
from solver.studies import cases as cases_module
from solver.studies.cases import study_cases
from tests.support import raw
from tests.support.servers import VALLEY


def country():
    """The town, with a second circuit and a second unit. Buses 1 and 2 are area 1; zones and owners run across."""
    groups = {1: "1, 1, 1", 2: "1, 2, 1", 3: "2, 2, 7", 4: "2, 3, 7", 5: "2, 3, 1"}
    kinds, kv = {1: 3, 4: 2}, {1: 220, 2: 220, 3: 110, 4: 110, 5: 20}
    buses = [f"{k}, 'PLACE {k}', {kv[k]}, {kinds.get(k, 1)}, {own}, 1, 0" for k, own in groups.items()]
    lines = [raw.line(33, 1, 2), raw.line(33, 1, 2, circuit=2), raw.line(33, 3, 4), raw.line(33, 3, 4, circuit=2, on=0)]
    units = [raw.gen(33, 1, 50), raw.gen(33, 4, 20), raw.gen(33, 4, 10, own="B")]
    return solver.read_grid(raw.town(bus=buses, line=lines, gen=units))


GRID = country()
SUB = b"""/PSS(R)E 35
COM made by hand
SUBSYSTEM 'NORTH'
   AREA 1
END
SYSTEM south AREA 2 END
END
"""
LINES = ["branch:1-2-1", "branch:1-2-2"]


def cases(con, sub=None, scenario=None, grid=GRID):
    return study_cases(grid, scenario, con.encode(), None, sub.encode() if isinstance(sub, str) else sub)


def trips(con, sub=SUB, **more):
    return sorted(" + ".join(case.scenario["trip"]) for case in cases(con, sub, **more))


def one(*statements, **more):
    (case,) = cases("\n".join(["CONTINGENCY A", *statements, "END", "END"]), **more)
    return case.scenario


def error_of(scenario):
    for read in (trip_of, apply_scenario):
        with pytest.raises(solver.InputError) as raised:
            read(GRID, json.loads(json.dumps(scenario)))
    return str(raised.value)


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("SINGLE BRANCH IN SUBSYSTEM 'NORTH'", LINES),
        ("single line in system South", ["branch:3-4-1"]),
        ("SINGLE BRANCH IN SUBSYSTEM SOUTH 3WLOWVOLTAGE", ["branch:3-4-1", "trafo3w:2-4-5-1"]),
        ("SINGLE TIE FROM SUBSYSTEM NORTH", ["trafo3w:2-4-5-1", "trafo:2-3-1"]),
        ("SINGLE UNIT IN SUBSYSTEM SOUTH", ["gen:4-1", "gen:4-B"]),
        ("DOUBLE MACHINE IN AREA 2", ["gen:4-1 + gen:4-B"]),
        ("SINGLE BUS IN ZONE 2", ["bus:2", "bus:3"]),
        ("SINGLE BRANCH IN OWNER 7", ["branch:3-4-1"]),
        ("SINGLE BRANCH IN KV 220", LINES),
        ("DOUBLE TIE FROM AREA 1", ["trafo:2-3-1 + trafo3w:2-4-5-1"]),
        ("PARALLEL BRANCH IN SUBSYSTEM NORTH", [" + ".join(LINES)]),
        ("BUSDOUBLE BRANCH IN SUBSYSTEM NORTH", [" + ".join(LINES)]),
        ("SINGLE BRANCH IN AREA 1\nSKIP\n2 TO 1 CKT 2\nEND", LINES[:1]),
        ("SKIP\nFROM BUS 1 TO BUS 2\n3 4 '1 '\nEND\nSINGLE BRANCH IN AREA 1\nSINGLE BRANCH IN AREA 2", LINES[1:]),
    ],
)
def test_one_statement_stands_for_many_outages(statement, expected):
    assert is_contingency_file(statement.encode())
    assert trips(statement) == expected


def test_only_what_the_studys_base_has_in_service_goes_out():
    assert trips(
        "SINGLE LINE IN AREA 2", scenario={"in_service": ["branch:3-4-2"], "out_of_service": ["branch:3-4-1"]}
    ) == ["branch:3-4-2"]


@pytest.mark.parametrize(
    ("body", "buses"),
    [
        ("AREA '1'\nBUS 5", "125"),
        ("BUSES 2 4\nSKIP BUS 3", "24"),
        ("ZONES 2 3\nPARTICIPATE\nBUS 1 0.5\nEND", "2345"),
        ("KVRANGE 100 230.0", "1234"),
        ("JOIN 'low'\nAREA 2\nKV 20\nKV 220\nEND\nJOIN OWNER 1 ZONE 1 END", "15"),
        ("OWNERS 2 9\nBUS 'PLACE 1    220.00'", "134"),
    ],
)
def test_selectors_add_up_and_a_join_needs_each_kind(body, buses):
    assert trips("SINGLE BUS IN SUBSYSTEM S", f"SUBSYSTEM S\n{body}\nEND\nEND") == [f"bus:{each}" for each in buses]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_may_be_saved_as_windows_saves_them(encoding):
    con, sub = ("COM Mühle\r\n" + each for each in ("\tSINGLE BRANCH IN SUBSYSTEM NORTH\r\nEND\r\n\x1a", SUB.decode()))
    assert is_contingency_file(con.encode(encoding))
    assert [case.name for case in study_cases(GRID, None, con.encode(encoding), None, sub.encode(encoding))] == LINES


def test_a_selector_outside_any_subsystem_is_not_dropped():
    (case,) = cases("SINGLE BUS IN SUBSYSTEM S", "SUBSYSTEM S\nAREA 1\nEND\nAREA 2\nEND")
    assert "line 4: 'AREA 2' stands outside" in error_of(case.scenario)


def test_the_sub_may_stand_in_the_same_text_or_beside_the_file(tmp_path):
    con = "SINGLE BRANCH IN SUBSYSTEM NORTH\nEND\n"
    assert trips(SUB.decode() + con, None) == trips(con + SUB.decode(), None) == LINES
    (path := tmp_path / "study.con").write_text(con)
    assert len(solver.study(GRID, contingencies=path, subsystems=SUB)) == 2
    whole = study_cases(GRID, None, path, None)
    assert len(whole) == 5 and all("NORTH was read as the whole grid" in case.warning for case in whole)
    assert trip_of(GRID, whole[0].scenario).lost is not None
    path.with_suffix(".sub").write_bytes(SUB)
    assert [(case.name, case.warning) for case in study_cases(GRID, None, path, None)] == [
        (each, None) for each in LINES
    ]


@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        ("ISOLATE LINE FROM 2 TO 1 CIRCUIT '2 '", ["branch:1-2-2"]),
        ("TRIP BRANCH FROM BUS 'PLACE 3' TO BUS 'PLACE 2     220.00' ", ["trafo:2-3-1"]),
        ("DISCONNECT THREEWINDING AT BUS 5 TO BUS 2 TO BUS 4", ["trafo3w:2-4-5-1/3"]),
        ("DISCONNECT THREEWINDING FROM BUS 5 TO BUS 2 TO BUS 4", ["trafo3w:2-4-5-1"]),
        ("REMOVE MACHINE b FROM BUS 4 /* the small one", ["gen:4-B"]),
        ("REMOVE UNIT FROM BUS 4", ["gen:4-1", "gen:4-B"]),
        ("REMOVE SWSHUNT FROM BUS 4", ["shunt:4-1"]),
        ("REMOVE SHUNT 1 FROM BUS 2", ["shunt:2-1"]),
        ("DISCONNECT BUS 005", ["bus:5"]),
        ("BLOCK TWOTERMDC 'Link 1'", ["dcline:LINK 1"]),
    ],
)
def test_equipment_is_found_by_its_buses(statement, expected):
    assert one("! a remark", statement) == {"trip": expected}


def test_in_a_matpower_case_an_id_counts_the_units_at_the_bus():
    grid = solver.read_grid(VALLEY)
    bus = grid.buses.labels.ids[grid.generators.bus[-1]].removeprefix("bus:")
    assert one(f"REMOVE UNIT 1 FROM BUS {bus}", grid=grid) == {"trip": grid.generators.labels.ids[-1:]}
    assert len(cases("SINGLE BRANCH IN AREA 1", grid=grid)) == grid.branches.in_service.sum()
    assert "have no owner" in error_of(cases("SINGLE BRANCH IN OWNER 1", grid=grid)[0].scenario)


@pytest.mark.parametrize(
    ("statements", "expected"),
    [
        ("INCREASE BUS 3 LOAD BY 20 PERCENT", {"load:3-1": 48 + 12j}),
        ("SET BUS 3 LOAD TO 10 MW", {"load:3-1": 10 + 2.5j}),
        ("SET BUS 3 LOAD TO 50%;RAISE BUS 3 LOAD BY 4 MW", {"load:3-1": 24 + 6j}),
        ("SET BUS 3 LOAD TO 0 MW;RAISE BUS 3 LOAD BY 4 MW", {"load:3-1": 4}),
        ("CHANGE BUS 3 REACTIVE LOAD BY -4 MVAR", {"load:3-1": 40 + 6j}),
        ("MOVE 50 PERCENT LOAD FROM BUS 3 TO BUS 5", {"load:3-1": 20 + 5j, "load:5-1": 28 + 7j}),
        ("MOVE 5 MW ACTIVE LOAD FROM BUS 3 TO BUS 5", {"load:3-1": 35 + 10j, "load:5-1": 13 + 2j}),
        ("REDUCE BUS 4 GENERATION BY 15 MW", {"gen:4-1": 10, "gen:4-B": 5}),
        ("REMOVE UNIT B FROM BUS 4;SET BUS 4 GENERATION TO 25 MW", {"gen:4-1": 25}),
        ("REMOVE UNIT B FROM BUS 4 DISPATCH;BUS 1 3;BUS 4 1;END", {"gen:1-1": 57.5, "gen:4-1": 22.5}),
        ("DECREASE BUS 3 LOAD BY 8 MW DISPATCH;BUS 1 1;END", {"gen:1-1": 42, "load:3-1": 32 + 8j}),
        ("INCREASE BUS 2 SHUNT BY 5 MVAR;SET BUS 2 SHUNT TO 200 PERCENT", {"shunt:2-1": 30j}),
    ],
)
def test_a_change_of_load_generation_or_a_shunt(statements, expected):
    def powers(grid):
        loads, gens, shunts = grid.loads, grid.generators, grid.shunts
        ids = loads.labels.ids + gens.labels.ids + shunts.labels.ids
        return dict(zip(ids, [*(loads.p_mw + 1j * loads.q_mvar), *gens.p_mw, *shunts.y * grid.base_mva], strict=True))

    assert powers(apply_scenario(GRID, one(*statements.split(";")))) == pytest.approx(powers(GRID) | expected)


def test_a_change_starts_from_the_studys_base_and_no_redispatch_undoes_it():
    assert one("INCREASE BUS 3 LOAD BY 50 PERCENT", scenario={"load_scale": 2})["set"]["load:3-1"]["p_mw"] == 120
    con = b"CONTINGENCY A\nSET BUS 1 GENERATION TO 0 MW\nSET BUS 4 GENERATION TO 10 MW\nEND\nEND"
    assert [each["verdict"] for each in solver.study(GRID, contingencies=con)] == ["infeasible"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "CONTINGENCY BAD\nSCALE EVERYTHING\nTRIP LINE FROM BUS 1 TO BUS 2\nEND",
            "line 2: 'SCALE EVERYTHING' is not read",
        ),
        ("CONTINGENCY BAD\nTRIP LINE FROM BUS 1 TO BUS 2", "line 1: .* has no END"),
        ("CONTINGENCY BAD\nTRIP LINE FROM BUS 1 TO BUS 5\nEND", "branch:1-5-1, trip: the grid has no such"),
        ("CONTINGENCY BAD\nREMOVE SWSHUNT FROM BUS 2\nEND", "a switched shunt at bus 2"),
        ("CONTINGENCY BAD\nDISCONNECT BUS 'NOWHERE'\nEND", "line 2: .* no bus has the name"),
        ("CONTINGENCY BAD\nSET BUS 9 LOAD TO 1 MW\nEND", "line 2: .* no bus 9"),
        ("CONTINGENCY BAD\nSET BUS 1 LOAD TO 1 MW\nEND", "bus 1 has no load"),
        ("CONTINGENCY BAD\nSET BUS 2 SHUNT TO 1 MW\nEND", "expected MVAR"),
        ("CONTINGENCY BAD\nSET BUS 3 LOAD TO 1 MW DISPATCH\nEND", "no bus with a positive factor"),
        ("CONTINGENCY BAD\nSET BUS 3 LOAD TO 1 MW DISPATCH\nSUBSYSTEM X\nEND\nEND", "line 3: .* expected BUS"),
        ("CONTINGENCY BAD\nDISCONNECT BUS 5 DISPATCH\nBUS 1 1\nEND\nEND", "DISPATCH goes only"),
        ("DEFAULT DISPATCH\nSUBSYSTEM X\nEND", "line 1: .* is not read"),
        ("BUSNAMES\nTRIPLE BRANCH IN AREA 1", "line 2: .* is not read"),
        ("PARALLEL UNIT IN AREA 1", "expected SINGLE or DOUBLE"),
        ("SINGLE BRANCH IN AREA 9", "selects no bus"),
        ("SINGLE TIE FROM SUBSYSTEM X", "no .sub file says"),
        ("SKIP\nEVERYTHING\nEND", "line 2: .* two buses"),
        ("SUBSYSTEM X AREA 1 END\nSINGLE UNIT IN SUBSYSTEM Y", "no subsystem Y; there are X"),
        ("SUBSYSTEM X\nEXCEPT AREA 1\nEND\nSINGLE UNIT IN SUBSYSTEM X", "line 4: .* subsystem X, line 2: 'EXCEPT"),
        ("SUBSYSTEM X KVRANGE 1 END\nSINGLE UNIT IN SUBSYSTEM X", "needs two numbers"),
    ],
)
def test_a_statement_that_cannot_be_followed_spoils_only_its_own_case(text, words):
    bad, good = cases(f"{text}\nCONTINGENCY GOOD\nOPEN LINE FROM BUS 1 TO BUS 2\nEND\nEND")
    assert re.search(words, error_of(bad.scenario))
    assert (good.name, good.scenario) == ("GOOD", {"trip": LINES[:1]})


def test_the_error_is_a_record_and_the_rest_runs():
    found = solver.study(GRID, contingencies=b"CONTINGENCY X\nFROB\nEND\nSINGLE BRANCH IN AREA 1\nEND")
    assert [each["verdict"] for each in found] == ["error", "feasible", "feasible"]
    assert found[0]["name"] == "X" and found[0]["summary"].startswith("line 2")


def test_what_follows_the_last_end_is_named_in_a_warning():
    (case,) = cases("CONTINGENCY A\nDISCONNECT BUS 5\nEND\nEND\nEND\nCONTINGENCY B\nDISCONNECT BUS 4\nEND")
    assert "before line 6" in case.warning


@pytest.mark.parametrize(
    ("con", "sub", "words"),
    [
        ("SKIP\n1 TO 2", None, "line 1: the file is cut short"),
        ("SINGLE BUS IN AREA 1", "SUBSYSTEM X\nAREA 1", "line 1, subsystems: the file is cut short"),
        ("SINGLE BUS IN AREA 1", "MONITOR BRANCHES", "at least one SUBSYSTEM"),
        ("SINGLE BUS IN AREA 1", 7, "the Path or the bytes"),
        ("COM nothing\nEND", None, "lists no outage"),
    ],
)
def test_a_file_that_is_no_whole_list_is_refused(con, sub, words):
    with pytest.raises(solver.InputError, match=words):
        cases(con, sub)


def test_subsystems_need_a_file_and_a_list_has_its_limit(monkeypatch):
    with pytest.raises(solver.InputError, match=r"goes with a \.con file"):
        solver.study(GRID, contingencies="n-1", subsystems=SUB)
    monkeypatch.setattr(cases_module, "MOST_CASES", 9)
    with pytest.raises(TooLargeError):
        cases("DOUBLE BRANCH IN SUBSYSTEM ALL")


OPEN, CLOSE = (f"{verb} BRANCH FROM BUS 1 TO BUS 2" for verb in ("OPEN", "CLOSE"))


def test_of_two_statements_on_one_element_the_later_stands():
    (row,) = GRID.branches.labels.rows[LINES[0]]
    for statements, in_service in (([CLOSE, OPEN], False), ([OPEN, CLOSE], True)):
        (case,) = cases("\n".join(["CONTINGENCY A", *statements, "END", "END"]))
        assert apply_scenario(GRID, case.scenario).branches.in_service[row] == in_service
    assert not apply_scenario(GRID, {"in_service": LINES, "trip": LINES}).branches.in_service[row]


def test_a_statement_on_the_line_of_the_name_is_not_lost_in_silence():
    text = f"CONTINGENCY A {OPEN}\nEND\nCONTINGENCY B {OPEN}\n{OPEN}\nEND\nCONTINGENCY C\nEND\n"
    text += f"CONTINGENCY 'D {OPEN}'\n{OPEN}\nEND\nEND"
    a, b, c, d = sorted(solver.study(GRID, contingencies=text.encode()), key=lambda each: each["position"])
    assert a["verdict"] == "error" and "line of its own" in a["summary"]
    assert "part of it" in b["warnings"][0] and "base case" in c["warnings"][0] and "warnings" not in d


@pytest.mark.parametrize(
    "block", [f"CONTINGNCY A\n{OPEN}\nEND", "CONTINGENCY A\nREMOVE UNIT 1 FROM BUS 4 DISPATCH\nAREA 1 1\nEND\nEND"]
)
def test_the_end_of_a_block_that_was_not_understood_does_not_end_the_list(block):
    assert cases(f"{block}\nCONTINGENCY B\n{OPEN}\nEND\nEND")[-1].scenario == {"trip": LINES[:1]}


def test_a_subsystem_that_is_defined_in_two_ways_is_an_error():
    twice = "SUBSYSTEM X\nAREA 1\nEND\nSUBSYSTEM X\nAREA {}\nEND\nEND"
    assert trips("SINGLE BRANCH IN SUBSYSTEM X\nEND", twice.format(1)) == LINES
    (case,) = cases("SINGLE BRANCH IN SUBSYSTEM X\nEND", twice.format(2))
    assert "a second time" in case.scenario["_error"]


def test_a_move_from_a_bus_with_nothing_is_an_error():
    (case,) = cases("CONTINGENCY A\nMOVE 100 PERCENT LOAD FROM BUS 1 TO BUS 3\nEND\nEND")
    assert "nothing to move" in case.scenario["_error"]
