"""Each grid's standing scenario, and which states were given it."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "standings",
        sa.Column("grid", sa.String(length=100), nullable=False),
        sa.Column("body", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["grid"], ["grids.name"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("grid"),
    )
    op.add_column("states", sa.Column("took_standing", sa.Boolean(), nullable=False, server_default=sa.false()))
