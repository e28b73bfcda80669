"""A snapshot is stored as a revision of its grid, in the transaction of its state."""

import dataclasses
from typing import NamedTuple

import sqlalchemy as sa

from app.errors import ConflictError
from app.monitoring.rules import CLOCK_AHEAD
from app.storage import grids, states
from app.storage.tables import revisions
from app.times import now
from solver import DefaultLimits
from solver.records import Description


class NewSnapshot(NamedTuple):
    key: str
    defaults: DefaultLimits
    description: Description
    content: bytes  # packed against its base
    base: int
    base_key: str
    is_update: bool


def insert(connection: sa.Connection, grid: str, at: int, late: bool, snapshot: NewSnapshot) -> int:
    """Under the grid's lock. It may be late among the states, and still the latest snapshot."""
    of_grid = revisions.c.grid == grid
    if (
        connection.scalar(sa.select(revisions.c.key).where(of_grid, revisions.c.revision == snapshot.base))
        != snapshot.base_key
    ):
        raise ConflictError("The grid was replaced while this snapshot was read. Post it again.")
    is_later = (revisions.c.snapshot_at > at) & (revisions.c.snapshot_at <= revisions.c.created + CLOCK_AHEAD)
    is_latest = not late or not connection.scalar(sa.select(sa.exists().where(of_grid, is_later)))
    number = grids.next_revision(connection, grid, is_latest)
    values = snapshot._asdict() | {"defaults": dataclasses.asdict(snapshot.defaults)}
    del values["base_key"]
    connection.execute(revisions.insert().values(grid=grid, revision=number, created=now(), snapshot_at=at, **values))
    return number


def under_state(connection: sa.Connection, grid: str, state_id: int) -> grids.Revision | None:
    """The snapshot that a state is, or was applied to."""
    revision = grids.revision(connection, grid, states.by_id(connection, grid, state_id).revision)
    return None if revision.snapshot_at is None else revision
