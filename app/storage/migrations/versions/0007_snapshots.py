"""Snapshots as revisions, and transfer limits in the trend."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.add_column("grids", sa.Column("last_revision", sa.Integer(), nullable=False, server_default="0"))
    op.execute("UPDATE grids SET last_revision = revision")
    op.add_column("grids", sa.Column("refused_at", sa.BigInteger()))
    op.add_column("revisions", sa.Column("snapshot_at", sa.BigInteger()))
    op.add_column("revisions", sa.Column("base", sa.Integer()))
    for table, name in (("revisions", "is_update"), ("states", "is_snapshot"), ("grids", "fed_snapshots")):
        op.add_column(table, sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false()))
    op.create_index("revisions_in_time", "revisions", ["grid", "snapshot_at"])
    op.create_index("revisions_by_base", "revisions", ["grid", "base"])
    op.create_index("states_by_revision", "states", ["grid", "revision"])
    op.add_column("measures", sa.Column("transfers", sa.Text()))
