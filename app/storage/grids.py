"""Stored grids: the original bytes by revision, and each grid's alert state."""

import dataclasses
from typing import Any

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from app.errors import NotFoundError
from app.monitoring.watch import Watch
from app.storage.tables import grids, iso, now, revisions, states
from solver import DefaultLimits
from solver.arrays import Json

_REVISION = (revisions.c.key, revisions.c.defaults, revisions.c.description, revisions.c.created)
_CURRENT = sa.select(grids, *_REVISION, states.c.summary).select_from(
    grids.join(revisions, (revisions.c.grid == grids.c.name) & (revisions.c.revision == grids.c.revision)).outerjoin(
        states, states.c.id == grids.c.state_id
    )
)


def store(
    connection: sa.Connection, name: str, content: bytes, key: str, defaults: DefaultLimits, description: Json
) -> bool:
    """Whether the grid is new. The same file again makes no new revision."""
    insert = (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(grids)
    connection.execute(insert.values(name=name, revision=0, watch={}, stale=False, risks={}).on_conflict_do_nothing())
    last = locked(connection, name).revision
    if not last or revision(connection, name, last).key != key:
        values = {"key": key, "defaults": dataclasses.asdict(defaults), "description": description, "content": content}
        connection.execute(revisions.insert().values(grid=name, revision=last + 1, created=now(), **values))
        update(connection, name, revision=last + 1)
    return not last


def locked(connection: sa.Connection, name: str) -> sa.Row[Any]:
    """The grid's row, held until the transaction ends. Whatever changes its alert state starts here."""
    return _found(
        connection.execute(sa.select(grids).where(grids.c.name == name).with_for_update(key_share=True)).first(), name
    )


def update(connection: sa.Connection, name: str, **values: Any) -> None:
    connection.execute(grids.update().where(grids.c.name == name).values(**values))


def current(connection: sa.Connection, name: str) -> sa.Row[Any]:
    return _found(connection.execute(_CURRENT.where(grids.c.name == name)).first(), name)


def every(connection: sa.Connection) -> list[sa.Row[Any]]:
    return list(connection.execute(_CURRENT.order_by(grids.c.name)))


def revision(connection: sa.Connection, name: str, number: int) -> sa.Row[Any]:
    query = sa.select(revisions.c.grid.label("name"), revisions.c.revision, *_REVISION)
    return _found(
        connection.execute(query.where(revisions.c.grid == name, revisions.c.revision == number)).first(), name, number
    )


def content(connection: sa.Connection, name: str, key: str) -> bytes:
    query = sa.select(revisions.c.content).where(revisions.c.grid == name, revisions.c.key == key).limit(1)
    return bytes(_found(connection.execute(query).first(), name).content)


def delete(connection: sa.Connection, name: str) -> None:
    """Its states and studies go with it. Its events stay, and are still delivered."""
    locked(connection, name)
    connection.execute(grids.delete().where(grids.c.name == name))


def view(row: sa.Row[Any]) -> Json:
    live = {
        "verdict": row.verdict, "summary": (row.summary or {}).get("summary"), "state_id": row.state_id,
        "at": iso(row.state_at), "stale": row.stale, "risks": list(row.risks.values()),
    }  # fmt: skip
    return {
        "name": row.name,
        "revision": row.revision,
        "stored_at": iso(row.created),
        **row.description,
        "watch": Watch(**row.watch).model_dump(),
        "live": live,
    }


def _found(row: Any, name: str, number: int | None = None) -> sa.Row[Any]:
    if row is None:
        raise NotFoundError(f"No grid named {name} is stored{'' if number is None else f' with revision {number}'}.")
    return row
