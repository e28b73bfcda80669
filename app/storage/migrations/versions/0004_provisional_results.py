"""Studies that seek no cures, and results that stand only until their cure is found. All older results are final."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("studies", sa.Column("cures", sa.Boolean(), nullable=False, server_default=sa.true()))
    op.add_column("study_results", sa.Column("provisional", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.add_column("study_results", sa.Column("violated", sa.Boolean(), nullable=False, server_default=sa.false()))
    op.create_index("study_results_by_kind", "study_results", ["study", "provisional", "violated", "verdict", "rank"])
