"""A few numbers for each state, apart from its large result, so that hours of them can be summed up quickly."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

DAY = 86_400_000_000  # a trend reaches back no further
BATCH = 1000


def upgrade() -> None:
    measures = op.create_table(
        "measures",
        sa.Column("state", sa.BigInteger(), nullable=False, autoincrement=False),
        sa.Column("grid", sa.String(length=100), nullable=False),
        sa.Column("at", sa.BigInteger(), nullable=False),
        sa.Column("severity", sa.Integer(), nullable=False),
        sa.Column("load_mw", sa.Float()),
        sa.Column("deficit_mw", sa.Float()),
        sa.Column("margin_percent", sa.Float()),
        sa.Column("margin", sa.Text()),
        sa.ForeignKeyConstraint(["state"], ["states.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("state"),
    )
    op.create_index("measures_in_time", "measures", ["grid", "at"])
    recent = sa.text(
        "SELECT states.id, states.grid, states.at, states.summary FROM states JOIN grids ON grids.name = states.grid"
        " WHERE states.at >= grids.state_at - :day AND states.id > :after ORDER BY states.id LIMIT :batch"
    ).bindparams(sa.bindparam("day", DAY, sa.BigInteger()), batch=BATCH)
    after = 0
    while rows := op.get_bind().execute(recent, {"after": after}).all():
        op.bulk_insert(measures, [_measures(*row) for row in rows])
        after = rows[-1].id


def _measures(state: int, grid: str, at: int, summary: str) -> dict[str, object]:
    result = json.loads(summary)
    severity = ("feasible", "undecided", "infeasible").index(result["verdict"])
    without_remedy = None if severity else 0
    return {
        "state": state,
        "grid": grid,
        "at": at,
        "severity": severity,
        "load_mw": result.get("load_mw"),
        "deficit_mw": result["remedy"]["shed_mw"] if result.get("remedy") else without_remedy,
    }
