"""Forget what is old. Whatever an undelivered alert or a grid's present state needs is kept."""

import sqlalchemy as sa

from app.settings import Settings
from app.storage.tables import deliveries, events, grids, revisions, states, studies
from app.times import SECOND, now

AT_A_TIME = 200  # rows, so that live states are not kept waiting


def forget_some(connection: sa.Connection, settings: Settings) -> bool:
    """Whether there may be more to forget."""
    old = now() - int(settings.retention_days * 86400 * SECOND)
    old_regime = now() - int(settings.regime_retention_hours * 3600 * SECOND)
    old_snapshot = max(old, now() - int(settings.snapshot_retention_hours * 3600 * SECOND))
    owed = sa.exists().where(deliveries.c.event == events.c.id, deliveries.c.due.is_not(None))
    shown = states.c.id.in_(
        [grids.c.state_id, grids.c.verdict_state_id, grids.c.remedy_state_id, grids.c.cure_state_id]
    )
    needed = sa.exists().where(shown).correlate(states) | sa.exists().where(events.c.state_id == states.c.id)

    def some(table: sa.Table, *conditions: sa.ColumnElement[bool]) -> sa.ColumnElement[bool]:
        return table.c.id.in_(sa.select(table.c.id).where(*conditions).limit(AT_A_TIME).correlate(None))

    unused = _unused(sa.true(), sa.true())
    spare = (revisions.c.base.is_not(None), revisions.c.created < old_snapshot)
    spare_snapshots = sa.select(revisions.c.grid, revisions.c.revision).where(*spare)
    snapshots = spare_snapshots.where(*_unused(needed, studies.c.status == "running")).limit(AT_A_TIME).correlate(None)
    trimmed = some(states, states.c.trim_from < old_regime, ~needed)
    steps = (
        events.delete().where(some(events, events.c.created < old, ~owed)),
        states.delete().where(some(states, states.c.created < old, ~needed)),
        states.update().where(trimmed).values(result=None, trim_from=None),
        studies.delete().where(some(studies, studies.c.created < old, studies.c.status != "running")),
        revisions.delete().where(revisions.c.base.is_(None), revisions.c.created < old, *unused),
        revisions.delete().where(sa.tuple_(revisions.c.grid, revisions.c.revision).in_(snapshots)),
    )
    return max(connection.execute(step).rowcount for step in steps) >= AT_A_TIME


def _unused(state_counts: sa.ColumnElement[bool], study_counts: sa.ColumnElement[bool]) -> list[sa.ColumnElement[bool]]:
    """Of a revision: it is not the present one or another's base, and no state or study that counts rests on it."""
    later = revisions.alias("later")
    users = (
        (grids.c.name, grids.c.revision, sa.true()),
        (later.c.grid, later.c.base, sa.true()),
        (states.c.grid, states.c.revision, state_counts),
        (studies.c.grid, studies.c.revision, study_counts),
    )
    return [
        ~sa.exists().where(name == revisions.c.grid, number == revisions.c.revision, counts).correlate(revisions)
        for name, number, counts in users
    ]
