"""Tables over HTTP, acknowledging, read-only keys, and what a generated client needs."""

import csv
import hashlib
import io
import json
import subprocess
import sys

import httpx
import pytest

from tests.support.raw import town
from tests.support.servers import STORM, VALLEY, Server, environment, eventually, free_port

TABLE, PROFILE = b"ID;in_service\nbranch:5;no\n", b"time,load_scale\n17:00,1\n18:00,3\n"
READER = {"Authorization": "Bearer look"}


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("keyed"), api_keys="change", read_keys="look") as server:
        server.ready().headers["Authorization"] = "Bearer change"
        server.put("/v1/grids/valley", content=VALLEY.replace(b"'Harbour'", b"'=Harbour'")).raise_for_status()
        yield server


def rows(reply):
    assert reply.headers["content-type"].startswith("text/csv")
    return list(csv.DictReader(io.StringIO(reply.text)))


def test_tables_go_in_and_come_out(keyed):
    grid = "/v1/grids/valley"
    result = keyed.post(f"{grid}/states?at=2026-01-15T18:00:00Z", content=TABLE).json()
    assert (result["verdict"], result["state"]["at"][:16]) == ("infeasible", "2026-01-15T18:00")
    assert "Oldtown – =Harbour (branch:6)" in result["summary"]
    assert keyed.post("/v1/check", files={"grid": VALLEY, "scenario": TABLE}).json()["verdict"] == "infeasible"
    assert keyed.post(f"{grid}/scenario", content=TABLE).json() == STORM
    assert keyed.post(f"{grid}/scenario", content=b"id,p_mw\nload:5,1\nTotal,1\n").json()["elements"] == ["Total"]
    assert keyed.post(f"{grid}/scenario").status_code == 422
    (state,) = rows(keyed.get(f"{grid}/states.csv"))
    assert (float(state["load_mw"]), float(state["deficit_mw"])) == (200, result["remedy"]["shed_mw"])
    regime = {row["id"]: row for row in rows(keyed.get(f"{grid}/states/{state['id']}/regime.csv"))}
    assert regime["bus:5"]["name"] == "'=Harbour" and float(regime["branch:6"]["loading_percent"]) > 99
    assert [row["id"] for row in rows(keyed.get(f"{grid}/elements?kind=branch&q=HARBOUR&format=csv"))] == [
        "branch:5",
        "branch:6",
    ]

    assert keyed.get(f"{grid}/forecast").status_code == 404
    posted = keyed.post(f"{grid}/forecast", content=PROFILE).json()
    assert keyed.get(f"{grid}/forecast").json() == posted and posted["risk"]
    keyed.delete(f"{grid}/forecast")
    assert keyed.get(f"{grid}/forecast").status_code == 404


def test_a_psse_file_is_described_and_takes_a_con_file(keyed):
    assert keyed.put("/v1/grids/town", content=town()).json()["format"] == "psse"
    listed = b"CONTINGENCY one\nOPEN BRANCH FROM BUS 3 TO BUS 4\nEND\nEND\n"
    study = keyed.post("/v1/grids/town/studies", content=listed).json()["id"]
    eventually(lambda: keyed.get(f"/v1/studies/{study}").json()["status"] == "done")
    assert [(row["name"], row["verdict"]) for row in rows(keyed.get(f"/v1/studies/{study}/results.csv"))] == [
        ("one", "feasible")
    ]


def test_a_read_key_may_ask_and_acknowledge_and_change_nothing(keyed):
    keyed.store("keys")
    keyed.post_state("keys", 0, STORM)
    assert keyed.post("/v1/grids/keys/check", headers=READER).status_code == 200
    for method, path in (
        ("DELETE", ""),
        ("PUT", ""),
        ("POST", "/states"),
        ("PUT", "/watch"),
        ("POST", "/forecast"),
        ("POST", "/studies"),
    ):
        assert keyed.request(method, f"/v1/grids/keys{path}", headers=READER).status_code == 403
    assert keyed.post("/v1/webhooks", headers=READER).status_code == 403

    (alarm,) = keyed.get("/v1/events?grid=keys&stream=false").json()["events"]
    path = f"/v1/events/{alarm['id']}/acknowledge"
    taken = keyed.post(path, headers=READER, json={"by": "Desk 2", "note": "on it"}).json()
    assert keyed.post(path).json() == taken and taken["acknowledged"]["by"] == "Desk 2"
    assert keyed.get("/v1/events?grid=keys&stream=false").json()["events"] == [taken]
    assert len(keyed.get("/v1/events?grid=keys&stream=false&types=alarm.acknowledged").json()["events"]) == 1
    assert keyed.post("/v1/events/999999/acknowledge").status_code == 404

    logged = [json.loads(line) for line in keyed.log.read_text().splitlines() if '"PUT"' in line and "/keys" in line]
    assert logged[0]["key"] == hashlib.sha256(b"change").hexdigest()[:12]


def test_each_get_gives_its_first_media_type_to_a_client_that_sends_the_defaults(keyed):
    keyed.store("client")
    keyed.put("/v1/grids/client/watch", json={"secure": True})
    state = keyed.post("/v1/grids/client/states", json={}).json()["state"]["id"]
    study = keyed.post("/v1/grids/client/studies", json={"contingencies": ["branch:1"]}).json()["id"]
    keyed.post("/v1/grids/client/forecast", content=PROFILE)
    eventually(lambda: keyed.get("/v1/grids/client/secure").is_success)
    for path, operations in keyed.get("/openapi.json").json()["paths"].items():
        if "get" in operations and path.startswith("/v1") and "webhooks/" not in path:
            schemas = {
                each["name"]: each["schema"]
                for each in operations["get"].get("parameters", [])
                if each["in"] == "query"
            }
            defaults = {name: schema["default"] for name, schema in schemas.items() if "default" in schema}
            reply = keyed.get(
                path.format(name="client", state=state, id=study, position=0), params=defaults, timeout=10
            )
            assert reply.headers["content-type"].startswith(
                next(iter(operations["get"]["responses"]["200"]["content"]))
            ), path


@pytest.mark.slow
def test_the_demo_runs_into_an_alarm_with_a_plan(tmp_path):
    port = free_port()

    def live():
        try:
            return httpx.get(f"http://127.0.0.1:{port}/v1/grids/valley", trust_env=False).json().get("live", {})
        except httpx.TransportError:
            return {}

    with subprocess.Popen(
        [sys.executable, "-m", "app", "demo", "--port", str(port)], env=environment(workers=1)
    ) as demo:
        try:
            eventually(lambda: live().get("remedy_state_id"), 200)
            assert live()["verdict"] == "infeasible"
        finally:
            demo.terminate()
