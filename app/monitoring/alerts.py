"""The alert rules. Each runs in one transaction under the grid's lock, so replicas never double or lose an alert."""

from typing import Any, NamedTuple

import sqlalchemy as sa

from app.errors import ConflictError
from app.monitoring.watch import Watch
from app.settings import Settings
from app.storage import events, grids, states
from app.storage.tables import SECOND, iso, now
from app.storage.tables import grids as grid_table
from app.workers.jobs import Answer
from solver.arrays import Json

TOP_BOTTLENECKS = 5
_EVENT_TYPES = {"feasible": "regime.restored", "infeasible": "regime.infeasible", "undecided": "regime.undecided"}


class PostedState(NamedTuple):
    grid: str
    at: int
    scenario: Json
    fingerprint: str
    packed_scenario: bytes


def earlier_copy(connection: sa.Connection, state: PostedState) -> sa.Row[Any] | None:
    row = states.at_time(connection, state.grid, state.at)
    if row is not None and row.fingerprint != state.fingerprint:
        raise ConflictError(
            f"Another state of {state.grid} is recorded at {iso(state.at)}. Give this one a time of its own."
        )
    return row


def record_state(
    connection: sa.Connection, settings: Settings, state: PostedState, revision: int, answer: Answer
) -> tuple[sa.Row[Any], bool]:
    """The state's row, and whether it was there already."""
    grid = grids.locked(connection, state.grid)
    if (copy := earlier_copy(connection, state)) is not None:
        return copy, True
    late = grid.state_at is not None and state.at < grid.state_at
    row = states.insert(
        connection, grid=grid.name, revision=revision, at=state.at, late=late, fingerprint=state.fingerprint,
        scenario=state.packed_scenario, summary=answer.summary, result=answer.packed,
        trim_from=now() if answer.summary["verdict"] == "feasible" else None,
    )  # fmt: skip
    if not late:
        grids.update(
            connection,
            grid.name,
            state_id=row.id,
            state_at=row.at,
            stale=False,
            stale_at=_stale_at(settings, Watch(**grid.watch)),
        )
        _follow_verdict(connection, settings, grid, row, answer.summary)
    return row, False


def record_remedy(connection: sa.Connection, settings: Settings, row: sa.Row[Any], answer: Answer) -> None:
    grid = grids.locked(connection, row.grid)
    states.update(connection, row.id, summary=answer.summary, result=answer.packed)
    if grid.state_id == row.id:
        _follow_verdict(connection, settings, grid, row, answer.summary)


def _follow_verdict(
    connection: sa.Connection, settings: Settings, grid: sa.Row[Any], state: sa.Row[Any], summary: Json
) -> None:
    verdict = summary["verdict"]
    changes: Json = {"verdict": verdict}
    if verdict != "feasible":  # what was feared has come; after it, a risk is news again
        changes |= {
            "risks": {cause: risk for cause, risk in grid.risks.items() if cause == "forecast"},
            "assess_at": None,
        }
    elif grid.assess_at is None and Watch(**grid.watch).follows_states:
        changes["assess_at"] = now()
    grids.update(connection, grid.name, **changes)
    if verdict != (grid.verdict or "feasible"):
        fields = {key: summary[key] for key in ("verdict", "summary", "reason")} | {
            "bottlenecks": summary["bottlenecks"][:TOP_BOTTLENECKS]
        }
        events.publish(
            connection,
            _EVENT_TYPES[verdict],
            grid.name,
            fields | {"previous_verdict": grid.verdict} | _about(settings, grid.name, state.id, state.at),
        )


def record_risks(
    connection: sa.Connection,
    settings: Settings,
    name: str,
    found: dict[str, Json | None],
    assessed: sa.Row[Any] | None = None,
) -> None:
    """Each cause that was assessed maps to its risk, or to None. `assessed` is the grid's row as it was then."""
    grid = grids.locked(connection, name)
    found = {cause: risk for cause, risk in found.items() if _is_watched(grid, cause) or risk is None}
    risks = {cause: risk for cause, risk in (grid.risks | found).items() if risk}
    grids.update(connection, name, risks=risks)
    about = {"verdict": grid.verdict} | _about(settings, name, (assessed or grid).state_id, (assessed or grid).state_at)
    if new := [risk for cause, risk in risks.items() if cause not in grid.risks]:
        fields = {"summary": new[0]["summary"], "bottlenecks": new[0]["bottlenecks"], "risks": list(risks.values())}
        events.publish(connection, "regime.at_risk", name, about | fields)
    elif grid.risks and not risks and grid.verdict in (None, "feasible"):
        fields = {"summary": "The risk has cleared.", "bottlenecks": [], "risks": [], "cleared": list(grid.risks)}
        events.publish(connection, "regime.restored", name, about | fields)


def _is_watched(grid: sa.Row[Any], cause: str) -> bool:
    watch = Watch(**grid.watch)
    if cause == "forecast":
        return watch.forecast
    watched = (
        watch.min_margin_percent is not None if cause == "margin" else cause.removeprefix("outage ") in watch.outages
    )
    return watched and grid.verdict == "feasible"


def set_watch(connection: sa.Connection, settings: Settings, name: str, watch: Watch) -> None:
    grid = grids.locked(connection, name)
    due = now() if watch.follows_states and grid.verdict == "feasible" else None
    stale_at = None if grid.stale or (grid.state_id is None and not watch.stale_after_s) else _stale_at(settings, watch)
    grids.update(connection, name, watch=watch.model_dump(), assess_at=due, stale_at=stale_at)
    grid = grids.locked(connection, name)
    record_risks(connection, settings, name, {cause: None for cause in grid.risks if not _is_watched(grid, cause)})


def overdue(connection: sa.Connection, column: str) -> list[str]:
    due = grid_table.c[column]
    return list(connection.scalars(sa.select(grid_table.c.name).where(due <= now()).order_by(due)))


def raise_stale(connection: sa.Connection, settings: Settings, name: str) -> None:
    grid = grids.locked(connection, name)
    if grid.stale_at is not None and grid.stale_at <= now():
        grids.update(connection, name, stale=True, stale_at=None)
        seconds = Watch(**grid.watch).stale_after_s or settings.stale_after_s
        summary = f"No new state has come for {seconds:g} s, so the last verdict may be out of date."
        fields = {"verdict": grid.verdict, "summary": summary, "bottlenecks": []}
        events.publish(connection, "feed.stale", name, fields | _about(settings, name, grid.state_id, grid.state_at))


def _stale_at(settings: Settings, watch: Watch) -> int | None:
    seconds = settings.stale_after_s if watch.stale_after_s is None else watch.stale_after_s
    return now() + int(seconds * SECOND) if seconds else None


def _about(settings: Settings, grid: str, state_id: int | None, at: int | None) -> Json:
    link = f"{settings.public_url.rstrip('/')}/v1/grids/{grid}" + ("" if state_id is None else f"/states/{state_id}")
    return {"at": iso(at), "state_id": state_id, "evidence": link}
