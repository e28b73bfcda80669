"""Studies and their results. A replica holds a running study by a lease, which it must keep renewing."""

import secrets
from collections import Counter
from typing import NamedTuple

import sqlalchemy as sa

from app.errors import BusyError, NotFoundError
from app.records import Scenario, Study, StudyStatus
from app.storage import grids
from app.storage.tables import studies, study_results
from app.times import SECOND, iso, now
from solver.hosting import RANKS, Case, rank, severity
from solver.records import CaseResult

LEASE = 6 * SECOND
_LIGHT = [column for column in studies.c if column.name != "cases"]
_RUNNING = studies.c.status == "running"


class ClaimedStudy(NamedTuple):
    id: str
    owner: str
    grid: str
    revision: int
    scenario: Scenario
    time_limit_s: float
    cases: list[Case]  # that have no result yet
    as_dispatched: bool


def create(
    connection: sa.Connection,
    revision: grids.Revision,
    scenario: Scenario,
    cases: list[Case],
    time_limit_s: float,
    most_running: int,
    as_dispatched: bool = False,
) -> Study:
    grids.locked(connection, revision.grid)
    if running(connection) >= most_running:
        raise BusyError("Too many studies are running.")
    study = secrets.token_hex(12)
    statement = studies.insert().values(
        id=study,
        grid=revision.grid,
        revision=revision.number,
        status="running",
        total=len(cases),
        time_limit_s=time_limit_s,
        created=now(),
        lease=0,
        scenario=scenario,
        cases=cases,
        as_dispatched=as_dispatched,
    )
    connection.execute(statement)
    return view(connection, study)


def running(connection: sa.Connection) -> int:
    return int(connection.execute(sa.select(sa.func.count()).where(_RUNNING)).scalar_one())


def view(connection: sa.Connection, study: str) -> Study:
    row = connection.execute(sa.select(*_LIGHT).where(studies.c.id == study)).first()
    if row is None:
        raise NotFoundError(f"There is no study {study}.")
    counts, radial = Counter(feasible=0, infeasible=0, undecided=0), 0
    kind = (study_results.c.verdict, study_results.c.rank)
    query = sa.select(*kind, sa.func.count()).where(study_results.c.study == study).group_by(*kind)
    for verdict, order, count in connection.execute(query):
        counts[verdict] += count
        radial += count if order == RANKS["radial"] else 0
    done = counts.total()
    return {
        "id": row.id,
        "grid": row.grid,
        "revision": row.revision,
        "status": row.status,
        "created_at": iso(row.created),
        "total": row.total,
        "done": done,
        "progress": done / row.total if row.total else 1.0,
        "counts": dict(counts),
        "radial": radial,
        "scenario": row.scenario,
        "error": row.error,
    }


def of_grid(connection: sa.Connection, grid: str, limit: int) -> list[Study]:
    grids.current(connection, grid)
    query = sa.select(studies.c.id).where(studies.c.grid == grid).order_by(studies.c.created.desc()).limit(limit)
    return [view(connection, study) for study in connection.scalars(query).all()]


def results(connection: sa.Connection, study: str, offset: int = 0, limit: int | None = None) -> list[CaseResult]:
    """Worst first."""
    view(connection, study)
    order = (study_results.c.rank, study_results.c.shortage_mw.desc(), study_results.c.position)
    query = sa.select(study_results.c.record).where(study_results.c.study == study).order_by(*order)
    return list(connection.scalars(query.offset(offset).limit(limit)))


def cancel(connection: sa.Connection, study: str) -> Study:
    connection.execute(studies.update().where(studies.c.id == study, _RUNNING).values(status="cancelled"))
    return view(connection, study)


def unattended(connection: sa.Connection) -> list[str]:
    query = sa.select(studies.c.id).where(_RUNNING, studies.c.lease < now()).order_by(studies.c.created)
    return list(connection.scalars(query))


def claim(connection: sa.Connection, study: str, owner: str) -> ClaimedStudy | None:
    free = studies.update().where(studies.c.id == study, _RUNNING, studies.c.lease < now())
    row = connection.execute(free.values(owner=owner, lease=now() + LEASE).returning(studies)).first()
    finished = set(connection.scalars(sa.select(study_results.c.position).where(study_results.c.study == study)))
    if row is None:
        return None
    cases = [Case(*case) for case in row.cases if case[0] not in finished]
    return ClaimedStudy(study, owner, row.grid, row.revision, row.scenario, row.time_limit_s, cases, row.as_dispatched)


def hold(connection: sa.Connection, study: ClaimedStudy) -> bool:
    """Renew the lease. False if the study was cancelled, deleted or taken over."""
    return bool(connection.execute(_while_held(study).values(lease=now() + LEASE)).rowcount)


def let_go(connection: sa.Connection, study: ClaimedStudy, status: StudyStatus, error: str | None) -> None:
    """One that is still `running` is then free for any replica."""
    connection.execute(_while_held(study).values(lease=0, status=status, error=error))


def _while_held(study: ClaimedStudy) -> sa.Update:
    return studies.update().where(studies.c.id == study.id, studies.c.owner == study.owner, _RUNNING)


def add_results(connection: sa.Connection, study: ClaimedStudy, records: list[CaseResult]) -> None:
    if hold(connection, study):
        rows = [
            {
                "position": each["position"],
                "verdict": each["verdict"],
                "rank": rank(each),
                "shortage_mw": severity(each),
                "record": each,
            }
            for each in records
        ]
        connection.execute(study_results.insert().values(study=study.id), rows)
