"""Apply the alert rules, each in one transaction under the grid's lock, so replicas never double or lose an alert."""

from collections.abc import Callable
from typing import TypeVarTuple

import sqlalchemy as sa

from app.errors import ConflictError
from app.monitoring import rules
from app.monitoring.rules import Change, Clock, Status
from app.records import Notice, Scenario
from app.settings import Settings
from app.storage import events, grids, snapshots, standings, states
from app.storage.snapshots import NewSnapshot
from app.storage.states import PostedState, StoredState
from app.times import iso, now
from app.workers.answers import Answer

News = TypeVarTuple("News")
Rule = Callable[[Status, Clock, *News], Change]


def apply(connection: sa.Connection, settings: Settings, name: str, rule: Rule[*News], *news: *News) -> None:
    status = grids.locked(connection, name)
    clock = Clock(now(), settings.stale_after_s, settings.clear_after_s, settings.snapshot_stale_after_s)
    changed, notices = rule(status, clock, *news)
    if changed != status:
        grids.save_status(connection, name, changed)
    for notice in notices:
        events.publish(connection, name, notice, evidence_link(settings, name, notice))


def evidence_link(settings: Settings, name: str, notice: Notice) -> str:
    link = f"{settings.public_url.rstrip('/')}/v1/grids/{name}"
    return link if notice["state_id"] is None else f"{link}/states/{notice['state_id']}"


def earlier_copy(connection: sa.Connection, state: PostedState) -> StoredState | None:
    copy = states.at_time(connection, state.grid, state.at)
    if copy is not None and copy.fingerprint != state.fingerprint:
        taken = f"Another state of {state.grid} is recorded at {iso(state.at)}."
        raise ConflictError(f"{taken} Give this one a time of its own.")
    return copy


def grid_and_copy(
    connection: sa.Connection, state: PostedState
) -> tuple[grids.StoredGrid, Scenario, StoredState | None]:
    """With the grid's standing scenario between them."""
    return *standings.with_grid(connection, state.grid), earlier_copy(connection, state)


def record_state(
    connection: sa.Connection,
    settings: Settings,
    state: PostedState,
    revision: int | NewSnapshot,
    answer: Answer,
    tells: bool = True,
) -> tuple[StoredState, bool]:
    """The stored state, and whether it was there already. One that `tells` nothing was overtaken unchecked."""
    late = rules.is_late(grids.locked(connection, state.grid), state.at)
    if (copy := earlier_copy(connection, state)) is not None:
        return copy, True
    if isinstance(revision, NewSnapshot):
        revision = snapshots.insert(connection, state.grid, state.at, late, revision)
    stored = states.insert(connection, state, revision, late, answer.summary, answer.packed)
    result = answer.summary if tells else None
    apply(
        connection, settings, state.grid, rules.on_state, stored.id, stored.at, result, state.fresh, state.is_snapshot
    )
    return stored, False


def record_result(connection: sa.Connection, settings: Settings, state: StoredState, answer: Answer) -> None:
    """A later result of a stored state. A late state has a new id, so the rules could not tell that it is old."""
    if not state.late:
        apply(connection, settings, state.grid, rules.on_result, state.id, state.at, answer.summary)
    states.replace_result(connection, state.id, answer.summary, answer.packed)


def clear_if_calm(connection: sa.Connection, settings: Settings, name: str) -> None:
    if (latest := grids.locked(connection, name).state_id) is not None:
        apply(connection, settings, name, rules.on_calm, states.by_id(connection, name, latest).summary)
