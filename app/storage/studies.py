"""Studies and their results. A replica holds a running study by a lease, which it must keep renewing."""

import secrets
from typing import Any

import sqlalchemy as sa

from app.errors import BusyError, NotFoundError
from app.storage import grids
from app.storage.tables import SECOND, iso, now, studies, study_results
from solver.arrays import Json
from solver.studies.cases import Case
from solver.studies.study import RANKS, rank

LEASE = 6 * SECOND
_LIGHT = [column for column in studies.c if column.name != "cases"]
_RUNNING = studies.c.status == "running"
_RADIAL_RANK = RANKS["radial"]


def create(
    connection: sa.Connection,
    grid: sa.Row[Any],
    scenario: Json,
    cases: list[Case],
    time_limit_s: float,
    most_running: int,
) -> Json:
    grids.locked(connection, grid.name)
    if running(connection) >= most_running:
        raise BusyError("Too many studies are running.")
    values = {
        "grid": grid.name,
        "revision": grid.revision,
        "scenario": scenario,
        "cases": cases,
        "time_limit_s": time_limit_s,
    }
    study = secrets.token_hex(12)
    connection.execute(
        studies.insert().values(id=study, status="running", total=len(cases), created=now(), lease=0, **values)
    )
    return view(connection, study)


def running(connection: sa.Connection) -> int:
    return int(connection.execute(sa.select(sa.func.count()).where(_RUNNING)).scalar_one())


def view(connection: sa.Connection, study: str) -> Json:
    row = connection.execute(sa.select(*_LIGHT).where(studies.c.id == study)).first()
    if row is None:
        raise NotFoundError(f"There is no study {study}.")
    counts, radial, kind = (
        {"feasible": 0, "infeasible": 0, "undecided": 0},
        0,
        (study_results.c.verdict, study_results.c.rank),
    )
    for verdict, order, count in connection.execute(
        sa.select(*kind, sa.func.count()).where(study_results.c.study == study).group_by(*kind)
    ):
        counts[verdict], radial = counts.get(verdict, 0) + count, radial + count * (order == _RADIAL_RANK)
    done = sum(counts.values())
    return {
        "id": row.id, "grid": row.grid, "revision": row.revision, "status": row.status, "created_at": iso(row.created),
        "total": row.total, "done": done, "progress": done / row.total if row.total else 1.0, "counts": counts,
        "radial": radial, "scenario": row.scenario, "error": row.error,
    }  # fmt: skip


def of_grid(connection: sa.Connection, grid: str, limit: int) -> list[Json]:
    grids.current(connection, grid)
    query = sa.select(studies.c.id).where(studies.c.grid == grid).order_by(studies.c.created.desc()).limit(limit)
    return [view(connection, study) for study in connection.scalars(query).all()]


def results(connection: sa.Connection, study: str, offset: int = 0, limit: int | None = None) -> list[Json]:
    """Worst first."""
    view(connection, study)
    order = (study_results.c.rank, study_results.c.shortage_mw.desc(), study_results.c.position)
    return list(
        connection.scalars(
            sa.select(study_results.c.record)
            .where(study_results.c.study == study)
            .order_by(*order)
            .offset(offset)
            .limit(limit)
        )
    )


def cancel(connection: sa.Connection, study: str) -> Json:
    connection.execute(studies.update().where(studies.c.id == study, _RUNNING).values(status="cancelled"))
    return view(connection, study)


def unattended(connection: sa.Connection) -> list[str]:
    return list(
        connection.scalars(sa.select(studies.c.id).where(_RUNNING, studies.c.lease < now()).order_by(studies.c.created))
    )


def claim(connection: sa.Connection, study: str, owner: str) -> tuple[sa.Row[Any], list[Case]] | None:
    """The study, and the cases that have no result yet."""
    taken = (
        studies.update()
        .where(studies.c.id == study, _RUNNING, studies.c.lease < now())
        .values(owner=owner, lease=now() + LEASE)
    )
    row = connection.execute(taken.returning(studies)).first()
    finished = set(connection.scalars(sa.select(study_results.c.position).where(study_results.c.study == study)))
    return None if row is None else (row, [Case(*case) for case in row.cases if case[0] not in finished])


def hold(connection: sa.Connection, study: str, owner: str, /, **values: Any) -> bool:
    """Renew the lease. False if the study was cancelled, deleted or taken over."""
    held = studies.update().where(studies.c.id == study, studies.c.owner == owner, _RUNNING)
    return bool(connection.execute(held.values({"lease": now() + LEASE} | values)).rowcount)


def add_results(connection: sa.Connection, study: str, owner: str, records: list[Json]) -> None:
    if hold(connection, study, owner):
        rows = [
            {
                "position": each["position"],
                "verdict": each["verdict"],
                "rank": rank(each),
                "shortage_mw": each["shortage_mw"] or 0,
                "record": each,
            }
            for each in records
        ]
        connection.execute(study_results.insert().values(study=study), rows)
