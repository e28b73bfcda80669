"""Studies and their results. A replica holds a running study by a lease, which it must keep renewing."""

import json
import secrets
from collections import Counter
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from app.encoding import from_json
from app.errors import BusyError, NotFoundError
from app.records import Study, StudyStatus
from app.storage import grids
from app.storage.tables import studies, study_results
from app.times import SECOND, iso, now
from app.workers.cases import OpenCase, Row, Standing, Terms
from solver.hosting import RANKS, Case
from solver.records import CaseResult

LEASE = 6 * SECOND
_LIGHT = [column for column in studies.c if column.name != "cases"]
_RUNNING = studies.c.status == "running"
_ROW = [  # in the order of a Row's fields
    study_results.c[name]
    for name in ("position", "verdict", "rank", "shortage_mw", "violated", "provisional", "record")
]


class ClaimedStudy(NamedTuple):
    id: str
    owner: str
    grid: str
    revision: int
    terms: Terms
    cases: list[OpenCase]  # that have no final result yet


def create(
    connection: sa.Connection, revision: grids.Revision, terms: Terms, cases: list[Case], most_running: int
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
        time_limit_s=terms.time_limit_s,
        created=now(),
        lease=0,
        scenario=json.loads(terms.scenario) or {},
        cases=cases,
        as_dispatched=terms.as_dispatched,
        cures=terms.cures,
    )
    connection.execute(statement)
    return view(connection, study)


def running(connection: sa.Connection) -> int:
    return int(connection.execute(sa.select(sa.func.count()).where(_RUNNING)).scalar_one())


def view(connection: sa.Connection, study: str) -> Study:
    row = connection.execute(sa.select(*_LIGHT).where(studies.c.id == study)).first()
    if row is None:
        raise NotFoundError(f"There is no study {study}.")
    counts, radial, violated, provisional = Counter(feasible=0, infeasible=0, undecided=0), 0, 0, 0
    switched = 0
    kind = (study_results.c.provisional, study_results.c.violated, study_results.c.verdict, study_results.c.rank)
    query = sa.select(*kind, sa.func.count()).where(study_results.c.study == study).group_by(*kind)
    for is_provisional, is_violated, verdict, order, count in connection.execute(query):
        if is_provisional:
            provisional += count
            continue
        counts[verdict] += count
        radial += count if order == RANKS["radial"] else 0
        switched += count if order == RANKS["feasible"] and verdict == "infeasible" else 0
        violated += count if is_violated else 0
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
        "switched": switched,
        "curable": _curable(connection, study) if row.as_dispatched else 0,
        "violated": violated,
        "provisional": provisional,
        "as_dispatched": row.as_dispatched or not row.cures,
        "cures": row.cures,
        "scenario": row.scenario,
        "error": row.error,
    }


def _curable(connection: sa.Connection, study: str) -> int:
    """Among the cases that rank as feasible, only these have a severity, which stands in `shortage_mw`."""
    results = study_results.c
    is_curable = (results.study == study, results.rank == RANKS["feasible"], results.shortage_mw > 0)
    return int(connection.execute(sa.select(sa.func.count()).where(*is_curable)).scalar_one())


def of_grid(connection: sa.Connection, grid: str, limit: int) -> list[Study]:
    grids.current(connection, grid)
    query = sa.select(studies.c.id).where(studies.c.grid == grid).order_by(studies.c.created.desc()).limit(limit)
    return [view(connection, study) for study in connection.scalars(query).all()]


def results(connection: sa.Connection, study: str, offset: int = 0, limit: int | None = None) -> list[CaseResult]:
    """Worst first, the provisional among them."""
    view(connection, study)
    of_study = study_results.c.study == study
    order = (study_results.c.rank, study_results.c.shortage_mw.desc(), study_results.c.position)
    # The page is chosen first, or the database would read and sort every record to give a few.
    page = sa.select(study_results.c.position).where(of_study).order_by(*order).offset(offset).limit(limit)
    query = sa.select(study_results.c.record).where(of_study, study_results.c.position.in_(page.correlate(None)))
    return [from_json(text) for text in connection.scalars(query.order_by(*order))]


def case_at(connection: sa.Connection, study: str, position: int) -> Case:
    cases = connection.scalar(sa.select(studies.c.cases).where(studies.c.id == study))
    if cases is None or position >= len(cases):
        raise NotFoundError(f"There is no study {study} with a case {position}.")
    return Case(*cases[position])


def cancel(connection: sa.Connection, study: str) -> Study:
    connection.execute(studies.update().where(studies.c.id == study, _RUNNING).values(status="cancelled"))
    return view(connection, study)


def unattended(connection: sa.Connection) -> list[str]:
    query = sa.select(studies.c.id).where(_RUNNING, studies.c.lease < now()).order_by(studies.c.created)
    return list(connection.scalars(query))


def claim(connection: sa.Connection, study: str, owner: str) -> ClaimedStudy | None:
    free = studies.update().where(studies.c.id == study, _RUNNING, studies.c.lease < now())
    row = connection.execute(free.values(owner=owner, lease=now() + LEASE).returning(studies)).first()
    if row is None:
        return None
    terms = Terms(json.dumps(row.scenario), row.time_limit_s, row.as_dispatched, row.cures)
    cases = _still_open(connection, study, [Case(*case) for case in row.cases])
    return ClaimedStudy(study, owner, row.grid, row.revision, terms, cases)


def _still_open(connection: sa.Connection, study: str, cases: list[Case]) -> list[OpenCase]:
    """Each starts again at the first stage, which is cheap. It takes its provisional row along, in case it is lost."""
    of_study, is_provisional = study_results.c.study == study, study_results.c.provisional
    finished = set(connection.scalars(sa.select(study_results.c.position).where(of_study, ~is_provisional)))
    rows = {row.position: Row(*row) for row in connection.execute(sa.select(*_ROW).where(of_study, is_provisional))}
    return [OpenCase(case, Standing(row=rows.get(case.position))) for case in cases if case.position not in finished]


def hold(connection: sa.Connection, study: ClaimedStudy) -> bool:
    """Renew the lease. False if the study was cancelled, deleted or taken over."""
    return bool(connection.execute(_while_held(study).values(lease=now() + LEASE)).rowcount)


def let_go(connection: sa.Connection, study: ClaimedStudy, status: StudyStatus, error: str | None) -> None:
    """One that is still `running` is then free for any replica."""
    connection.execute(_while_held(study).values(lease=0, status=status, error=error))


def _while_held(study: ClaimedStudy) -> sa.Update:
    return studies.update().where(studies.c.id == study.id, studies.c.owner == study.owner, _RUNNING)


def add_results(connection: sa.Connection, study: ClaimedStudy, rows: list[Row]) -> None:
    """A row replaces its case's provisional one, and never a final one."""
    if not hold(connection, study):
        return
    names = [column.name for column in _ROW]
    insert = (sqlite.insert if connection.dialect.name == "sqlite" else postgresql.insert)(study_results)
    upsert = insert.on_conflict_do_update(
        index_elements=["study", "position"],
        set_={name: insert.excluded[name] for name in names if name != "position"},
        where=study_results.c.provisional,
    )
    connection.execute(upsert, [dict(zip(names, row, strict=True), study=study.id) for row in rows])
