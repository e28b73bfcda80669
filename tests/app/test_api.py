"""The routes, on the real server."""

import csv
import gzip
import io
import json
import socket

import pytest

from tests.support import nets
from tests.support.servers import STORM, VALLEY, eventually


def assert_problem(reply, status, **place):
    assert (reply.status_code, reply.headers["content-type"]) == (status, "application/problem+json")
    assert reply.json().items() >= (place | {"status": status}).items()


@pytest.mark.parametrize(
    "kind", ["application/json", "application/x-www-form-urlencoded", "multipart/form-data", "text/plain"]
)
def test_a_file_is_recognised_whatever_its_content_type(server, kind):
    assert server.post("/v1/check", content=VALLEY, headers={"Content-Type": kind}).json()["verdict"] == "feasible"


def test_multipart_with_a_scenario_and_a_remedy(server):
    files = {"grid": gzip.compress(VALLEY), "scenario": (None, json.dumps(STORM).encode("utf-16"))}
    result = server.post("/v1/check", files=files, params={"remedy": True}).json()
    assert (result["verdict"], result["remedy"]["shed"][0]["name"]) == ("infeasible", "Harbour")
    assert_problem(server.post("/v1/check", files={"grid": VALLEY, "senario": b"{}"}), 422, field="senario")
    assert_problem(server.post("/v1/check", files={"grid": VALLEY, "scenario": b""}), 422, field="scenario")
    assert_problem(server.post("/v1/check", files={"scenario": b"{}"}), 422, field="grid")


def test_default_limits_are_options(server):
    verdicts = [
        server.post("/v1/check", content=nets.saved(nets.feeder()), params=each).json()["verdict"]
        for each in ({}, {"max_loading_percent": 5})
    ]
    assert verdicts == ["feasible", "infeasible"]


def test_a_grids_life(server, name):
    url, changed = f"/v1/grids/{name}", VALLEY.replace(b"70  18", b"71  18")
    puts = [server.put(url, content=content) for content in (VALLEY, VALLEY, changed)]
    assert [(each.status_code, each.json()["revision"]) for each in puts] == [(201, 1), (200, 1), (200, 2)]
    assert_problem(server.put(url, content=VALLEY + b"oops"), 422, line=VALLEY.count(b"\n") + 1)
    assert (server.get(f"{url}/file").content, server.get(f"{url}/file?revision=1").content) == (changed, VALLEY)
    assert "201 MW" in server.post(f"{url}/check").json()["summary"]
    assert name in [grid["name"] for grid in server.get("/v1/grids").json()["grids"]]
    assert server.delete(url).status_code == 204
    assert_problem(server.post(f"{url}/check", json={}), 404, code="not_found")


def test_check_then_verify(server, name):
    url = server.store(name)
    for scenario in ({}, STORM):
        result = server.post(f"{url}/check", json=scenario, params={"objective": "nearest"}).json()
        assert server.post(f"{url}/verify", json={"scenario": scenario, "result": result}).json()["valid"]
    assert not server.post(f"{url}/verify", json={"result": result}).json()["valid"]
    assert server.events(name) == []


def test_options_of_a_check(server, name):
    url = server.store(name)
    cold, warm = (
        server.post(f"{url}/check", params={"start": start, "detail": "summary"}).json() for start in ("cold", "auto")
    )
    assert (cold["regime"], warm["stats"]["iterations"]) == (None, 0)
    assert cold["stats"]["iterations"] > 0
    assert server.post(f"{url}/check?time_limit_s=1e-9&start=cold").json()["reason"] == "time_limit"


def test_bad_input_names_its_place(server, name):
    url = server.store(name)
    assert_problem(server.post(f"{url}/check", json={"set": {"gen:9": {}}}), 422, element="gen:9")
    assert_problem(server.post(f"{url}/check", content=b'{"load_scale": NaN}'), 422, field="load_scale")
    assert_problem(server.post(f"{url}/check", content=b"{\n,"), 422, line=2)
    assert_problem(server.post(f"{url}/check?algorithm=H"), 422, field="algorithm")
    assert_problem(server.post(f"{url}/check?remdy=true"), 422, field="remdy")
    assert_problem(server.post(f"{url}/states", json={"at": "noon"}), 422, field="at")
    assert_problem(server.put("/v1/grids/a b", content=VALLEY), 422, field="name")
    assert_problem(server.get("/nowhere"), 404)


def test_too_large_a_body_is_refused_before_it_is_sent(server):
    with socket.create_connection(("127.0.0.1", server.port), 30) as connection:
        connection.sendall(b"POST /v1/check HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999999999\r\n\r\n")
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_systems(server):
    system = {
        "A": {"shape": [1, 2], "row": [0, 0], "col": [0, 1], "data": [1, 1]},
        "b": [3],
        "lower": [0, 0],
        "upper": [1, None],
    }
    found = server.post("/v1/systems/solve", json=system | {"c": [1, 2], "algorithm": "F2"}).json()
    assert (found["status"], found["x"], found["objective"]) == ("optimal", pytest.approx([1, 2]), pytest.approx(5))
    assert server.post("/v1/systems/solve", json=system | {"upper": [1, 1]}).json()["ray"] == [1]
    assert server.post("/v1/systems/project", json={"A": [[0, 1]], "b": [1], "weights": [1, 1]}).json()[
        "x"
    ] == pytest.approx([0, 1])
    assert_problem(server.post("/v1/systems/solve", json=system | {"b": [1, 2]}), 422, field="b")
    assert_problem(server.post("/v1/systems/solve", json=system | {"b": ["1"]}), 422, field="b")
    assert_problem(server.post("/v1/systems/solve", json=system | {"lower": [2, 0]}), 422, field="lower[0]")
    assert_problem(server.post("/v1/systems/solve", content=b'{"A": [[NaN]], "b": [1]}'), 422, field="A[0][0]")
    assert_problem(server.post("/v1/systems/project", json={"A": [[0]], "b": [1]}), 422, field="b")


def test_margin_comes_with_evidence(server, name):
    url = server.store(name)
    margin = server.post(f"{url}/margin", json={}).json()
    for verdict in ("feasible", "infeasible"):
        claim = {"scenario": {"load_scale": margin[f"{verdict}_scale"]}, "result": margin | {"verdict": verdict}}
        assert server.post(f"{url}/verify", json=claim).json()["valid"]
    assert server.post(f"{url}/margin", json={"loads": ["load:8"]}).json()["bottlenecks"][0]["id"] == "branch:10"


def test_a_study_is_paged_and_its_csv_keeps_names_as_text(server, name):
    scenarios = [{"name": "=1+1", "load_scale": 3}, {"name": 'a,"b"\nc'}, {"out_of_service": ["nothing"]}]
    reply = server.post(f"{server.store(name)}/studies", json={"scenarios": scenarios})
    study = server.finished(reply.json())
    assert (reply.status_code, study["status"], study["progress"]) == (202, "done", 1)
    assert study["counts"] == {"feasible": 1, "infeasible": 1, "undecided": 0, "error": 1}
    first = server.get(f"{reply.headers['location']}/results?limit=2").json()
    rest = server.get(f"{reply.headers['location']}/results?offset={first['next']}").json()
    assert [each["verdict"] for each in first["results"] + rest["results"]] == ["infeasible", "error", "feasible"]
    table = list(csv.DictReader(io.StringIO(server.get(f"{reply.headers['location']}/results?format=csv").text)))
    assert [row["name"] for row in table] == ["'=1+1", "scenario 3", 'a,"b"\nc']


def test_a_page_of_another_site_is_refused(server):
    assert_problem(server.post("/v1/check", content=VALLEY, headers={"Origin": "http://example.invalid"}), 403)


def test_plans_and_the_grid_as_dispatched(server, name):
    grid = server.store(name)
    result = server.post(f"{grid}/check?remedy=plan&as_dispatched=true", json=STORM).json()
    assert result["as_dispatched"]["violations"][0]["id"] == "branch:6"
    assert server.post(f"{grid}/check", json=result["remedy"]["scenario"]).json()["verdict"] == "feasible"
    assert server.post(f"{grid}/check", json={"set": {"branch:1": {"position": 3}}}).json()["element"] == "branch:1"
    study = server.finished(server.post(f"{grid}/studies?as_dispatched=true", json={"contingencies": "n-1"}).json())
    records = server.get(f"/v1/studies/{study['id']}/results").json()["results"]
    assert records[0]["security"] == "not_curable" and records[-1]["security"] in ("secure", "curable")
    server.put(f"{grid}/watch", json={"contingencies": "n-1", "as_dispatched": True}).raise_for_status()
    server.post_state(name, 0, {})
    expected = {f"outage {each['out_of_service'][0]}" for each in records if each["verdict"] != "feasible"}
    eventually(lambda: {risk["cause"] for risk in server.get(grid).json()["live"]["risks"]} == expected)
