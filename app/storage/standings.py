"""The standing scenario of each grid. An empty one is none."""

import sqlalchemy as sa

from app.errors import ChangedError
from app.records import Scenario
from app.standing import tag_of
from app.storage import grids
from app.storage.tables import standings

_BODY_OF = sa.select(standings.c.body).where(standings.c.grid == sa.bindparam("grid"))


def of_grid(connection: sa.Connection, grid: str) -> Scenario:
    return connection.scalar(_BODY_OF, {"grid": grid}) or {}


def with_grid(connection: sa.Connection, name: str) -> tuple[grids.StoredGrid, Scenario]:
    return grids.current(connection, name), of_grid(connection, name)


def with_revision(connection: sa.Connection, name: str) -> tuple[grids.Revision, Scenario]:
    return grids.present_revision(connection, name), of_grid(connection, name)


def put(connection: sa.Connection, grid: str, standing: Scenario, if_match: str | None) -> None:
    grids.locked(connection, grid)
    require_match(of_grid(connection, grid), if_match)
    connection.execute(standings.delete().where(standings.c.grid == grid))
    if standing:
        connection.execute(standings.insert().values(grid=grid, body=standing))


def require_match(standing: Scenario, if_match: str | None) -> None:
    """A proxy that compresses an answer makes its tag weak, which here still names the same scenario."""
    if if_match is not None:
        tags = {each.strip().removeprefix("W/") for each in if_match.split(",")}
        if tags.isdisjoint({"*", tag_of(standing)}):
            raise ChangedError("The standing scenario has changed since it was read. Read it again.")
