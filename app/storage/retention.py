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
    owed = sa.exists().where(deliveries.c.event == events.c.id, deliveries.c.due.is_not(None))
    shown = states.c.id.in_(
        [grids.c.state_id, grids.c.verdict_state_id, grids.c.remedy_state_id, grids.c.cure_state_id]
    )
    needed = sa.exists().where(shown).correlate(states) | sa.exists().where(events.c.state_id == states.c.id)

    def some(table: sa.Table, *conditions: sa.ColumnElement[bool]) -> sa.ColumnElement[bool]:
        return table.c.id.in_(sa.select(table.c.id).where(*conditions).limit(AT_A_TIME).correlate(None))

    unused = [
        ~sa.exists().where(name == revisions.c.grid, table.c.revision == revisions.c.revision)
        for table, name in ((grids, grids.c.name), (states, states.c.grid), (studies, studies.c.grid))
    ]
    trimmed = some(states, states.c.trim_from < old_regime, ~needed)
    steps = (
        events.delete().where(some(events, events.c.created < old, ~owed)),
        states.delete().where(some(states, states.c.created < old, ~needed)),
        states.update().where(trimmed).values(result=None, trim_from=None),
        studies.delete().where(some(studies, studies.c.created < old, studies.c.status != "running")),
        revisions.delete().where(revisions.c.created < old, *unused),
    )
    return max(connection.execute(step).rowcount for step in steps) >= AT_A_TIME
