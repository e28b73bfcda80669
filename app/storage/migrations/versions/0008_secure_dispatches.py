"""The secure dispatch that a watch keeps."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.create_table(
        "secure_dispatches",
        sa.Column("grid", sa.String(length=100), nullable=False),
        sa.Column("state", sa.BigInteger(), nullable=False),
        sa.Column("watch", sa.Text(), nullable=False),
        sa.Column("created", sa.BigInteger(), nullable=False),
        sa.Column("summary", sa.LargeBinary()),
        sa.Column("full", sa.LargeBinary()),
        sa.Column("error", sa.Text()),
        sa.ForeignKeyConstraint(["grid"], ["grids.name"], ondelete="CASCADE"),
        sa.ForeignKeyConstraint(["state"], ["states.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("grid"),
    )
