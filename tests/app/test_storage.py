"""Migrations, transactions and retention, on both databases."""

import json
import sqlite3

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from app.monitoring import alerts
from app.settings import Settings
from app.storage import events, grids, retention, states, tables, webhooks
from app.storage.database import Database
from app.workers import jobs
from app.workers.answers import Question
from solver import DefaultLimits, InputError, read_grid
from tests.support.servers import STORM, VALLEY


@pytest.fixture(scope="module")
def settings(storage):
    return Settings(data_dir=storage["folder"], database_url=storage.get("database_url"))


@pytest.fixture(scope="module")
def database(settings):
    database = Database(settings)
    database.migrate()
    database.migrate()
    yield database
    database.engine.dispose()


def record(database, settings, name, scenario):
    database.write_now(grids.store, name, VALLEY, "key", DefaultLimits(), {})
    (answer,) = jobs.check(read_grid(VALLEY), scenario, Question(stored=True))
    return database.write_now(alerts.record_state, settings, states.PostedState.of(name, None, scenario), 1, answer)[
        0
    ].id


def is_trimmed(database, name, state):
    result = json.loads(database.read_now(states.result_of, database.read_now(states.by_id, name, state), "full"))
    return not (result["regime"] or result["certificate"])


def test_an_old_sqlite_is_refused_at_start(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(InputError, match=r"needs 3\.35 or later"):
        Database(Settings(data_dir=tmp_path))


def test_the_migrations_build_the_declared_schema(database):
    assert (
        database.read_now(lambda connection: compare_metadata(MigrationContext.configure(connection), tables.metadata))
        == []
    )


def test_a_state_is_not_kept_without_its_event(database, settings, name, monkeypatch):
    monkeypatch.setattr(events, "take_turn", lambda connection, _: connection.execute(sa.text("SELECT * FROM absent")))
    with pytest.raises(sa.exc.DatabaseError):
        record(database, settings, name, STORM)
    assert database.read_now(states.history, name, None, 10)["states"] == []
    assert database.read_now(grids.current, name).status.verdict is None


def test_retention_keeps_what_is_owed_and_what_is_current(database, settings, name):
    def kept(**limits):
        database.write_now(retention.forget_some, settings.model_copy(update=limits))
        return sorted(state["id"] for state in database.read_now(states.history, name, None, 10)["states"])

    webhook = database.write_now(webhooks.subscribe, "http://127.0.0.1:1/")
    ids = [record(database, settings, name, scenario) for scenario in ({}, STORM, {}, {})]
    assert kept() == kept(regime_retention_hours=0) == ids
    assert [is_trimmed(database, name, each) for each in ids] == [True, False, False, False]
    assert kept(retention_days=0) == ids[1:]
    database.write_now(webhooks.unsubscribe, webhook["id"])
    assert kept(retention_days=0) == ids[3:]
    assert database.read_now(events.page, 0, 10, name) == []
    assert database.read_now(grids.stored_bytes, name, 1, "key") == VALLEY
