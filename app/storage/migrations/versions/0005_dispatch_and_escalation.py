"""The condition of live states, what was told of standing trouble, and which alarms wait to be acknowledged."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

ALARMS = ("regime.infeasible", "regime.undecided", "regime.at_risk", "feed.stale")


def upgrade() -> None:
    op.add_column("grids", sa.Column("condition", sa.String(length=100)))
    for name in ("curable_since", "dispatch_clear_at", "cure_state_id"):
        op.add_column("grids", sa.Column(name, sa.BigInteger()))
    op.add_column("grids", sa.Column("cure_mw", sa.Float()))
    op.add_column("grids", sa.Column("told", sa.Text(), nullable=False, server_default="{}"))
    for table, name in (("states", "as_dispatched"), ("measures", "curable"), ("events", "unacknowledged")):
        op.add_column(table, sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false()))
    op.create_index("events_unacknowledged", "events", ["unacknowledged", "grid"])
    _mark_waiting_alarms()


def _mark_waiting_alarms() -> None:
    """Only each grid's latest of a type: older releases asked nobody to acknowledge those before it."""
    connection, latest = op.get_bind(), {}
    for number, grid, text in connection.execute(sa.text("SELECT id, grid, body FROM events ORDER BY id")):
        if (event := json.loads(text))["type"] in ALARMS:
            latest[grid, event["type"]] = (number, "acknowledged" not in event)
    for number, waits in latest.values():
        mark = sa.text("UPDATE events SET unacknowledged = :waits WHERE id = :id")
        connection.execute(mark, {"waits": waits, "id": number})
