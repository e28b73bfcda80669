"""Stored grids: the original bytes by revision, and each grid's alert status."""

import dataclasses
from collections.abc import Collection
from typing import Any, Literal, NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from app import records
from app.errors import NotFoundError
from app.monitoring.rules import Status
from app.monitoring.watch import Watch
from app.storage import events
from app.storage.tables import grids, revisions, states
from app.times import iso, now
from solver import DefaultLimits
from solver.records import Description

Timer = Literal["stale_at", "assess_at", "clear_at", "dispatch_clear_at"]
_REVISION = [column for column in revisions.c if column.name not in ("revision", "content")]
_LATEST = grids.join(revisions, (revisions.c.grid == grids.c.name) & (revisions.c.revision == grids.c.revision))
_WITH_VERDICT = _LATEST.outerjoin(states, states.c.id == grids.c.verdict_state_id)
_CURRENT = sa.select(grids, *_REVISION, states.c.summary).select_from(_WITH_VERDICT)
# Every request asks these, and building a statement takes longer than running it.
_CURRENT_OF = _CURRENT.where(grids.c.name == sa.bindparam("name"))
_PRESENT_OF = (
    sa.select(revisions.c.revision, *_REVISION).select_from(_LATEST).where(grids.c.name == sa.bindparam("name"))
)


class Revision(NamedTuple):
    grid: str
    number: int
    key: str
    defaults: DefaultLimits
    description: Description
    created: int
    snapshot_at: int | None = None
    base: int | None = None  # of a snapshot: the revision that it is packed against
    is_update: bool = False


class StoredGrid(NamedTuple):
    name: str
    revision: Revision
    status: Status
    summary: str | None  # of the state that its verdict is of

    def view(self, unstored: Collection[str], unacknowledged: int) -> records.StoredGrid:
        status = self.status
        stale = "storage" if self.name in unstored else status.staleness(now())
        return {
            "name": self.name,
            "revision": self.revision.number,
            "stored_at": iso(self.revision.created),
            "snapshot_at": iso(self.revision.snapshot_at),
            **self.revision.description,  # type: ignore[typeddict-item]
            "watch": status.watch,
            "live": {
                "verdict": status.verdict,
                "summary": self.summary,
                "state_id": status.state_id,
                "at": iso(status.state_at),
                "stale": stale is not None,
                "stale_reason": stale,
                "rejected": status.rejected,
                "rejection": status.rejection,
                "verdict_state_id": status.verdict_state_id,
                "remedy_state_id": status.remedy_state_id,
                "risks": list(status.risks.values()),
                "condition": status.standing_condition,
                "cure_state_id": status.cure_state_id,
                "unacknowledged": unacknowledged,
            },
        }


def store(
    connection: sa.Connection, name: str, content: bytes, key: str, defaults: DefaultLimits, description: Description
) -> bool:
    """Whether the grid is new. The same file again makes no new revision, and so leaves later snapshots in force."""
    insert = (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(grids)
    connection.execute(insert.values(name=name, revision=0, watch={}, risks={}).on_conflict_do_nothing())
    last = _locked_row(connection, name).revision
    if not last or latest_put(connection, name).key != key:
        values = {"key": key, "defaults": dataclasses.asdict(defaults), "description": description, "content": content}
        number = next_revision(connection, name, is_present=True)
        connection.execute(revisions.insert().values(grid=name, revision=number, created=now(), **values))
    return not last


def next_revision(connection: sa.Connection, name: str, is_present: bool) -> int:
    number = grids.c.last_revision + 1
    counting = grids.update().where(grids.c.name == name).values(last_revision=number)
    counting = counting.values(revision=number) if is_present else counting
    return int(connection.execute(counting.returning(grids.c.last_revision)).scalar_one())


def latest_whole(connection: sa.Connection, present: Revision) -> Revision:
    """The one with the latest equipment. That may be a file that was PUT while the present update was read."""
    own = revision(connection, present.grid, present.base) if present.base and present.is_update else present
    return max(own, latest_put(connection, present.grid), key=lambda each: each.number)


def latest_put(connection: sa.Connection, name: str) -> Revision:
    """The file under any snapshots."""
    query = sa.select(revisions.c.revision, *_REVISION).where(revisions.c.grid == name, revisions.c.base.is_(None))
    return _revision(_found(connection.execute(query.order_by(revisions.c.revision.desc()).limit(1)).first(), name))


def locked(connection: sa.Connection, name: str) -> Status:
    """The grid stays locked until the transaction ends. Whatever changes its status starts here."""
    return _status(_locked_row(connection, name))


def save_status(connection: sa.Connection, name: str, status: Status) -> None:
    values = vars(status) | {"watch": status.watch.model_dump()}
    connection.execute(grids.update().where(grids.c.name == name).values(values))


def current(connection: sa.Connection, name: str) -> StoredGrid:
    return _grid(_found(connection.execute(_CURRENT_OF, {"name": name}).first(), name))


def present_revision(connection: sa.Connection, name: str) -> Revision:
    return _revision(_found(connection.execute(_PRESENT_OF, {"name": name}).first(), name))


def revision_number(connection: sa.Connection, name: str) -> int | None:
    return connection.scalar(sa.select(grids.c.revision).where(grids.c.name == name))


def every(connection: sa.Connection) -> list[StoredGrid]:
    return [_grid(row) for row in connection.execute(_CURRENT.order_by(grids.c.name))]


def view(connection: sa.Connection, name: str, unstored: Collection[str]) -> records.StoredGrid:
    """`unstored` are the grids whose states cannot be stored at present."""
    return current(connection, name).view(unstored, events.unacknowledged(connection, name).get(name, 0))


def views(connection: sa.Connection, unstored: Collection[str]) -> list[records.StoredGrid]:
    stored, waiting = every(connection), events.unacknowledged(connection)
    return [grid.view(unstored, waiting.get(grid.name, 0)) for grid in stored]


def statuses(connection: sa.Connection) -> dict[str, Status]:
    return {row.name: _status(row) for row in connection.execute(sa.select(grids))}


def overdue(connection: sa.Connection, *timers: Timer) -> list[str]:
    times = [grids.c[timer] for timer in timers]
    query = sa.select(grids.c.name).where(sa.or_(*(due <= now() for due in times)))
    return list(connection.scalars(query.order_by(*times)))


def margin_intervals(connection: sa.Connection) -> dict[str, float]:
    """In seconds, of the grids whose watch asks for margins."""
    watches = connection.execute(sa.select(grids.c.name, grids.c.watch))
    return {name: seconds for name, watch in watches if (seconds := watch.get("margin_every_s"))}


def revision(connection: sa.Connection, name: str, number: int) -> Revision:
    query = sa.select(revisions.c.revision, *_REVISION).where(revisions.c.grid == name, revisions.c.revision == number)
    return _revision(_found(connection.execute(query).first(), name, number))


def stored_bytes(connection: sa.Connection, name: str, number: int, key: str) -> bytes:
    """The key guards against another grid that has taken the name meanwhile."""
    own = (revisions.c.grid == name, revisions.c.revision == number, revisions.c.key == key)
    return bytes(_found(connection.execute(sa.select(revisions.c.content).where(*own)).first(), name, number).content)


def delete(connection: sa.Connection, name: str) -> None:
    """Its states and studies go with it. Its events stay, and are still delivered."""
    locked(connection, name)
    connection.execute(grids.delete().where(grids.c.name == name))


def _locked_row(connection: sa.Connection, name: str) -> sa.Row[Any]:
    query = sa.select(grids).where(grids.c.name == name).with_for_update(key_share=True)
    return _found(connection.execute(query).first(), name)


def _status(row: sa.Row[Any]) -> Status:
    columns = {field.name: getattr(row, field.name) for field in dataclasses.fields(Status) if field.name != "watch"}
    return Status(Watch(**row.watch), **columns)


def _revision(row: sa.Row[Any]) -> Revision:
    defaults = DefaultLimits(**row.defaults)
    of_snapshot = (row.snapshot_at, row.base, row.is_update)
    return Revision(row.grid, row.revision, row.key, defaults, row.description, row.created, *of_snapshot)


def _grid(row: sa.Row[Any]) -> StoredGrid:
    return StoredGrid(row.name, _revision(row), _status(row), row.summary and row.summary["summary"])


def _found(row: Any, name: str, number: int | None = None) -> sa.Row[Any]:
    if row is None:
        revision = "" if number is None else f" with revision {number}; old ones are forgotten, snapshots first"
        raise NotFoundError(f"No grid named {name} is stored{revision}.")
    return row
