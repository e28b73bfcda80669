"""Switching over HTTP and in the command."""

import csv
import io
import json

import pandapower as pp
import pytest

from tests.app.test_cli import run
from tests.support.feeders import RADIAL, out, steps_of, three_feeders
from tests.support.meshes import weak_shortcut
from tests.support.servers import eventually


@pytest.fixture(scope="module")
def feeders():
    net = three_feeders(first=(2, 2, 2), ties=((3, 6),))
    net.switch.loc[10, "name"] = "=Tie"
    return pp.to_json(net).encode()


def test_a_standing_scenario_lets_what_ifs_and_studies_switch(server, name, feeders):
    grid = server.store(name, feeders)
    assert server.put(f"{grid}/standing", json=RADIAL | {"max_switchings": 2}).status_code == 200
    result = server.post(f"{grid}/check", json={"out_of_service": ["line:3"]}, params={"remedy": "plan"}).json()
    assert steps_of(result["remedy"]) == ["close switch:10"]
    study = "/v1/studies/" + server.post(f"{grid}/studies", json={"contingencies": ["line:3", "line:9"]}).json()["id"]
    eventually(lambda: server.get(study).json()["status"] != "running")
    view = server.get(study).json()
    assert (view["counts"]["infeasible"], view["radial"], view["switched"]) == (2, 1, 1)
    rows = list(csv.DictReader(io.StringIO(server.get(f"{study}/results.csv").text)))
    assert [(each["security"], each["switch"]) for each in rows] == [("", ""), ("curable", "close =Tie (switch:10)")]
    refused = server.post(f"{grid}/check", json={"max_switchings": -1})
    assert refused.status_code == 422 and "max_switchings" in refused.text


def test_the_openapi_document_has_the_keys_and_the_operations(server):
    schemas = server.get("/openapi.json").json()["components"]["schemas"]
    assert {"switchable", "radial", "max_switchings"} <= schemas["Standing"]["properties"].keys()
    assert "closed" in schemas["Operation"]["required"]


def test_the_command_lists_the_steps_and_says_what_the_bound_is_for(tmp_path, feeders):
    (grid := tmp_path / "feeders.json").write_bytes(feeders)
    (scenario := tmp_path / "scenario.json").write_text(json.dumps(out(1)))
    output = run("check", grid, "--scenario", scenario, "--plan", "--csv", table := tmp_path / "regime.csv").output
    assert "of this shedding is proved unavoidable with this switching." in output
    assert output.index("\nShed\n") < output.index("Switching\n  1.  close  =Tie (switch:10)  line:10  bus:3 to bus:6")
    last = list(csv.DictReader(table.open(encoding="utf-8-sig")))[-1]
    assert (last["id"], last["name"], last["closed"]) == ("switch:10", "'=Tie", "true")


def test_the_command_gives_a_cure_that_switches_and_verifies_it(tmp_path):
    (grid := tmp_path / "mesh.m").write_bytes(weak_shortcut(True))
    (scenario := tmp_path / "scenario.json").write_text(json.dumps({"switchable": "all"}))
    asked = ("check", grid, "--scenario", scenario, "--as-dispatched")
    assert "Cure: Open branch:1 from bus:1 to bus:3." in run(*asked).output
    (result := tmp_path / "result.json").write_text(run(*asked, "--json").stdout)
    assert run("verify", grid, result, "--scenario", scenario).exit_code == 0
