"""Tables as live states, and tables that are too large, on a real service."""

import gzip

import pytest

from tests.support.servers import VALLEY, eventually
from tests.support.workbooks import xlsx


def test_a_state_applies_to_the_stored_grid_and_keeps_its_loads_on_a_new_revision(server, name):
    grid = server.store(name)
    listed = server.get(f"{grid}/elements.csv").content
    assert server.post(f"{grid}/scenario", content=listed).json() == {}
    assert server.post(f"{grid}/states", content=b"id,p_mw\nload:5,900\n").json()["verdict"] == "infeasible"
    assert server.post(f"{grid}/states", content=listed).json()["verdict"] == "feasible"

    heavier = VALLEY.replace(b"55", b"900", 1)
    assert server.post("/v1/check", content=heavier).json()["verdict"] == "infeasible"
    server.store(name, heavier)
    latest = eventually(lambda: (each := server.get(f"{grid}/states").json()["states"][0])["revision"] == 2 and each)
    assert latest["verdict"] == "feasible"


@pytest.mark.parametrize("route", ["check", "scenario", "margin", "states", "studies", "forecast"])
def test_an_oversize_table_is_refused_and_the_next_is_read(server, name, route):
    grid, head = server.store(name), b"time,load:5\n" if route in ("studies", "forecast") else b"id,p_mw\n"
    long, wide = gzip.compress(head + 2_000_000 * b"a,1\n", 1), head + 250_000 * b","
    for content in (long, wide, xlsx([["a"], ["<c r='XFD1048576'><v>1</v></c>"]])):
        reply = server.post(f"{grid}/{route}", content=content)
        assert (reply.status_code, reply.json()["code"]) == (422, "too_large")
    assert server.post(f"{grid}/{route}", content=head + b"load:5,1\n").is_success


def test_a_packed_profile_is_held_to_the_limit_of_a_plain_one(server, name):
    content = 65 * gzip.compress(2**20 * b"\n")
    reply = server.post(f"{server.store(name)}/studies", content=5 * content)
    assert reply.status_code == 413 and "67,108,864" in reply.json()["detail"]


def test_the_values_of_a_profile_reach_each_step(server, name):
    grid = server.store(name)
    profile = b"load:5,load:99,time,note\n50,,17:00,\n900,,18:00,cold\n"
    assert [step["verdict"] for step in server.post(f"{grid}/forecast", content=profile).json()["steps"]] == [
        "feasible",
        "infeasible",
    ]
    assert "load:99" in server.post(f"{grid}/forecast", content=profile + b",1,19:00\n").text
    study = server.finished(server.post(f"{grid}/studies", content=profile + b",1,19:00\n,,20:00\n").json())
    verdicts = {
        each["name"]: each["verdict"] for each in server.get(f"/v1/studies/{study['id']}/results").json()["results"]
    }
    assert verdicts == {"17:00": "feasible", "18:00": "infeasible", "19:00": "error", "20:00": "feasible"}


def test_a_key_that_looks_like_a_packed_step_is_unknown(server, name):
    study = server.post(f"{server.store(name)}/studies", json={"scenarios": [{"packed step": "x"}]}).json()
    assert server.finished(study)["counts"]["error"] == 1
