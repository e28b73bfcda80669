"""The alert rules, with no database."""

from app.monitoring import rules
from app.monitoring.rules import Clock, Status
from app.monitoring.watch import Watch
from app.times import SECOND

RISK = {"cause": "margin", "verdict": "infeasible", "summary": "Too little.", "bottlenecks": []}


def at(second):
    return Clock(int(second * SECOND), stale_after_s=60)


def result(verdict):
    return {"verdict": verdict, "summary": verdict, "reason": None, "bottlenecks": []}


def told(status, *verdicts):
    """The status after a state a second, and the types of the notices."""
    types = []
    for verdict in verdicts:
        second = (status.state_id or 0) + 1
        status, notices = rules.on_state(status, at(second), second, second * SECOND, result(verdict))
        types += [notice["type"].removeprefix("regime.") for notice in notices]
    return status, types


def test_only_a_change_of_verdict_is_told():
    verdicts = ("feasible", "infeasible", "infeasible", "undecided", "feasible", "feasible")
    assert told(Status(), *verdicts)[1] == ["infeasible", "undecided", "restored"]


def test_a_late_state_and_a_result_for_an_older_state_change_nothing():
    status, _ = told(Status(), "feasible", "feasible")
    assert rules.on_state(status, at(3), 3, SECOND, result("infeasible")) == (status, ())
    assert rules.on_result(status, at(3), 1, SECOND, result("infeasible")) == (status, ())


def test_silence_is_told_once():
    status, _ = told(Status(), "feasible")
    assert rules.on_silence(status, at(60)) == (status, ())
    status, (notice,) = rules.on_silence(status, at(61))
    assert (notice["type"], status.stale_reason, rules.on_silence(status, at(999)).notices) == (
        "feed.stale",
        "silent",
        (),
    )
    assert not told(status, "feasible")[0].stale_reason


def test_a_risk_is_told_once_and_clears_with_its_watch():
    status, _ = told(Status(Watch(min_margin_percent=5)), "feasible")
    assert status.assess_at == SECOND
    status, (notice,) = rules.on_risks(status, {"margin": RISK})
    assert (notice["type"], rules.on_risks(status, {"margin": RISK}).notices) == ("regime.at_risk", ())
    assert rules.on_watch(status, at(2), Watch()).notices[0]["cleared"] == ["margin"]
    assert told(status, "infeasible")[0].risks == {}


def test_an_assessment_under_an_old_watch_is_dropped():
    assessed, _ = told(Status(Watch(min_margin_percent=5)), "feasible")
    status, _ = rules.on_watch(assessed, at(2), Watch(min_margin_percent=1))
    assert rules.on_assessment(status, at(3), {"margin": RISK}, assessed) == (status, ())


def test_an_alarm_never_falls_back_for_lack_of_time():
    status, _ = told(Status(), "infeasible")
    status, notices = rules.on_state(status, at(2), 2, 2 * SECOND, result("undecided") | {"reason": "time_limit"})
    assert (status.verdict, status.verdict_state_id, status.state_id, notices) == ("infeasible", 1, 2, ())


def test_an_older_states_proof_counts_only_within_its_alarm():
    status, _ = told(Status(), "undecided", "undecided")
    assert rules.on_result(status, at(3), 1, SECOND, result("infeasible")).notices[0]["state_id"] == 1
    status, _ = told(status, "feasible", "undecided")
    assert rules.on_result(status, at(5), 1, SECOND, result("infeasible")) == (status, ())


def test_noise_at_the_limit_is_one_alarm():
    status = Status(watch=Watch(clear_after_s=3))
    status, types = told(status, *10 * ("infeasible", "feasible", "feasible"))
    assert types == ["infeasible"]
    assert rules.on_calm(status, at(31), "well").notices == ()
    assert rules.on_calm(status, at(32), "well").notices[0]["type"] == "regime.restored"
    assert rules.on_calm(status, at(1000), "well").notices == ()  # the feed has died meanwhile
