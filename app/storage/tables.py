"""The schema. A change here needs a migration."""

import json
from typing import Any

import sqlalchemy as sa


class JsonText(sa.TypeDecorator[Any]):
    """JSON as ASCII text, which holds any character on any database."""

    impl, cache_ok = sa.Text, True

    def process_bind_param(self, value: Any, dialect: Any) -> str | None:
        return None if value is None else json.dumps(value, separators=(",", ":"))

    def process_result_value(self, value: Any, dialect: Any) -> Any:
        return None if value is None else json.loads(value)


def _column(name: str, kind: Any, *more: Any, nullable: bool = False, **options: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, *more, nullable=nullable, **options)


def _belongs_to(name: str, kind: Any, parent: str, **options: Any) -> sa.Column[Any]:
    return _column(name, kind, sa.ForeignKey(parent, ondelete="CASCADE"), **options)


metadata = sa.MetaData()
Name, Serial = sa.String(100), sa.BigInteger().with_variant(sa.Integer(), "sqlite")

grids = sa.Table(
    "grids",
    metadata,
    _column("name", Name, primary_key=True),
    _column("revision", sa.Integer),
    _column(
        "last_revision", sa.Integer, server_default="0"
    ),  # a late snapshot has a number, and is not the present one
    _column("watch", JsonText),
    _column("verdict", Name, nullable=True),  # from here on, the fields of a Status
    _column("state_id", sa.BigInteger, nullable=True),
    _column("state_at", sa.BigInteger, nullable=True),
    _column("stale_at", sa.BigInteger, nullable=True),
    _column("risks", JsonText),
    _column("assess_at", sa.BigInteger, nullable=True),
    _column("verdict_state_id", sa.BigInteger, nullable=True),
    _column("newest_at", sa.BigInteger, nullable=True),
    _column("feasible_state_id", sa.BigInteger, nullable=True),
    _column("clear_at", sa.BigInteger, nullable=True),
    _column("remedy_state_id", sa.BigInteger, nullable=True),
    _column("remedy_mw", sa.Float, nullable=True),
    _column("stale_reason", Name, nullable=True),
    _column("rejected", sa.Integer, server_default="0"),
    _column("rejection", JsonText, nullable=True),
    _column("condition", Name, nullable=True),
    _column("curable_since", sa.BigInteger, nullable=True),
    _column("dispatch_clear_at", sa.BigInteger, nullable=True),
    _column("cure_state_id", sa.BigInteger, nullable=True),
    _column("cure_mw", sa.Float, nullable=True),
    _column("told", JsonText, server_default="{}"),
    sa.Column("refused_at", sa.BigInteger),
    _column("fed_snapshots", sa.Boolean, server_default=sa.false()),
)
revisions = sa.Table(
    "revisions",
    metadata,
    _belongs_to("grid", Name, "grids.name", primary_key=True),
    _column("revision", sa.Integer, primary_key=True),
    _column("key", Name),
    _column("defaults", JsonText),
    _column("description", JsonText),
    _column("created", sa.BigInteger),
    _column("content", sa.LargeBinary),
    _column("snapshot_at", sa.BigInteger, nullable=True),  # null for a file that was PUT
    _column("base", sa.Integer, nullable=True),  # the revision that a snapshot is packed against
    _column("is_update", sa.Boolean, server_default=sa.false()),  # of CGMES: its equipment is that of its base
    sa.Index("revisions_in_time", "grid", "snapshot_at"),
    sa.Index("revisions_by_base", "grid", "base"),
)
states = sa.Table(
    "states",
    metadata,
    _column("id", Serial, primary_key=True),
    _belongs_to("grid", Name, "grids.name"),
    _column("revision", sa.Integer),
    _column("at", sa.BigInteger),
    _column("created", sa.BigInteger, index=True),
    _column("late", sa.Boolean),
    _column("trim_from", sa.BigInteger, nullable=True, index=True),  # set while it holds a regime that may be dropped
    _column("fingerprint", Name),
    _column("summary", JsonText),
    _column("scenario", sa.LargeBinary),  # zlib of JSON
    _column("result", sa.LargeBinary, nullable=True),  # compressed JSON too
    _column("superseded", sa.Boolean, server_default=sa.false()),
    _column("as_dispatched", sa.Boolean, server_default=sa.false()),  # it was posted so
    _column("took_standing", sa.Boolean, server_default=sa.false()),  # its scenario's `standing` was the grid's
    _column("is_snapshot", sa.Boolean, server_default=sa.false()),
    sa.Index("states_by_revision", "grid", "revision"),
    sa.UniqueConstraint("grid", "at", name="one_state_at_a_time"),
    sqlite_autoincrement=True,
)
measures = sa.Table(
    "measures",
    metadata,
    _belongs_to("state", sa.BigInteger, "states.id", primary_key=True, autoincrement=False),
    _column("grid", Name),
    _column("at", sa.BigInteger),
    _column("severity", sa.Integer),
    _column("load_mw", sa.Float, nullable=True),
    _column("deficit_mw", sa.Float, nullable=True),
    _column("margin_percent", sa.Float, nullable=True),
    _column("margin", JsonText, nullable=True),
    _column("curable", sa.Boolean, server_default=sa.false()),
    _column("transfers", JsonText, nullable=True),  # also in `margin`, which is too long to read for a whole trend
    sa.Index("measures_in_time", "grid", "at"),
)
forecasts = sa.Table(
    "forecasts", metadata, _belongs_to("grid", Name, "grids.name", primary_key=True), _column("body", JsonText)
)
standings = sa.Table(
    "standings", metadata, _belongs_to("grid", Name, "grids.name", primary_key=True), _column("body", JsonText)
)
secure_dispatches = sa.Table(
    "secure_dispatches",
    metadata,
    _belongs_to("grid", Name, "grids.name", primary_key=True),
    _belongs_to("state", sa.BigInteger, "states.id"),
    _column("watch", JsonText),  # its `secure`, as it was then
    _column("created", sa.BigInteger),
    _column("summary", sa.LargeBinary, nullable=True),  # compressed JSON, by detail
    _column("full", sa.LargeBinary, nullable=True),
    _column("error", JsonText, nullable=True),
)
counters = sa.Table("counters", metadata, _column("name", Name, primary_key=True), _column("value", sa.BigInteger))
probes = sa.Table("probes", metadata, _column("id", Name, primary_key=True), _column("filler", sa.LargeBinary))
events = sa.Table(
    "events",
    metadata,
    _column("id", sa.BigInteger, primary_key=True, autoincrement=False),
    _column("grid", Name, index=True),
    _column("created", sa.BigInteger, index=True),
    _column("state_id", sa.BigInteger, nullable=True, index=True),
    _column("body", JsonText),
    _column("on_request", Name, nullable=True),  # its type, if that goes only to those who ask for it
    _column("unacknowledged", sa.Boolean, server_default=sa.false()),  # an alarm that nobody has taken
    sa.Index("events_unacknowledged", "unacknowledged", "grid"),
)
webhooks = sa.Table(
    "webhooks",
    metadata,
    _column("id", Name, primary_key=True),
    _column("url", sa.Text),
    _column("secret", Name),
    _column("created", sa.BigInteger),
    _column("types", JsonText, nullable=True),  # null for the usual ones
    _column("disabled", sa.Boolean, server_default=sa.false()),
)
deliveries = sa.Table(
    "deliveries",
    metadata,
    _belongs_to("webhook", Name, "webhooks.id", primary_key=True),
    _belongs_to("event", sa.BigInteger, "events.id", primary_key=True),
    _column("grid", Name),
    _column("attempts", sa.Integer),
    _column("due", sa.BigInteger, nullable=True, index=True),  # null once delivered or dropped
    _column("delivered", sa.BigInteger, nullable=True),
    _column("error", sa.Text, nullable=True),
)
studies = sa.Table(
    "studies",
    metadata,
    _column("id", Name, primary_key=True),
    _belongs_to("grid", Name, "grids.name", index=True),
    _column("revision", sa.Integer),
    _column("status", Name, index=True),
    _column("total", sa.Integer),
    _column("time_limit_s", sa.Float),
    _column("created", sa.BigInteger),
    _column("owner", Name, nullable=True),
    _column("lease", sa.BigInteger),  # until when its owner may be taken to be alive
    _column("error", JsonText, nullable=True),
    _column("scenario", JsonText),
    _column("cases", JsonText),
    _column("as_dispatched", sa.Boolean, server_default=sa.false()),
    _column("cures", sa.Boolean, server_default=sa.true()),
)
study_results = sa.Table(
    "study_results",
    metadata,
    _belongs_to("study", Name, "studies.id", primary_key=True),
    _column("position", sa.Integer, primary_key=True),
    _column("verdict", Name),
    _column("rank", sa.Integer),
    _column("shortage_mw", sa.Float),  # the severity within its rank
    _column("record", sa.Text),  # JSON as ASCII text, as the worker wrote it
    _column("provisional", sa.Boolean, server_default=sa.false()),
    _column("violated", sa.Boolean, server_default=sa.false()),
    sa.Index("study_results_by_kind", "study", "provisional", "violated", "verdict", "rank"),  # to count, and read none
)
