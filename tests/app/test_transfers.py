"""Transfer limits over HTTP, in the command and in the trend."""

import json

import pytest

from tests.app.test_cli import run
from tests.support.cases import bus, case, gen, line
from tests.support.servers import eventually

# Two lines of 30 MVA lead to a load of 100 MW, which has a generator of its own.
GRID = case([bus(1, kind=3), bus(2, 100, kind=2)], [gen(1, p=20), gen(2, p=80)], 2 * [line(1, 2, 30)])
EAST = {"interfaces": {"East": {"branches": ["branch:1", "branch:2"], "max_p_mw": 40}}}


@pytest.fixture
def grid(server, name):
    server.put(f"{server.store(name, GRID)}/standing", json=EAST).raise_for_status()
    return f"/v1/grids/{name}"


def test_a_margin_may_be_of_an_interface_and_of_outages(server, grid):
    limit = server.post(f"{grid}/margin", json={"interface": "East", "contingencies": ["branch:1"]}).json()
    assert 59.5 < limit["feasible_mw"] <= limit["infeasible_mw"] < 62
    assert limit["outages"][0]["feasible_mw"] == pytest.approx(30, abs=0.3)
    con = b"CONTINGENCY 'one'\n OPEN BRANCH FROM BUS 1 TO BUS 2 CKT 1\nEND\nEND\n"
    listed = server.post(f"{grid}/margin", files={"scenario": b'{"interface": "East"}', "contingencies": con}).json()
    assert [each["name"] for each in listed["outages"]] == ["one"]
    twice = {"scenario": b'{"interface": "East", "contingencies": "n-1"}', "contingencies": con}
    assert "twice" in server.post(f"{grid}/margin", files=twice).json()["detail"]


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"interface": "West"}, "interface"),
        ({"contingencies": "n-1"}, "contingencies"),
        ({"interface": "East", "loads": ["load:2"]}, "loads"),
    ],
)
def test_a_margin_that_makes_no_sense_is_refused(server, grid, body, field):
    assert server.post(f"{grid}/margin", json=body).json()["field"] == field


def test_the_trend_has_each_interface_s_flow_and_limit(server, name, grid):
    assert server.put(f"{grid}/watch", json={"transfers": ["West"]}).json()["field"] == "transfers"
    server.post(f"{grid}/snapshots", content=GRID)
    server.put(f"{grid}/watch", json={"margin_every_s": 1})
    (east,) = eventually(lambda: server.get(f"{grid}/trend").json()["margin"])["transfers"]
    assert east["interface"] == "interface:East"
    assert (east["p_mw"], east["feasible_mw"]) == pytest.approx((20, 60), abs=0.5)
    assert server.get(f"{grid}/trend").json()["points"][0]["transfers"] == [east]

    server.put(f"{grid}/watch", json={"margin_every_s": 1, "transfers": ["East"]}).raise_for_status()
    server.delete(f"{grid}/standing")
    eventually(lambda: server.get(f"{grid}/trend").json()["margin"]["transfers"][0]["feasible_mw"] is None)
    server.delete(grid)


def test_the_command_brackets_a_transfer(tmp_path):
    (grid := tmp_path / "grid.m").write_bytes(GRID)
    (scenario := tmp_path / "east.json").write_text(json.dumps(EAST))
    ran = run("margin", grid, "--scenario", scenario, "--interface", "East", "--contingencies", "n-1")
    assert ran.exit_code == 0 and "A regime sends" in ran.output and "branch:2" in ran.output
    assert run("margin", grid, "--outage", "branch:1").exit_code == 2
