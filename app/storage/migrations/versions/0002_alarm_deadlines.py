"""Alarms that outlast a state, reasons for staleness, options of webhooks and studies, write probes and forecasts."""

import time

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for name in ("verdict_state_id", "newest_at", "feasible_state_id", "clear_at", "remedy_state_id"):
        op.add_column("grids", sa.Column(name, sa.BigInteger()))
    op.add_column("grids", sa.Column("remedy_mw", sa.Float()))
    op.add_column("grids", sa.Column("stale_reason", sa.String(length=100)))
    op.add_column("grids", sa.Column("rejected", sa.Integer(), nullable=False, server_default="0"))
    op.add_column("grids", sa.Column("rejection", sa.Text()))
    op.execute("UPDATE grids SET verdict_state_id = state_id")
    op.execute("UPDATE grids SET stale_reason = 'silent' WHERE stale")
    past = sa.bindparam("now", time.time_ns() // 1000, sa.BigInteger())
    op.execute(sa.text("UPDATE grids SET newest_at = state_at WHERE state_at <= :now").bindparams(past))
    op.execute("ALTER TABLE grids DROP COLUMN stale")  # in place: a copy of the table would cascade its deletion

    op.add_column("states", sa.Column("superseded", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("events", sa.Column("on_request", sa.String(length=100)))
    op.add_column("webhooks", sa.Column("types", sa.Text()))
    op.add_column("webhooks", sa.Column("disabled", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("studies", sa.Column("as_dispatched", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.create_table(
        "probes",
        sa.Column("id", sa.String(length=100), nullable=False),
        sa.Column("filler", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "forecasts",
        sa.Column("grid", sa.String(length=100), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["grid"], ["grids.name"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("grid"),
    )
