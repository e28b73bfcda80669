"""Live states and their results."""

import hashlib
import json
import zlib
from datetime import UTC, datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from app import records, standing
from app.encoding import unpacked_result
from app.errors import NotFoundError
from app.storage import measures
from app.storage.tables import states
from app.times import iso, now, stamp
from solver.records import Detail, Result

_LIGHT = [column for column in states.c if column.name not in ("scenario", "result")]


class PostedState(NamedTuple):
    grid: str
    at: int
    scenario: records.Scenario
    fingerprint: str
    packed_scenario: bytes
    fresh: bool = True  # else the latest state again, on a new revision
    is_dated: bool = True  # else `at` is when it arrived
    as_dispatched: bool = False
    took_standing: bool = False
    is_snapshot: bool = False

    @classmethod
    def of(
        cls, grid: str, at: datetime | None, scenario: records.Scenario, as_dispatched: bool = False
    ) -> "PostedState":
        text = _text(scenario)
        fingerprint = hashlib.sha256(text).hexdigest()
        moment, packed = stamp(at or datetime.now(UTC)), zlib.compress(text, 1)
        return cls(grid, moment, scenario, fingerprint, packed, is_dated=at is not None, as_dispatched=as_dispatched)

    def under(self, stands: records.Scenario) -> "PostedState":
        """Its fingerprint stays, so that it is known when it is posted again under another standing scenario."""
        if (whole := standing.under(stands, self.scenario)) is self.scenario:
            return self
        return self._replace(scenario=whole, packed_scenario=zlib.compress(_text(whole), 1), took_standing=True)


def _text(scenario: records.Scenario) -> bytes:
    return json.dumps(scenario, sort_keys=True, separators=(",", ":")).encode()


class StoredState(NamedTuple):
    """Without its scenario and its evidence, which are large."""

    id: int
    grid: str
    revision: int
    at: int
    created: int
    late: bool
    fingerprint: str
    summary: Result
    superseded: bool
    is_snapshot: bool

    def view(self) -> records.State:
        return {
            "id": self.id,
            "at": iso(self.at),
            "received_at": iso(self.created),
            "revision": self.revision,
            "snapshot": self.is_snapshot,
            "late": self.late,
            "superseded": self.superseded,
        }

    def brief(self) -> records.BriefState:
        result = self.summary
        return {
            **self.view(),
            "verdict": result["verdict"],
            "condition": result.get("condition"),
            "summary": result["summary"],
            "reason": result["reason"],
            "bottlenecks": result["bottlenecks"],
            "stats": result["stats"],
            "load_mw": result.get("load_mw"),
            "deficit_mw": measures.deficit_mw(result),
        }


def insert(
    connection: sa.Connection, state: PostedState, revision: int, late: bool, summary: Result, packed: bytes
) -> StoredState:
    statement = states.insert().values(
        grid=state.grid,
        revision=revision,
        at=state.at,
        created=now(),
        late=late,
        trim_from=now() if summary["verdict"] == "feasible" else None,
        fingerprint=state.fingerprint,
        summary=summary,
        scenario=state.packed_scenario,
        result=packed,
        as_dispatched=state.as_dispatched,
        took_standing=state.took_standing,
        is_snapshot=state.is_snapshot,
    )
    stored = _state(connection.execute(statement.returning(*_LIGHT)).one())
    measures.insert(connection, stored.id, stored.grid, stored.at, summary)
    return stored


def replace_result(connection: sa.Connection, state_id: int, summary: Result, packed: bytes) -> None:
    values = {"summary": summary, "result": packed, "trim_from": now() if summary["verdict"] == "feasible" else None}
    connection.execute(states.update().where(states.c.id == state_id).values(values))
    measures.update(connection, state_id, summary)


def mark_superseded(connection: sa.Connection, state_id: int) -> None:
    connection.execute(states.update().where(states.c.id == state_id).values(superseded=True))


def again(connection: sa.Connection, grid: str, state_id: int) -> PostedState:
    """A stored state as it was posted, at the next microsecond that is free."""
    stored = by_id(connection, grid, state_id)
    at = stored.at + 1
    while at_time(connection, grid, at):
        at += 1
    row = _row(connection, grid, state_id, states.c.as_dispatched, states.c.took_standing)
    scenario = scenario_of(connection, grid, state_id)
    posted = PostedState.of(
        grid, None, standing.without(scenario) if row.took_standing else scenario, row.as_dispatched
    )
    return posted._replace(at=at, fresh=False, is_dated=True, is_snapshot=stored.is_snapshot)


def at_time(connection: sa.Connection, grid: str, at: int) -> StoredState | None:
    row = connection.execute(sa.select(*_LIGHT).where(states.c.grid == grid, states.c.at == at)).first()
    return None if row is None else _state(row)


def by_id(connection: sa.Connection, grid: str, state_id: int) -> StoredState:
    return _state(_row(connection, grid, state_id, *_LIGHT))


def history(connection: sa.Connection, grid: str, before: int | None, limit: int) -> records.History:
    """Latest first. The cursor is the last one's time."""
    query = sa.select(*_LIGHT).where(states.c.grid == grid).order_by(states.c.at.desc()).limit(limit + 1)
    rows = list(connection.execute(query if before is None else query.where(states.c.at < before)))
    page = [_state(row).brief() for row in rows[:limit]]
    return {"states": page, "next": page[-1]["at"] if len(rows) > limit else None}


def scenario_of(connection: sa.Connection, grid: str, state_id: int) -> records.Scenario:
    return json.loads(zlib.decompress(_row(connection, grid, state_id, states.c.scenario).scenario))


def result_of(connection: sa.Connection, state: StoredState, detail: Detail) -> bytes:
    """As JSON. Only the summary is left of a result that retention has trimmed."""
    packed = _row(connection, state.grid, state.id, states.c.result).result if detail == "full" else None
    return unpacked_result(packed) if packed else json.dumps(state.summary).encode()


def _row(connection: sa.Connection, grid: str, state_id: int, *columns: sa.Column[Any]) -> sa.Row[Any]:
    query = sa.select(*columns).where(states.c.grid == grid, states.c.id == sa.literal(state_id, sa.BigInteger))
    if (row := connection.execute(query).first()) is None:
        raise NotFoundError(f"The grid {grid} has no state {state_id}.")
    return row


def _state(row: sa.Row[Any]) -> StoredState:
    return StoredState._make(getattr(row, name) for name in StoredState._fields)
