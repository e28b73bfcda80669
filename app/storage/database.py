"""Connections and transactions, on SQLite or PostgreSQL."""

import asyncio
import copy
import os
import secrets
import socket
import sqlite3
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

import sqlalchemy as sa
from alembic import command
from alembic.config import Config

from app.settings import Settings
from app.storage.tables import probes
from solver import InputError

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")
Work = Callable[Concatenate[sa.Connection, Arguments], Value]
OLDEST_SQLITE = (3, 35)  # the first with RETURNING
THREADS = 24
PATIENCE = 20  # times the time-out
PROBE_BYTES = 2**17
# What it raises when it is away, full or read-only.
STORAGE_ERRORS = (sa.exc.OperationalError, sa.exc.InternalError, sa.exc.InterfaceError, sa.exc.TimeoutError)
UNREACHABLE = "The database cannot be reached or written to."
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
        self._timeout_s = settings.database_timeout_s
        connecting = {} if self._sqlite else {"connect_timeout": max(2, round(self._timeout_s))}
        self.engine = sa.create_engine(url, max_overflow=30, hide_parameters=True, connect_args=connecting)
        # Threads of its own, so that a database that hangs holds up nothing else.
        self._threads = ThreadPoolExecutor(THREADS)
        # SQLite has one writer, and a lock of our own hands over faster than its polling does.
        self._writing: AbstractContextManager[Any] = threading.Lock() if self._sqlite else nullcontext()
        if self._sqlite:
            sa.event.listen(self.engine, "connect", _prepare_sqlite)

    async def read(self, work: Work[Arguments, Value], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        return await self._in_thread(lambda: self.read_now(work, *args, **kwargs))

    async def write(self, work: Work[Arguments, Value], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        return await self._in_thread(lambda: self.write_now(work, *args, **kwargs))

    def read_now(self, work: Work[Arguments, Value], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        with self._connection() as connection:
            return work(connection, *args, **kwargs)

    def write_now(self, work: Work[Arguments, Value], *args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        with self._writing, self._connection() as connection:
            if self._sqlite:  # it has no row locks, so take the whole database's before reading
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            value = work(connection, *args, **kwargs)
            connection.commit()
            return value

    @property
    def patient(self) -> "Database":
        """The same database, for work on whole files and studies."""
        slow = copy.copy(self)
        slow._timeout_s *= PATIENCE
        return slow

    async def _in_thread(self, work: Callable[[], Value]) -> Value:
        done = asyncio.get_running_loop().run_in_executor(self._threads, work)
        try:
            return await asyncio.wait_for(done, None if self._sqlite else self._timeout_s + 0.5)
        except TimeoutError:
            raise sa.exc.TimeoutError("the database does not answer") from None

    @contextmanager
    def _connection(self) -> Iterator[sa.Connection]:
        """A connection from the pool may have died there, so it is tried first, and replaced once."""
        if self._sqlite:
            with self.engine.connect() as connection:
                yield connection
            return
        for last_try in (False, True):
            with self.engine.connect() as connection, _cut_after(connection, self._timeout_s) as was_cut:
                try:
                    connection.exec_driver_sql("SELECT 1")
                except sa.exc.DBAPIError:
                    if last_try or was_cut.is_set():
                        raise
                    continue
                yield connection
                connection.rollback()
                return

    def migrate(self, revision: str = "head") -> None:
        self.patient.patient.write_now(self._upgrade, revision)

    def _upgrade(self, connection: sa.Connection, revision: str) -> None:
        if not self._sqlite:  # replicas may start together
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(MIGRATION_LOCK)))
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
        command.upgrade(config, revision)


def probe(connection: sa.Connection) -> None:
    """A write as large as a state's."""
    row = secrets.token_hex(8)
    connection.execute(probes.insert().values(id=row, filler=secrets.token_bytes(PROBE_BYTES)))
    connection.execute(probes.delete().where(probes.c.id == row))


@contextmanager
def _cut_after(connection: sa.Connection, seconds: float) -> Iterator[threading.Event]:
    """A frozen server still acknowledges packets and enforces no time-out, so the socket is shut from here."""
    driver: Any = connection.connection.dbapi_connection
    was_cut = threading.Event()
    with socket.socket(fileno=os.dup(driver.fileno())) as line:

        def cut() -> None:
            was_cut.set()
            with suppress(OSError):
                line.shutdown(socket.SHUT_RDWR)

        timer = threading.Timer(seconds, cut)
        timer.daemon = True
        timer.start()
        try:
            yield was_cut
        finally:
            timer.cancel()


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
