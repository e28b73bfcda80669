"""What was released keeps working, and what was stored with it opens. tests/released/ has a record of each release."""

import base64
import json
from pathlib import Path

import pytest
import sqlalchemy as sa
from standardwebhooks import Webhook

from app.settings import Settings
from app.storage.database import Database
from tests.support.servers import Receiver, Server, eventually
from tests.support.surface import surface

RELEASED = Path(__file__).parents[1] / "released"
RELEASES = sorted(file.name.split(".")[0] for file in RELEASED.glob("*.surface.json"))
SCHEMAS = {"b4e79b5": "0001", "dd636dd": "0003"}
PROSE = ("title", "description", "summary", "examples", "tags")
TODAY = surface()


def recorded(release, what):
    return json.loads((RELEASED / f"{release}.{what}.json").read_text())


def losses(old, new, place="", sent=False):
    """Where today's value lacks something of the old one. `sent` is for what a client sends."""
    if isinstance(old, dict) and isinstance(new, dict):
        if "anyOf" in new and "anyOf" not in old and sent:
            outer = {key: old[key] for key in ("default",) if key in old}
            return losses({"anyOf": [{key: old[key] for key in old.keys() - outer}], **outer}, new, place, sent)
        if "anyOf" in new and "anyOf" not in old and "/margin/post/responses/200" in place:
            return losses(old, new["anyOf"][0], place)  # the other answer goes only to a request with `interface`
        found = [f"{place} needs more"] if sent and not _required(new) <= _required(old) else []
        for key, value in old.items():
            is_keyword = not place.endswith("/properties")
            if not (is_keyword and (key in PROSE or (key == "default" and "paths" not in place and not sent))):
                found += losses(value, new.get(key, "nothing"), f"{place}/{key}", sent or key == "parameters")
        return found
    if isinstance(old, list) and isinstance(new, list):
        return [f"{place}: {item}" for item in old if all(losses(item, other, place, sent) for other in new)]
    return [] if old == new else [f"{place}: {old} became {new}"]


def _required(schema):
    return set(schema["required"]) if isinstance(schema.get("required"), list) else set()


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_routes_and_fields_are_still_there(release):
    old, new = recorded(release, "surface")["openapi"], TODAY["openapi"]
    assert losses(old["paths"], new["paths"], "paths") == []
    for name, schema in old["components"]["schemas"].items():
        sent = name.endswith(("Request", "Scenario")) or name == "Watch"
        assert losses(schema, new["components"]["schemas"][name], name, sent) == []


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_flags_and_settings_are_still_there(release):
    old = recorded(release, "surface")
    assert old["settings"].items() <= TODAY["settings"].items()
    for name, flags in old["flags"].items():
        today = TODAY["flags"][name]
        for flag, was in flags.items():
            assert (today[flag]["default"], today[flag]["required"]) == (was["default"], was["required"]), flag
            assert set(was["choices"]) <= set(today[flag]["choices"]), flag
        assert not [flag for flag in today.keys() - flags.keys() if today[flag]["required"]]


@pytest.mark.parametrize("release", RELEASES)
def test_the_released_signatures_are_still_there(release):
    for name, old in recorded(release, "surface")["library"].items():
        new = TODAY["library"][name]
        positional = [each for each in old if each[1] != "KEYWORD_ONLY"]
        assert new[: len(positional)] == positional, name
        assert all(each in new for each in old), name
        assert all(each[2] is not None for each in new if each not in old), name


def test_a_loss_would_be_seen():
    old = {"properties": {"title": {"enum": ["a", "b"]}}, "required": ["title"]}
    assert losses(old, {"properties": {"title": {"enum": ["a", "b", "c"]}, "more": {}}, "required": ["title"]}) == []
    assert losses(old, {"properties": {"title": {"enum": ["a"]}}, "required": ["title"]})
    assert losses(old, old | {"required": ["title", "more"]}, sent=True)


def restore(storage, schema, rows, receiver):
    """The rows that the release wrote, in the schema that it had."""
    database = Database(Settings(data_dir=storage["folder"], database_url=storage.get("database_url")))
    with database.engine.begin() as connection:  # the release before may have used it
        (left := sa.MetaData()).reflect(connection)
        left.drop_all(connection)
    database.migrate(schema)
    for webhook in rows["webhooks"]:
        webhook["url"] = receiver.url
    with database.engine.begin() as connection:
        connection.execute(sa.text("DELETE FROM counters"))
        for name, listed in rows.items():
            table = sa.Table(name, sa.MetaData(), autoload_with=connection)
            for row in listed:
                cells = {
                    key: base64.b64decode(cell["base64"]) if isinstance(cell, dict) else cell
                    for key, cell in row.items()
                }
                connection.execute(table.insert().values(cells))
        if connection.dialect.name == "postgresql":
            connection.execute(sa.text("SELECT setval('states_id_seq', (SELECT max(id) FROM states))"))
    database.engine.dispose()


def holds_all_of(old, new):
    if isinstance(old, dict):
        return all(key in new and holds_all_of(value, new[key]) for key, value in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(holds_all_of, old, new))
    return old == new


def assert_evidence_verifies(server, path, old):
    url = f"{path.partition('/states')[0]}/verify?revision={old['state']['revision']}"
    verified = server.post(url, json={"scenario": old["scenario"], "result": old}).json()
    assert verified["valid"], (path, verified)


def assert_the_trend_is_the_history(server, grid):
    history = server.get(f"/v1/grids/{grid}/states").json()["states"]
    points = server.get(f"/v1/grids/{grid}/trend?points=2000").json()["points"]
    kept = ("at", "verdict", "deficit_mw")
    assert [[each[key] for key in kept] for each in points[::-1]] == [[each[key] for key in kept] for each in history]


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES)
def test_a_released_database_opens_whole(storage, release):
    rows, answers = recorded(release, "database").values()
    with Receiver() as receiver:
        restore(storage, SCHEMAS[release], rows, receiver)
        with Server(**storage, retention_days=1e6, regime_retention_hours=1e6) as server:
            server.ready().headers["Accept"] = "application/json"
            for path, old in answers.items():
                assert holds_all_of(old, server.get(path).json()), path
            for state in rows["states"]:
                path = f"/v1/grids/{state['grid']}/states/{state['id']}"
                assert_evidence_verifies(server, path, answers[path])
            for grid in rows["grids"] if "measures" not in rows else ():  # a migration makes their trend
                assert_the_trend_is_the_history(server, grid["name"])
            for revision in rows["revisions"]:
                stored = server.get(f"/v1/grids/{revision['grid']}/file?revision={revision['revision']}").content
                assert stored == base64.b64decode(revision["content"]["base64"])
            (running,) = [study for study in rows["studies"] if study["status"] == "running"]
            assert server.finished(running)["done"] == running["total"] > len(rows["study_results"])
            eventually(lambda: len(receiver.accepted) == len(rows["events"]))
            delivered = [
                Webhook(rows["webhooks"][0]["secret"]).verify(body, headers) for body, headers, _ in receiver.accepted
            ]
            stored = [json.loads(event["body"]) for event in rows["events"]]
            assert sorted(delivered, key=lambda event: event["id"]) == stored
            waiting = server.events("valley", unacknowledged=True)
            assert len(waiting) == server.get("/v1/grids/valley").json()["live"]["unacknowledged"]
            assert not any("acknowledged" in event or event["type"] == "regime.restored" for event in waiting)
            assert server.post_state("valley", 20, {})["verdict"] == "feasible"
            assert "regime.restored" in server.event_types("valley")


@pytest.mark.parametrize("release", RELEASES)
def test_the_version_has_moved_on_from_each_release(release):
    def numbers(description):
        return tuple(map(int, description["openapi"]["info"]["version"].split(".")))

    assert numbers(TODAY) > numbers(recorded(release, "surface"))
