"""Events, in the order in which they were committed."""

import sqlalchemy as sa

from app.records import Event, Notice
from app.storage.tables import counters, deliveries, events, webhooks
from app.times import iso, now


def publish(connection: sa.Connection, grid: str, notice: Notice, evidence: str) -> None:
    """Add an event, and its delivery to every webhook, to the caller's transaction."""
    number, moment = take_turn(connection, 1), now()
    body: Event = {"id": number, "grid": grid, "timestamp": iso(moment), **notice, "evidence": evidence}
    connection.execute(
        events.insert().values(id=number, grid=grid, created=moment, state_id=notice["state_id"], body=body)
    )
    if receivers := connection.scalars(sa.select(webhooks.c.id)).all():
        connection.execute(
            deliveries.insert(),
            [{"webhook": each, "event": number, "grid": grid, "attempts": 0, "due": moment} for each in receivers],
        )


def take_turn(connection: sa.Connection, count: int = 0) -> int:
    """Lock the counter until the commit. A sequence could commit 8 before 7, and a reader past 8 would lose 7."""
    step = counters.update().where(counters.c.name == "events").values(value=counters.c.value + count)
    return int(connection.execute(step.returning(counters.c.value)).scalar_one())


def latest_id(connection: sa.Connection) -> int:
    return int(connection.execute(sa.select(counters.c.value).where(counters.c.name == "events")).scalar_one())


def page(
    connection: sa.Connection,
    after: int,
    limit: int,
    grid: str | None = None,
    newest_first: bool = False,
    before: int | None = None,
) -> list[Event]:
    query = (
        sa.select(events.c.body)
        .where(events.c.id > after)
        .order_by(events.c.id.desc() if newest_first else events.c.id)
    )
    query = query if grid is None else query.where(events.c.grid == grid)
    query = query if before is None else query.where(events.c.id < before)
    return list(connection.scalars(query.limit(limit)))
