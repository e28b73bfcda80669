"""The secure dispatch that each grid's watch has found last, with the state that it is about."""

from typing import Literal, NamedTuple

import sqlalchemy as sa

from app import records
from app.errors import NotFoundError
from app.monitoring.watch import SecureWatch
from app.standing import KEY
from app.storage import grids, states, tables
from app.storage.tables import secure_dispatches as kept
from app.times import iso, now
from solver.records import Detail

DETAILS: tuple[Detail, ...] = ("summary", "full")  # each has a column
KeptDetail = Literal[Detail, "none"]


class Kept(NamedTuple):
    about: records.AboutSecure
    request: records.SecureQuestion | None = None
    packed: bytes | None = None


def watched_grids(connection: sa.Connection) -> list[str]:
    watches = connection.execute(sa.select(tables.grids.c.name, tables.grids.c.watch))
    return [name for name, watch in watches if watch.get("secure")]


def watch_of(connection: sa.Connection, name: str) -> SecureWatch | None:
    return grids.current(connection, name).status.watch.secure_watch


def due(connection: sa.Connection, name: str) -> tuple[states.StoredState, SecureWatch] | None:
    status = grids.current(connection, name).status
    if status.state_id is None or (watch := status.watch.secure_watch) is None:
        return None
    last = connection.execute(sa.select(kept.c.state, kept.c.watch).where(kept.c.grid == name)).first()
    if last is not None and (last.state, SecureWatch(**last.watch)) == (status.state_id, watch):
        return None
    return states.by_id(connection, name, status.state_id), watch


def request_for(connection: sa.Connection, state: states.StoredState, watch: SecureWatch) -> records.SecureQuestion:
    """It always has a `standing`, so that a later one of the grid is not applied when it is sent again."""
    scenario = states.scenario_of(connection, state.grid, state.id)
    scenario = {**scenario, KEY: scenario.get(KEY) or {}}
    return {"scenario": scenario, "contingencies": watch.contingencies, "after": watch.after}


def put(connection: sa.Connection, state: states.StoredState, watch: SecureWatch, outcome: list[bytes] | str) -> None:
    """`outcome` is the packed answer in each of DETAILS, or why there is none."""
    grids.locked(connection, state.grid)
    states.by_id(connection, state.grid, state.id)  # another grid may have taken the name meanwhile
    own = kept.c.grid == state.grid
    if (connection.scalar(sa.select(kept.c.state).where(own)) or 0) > state.id:  # another replica was quicker
        return
    found: dict[str, object] = {"error": outcome}
    if not isinstance(outcome, str):
        found = dict(zip(DETAILS, outcome, strict=True))
    connection.execute(kept.delete().where(own))
    row = {"grid": state.grid, "state": state.id, "watch": watch.model_dump(), "created": now(), **found}
    connection.execute(kept.insert().values(row))


def of_grid(connection: sa.Connection, name: str, detail: KeptDetail, is_unstored: bool) -> Kept:
    """`is_unstored` says that the grid's states cannot be stored at present."""
    answer = sa.null() if detail == "none" else kept.c[detail]
    query = sa.select(kept.c.state, kept.c.watch, kept.c.created, kept.c.error, answer.label("packed"))
    row = connection.execute(query.where(kept.c.grid == name)).first()
    status = grids.current(connection, name).status
    if status.watch.secure_watch is None:
        raise NotFoundError(f"The watch of the grid {name} does not have `secure`.")
    if row is None:
        raise NotFoundError(f"No secure dispatch has been sought to its end for a state of the grid {name} yet.")
    state, watch = states.by_id(connection, name, row.state), SecureWatch(**row.watch)
    is_fed = not (is_unstored or status.rejected or status.staleness(now()))
    about: records.AboutSecure = {
        "state": state.view(),
        "current": is_fed and (state.id, watch) == (status.state_id, status.watch.secure_watch),
        "found_at": iso(row.created),
        "error": row.error,
    }
    if detail == "none":
        return Kept(about)
    return Kept(about, request_for(connection, state, watch), row.packed and bytes(row.packed))
