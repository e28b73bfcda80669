"""The rules for a grid whose dispatch is known. There is no database here."""

from dataclasses import replace

import pytest

from app.monitoring import rules
from app.monitoring.rules import Clock, Status
from app.monitoring.watch import Watch
from tests.app.test_escalation import passed
from tests.app.test_rules import CLEARING, CLOCK, NOW, PROVED, UNDECIDED, WELL, S, bare, notice, result, risks

UNKNOWN = result("feasible")
NORMAL = UNKNOWN | {"condition": "normal"}
RED = result("infeasible") | {"condition": "not_curable"}
SLOW = Clock(NOW, 60, clear_after_s=5)


def amber(*moved_mw, actual=110, where="a"):
    cure = {"summary": "Move.", "moves": [{"delta_p_mw": mw} for mw in moved_mw]} if moved_mw else None
    flow = {"converged": True, "violations": [passed(where, actual)]}
    return UNKNOWN | {"condition": "curable", "as_dispatched": flow, "cure": cure}


def after(*results, status=WELL, clock=CLOCK):
    """The status after these states, and what the last of them told."""
    for each in results:
        status, notices = rules.on_state(status, clock, status.state_id + 1, (status.state_id + 1) * S, each)
    return rules.Change(status, notices)


def types(change):
    return [each["type"].removeprefix("regime.") + "!" * each.get("escalated", False) for each in change.notices]


RISK = {"cause": "dispatch", "verdict": "feasible", "summary": "So.", "bottlenecks": [], "state_id": 7}
RISK |= amber()["as_dispatched"]
AMBER = replace(WELL, condition="curable", risks={"dispatch": RISK}, curable_since=7)
CURED = replace(AMBER, cure_state_id=7, cure_mw=20)


class TestCondition:
    @pytest.mark.parametrize(
        ("status", "known"),
        [
            (WELL, "normal"),
            (AMBER, "curable"),
            (PROVED, "not_curable"),
            (CLEARING, "not_curable"),
            (UNDECIDED, "undecided"),
        ],
    )
    def test_it_is_no_better_than_what_stands(self, status, known):
        assert replace(status, condition="normal").standing_condition == known
        assert replace(status, condition=None).standing_condition == ("curable" if status is AMBER else None)

    def test_it_follows_the_latest_state(self):
        assert [after(NORMAL, each).status.condition for each in (NORMAL, amber(), RED, UNKNOWN)] == [
            "normal", "curable", "not_curable", None,
        ]  # fmt: skip
        assert rules.on_result(WELL, CLOCK, 6, 6 * S, amber(5)) == (WELL, ())

    def test_a_stopped_search_leaves_a_known_dispatch_known(self):
        stopped = result("undecided", "time_limit")
        assert after(NORMAL, stopped).status.condition == "undecided"
        assert after(UNKNOWN, stopped).status.condition is None

    def test_a_watch_may_say_that_the_dispatch_is_unknown(self):
        status, notices = after(amber(5), status=replace(WELL, watch=Watch(dispatch="unknown")))
        assert (status.condition, status.risks, notices) == (None, {}, ())

    def test_such_a_watch_ends_the_risk_and_no_other_does(self):
        status, (restored,) = rules.on_watch(CURED, CLOCK, Watch(dispatch="unknown"))
        assert status == replace(WELL, watch=Watch(dispatch="unknown"), stale_at=NOW + 60 * S)
        assert (restored["cleared"], "condition" in restored) == (["dispatch"], False)
        assert rules.on_watch(CURED, CLOCK, Watch()) == (replace(CURED, stale_at=NOW + 60 * S), ())


class TestRisk:
    def test_it_is_raised_without_its_cure(self):
        raised = notice("regime.at_risk", "feasible", condition="curable", cause="dispatch", risks=[RISK])
        assert bare(rules.on_result(WELL, CLOCK, 7, 7 * S, amber())) == (AMBER, (raised,))

    def test_it_is_told_again_only_when_it_grows(self):
        later = (amber(actual=119), amber(actual=120), amber(where="b"))
        assert [types(after(amber(), each)) for each in later] == [[], ["at_risk!"], ["at_risk!"]]

    def test_a_normal_state_clears_it_and_its_cure(self):
        restored = notice("regime.restored", "feasible", "The risk has cleared.", condition="normal")
        assert rules.on_result(CURED, CLOCK, 7, 7 * S, NORMAL) == (
            replace(WELL, condition="normal"),
            (restored | {"risks": [], "cleared": ["dispatch"]},),
        )

    def test_a_state_of_unknown_dispatch_does_not(self):
        assert rules.on_result(CURED, CLOCK, 7, 7 * S, UNKNOWN) == (replace(CURED, condition=None), ())

    def test_it_lives_beside_other_risks(self):
        status = rules.on_risks(CURED, risks("forecast")).status
        assert bare(rules.on_risks(status, {"forecast": None})) == (CURED, ())
        status, notices = after(NORMAL, status=status)
        assert (list(status.risks), notices) == (["forecast"], ())


class TestClearing:
    WAITING = replace(
        CURED, condition="normal", dispatch_clear_at=NOW + 5 * S, risks={"dispatch": RISK | {"clearing": True}}
    )

    def test_the_off_delay_starts_once(self):
        assert rules.on_result(CURED, SLOW, 7, 7 * S, NORMAL) == (self.WAITING, ())
        assert rules.on_result(self.WAITING, SLOW._replace(now=NOW + S), 7, 7 * S, NORMAL) == (self.WAITING, ())

    def test_the_timer_ends_it_when_it_is_due(self):
        assert rules.on_calm(self.WAITING, Clock(NOW + 5 * S - 1, 60), NORMAL) == (self.WAITING, ())
        fed = replace(self.WAITING, stale_at=None)
        assert types(rules.on_calm(fed, Clock(NOW + 5 * S, 60), NORMAL)) == ["restored"]

    @pytest.mark.parametrize("doubt", [{"state_id": 8}, {"stale_reason": "silent"}])
    def test_unless_the_present_is_not_known(self, doubt):
        status = replace(self.WAITING, dispatch_clear_at=NOW, clear_at=NOW + 1, **doubt)
        assert rules.on_calm(status, CLOCK, NORMAL) == (replace(status, dispatch_clear_at=None, risks=CURED.risks), ())

    @pytest.mark.parametrize("state", [amber(), UNKNOWN])
    def test_a_state_that_is_not_normal_stops_it(self, state):
        waiting = replace(self.WAITING, told=rules.on_result(WELL, CLOCK, 7, 7 * S, amber()).status.told)
        status, notices = bare(rules.on_result(waiting, SLOW, 7, 7 * S, state))
        assert (status, notices) == (replace(CURED, condition=state.get("condition")), ())


class TestAroundAnAlarm:
    def test_an_alarm_takes_the_place_of_the_risk(self):
        status, (alarm,) = bare(rules.on_result(TestClearing.WAITING, CLOCK, 7, 7 * S, RED))
        assert status == replace(WELL, verdict="infeasible", condition="not_curable")
        assert alarm["condition"] == "not_curable"

    def test_its_end_is_not_the_last_word_on_a_curable_grid(self):
        change = after(amber(), RED, amber())
        assert types(change) == ["restored", "at_risk"]
        assert (change.notices[0]["condition"], change.notices[0]["risks"]) == ("curable", [RISK | {"state_id": 10}])

    def test_the_risk_is_raised_while_the_alarm_clears_but_noise_is_not(self):
        assert types(after(RED, amber(), clock=SLOW)) == ["at_risk"]
        noise = after(amber(), RED, amber(), clock=SLOW)
        assert (noise.notices, list(noise.status.risks)) == ((), ["dispatch"])

    def test_the_timer_too_leaves_the_last_word_to_the_risk(self):
        status = rules.on_risks(after(RED, amber(), clock=SLOW).status, risks("forecast")).status
        change = rules.on_calm(status, Clock(NOW + 5 * S, 60), amber())
        assert (types(change), set(change.status.risks)) == (["restored", "at_risk"], {"dispatch", "forecast"})

    def test_an_alarm_and_a_risk_that_end_together_are_one_event(self):
        status = after(RED, amber(), NORMAL, clock=SLOW).status
        change = rules.on_calm(status, Clock(NOW + 5 * S, 60), NORMAL)
        assert (types(change), change.status.risks, change.status.told) == (["restored"], {}, {})

    def test_a_risk_that_is_still_clearing_outlasts_the_alarm(self):
        status = after(NORMAL, status=after(RED, amber(), clock=SLOW).status, clock=SLOW._replace(now=NOW + S)).status
        (restored,) = rules.on_calm(status, Clock(NOW + 5 * S, 60), NORMAL).notices
        assert (restored["condition"], len(restored["risks"])) == ("curable", 1)


class TestCures:
    def test_the_first_is_told(self):
        ready = notice("cure.ready", "feasible", "Move.", condition="curable", cure=amber(10, -10)["cure"])
        assert bare(rules.on_result(AMBER, CLOCK, 7, 7 * S, amber(10, -10))) == (CURED, (ready,))

    @pytest.mark.parametrize(("mw", "is_news"), [(15, False), (14, True)])
    def test_another_is_news_if_it_differs_by_a_quarter(self, mw, is_news):
        status, notices = after(amber(mw), status=CURED)
        assert (status.cure_state_id, status.cure_mw, len(notices)) == (8, mw if is_news else 20, is_news)

    def test_so_is_the_first_after_an_escalation(self):
        assert types(after(amber(20, where="b"), status=CURED)) == ["at_risk!", "cure.ready"]

    def test_an_overtaken_states_counts_while_its_risk_stands(self):
        status, (ready,) = rules.on_result(after(amber(), status=AMBER).status, CLOCK, 7, 7 * S, amber(5))
        assert (status.cure_state_id, status.state_id, ready["state_id"]) == (7, 8, 7)
        assert ready["at"] == "1970-01-01T00:00:07Z"

    def test_so_does_that_of_the_very_first_state(self):
        assert rules.on_state(Status(), CLOCK, 1, S, amber(5)).status.cure_state_id == 1

    @pytest.mark.parametrize("later", [[NORMAL], [NORMAL, amber()], [RED], [RED, amber()], [amber(50)]])
    def test_but_not_after_that_or_after_a_newer_one(self, later):
        status = after(*later, status=AMBER).status
        assert rules.on_result(status, CLOCK, 7, 7 * S, amber(5)) == (status, ())

    def test_nor_does_the_same_one_twice(self):
        assert bare(rules.on_result(CURED, CLOCK, 7, 7 * S, amber(5))) == (CURED, ())
