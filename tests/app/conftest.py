import os
import re
import uuid

import psycopg
import pytest
import sqlalchemy as sa

from app.settings import Settings
from app.storage.database import Database
from tests.support.servers import Server


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("service")) as running:
        yield running.ready()


@pytest.fixture
def name(request):
    """A grid name that no other test uses."""
    return re.sub(r"\W", "-", request.node.name)[-80:]


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def storage(request, tmp_path_factory):
    """Settings for an empty database. TEST_POSTGRES_URL names a server on which databases may be made."""
    folder = tmp_path_factory.mktemp("data")
    if request.param == "sqlite":
        yield {"folder": folder}
        return
    if not (url := os.environ.get("TEST_POSTGRES_URL")):
        pytest.skip("TEST_POSTGRES_URL is not set")
    database = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(f"CREATE DATABASE {database}")
        yield {"folder": folder, "database_url": sa.make_url(url).set(database=database).render_as_string(False)}
        admin.execute(f"DROP DATABASE {database} WITH (FORCE)")


@pytest.fixture(scope="module")
def database(storage):
    database = Database(Settings(data_dir=storage["folder"], database_url=storage.get("database_url")))
    database.migrate()
    yield database
    database.engine.dispose()
