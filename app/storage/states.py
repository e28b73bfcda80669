"""Live states and their results."""

import json
import zlib
from typing import Any

import sqlalchemy as sa

from app.errors import NotFoundError
from app.storage.tables import iso, now, states
from solver.arrays import Json

_LIGHT = [column for column in states.c if column.name not in ("scenario", "result")]


def insert(connection: sa.Connection, **values: Any) -> sa.Row[Any]:
    return connection.execute(states.insert().values(created=now(), **values).returning(*_LIGHT)).one()


def update(connection: sa.Connection, state_id: int, **values: Any) -> None:
    connection.execute(states.update().where(states.c.id == state_id).values(**values))


def at_time(connection: sa.Connection, grid: str, at: int) -> sa.Row[Any] | None:
    return connection.execute(sa.select(states).where(states.c.grid == grid, states.c.at == at)).first()


def by_id(connection: sa.Connection, grid: str, state_id: int) -> sa.Row[Any]:
    row = connection.execute(
        sa.select(states).where(states.c.grid == grid, states.c.id == sa.literal(state_id, sa.BigInteger))
    ).first()
    if row is None:
        raise NotFoundError(f"The grid {grid} has no state {state_id}.")
    return row


def history(connection: sa.Connection, grid: str, before: int | None, limit: int) -> Json:
    """Latest first. The cursor is the last one's time."""
    query = sa.select(*_LIGHT).where(states.c.grid == grid).order_by(states.c.at.desc()).limit(limit + 1)
    rows = list(connection.execute(query if before is None else query.where(states.c.at < before)))
    brief = ("verdict", "summary", "reason", "bottlenecks", "stats")
    page = [view(row) | {key: row.summary[key] for key in brief} for row in rows[:limit]]
    return {"states": page, "next": page[-1]["at"] if len(rows) > limit else None}


def view(row: sa.Row[Any]) -> Json:
    return {
        "id": row.id,
        "at": iso(row.at),
        "received_at": iso(row.created),
        "revision": row.revision,
        "late": row.late,
    }


def scenario_of(row: sa.Row[Any]) -> Json:
    scenario: Json = json.loads(zlib.decompress(row.scenario))
    return scenario


def result_of(row: sa.Row[Any], full: bool) -> bytes:
    return zlib.decompress(row.result) if full and row.result else json.dumps(row.summary).encode()
