"""The order in which a study's cases are served, and what is kept when a worker is lost."""

import asyncio

import pytest

from app.errors import CrashError
from app.studies import outbox
from app.studies.executor import Capacity, Plan
from app.studies.feeding import run_study
from app.workers import cases
from app.workers.cases import OpenCase, Row, Standing, Terms
from app.workers.process import OverrunError
from solver import read_grid
from solver.hosting import Case, Stage, case_record, study_cases
from tests.support.servers import VALLEY

GRID = read_grid(VALLEY)
OUTAGES = study_cases(GRID, None, "n-1", None)
PLAN = Plan(None, Terms("{}", 60, as_dispatched=True))


class OneWorker:
    """It takes batches in the order that they come, as the pool does."""

    def __init__(self, work=lambda batch: cases.advance(GRID, PLAN.terms, batch)):
        self.work, self.batches, self.turn = work, [], asyncio.Lock()

    async def capacity(self):
        return Capacity(workers=1, slots=2)

    async def run(self, _, batch):
        async with self.turn:
            self.batches.append(batch)
            return await asyncio.to_thread(self.work, batch)


def kept(executor, listed=OUTAGES):
    rows = []

    async def keep(some):
        rows.extend(some)

    asyncio.run(run_study(executor, PLAN, map(OpenCase, listed), keep))
    finals = {row.position: row.record() for row in rows if not row.provisional}
    assert sum(not row.provisional for row in rows) == len(finals) == len(listed)
    assert not any(row.provisional for row in {row.position: row for row in rows}.values())
    return rows, finals


def numbered(count):
    return [Case(position, str(position), {}, True) for position in range(count)]


def done(waiting):
    return Standing(Stage.DONE, Row.of(case_record(waiting.case, "feasible", "")))


def test_the_earliest_stage_goes_first_though_a_batch_comes_back_unfinished():
    def one_stage_on(batch):
        stage = Stage(batch[0].standing.stage + 1)
        return [done(each) if stage == Stage.DONE else Standing(stage) for each in batch[: len(batch) // 2 + 1]]

    kept(executor := OneWorker(one_stage_on), numbered(300))
    stages = [[each.standing.stage for each in batch] for batch in executor.batches]
    assert all(len(set(batch)) == 1 for batch in stages) and stages == sorted(stages, key=lambda batch: batch[0])
    assert len(stages[0]) > 200 and stages[-300:] == 300 * [[Stage.HARD]]


def test_a_violation_is_kept_before_its_cure():
    rows, finals = kept(OneWorker())
    early = [row.record() for row in rows if row.provisional]
    assert early and {record["security"] for record in early} == {"violated"}
    assert {record["security"] for record in finals.values()} <= {"secure", "curable", "not_curable"}


@pytest.mark.parametrize(
    ("cause", "verdict", "security"), [(CrashError(), "error", "violated"), (OverrunError(), "undecided", "undecided")]
)
def test_a_lost_cure_keeps_what_the_power_flow_found_and_spoils_no_other(cause, verdict, security):
    (victim,) = (case for case in OUTAGES if case.name == "branch:5")

    def work(batch):
        if any(each.case == victim and each.standing.stage == Stage.SEARCH for each in batch):
            raise cause
        return cases.advance(GRID, PLAN.terms, batch)

    (_, whole), (_, finals) = kept(OneWorker()), kept(OneWorker(work))
    lost, expected = finals.pop(victim.position), whole.pop(victim.position)
    assert (lost["verdict"], lost["security"]) == (verdict, security) and lost["violations"]
    for key in ("violations", "new_violations", "converged", "tripped", "out_of_service"):
        assert lost[key] == expected[key]
    assert all(finals[position]["security"] == record["security"] for position, record in whole.items())


def test_a_lost_sweep_loses_only_the_case_at_fault():
    def work(batch):
        if any(each.case.position == 7 for each in batch):
            raise CrashError
        return list(map(done, batch))

    _, finals = kept(OneWorker(work), numbered(20))
    assert [position for position, record in finals.items() if record["verdict"] != "feasible"] == [7]


def test_the_work_goes_on_during_a_write_and_its_rows_share_the_next():
    executor, writes = OneWorker(lambda batch: list(map(done, batch))), []

    async def keep(rows):
        writes.append(len(rows))
        while sum(map(len, executor.batches)) < 3000:
            await asyncio.sleep(0)

    asyncio.run(run_study(executor, PLAN, map(OpenCase, numbered(3000)), keep))
    assert sum(writes) == 3000 and len(writes) < len(executor.batches) / 2


def test_the_work_waits_for_a_slow_database(monkeypatch):
    monkeypatch.setattr(outbox, "MOST_BYTES", 1)
    executor, ahead, written = OneWorker(lambda batch: list(map(done, batch))), [], []

    async def keep(rows):
        await asyncio.sleep(0.01)
        written.extend(rows)
        ahead.append(sum(map(len, executor.batches)) - len(written))

    asyncio.run(run_study(executor, PLAN, map(OpenCase, numbered(5000)), keep))
    assert len(written) == 5000 and max(ahead) < 1000


def test_a_study_whose_last_write_fails_does_not_end_well():
    async def keep(_):
        raise OSError("full")

    with pytest.raises(OSError, match="full"):
        asyncio.run(run_study(OneWorker(lambda batch: list(map(done, batch))), PLAN, map(OpenCase, numbered(1)), keep))
