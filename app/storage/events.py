"""Events, in the order in which they were committed."""

from collections.abc import Collection
from typing import NamedTuple

import sqlalchemy as sa

from app.errors import ConflictError, NotFoundError
from app.records import ALARM_EVENTS, USUAL_EVENTS, Acknowledgement, Event, EventType, Notice
from app.storage.tables import counters, deliveries, events, webhooks
from app.times import iso, now

_UNACKNOWLEDGED = events.c.unacknowledged == sa.true()  # spelt out, or SQLite would not use the index


class Receiver(NamedTuple):
    id: str
    url: str
    secret: str


def receivers_of(connection: sa.Connection, kind: EventType) -> list[Receiver]:
    rows = connection.execute(sa.select(webhooks).where(~webhooks.c.disabled))
    return [Receiver(row.id, row.url, row.secret) for row in rows if kind in (row.types or USUAL_EVENTS)]


def publish(connection: sa.Connection, grid: str, notice: Notice, evidence: str) -> None:
    """Add an event, and its delivery to every webhook, to the caller's transaction."""
    number, moment = take_turn(connection, 1), now()
    body: Event = {"id": number, "grid": grid, "timestamp": iso(moment), **notice, "evidence": evidence}
    kind, row = notice["type"], {"id": number, "grid": grid, "created": moment, "state_id": notice["state_id"]}
    marks = {"on_request": None if kind in USUAL_EVENTS else kind, "unacknowledged": kind in ALARM_EVENTS}
    connection.execute(events.insert().values(**row, **marks, body=body))
    if receivers := [each.id for each in receivers_of(connection, kind)]:
        owed = [{"webhook": each, "event": number, "grid": grid, "attempts": 0, "due": moment} for each in receivers]
        connection.execute(deliveries.insert(), owed)


def acknowledge(connection: sa.Connection, taken: Acknowledgement) -> Event:
    """The first to take an alarm keeps it."""
    take_turn(connection)
    own = events.c.id == sa.literal(taken["event"], sa.BigInteger)
    event: Event | None = connection.scalar(sa.select(events.c.body).where(own))
    if event is None:
        raise NotFoundError(f"There is no event {taken['event']}.")
    if event["type"] == "alarm.acknowledged":
        raise ConflictError("This event is itself an acknowledgement.")
    if "acknowledged" not in event:
        event["acknowledged"] = taken
        connection.execute(events.update().where(own).values(body=event, unacknowledged=False))
        notice: Notice = {
            "type": "alarm.acknowledged",
            "verdict": event["verdict"],
            "summary": f"{taken['by']} has taken the alarm: {event['summary']}",
            "bottlenecks": event["bottlenecks"],
            "at": event["at"],
            "state_id": event["state_id"],
            "acknowledged": taken,
        }
        publish(connection, event["grid"], notice, event["evidence"])
    return event


def unacknowledged(connection: sa.Connection, grid: str | None = None) -> dict[str, int]:
    """By grid, how many alarms nobody has taken."""
    query = sa.select(events.c.grid, sa.func.count()).where(_UNACKNOWLEDGED).group_by(events.c.grid)
    rows = connection.execute(query if grid is None else query.where(events.c.grid == grid))
    return dict(rows.tuples().all())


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
    types: Collection[EventType] = USUAL_EVENTS,
    only_unacknowledged: bool = False,
) -> list[Event]:
    order = events.c.id.desc() if newest_first else events.c.id
    query = sa.select(events.c.body).where(events.c.id > after).order_by(order)
    query = query if grid is None else query.where(events.c.grid == grid)
    query = query if before is None else query.where(events.c.id < before)
    query = query.where(_UNACKNOWLEDGED) if only_unacknowledged else query
    # A type is one of our own words, and the body is compact JSON in which users' quotes are escaped.
    usual = [events.c.body.cast(sa.Text).contains(f'"type":"{kind}"') for kind in USUAL_EVENTS if kind in types]
    wanted = [events.c.on_request.is_(None)] if len(usual) == len(USUAL_EVENTS) else usual
    return list(connection.scalars(query.where(sa.or_(events.c.on_request.in_(types), *wanted)).limit(limit)))
