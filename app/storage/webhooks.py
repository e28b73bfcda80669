"""Subscriptions, and the deliveries that are owed to them."""

import base64
import secrets
from typing import Any, NamedTuple

import sqlalchemy as sa

from app.errors import NotFoundError
from app.records import USUAL_EVENTS, Delivery, Event, EventType, NewWebhook, Webhook
from app.storage.events import take_turn
from app.storage.tables import deliveries, events, webhooks
from app.times import iso, now

_PENDING = deliveries.c.due.is_not(None)


class DueDelivery(NamedTuple):
    webhook: str
    event: int
    attempts: int
    due: int
    url: str
    secret: str
    body: Event


def subscribe(connection: sa.Connection, url: str, types: list[EventType] | None = None) -> NewWebhook:
    webhook, secret = secrets.token_hex(12), "whsec_" + base64.b64encode(secrets.token_bytes(32)).decode()
    connection.execute(webhooks.insert().values(id=webhook, url=url, secret=secret, created=now(), types=types))
    return {**one(connection, webhook), "secret": secret}


def unsubscribe(connection: sa.Connection, webhook: str) -> None:
    one(connection, webhook)
    take_turn(connection)  # or an event being published could lose its transaction over a delivery to this webhook
    connection.execute(webhooks.delete().where(webhooks.c.id == webhook))


def disable(connection: sa.Connection, webhook: str) -> None:
    take_turn(connection)
    connection.execute(webhooks.update().where(webhooks.c.id == webhook).values(disabled=True))
    connection.execute(deliveries.update().where(deliveries.c.webhook == webhook, _PENDING).values(due=None))


def one(connection: sa.Connection, webhook: str) -> Webhook:
    if found := every(connection, webhooks.c.id == webhook):
        return found[0]
    raise NotFoundError(f"There is no webhook {webhook}.")


def every(connection: sa.Connection, *conditions: sa.ColumnElement[bool]) -> list[Webhook]:
    owed = (deliveries.c.webhook == webhooks.c.id) & _PENDING
    pending = sa.select(sa.func.count()).where(owed).scalar_subquery()
    errors = sa.select(deliveries.c.error).where(owed, deliveries.c.error.is_not(None))
    error = errors.order_by(deliveries.c.event).limit(1).scalar_subquery()
    query = sa.select(webhooks, pending.label("pending"), error.label("error")).where(*conditions)
    return [
        {
            "id": row.id,
            "url": row.url,
            "created_at": iso(row.created),
            "pending": row.pending,
            "last_error": "HTTP 410" if row.disabled else row.error,
            "types": row.types or list(USUAL_EVENTS),
            "disabled": row.disabled,
        }
        for row in connection.execute(query.order_by(webhooks.c.created))
    ]


def deliveries_of(connection: sa.Connection, webhook: str, before: int | None, limit: int) -> list[Delivery]:
    one(connection, webhook)
    query = sa.select(deliveries).where(deliveries.c.webhook == webhook)
    query = query if before is None else query.where(deliveries.c.event < before)
    return [
        {
            "event": row.event,
            "grid": row.grid,
            "status": "pending" if row.due else "delivered" if row.delivered else "dropped",
            "attempts": row.attempts,
            "next_attempt_at": iso(row.due),
            "delivered_at": iso(row.delivered),
            "last_error": row.error,
        }
        for row in connection.execute(query.order_by(deliveries.c.event.desc()).limit(limit))
    ]


def due(connection: sa.Connection) -> list[DueDelivery]:
    """For each webhook and grid only the oldest pending delivery, which keeps them in order."""
    heads = sa.select(deliveries.c.webhook, sa.func.min(deliveries.c.event).label("event")).where(_PENDING)
    head = heads.group_by(deliveries.c.webhook, deliveries.c.grid).subquery()
    joined = deliveries.join(head, (head.c.webhook == deliveries.c.webhook) & (head.c.event == deliveries.c.event))
    query = sa.select(deliveries, webhooks.c.url, webhooks.c.secret, events.c.body)
    query = query.select_from(joined.join(webhooks).join(events))
    rows = connection.execute(query.where(deliveries.c.due <= now()).order_by(deliveries.c.due))
    return [DueDelivery._make(getattr(row, name) for name in DueDelivery._fields) for row in rows]


def claim(connection: sa.Connection, delivery: DueDelivery, until: int) -> bool:
    """Only one replica can move the count of attempts on. If it dies, the delivery falls due again."""
    unmoved = deliveries.c.due == delivery.due
    return _change(connection, delivery, delivery.attempts, unmoved, attempts=delivery.attempts + 1, due=until)


def settle(connection: sa.Connection, delivery: DueDelivery, error: str | None, retry_at: int) -> None:
    values: dict[str, object] = {"due": retry_at, "error": error} if error else {"due": None, "delivered": now()}
    _change(connection, delivery, delivery.attempts + 1, **values)


def backlog(connection: sa.Connection) -> tuple[int, int | None]:
    """How many deliveries are pending, and since when the oldest."""
    query = sa.select(sa.func.count(), sa.func.min(events.c.created)).select_from(deliveries.join(events))
    count, oldest = connection.execute(query.where(_PENDING)).one()
    return count, oldest


def _change(connection: sa.Connection, delivery: DueDelivery, attempt: int, *conditions: Any, **values: Any) -> bool:
    same = (deliveries.c.webhook == delivery.webhook, deliveries.c.event == delivery.event)
    statement = deliveries.update().where(*same, deliveries.c.attempts == attempt, _PENDING, *conditions)
    return bool(connection.execute(statement.values(**values)).rowcount)
