"""Live states on their way to the rules, with workers whose answers come when a test lets them."""

import asyncio
import json
import time
from collections import defaultdict
from datetime import UTC, datetime
from types import SimpleNamespace
from typing import get_args

import pytest

from app.background import Signal, Tasks
from app.encoding import to_json
from app.monitoring import alerts, live, rules
from app.monitoring.live import LiveStates, _not_before_the_feed
from app.monitoring.metrics import Metrics
from app.monitoring.pursuit import Pursuits
from app.monitoring.recording import LiveState, Recorder, Stage
from app.monitoring.risk import Risks
from app.monitoring.rules import Alarm
from app.monitoring.watch import Watch
from app.records import EventType
from app.settings import Settings
from app.storage import events, grids, states
from app.storage.database import Database
from app.workers.answers import Answer, Question
from solver import DefaultLimits
from solver.hosting import Depth, Urgency

CURE = {"summary": "Move.", "moves": []}
REMEDY = {"shed_mw": 1.0, "summary": "Shed."}
SIZE = {"buses": 8, "branches": 9, "generators": 2}
RISK = {"cause": "margin", "verdict": "infeasible", "summary": "Too little.", "bottlenecks": []}


def answer(verdict, remedy=None):
    summary = Answer.undecided(verdict).summary | {"verdict": verdict, "remedy": remedy}
    return Answer(to_json(summary), summary, b"")


def curable(cure=None):
    flow = {"converged": True, "violations": []}
    summary = answer("feasible").summary | {"condition": "curable", "as_dispatched": flow, "cure": cure}
    return Answer(to_json(summary), summary, b"")


class Workers:
    """Stands for the catalogue and the pool. A scenario says what its `look` and its `search` find."""

    def __init__(self):
        self.gates, self.reached = defaultdict(asyncio.Event), defaultdict(asyncio.Event)
        self.findings, self.jobs = {}, []

    async def hold(self, step):
        self.reached[step].set()
        await self.gates[step].wait()

    def waiting(self, priority):
        return 0

    def source_of(self, revision):
        return None

    async def for_live_states(self, revision):
        return None

    def check_job(self, source, scenario, question, after=None):
        step = "search" if question.depth is Depth.THOROUGH else "look"
        work = SimpleNamespace(scenario=scenario, step=step, remedy=question.remedy, started=None, urgency=Urgency.NONE)
        work.press = lambda urgency: setattr(work, "urgency", urgency)
        self.jobs.append(work)
        return work

    async def answer(self, work, priority, live):
        if work.scenario.get("held") == work.step:
            await self.hold(work.step)
        if work.scenario.get("look") == "curable":
            return curable(CURE if work.step == "search" and not work.urgency else None)
        return answer(work.scenario.get(work.step, "undecided"), REMEDY if work.remedy else None)

    async def run(self, work, priority):
        await self.hold("assessment")
        work.stages.append(self.findings)


class Service:
    def __init__(self, folder):
        self.settings = Settings(data_dir=folder, alarm_within_s=0.05)
        self.database, self.workers, self.tasks = Database(self.settings), Workers(), Tasks()
        self.database.migrate()
        self.database.write_now(grids.store, "valley", b"", "key", DefaultLimits(), SIZE)
        recorder = Recorder(self.settings, self.database, Metrics(self.database, None), Signal())
        pursuits = Pursuits(recorder, self.workers, self.workers, self.tasks)
        self.live = LiveStates(recorder, self.workers, SimpleNamespace(stored=id), pursuits)
        self.risks = Risks(self.settings, self.database, self.workers, Signal(), self.tasks)

    def post(self, second, remedy=False, **scenario):
        posted = states.PostedState.of("valley", datetime.fromtimestamp(second, UTC), scenario)
        return asyncio.ensure_future(self.live.post(posted, Question(remedy=remedy), time.monotonic()))

    def apply(self, rule, *news):
        self.database.write_now(alerts.apply, self.settings, "valley", rule, *news)

    async def release(self, step):
        self.workers.gates[step].set()
        await until(lambda: not self.tasks)

    @property
    def status(self):
        return self.database.read_now(grids.current, "valley").status

    @property
    def told(self):
        page = self.database.read_now(events.page, 0, 100, types=get_args(EventType))
        return [(event["type"].removeprefix("regime."), event["state_id"]) for event in page]

    def verdict_of(self, state):
        return self.database.read_now(states.by_id, "valley", state).summary["verdict"]


async def until(condition):
    while not condition():
        await asyncio.sleep(0.005)


@pytest.fixture
def play(tmp_path):
    def run(story):
        asyncio.run(asyncio.wait_for(story(Service(tmp_path)), 20))

    return run


def test_a_slow_old_forecast_does_not_end_the_risk_of_a_newer_one(play):
    async def story(service):
        recorded = []

        async def run(work):
            if work.function.__name__ == "study_cases":
                return work.arguments[-1]
            if work.arguments[0] == ["old"]:
                await service.workers.hold("old")
            return work.arguments[0]

        async def record(name, forecast):
            recorded.extend(forecast)

        service.workers.run, service.risks.record_forecast = run, record
        posts = [asyncio.ensure_future(service.risks.post_forecast("valley", ["old"]))]
        await service.workers.reached["old"].wait()
        posts.append(asyncio.ensure_future(service.risks.post_forecast("valley", ["new"])))
        await asyncio.wait(posts, timeout=0.2)
        service.workers.gates["old"].set()
        await asyncio.gather(*posts)
        assert recorded == ["old", "new"]

    play(story)


@pytest.mark.parametrize("step", ["look", "search"])
def test_a_regime_found_for_an_overtaken_state_ends_no_alarm(play, step):
    async def story(service):
        service.post(1, held=step, **{step: "feasible"})
        await until(lambda: service.told)
        newer = service.post(2, look="infeasible")
        await until(lambda: service.status.state_id == 2)
        await service.release(step)
        await newer
        assert service.verdict_of(1) == "feasible"
        assert (service.status.verdict, service.told) == ("infeasible", [("undecided", 1), ("infeasible", 2)])

    play(story)


@pytest.mark.parametrize("step", ["look", "search"])
def test_one_found_for_the_latest_state_does(play, step):
    async def story(service):
        service.post(1, held=step, **{step: "feasible"})
        await until(lambda: service.told)
        await service.release(step)
        assert service.told == [("undecided", 1), ("restored", 1)]

    play(story)


@pytest.mark.parametrize("step", ["look", "search"])
@pytest.mark.parametrize("verdict", ["feasible", "infeasible"])
def test_a_late_state_leaves_an_alarm_as_it_is(play, step, verdict):
    async def story(service):
        await service.post(2)
        before = service.status
        reply = await service.post(1, remedy=True, **{"search": verdict, step: verdict})
        assert (reply.about["state"]["late"], service.verdict_of(2)) == (True, verdict)
        assert (service.status, service.told) == (before, [("undecided", 1)])

    play(story)


def test_neither_a_late_state_nor_a_slow_look_overtakes_the_latest(play):
    async def story(service):
        slow = service.post(1, held="look")
        await until(lambda: service.told)
        latest = service.post(3, held="search", search="infeasible")
        await until(lambda: service.status.state_id == 2)
        late = service.post(2, look="feasible")
        service.workers.gates["look"].set()
        await until(lambda: latest.done() or (slow.done() and late.done()))
        await service.release("search")
        assert not (await latest).about["state"]["superseded"]
        assert service.told == [("undecided", 1), ("infeasible", 2)]

    play(story)


def test_an_old_regime_posted_again_ends_no_alarm(play):
    async def story(service):
        await service.post(1, look="feasible")
        await service.post(2, look="infeasible")
        assert (await service.post(1, look="feasible")).about["state"]["repeated"]
        assert (service.status.verdict, service.told) == ("infeasible", [("infeasible", 2)])

    play(story)


def test_an_alarm_does_not_clear_while_a_state_is_on_its_way(play):
    async def story(service):
        service.apply(rules.on_watch, Watch(clear_after_s=1e-6, alarm_within_s=15))
        await service.post(1, look="infeasible")
        await service.post(2, look="feasible")
        coming = service.post(3, look="infeasible", held="look")
        await service.workers.reached["look"].wait()
        await service.live.act_on_timers()
        assert service.status.alarm is Alarm.CLEARING
        await service.release("look")
        await coming
        assert (service.status.alarm, service.told) == (Alarm.ACTIVE, [("infeasible", 1)])
        await service.post(4, look="feasible")
        await service.live.act_on_timers()
        assert service.told[1:] == [("restored", 4)]

    play(story)


def test_amber_does_not_wait_for_its_cure_and_an_overtaken_cure_still_counts(play):
    async def story(service):
        service.post(1, look="curable", held="search")
        await service.workers.reached["search"].wait()
        assert (service.told, service.status.cure_state_id) == ([("at_risk", 1)], None)
        service.post(2, look="curable")
        await until(lambda: service.status.state_id == 2)
        service.workers.gates["search"].set()
        await until(lambda: service.status.cure_state_id)
        assert service.told == [("at_risk", 1), ("cure.ready", 1)]

    play(story)


def test_a_cure_gives_way_to_an_alarm(play):
    async def story(service):
        service.post(1, look="curable", held="search")
        await service.workers.reached["search"].wait()
        cure = service.workers.jobs[-1]
        service.post(2, look="infeasible")
        await until(lambda: cure.urgency is Urgency.ABANDON)

    play(story)


def test_a_cure_that_was_hurried_is_sought_again(play):
    async def story(service):
        reply = service.post(1, look="curable", held="search")
        await service.workers.reached["search"].wait()
        service.workers.jobs[-1].press(Urgency.HURRY)
        await service.release("search")
        assert json.loads((await reply).result)["cure"] == CURE

    play(story)


def test_a_look_that_hangs_in_an_alarm_holds_up_no_state_and_blames_no_feed(play, monkeypatch):
    async def story(service):
        service.apply(rules.on_watch, Watch(stale_after_s=1e-6))
        await service.post(1, look="infeasible")
        service.post(3, held="look")
        await service.workers.reached["look"].wait()
        await service.live.act_on_timers()
        assert service.status.stale_reason == "stalled"
        service.post(0, held="look")
        await service.post(4, look="feasible")
        assert service.status.verdict == "feasible"

    monkeypatch.setattr(live, "STALLED_S", 0)
    monkeypatch.setattr(live, "ALARM_LOOK_S", 0.5)
    play(story)


def test_a_state_that_a_backlog_passed_over_tells_nothing(play):
    async def story(service):
        await asyncio.gather(*(service.post(second, look="feasible") for second in range(14)))
        assert [service.verdict_of(state) for state in (2, 3)] == ["undecided", "feasible"]
        assert service.told == []

    play(story)


def test_an_old_state_checked_on_a_new_revision_revives_no_feed(play):
    async def story(service):
        await service.post(1, look="feasible")
        service.apply(rules.on_rejection, "Bad.", True)
        await service.live.check_again("valley", {"removed": [], "changed": []})
        assert (service.status.state_id, service.status.stale_reason) == (2, "rejected")

    play(story)


def test_an_all_clear_under_an_old_watch_ends_no_risk(play):
    async def story(service):
        service.apply(rules.on_watch, Watch(min_margin_percent=5))
        await service.post(1, look="feasible")
        service.apply(lambda status, _: rules.on_risks(status, {"margin": RISK}))
        service.workers.findings = {"margin": None}
        await service.risks.assess_what_is_due()
        await service.workers.reached["assessment"].wait()
        service.apply(rules.on_watch, Watch(min_margin_percent=50))
        await service.release("assessment")
        assert service.told == [("at_risk", 1)]
        await service.risks.assess_what_is_due()
        await service.release("assessment")
        assert service.told[1:] == [("restored", 1)]

    play(story)


@pytest.mark.parametrize(
    ("question", "verdict", "stage"),
    [
        (Question(), "feasible", Stage.COMPLETE),
        (Question(), "infeasible", Stage.COMPLETE),
        (Question(remedy=True), "feasible", Stage.COMPLETE),
        (Question(remedy=True), "infeasible", Stage.FOLLOW_UP),
        (Question(remedy=True), "undecided", Stage.VERDICT),
        (Question(objective="nearest"), "feasible", Stage.FOLLOW_UP),
        (Question(objective="nearest"), "infeasible", Stage.COMPLETE),
    ],
)
def test_a_verdict_is_followed_up_as_the_question_asks(question, verdict, stage):
    state = LiveState(None, question, None, 1)
    state.take(answer(verdict), None)
    assert state.stage is stage


@pytest.mark.parametrize(
    ("remedy", "before", "after"),
    [
        (True, Stage.VERDICT, Stage.FOLLOW_UP),
        (True, Stage.PROOF, Stage.COMPLETE),
        (False, Stage.VERDICT, Stage.COMPLETE),
    ],
)
def test_an_undecided_state_seeks_its_remedy_once(remedy, before, after):
    state = LiveState(None, Question(remedy=remedy), None, 1, stage=before)
    state.leave_undecided()
    assert state.stage is after


@pytest.mark.parametrize("known", [answer("infeasible"), answer("feasible"), answer("undecided", REMEDY)])
def test_an_answer_that_knows_nothing_replaces_none_that_does(known):
    state = LiveState(None, Question(), None, 1)
    state.take(known, None)
    state.take(answer("undecided"), None)
    assert state.answer is known


def test_a_state_with_no_time_is_never_late_however_long_it_has_waited():
    posted = states.PostedState.of("valley", None, {})
    posted = posted._replace(at=posted.at - 10**6)
    assert _not_before_the_feed(posted, rules.Status(newest_at=posted.at + 5)).at == posted.at + 6
    assert _not_before_the_feed(posted, rules.Status(newest_at=posted.at - 5)) == posted
