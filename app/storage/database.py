"""Connections and transactions, on SQLite or PostgreSQL."""

import asyncio
import sqlite3
import threading
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from app.settings import Settings
from solver import InputError

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
OLDEST_SQLITE = (3, 35)  # the first with RETURNING
MIGRATION_LOCK = 0x67726964


class Database:
    """Storage functions take a connection first. `read` and `write` run one in a thread, as one transaction."""

    def __init__(self, settings: Settings) -> None:
        url = _url(settings)
        self._sqlite = url.get_backend_name() == "sqlite"
        if self._sqlite and sqlite3.sqlite_version_info < OLDEST_SQLITE:
            raise InputError(
                f"this Python has SQLite {sqlite3.sqlite_version}, and gridproof needs 3.35 or later; "
                "use a newer Python, or PostgreSQL through GRIDPROOF_DATABASE_URL"
            )
        self.engine = sa.create_engine(url, pool_pre_ping=not self._sqlite, max_overflow=30, hide_parameters=True)
        # SQLite has one writer, and a lock of our own hands over faster than its polling does.
        self._writing: AbstractContextManager[Any] = threading.Lock() if self._sqlite else nullcontext()
        if self._sqlite:
            sa.event.listen(self.engine, "connect", _prepare_sqlite)

    async def read(
        self,
        work: Callable[Concatenate[sa.Connection, Arguments], Value],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Value:
        return await asyncio.to_thread(lambda: self.read_now(work, *args, **kwargs))

    async def write(
        self,
        work: Callable[Concatenate[sa.Connection, Arguments], Value],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Value:
        return await asyncio.to_thread(lambda: self.write_now(work, *args, **kwargs))

    def read_now(
        self,
        work: Callable[Concatenate[sa.Connection, Arguments], Value],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Value:
        with self.engine.connect() as connection:
            return work(connection, *args, **kwargs)

    def write_now(
        self,
        work: Callable[Concatenate[sa.Connection, Arguments], Value],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Value:
        with self._writing, self.engine.begin() as connection:
            if self._sqlite:  # it has no row locks, so take the whole database's before reading
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            return work(connection, *args, **kwargs)

    def migrate(self, revision: str = "head") -> None:
        self.write_now(self._upgrade, revision)

    def _upgrade(self, connection: sa.Connection, revision: str) -> None:
        if not self._sqlite:  # replicas may start together
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(MIGRATION_LOCK)))
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        command.upgrade(config, revision)


def _url(settings: Settings) -> sa.URL:
    if settings.database_url is None:
        settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        return sa.URL.create("sqlite", database=str(settings.data_dir / "gridproof.db"))
    url = sa.make_url(settings.database_url.get_secret_value())
    return url.set(drivername="postgresql+psycopg") if url.drivername in ("postgres", "postgresql") else url


def _prepare_sqlite(connection: Any, _: Any) -> None:
    connection.isolation_level = None
    for pragma in ("busy_timeout = 30000", "journal_mode = WAL", "synchronous = FULL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")
