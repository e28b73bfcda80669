"""The alert rules, with no database. Whole statuses and notices are compared, so that no field changes unseen."""

from dataclasses import FrozenInstanceError, replace

import pytest

from app.monitoring import rules
from app.monitoring.rules import Alarm, Change, Clock, Status
from app.monitoring.watch import Watch

S = 1_000_000
NOW = 100 * S
CLOCK = Clock(NOW, stale_after_s=60)
MARGIN_WATCH = Watch(min_margin_percent=5)
ALARMS = ("infeasible", "undecided")

# State 7, of second 7, is the latest. In an alarm, state 3 was the last with a regime, and state 5 gave the verdict.
FED = Status(state_id=7, state_at=7 * S, newest_at=7 * S, stale_at=NOW + S)
WELL = replace(FED, verdict="feasible", verdict_state_id=7, feasible_state_id=7)
PROVED = replace(FED, verdict="infeasible", verdict_state_id=5, feasible_state_id=3)
UNDECIDED = replace(PROVED, verdict="undecided")
CLEARING = replace(PROVED, feasible_state_id=7, clear_at=NOW)
WATCHED = replace(WELL, watch=Watch(min_margin_percent=5, outages=["branch:1"]))


def limits(*ids):
    return [{"id": each, "limit": "max_s_mva", "share": 1 / len(ids)} for each in ids]


def bare(change):
    """Without what was told, which test_escalation.py is about."""
    return Change(replace(change.status, told={}), change.notices)


def result(verdict, reason=None, shed_mw=None, bottlenecks=()):
    remedy = None if shed_mw is None else {"shed_mw": shed_mw, "summary": "Shed."}
    return {
        "verdict": verdict,
        "summary": "So.",
        "reason": reason,
        "bottlenecks": limits(*bottlenecks),
        "remedy": remedy,
    }


def risks(*causes):
    return {cause: {"cause": cause, "summary": f"Of {cause}.", "bottlenecks": limits(cause)} for cause in causes}


def notice(kind, verdict, summary="So.", state=7, **more):
    at = None if state is None else f"1970-01-01T00:00:{state:02}Z"
    return {"type": kind, "verdict": verdict, "summary": summary, "bottlenecks": [], "at": at, "state_id": state} | more


def restored(previous):
    return notice("regime.restored", "feasible", reason=None, previous_verdict=previous)


def on_result(status, state, *details, clock=CLOCK, **more):
    return bare(rules.on_result(status, clock, state, state * S, result(*details, **more)))


def told(status, *verdicts):
    """The status after a state a second, and the types of the notices."""
    types = []
    for verdict in verdicts:
        second = (status.state_id or 0) + 1
        status, notices = rules.on_state(status, Clock(second * S, 60), second, second * S, result(verdict))
        types += [each["type"].removeprefix("regime.") for each in notices]
    return status, types


class TestStatus:
    def test_a_new_grid_has_nothing_to_its_name(self):
        assert {key: value for key, value in vars(Status()).items() if value is not None} == {
            "watch": Watch(),
            "rejected": 0,
            "risks": {},
            "told": {},
            "fed_snapshots": False,
        }

    def test_a_rule_cannot_change_the_status_that_it_is_given(self):
        with pytest.raises(FrozenInstanceError):
            Status().verdict = "feasible"

    def test_the_states_of_an_alarm(self):
        statuses = (Status(), WELL, PROVED, UNDECIDED, CLEARING)
        assert [each.alarm.name for each in statuses] == ["NORMAL", "NORMAL", "ACTIVE", "ACTIVE", "CLEARING"]

    @pytest.mark.parametrize(
        ("fields", "reason"),
        [
            ({}, None),
            ({"rejected": 2}, None),
            ({"stale_at": NOW + 1}, None),
            ({"stale_at": NOW}, "silent"),
            ({"stale_at": NOW - 1}, "silent"),
            ({"stale_at": NOW, "rejected": 1}, "rejected"),
            ({"stale_reason": "silent", "rejected": 1}, "silent"),
            ({"stale_reason": "rejected", "stale_at": NOW}, "rejected"),
        ],
    )
    def test_staleness(self, fields, reason):
        assert Status(**fields).staleness(NOW) == reason


class TestStates:
    def test_only_an_earlier_state_is_late(self):
        assert [rules.is_late(FED, 7 * S + step) for step in (-1, 0, 1)] == [True, False, False]
        assert not rules.is_late(Status(), -1)
        assert rules.is_late(Status(newest_at=0), -1)

    @pytest.mark.parametrize("status", [WELL, PROVED, CLEARING, replace(PROVED, stale_reason="silent", rejected=1)])
    @pytest.mark.parametrize("verdict", ["feasible", *ALARMS])
    def test_a_late_state_changes_nothing(self, status, verdict):
        assert rules.on_state(status, CLOCK, 8, 7 * S - 1, result(verdict, shed_mw=1)) == (status, ())

    @pytest.mark.parametrize(
        ("at", "newest_at"), [(8 * S, 8 * S), (NOW + 300 * S, NOW + 300 * S), (NOW + 300 * S + 1, 7 * S)]
    )
    def test_an_unchecked_state_is_the_latest_and_one_dated_far_ahead_makes_none_late(self, at, newest_at):
        after = replace(PROVED, state_id=8, state_at=at, newest_at=newest_at, stale_at=NOW + 60 * S)
        assert rules.on_state(PROVED, CLOCK, 8, at, None) == (after, ())

    def test_an_older_state_of_a_feed_whose_clock_is_ahead_ends_no_alarm(self):
        alarm = rules.on_state(WELL, CLOCK, 8, NOW + 2 * S, result("infeasible")).status
        assert rules.on_state(alarm, CLOCK, 9, NOW + S, result("feasible")) == (alarm, ())

    def test_a_fresh_state_revives_the_feed_and_one_checked_again_does_not(self):
        failed = replace(WELL, stale_reason="rejected", stale_at=None, rejected=3, rejection="Bad.")
        moved = {"state_id": 8, "state_at": 8 * S, "newest_at": 8 * S}
        assert rules.on_state(failed, CLOCK, 8, 8 * S, None) == (replace(WELL, **moved, stale_at=NOW + 60 * S), ())
        assert rules.on_state(failed, CLOCK, 8, 8 * S, None, fresh=False) == (replace(failed, **moved), ())

    @pytest.mark.parametrize(("seconds", "stale_at"), [(None, NOW + 60 * S), (2.5, NOW + 2_500_000), (0, None)])
    def test_the_watch_says_when_a_feed_is_stale(self, seconds, stale_at):
        found = rules.on_state(Status(Watch(stale_after_s=seconds)), CLOCK, 1, S, None).status.stale_at
        assert (found, type(found)) == (stale_at, type(stale_at))

    def test_a_state_is_told_under_its_own_id_and_time(self):
        _, notices = rules.on_state(WELL, CLOCK, 8, 9 * S, result("infeasible"))
        alarm = notice("regime.infeasible", "infeasible", state=9, reason=None, previous_verdict="feasible")
        assert notices == (alarm | {"state_id": 8},)

    def test_only_a_change_of_verdict_is_told(self):
        verdicts = ("feasible", "infeasible", "infeasible", "undecided", "undecided", "feasible", "feasible")
        assert told(Status(), *verdicts)[1] == ["infeasible", "undecided", "restored"]


class TestAlarms:
    @pytest.mark.parametrize("verdict", ALARMS)
    @pytest.mark.parametrize("status", [FED, WELL])
    def test_an_alarm_names_its_reason_and_five_bottlenecks(self, status, verdict):
        alarm = notice(f"regime.{verdict}", verdict, reason="time_limit", previous_verdict=status.verdict)
        assert on_result(status, 7, verdict, "time_limit", bottlenecks="abcdef") == (
            replace(status, verdict=verdict, verdict_state_id=7),
            (alarm | {"bottlenecks": limits(*"abcdef")[:5]},),
        )

    def test_an_alarm_drops_the_risks_of_states_and_keeps_the_forecasts(self):
        status = replace(WATCHED, risks=risks("margin", "forecast", "outage branch:1"), assess_at=NOW)
        after = replace(WATCHED, verdict="infeasible", risks=risks("forecast"))
        assert on_result(status, 7, "infeasible").status == after

    @pytest.mark.parametrize(("status", "reason"), [(PROVED, None), (PROVED, "time_limit"), (UNDECIDED, "time_limit")])
    def test_the_same_verdict_moves_to_a_newer_state_in_silence(self, status, reason):
        assert on_result(status, 7, status.verdict, reason) == (replace(status, verdict_state_id=7), ())

    @pytest.mark.parametrize(("state", "of"), [(4, 5), (5, 5), (6, 6)])
    def test_the_same_proof_never_moves_to_an_older_state(self, state, of):
        assert on_result(PROVED, state, "infeasible") == (replace(PROVED, verdict_state_id=of), ())

    def test_a_verdict_of_no_state_moves_to_the_first(self):
        status = Status(verdict="infeasible", state_id=1)
        assert on_result(status, 1, "infeasible") == (replace(status, verdict_state_id=1), ())

    def test_an_alarm_never_falls_back_for_lack_of_time(self):
        assert on_result(PROVED, 7, "undecided", "time_limit") == (PROVED, ())

    def test_it_falls_back_for_another_reason(self):
        assert on_result(PROVED, 7, "undecided", "no_proof") == (
            replace(UNDECIDED, verdict_state_id=7),
            (notice("regime.undecided", "undecided", reason="no_proof", previous_verdict="infeasible"),),
        )

    @pytest.mark.parametrize(
        "status", [FED, WELL, PROVED, UNDECIDED, CLEARING, replace(WATCHED, risks=risks("margin"))]
    )
    @pytest.mark.parametrize("state", [2, 4, 6])
    @pytest.mark.parametrize("verdict", ["feasible", "undecided"])
    def test_only_the_latest_state_ends_or_weakens_an_alarm(self, status, state, verdict):
        assert on_result(status, state, verdict, "no_proof") == (status, ())

    def test_nor_does_a_late_state_with_its_newer_id(self):
        assert on_result(PROVED, 8, "feasible") == (PROVED, ())

    def test_an_older_states_proof_counts_within_its_alarm(self):
        assert on_result(UNDECIDED, 4, "infeasible") == (
            replace(PROVED, verdict_state_id=4),
            (notice("regime.infeasible", "infeasible", state=4, reason=None, previous_verdict="undecided"),),
        )

    def test_it_counts_on_a_grid_that_never_had_a_regime(self):
        assert on_result(replace(UNDECIDED, feasible_state_id=None), 1, "infeasible").status.verdict == "infeasible"

    @pytest.mark.parametrize(
        ("status", "state"),
        [(UNDECIDED, 2), (UNDECIDED, 3), (CLEARING, 6), (WELL, 6), (FED, 6), (replace(WELL, feasible_state_id=3), 6)],
    )
    def test_an_older_states_proof_and_remedy_count_in_no_other(self, status, state):
        assert on_result(status, state, "infeasible", shed_mw=1) == (status, ())

    def test_an_overtaken_proof_that_is_newer_than_the_regime_stops_the_clearing(self):
        status = replace(CLEARING, feasible_state_id=5)
        assert on_result(status, 6, "infeasible") == (replace(status, clear_at=None, verdict_state_id=6), ())


class TestRemedies:
    @pytest.mark.parametrize("shed_mw", [0, 10])
    def test_the_first_is_told_after_its_alarm(self, shed_mw):
        status, (alarm, ready) = on_result(WELL, 7, "infeasible", shed_mw=shed_mw)
        assert status == replace(WELL, verdict="infeasible", remedy_state_id=7, remedy_mw=shed_mw)
        assert alarm["type"] == "regime.infeasible"
        assert ready == notice("remedy.ready", "infeasible", "Shed.", remedy={"shed_mw": shed_mw, "summary": "Shed."})

    @pytest.mark.parametrize(
        ("was", "shed_mw", "is_news"),
        [(12, 12, False), (12, 9, False), (12, 8.99, True), (12, 16, False), (12, 16.01, True), (0, 0, False)],
    )
    def test_another_is_news_if_it_differs_by_over_a_quarter_of_the_larger(self, was, shed_mw, is_news):
        before = replace(PROVED, remedy_state_id=5, remedy_mw=was)
        status, notices = on_result(before, 7, "infeasible", shed_mw=shed_mw)
        assert status == replace(PROVED, verdict_state_id=7, remedy_state_id=7, remedy_mw=shed_mw if is_news else was)
        assert len(notices) == is_news

    @pytest.mark.parametrize("state", [4, 5])
    def test_one_that_is_no_newer_is_dropped(self, state):
        status = replace(PROVED, remedy_state_id=5, remedy_mw=12)
        assert on_result(status, state, "infeasible", shed_mw=50) == (status, ())

    def test_an_older_undecided_states_remedy_is_told_under_the_alarms_verdict(self):
        status, (ready,) = on_result(replace(PROVED, feasible_state_id=None), 1, "undecided", shed_mw=2)
        assert (status.remedy_state_id, status.state_id) == (1, 7)
        assert ready == notice("remedy.ready", "infeasible", "Shed.", 1, remedy={"shed_mw": 2, "summary": "Shed."})


class TestClearing:
    @pytest.mark.parametrize("status", [FED, replace(WELL, verdict_state_id=6, feasible_state_id=6)])
    def test_a_regime_with_no_alarm_is_no_news_and_waits_for_nothing(self, status):
        assert on_result(status, 7, "feasible", clock=Clock(NOW, 60, 5)) == (WELL, ())

    @pytest.mark.parametrize("status", [PROVED, UNDECIDED])
    def test_a_regime_ends_the_alarm_and_its_remedy(self, status):
        before = replace(status, remedy_state_id=5, remedy_mw=12)
        assert on_result(before, 7, "feasible") == (WELL, (restored(status.verdict),))

    @pytest.mark.parametrize(("own", "delay"), [(None, 5 * S), (2.5, 2_500_000), (1e-6, 1)])
    def test_the_off_delay_is_the_watchs_or_else_the_services(self, own, delay):
        status = replace(PROVED, watch=Watch(clear_after_s=own), remedy_state_id=5, remedy_mw=12)
        change = on_result(status, 7, "feasible", clock=Clock(NOW, 60, 5))
        assert change == (replace(status, feasible_state_id=7, clear_at=NOW + delay), ())
        assert type(change.status.clear_at) is int

    def test_a_watch_may_ask_for_none(self):
        status = replace(PROVED, watch=Watch(clear_after_s=0))
        assert on_result(status, 7, "feasible", clock=Clock(NOW, 60, 5)).notices == (restored("infeasible"),)

    def test_further_regimes_do_not_restart_the_delay(self):
        assert on_result(CLEARING, 7, "feasible", clock=Clock(NOW - 1, 60, 5)) == (CLEARING, ())
        assert on_result(CLEARING, 7, "feasible", clock=Clock(NOW, 60, 5)) == (WELL, (restored("infeasible"),))

    @pytest.mark.parametrize("verdict", ALARMS)
    def test_a_state_with_no_regime_stops_it(self, verdict):
        status, notices = rules.on_state(CLEARING, CLOCK, 8, 8 * S, result(verdict, "time_limit"))
        assert (status.alarm, status.verdict, notices) == (Alarm.ACTIVE, "infeasible", ())

    def test_noise_at_the_limit_is_one_alarm(self):
        assert told(Status(Watch(clear_after_s=3)), *10 * ("infeasible", "feasible", "feasible"))[1] == ["infeasible"]

    @pytest.mark.parametrize("now", [NOW, NOW + 1])
    def test_the_timer_ends_the_alarm_when_it_is_due(self, now):
        assert rules.on_calm(CLEARING, Clock(now, 60), result("feasible")) == (WELL, (restored("infeasible"),))

    @pytest.mark.parametrize(
        "status", [WELL, PROVED, replace(CLEARING, clear_at=NOW + 1), replace(CLEARING, clear_at=NOW + 1, state_id=8)]
    )
    def test_and_not_before(self, status):
        assert rules.on_calm(status, CLOCK, result("feasible")) == (status, ())

    @pytest.mark.parametrize(
        "doubt",
        [
            {"state_id": 8},
            {"state_id": None, "feasible_state_id": None},
            {"stale_at": NOW},
            {"stale_reason": "rejected"},
        ],
    )
    def test_an_unchecked_state_or_a_failed_feed_keeps_the_alarm(self, doubt):
        status = replace(CLEARING, **doubt)
        assert rules.on_calm(status, CLOCK, result("feasible")) == (replace(status, clear_at=None), ())


class TestFeed:
    REFUSED = "The feed's states are refused, so there is no present verdict. Bad."

    @pytest.mark.parametrize("earlier", [0, 1])
    def test_two_rejections_are_only_noted(self, earlier):
        after = replace(WELL, rejected=earlier + 1, rejection="x" * 2000)
        assert rules.on_rejection(replace(WELL, rejected=earlier), CLOCK, "x" * 2001) == (after, ())

    @pytest.mark.parametrize("stale_reason", [None, "silent"])
    @pytest.mark.parametrize(("earlier", "at_once"), [(2, False), (3, False), (0, True)])
    def test_the_third_makes_the_feed_stale_and_leaves_the_alarm(self, earlier, at_once, stale_reason):
        before = replace(PROVED, rejected=earlier, stale_reason=stale_reason)
        assert rules.on_rejection(before, CLOCK, "Bad.", at_once) == (
            replace(PROVED, rejected=earlier + 1, rejection="Bad.", stale_reason="rejected", stale_at=None),
            (notice("feed.stale", "infeasible", self.REFUSED, reason="rejected"),),
        )

    @pytest.mark.parametrize(("before", "at", "kept"), [(None, -5, -5), (-3, -5, -3), (-7, -5, -5), (None, 9, 0)])
    def test_a_refused_snapshot_leaves_its_time(self, before, at, kept):
        status = replace(WELL, refused_at=before and NOW + before)
        assert rules.on_rejection(status, CLOCK, "Bad.", True, NOW + at).status.refused_at == NOW + kept

    @pytest.mark.parametrize(("at", "after"), [(-1, ("rejected", 1, NOW)), (0, (None, 0, None))])
    def test_only_a_state_of_that_time_or_later_ends_the_refusal(self, at, after):
        status = replace(WELL, stale_reason="rejected", rejected=1, refused_at=NOW, newest_at=None)
        status = rules.on_state(status, CLOCK, 9, NOW + at, None).status
        assert (status.stale_reason, status.rejected, status.refused_at) == after

    @pytest.mark.parametrize("at_once", [False, True])
    def test_that_is_told_once(self, at_once):
        status = replace(WELL, rejected=3, stale_reason="rejected")
        assert rules.on_rejection(status, CLOCK, "Bad.", at_once) == (replace(status, rejected=4, rejection="Bad."), ())

    @pytest.mark.parametrize("stale_at", [None, NOW + 1])
    def test_silence_is_not_told_before_its_time(self, stale_at):
        status = replace(WELL, stale_at=stale_at)
        assert rules.on_silence(status, CLOCK) == (status, ())

    @pytest.mark.parametrize(("own", "seconds", "stale_at"), [(None, "60", NOW), (2.0, "2", NOW - 1)])
    def test_silence_is_told_once(self, own, seconds, stale_at):
        status = replace(PROVED, watch=Watch(stale_after_s=own), stale_at=stale_at)
        summary = f"No new state has come for {seconds} s, so the last verdict may be out of date."
        assert rules.on_silence(status, CLOCK) == (
            replace(status, stale_reason="silent", stale_at=None),
            (notice("feed.stale", "infeasible", summary, reason="silent"),),
        )

    def test_silence_after_a_rejection_names_it(self):
        status = replace(WELL, stale_at=NOW, rejected=1, rejection="Bad.")
        assert rules.on_silence(status, Clock(NOW, 60.0)) == (
            replace(status, stale_reason="rejected", stale_at=None),
            (notice("feed.stale", "feasible", "No state has been accepted for 60 s. Bad.", reason="rejected"),),
        )

    def test_a_state_that_the_service_holds_up_is_not_blamed_on_the_feed(self):
        summary = "States arrive, but the service has checked none for 60 s. The fault is not the feed's."
        assert rules.on_silence(replace(PROVED, stale_at=NOW), Clock(NOW, 60.0), stalled=True) == (
            replace(PROVED, stale_reason="stalled", stale_at=None),
            (notice("feed.stale", "infeasible", summary, reason="stalled"),),
        )

    def test_the_notice_of_failed_storage(self):
        summary = "States cannot be stored, so alerts may be missing and the last verdict may be out of date."
        assert rules.storage_notice(PROVED) == notice("feed.stale", "infeasible", summary, reason="storage")
        assert rules.storage_notice(Status()) == notice("feed.stale", None, summary, None, reason="storage")


class TestRisks:
    def test_a_new_risk_leads_and_all_are_listed(self):
        status, every = replace(WATCHED, risks=risks("forecast")), risks("forecast", "margin", "outage branch:1")
        lead = {"bottlenecks": limits("margin"), "cause": "margin"}
        assert bare(rules.on_risks(status, risks("margin", "outage branch:1"))) == (
            replace(status, risks=every),
            (notice("regime.at_risk", "feasible", "Of margin.", **lead, risks=list(every.values())),),
        )

    def test_a_standing_risk_is_updated_in_silence(self):
        newer = {"margin": {"summary": "Worse.", "bottlenecks": []}}
        change = rules.on_risks(replace(WATCHED, risks=risks("margin")), newer)
        assert bare(change) == (replace(WATCHED, risks=newer), ())

    @pytest.mark.parametrize(
        ("watch", "raised"),
        [
            (Watch(), ["forecast"]),
            (Watch(forecast=False), []),
            (MARGIN_WATCH, ["forecast", "margin"]),
            (Watch(outages=["branch:1"]), ["forecast", "outage branch:1"]),
            (Watch(contingencies="n-1"), ["forecast", "outage branch:1", "outage gen:2"]),
        ],
    )
    @pytest.mark.parametrize("status", [WELL, FED, PROVED, UNDECIDED, CLEARING])
    def test_only_what_is_watched_is_raised_and_in_an_alarm_only_the_forecast(self, watch, raised, status):
        found = risks("forecast", "margin", "outage branch:1", "outage gen:2")
        expected = [cause for cause in raised if status is WELL or cause == "forecast"]
        assert list(rules.on_risks(replace(status, watch=watch), found).status.risks) == expected

    @pytest.mark.parametrize("status", [FED, WATCHED])
    def test_the_last_risk_to_clear_is_told(self, status):
        before, cleared = replace(status, risks=risks("margin", "forecast")), ["margin", "forecast"]
        assert rules.on_risks(before, {"margin": None}) == (replace(status, risks=risks("forecast")), ())
        assert rules.on_risks(before, dict.fromkeys(cleared)) == (
            status,
            (notice("regime.restored", status.verdict, "The risk has cleared.", risks=[], cleared=cleared),),
        )

    @pytest.mark.parametrize("status", [PROVED, UNDECIDED, CLEARING])
    def test_but_not_in_an_alarm(self, status):
        assert rules.on_risks(replace(status, risks=risks("forecast")), {"forecast": None}) == (status, ())

    def test_a_risk_that_was_not_assessed_stands_and_no_risk_is_no_news(self):
        status = replace(WATCHED, risks=risks("margin"))
        assert rules.on_risks(status, {}) == (status, ())
        assert rules.on_risks(WATCHED, {"margin": None}) == (WATCHED, ())


class TestAssessments:
    @pytest.mark.parametrize(
        ("watch", "pending", "due"),
        [
            (Watch(), None, None),
            (MARGIN_WATCH, None, NOW),
            (Watch(outages=["gen:1"]), None, NOW),
            (Watch(contingencies="n-1"), None, NOW),
            (MARGIN_WATCH, NOW + S, NOW + S),
        ],
    )
    def test_a_regime_asks_for_one_unless_one_is_under_way(self, watch, pending, due):
        status = replace(WELL, watch=watch, assess_at=pending, risks=risks("margin"))
        assert on_result(status, 7, "feasible") == (replace(status, assess_at=due), ())

    def test_one_of_the_latest_state_is_the_last(self):
        status = replace(WATCHED, assess_at=NOW + S)
        assert rules.on_assessment(status, CLOCK, {}, status) == (WATCHED, ())

    def test_one_of_an_older_state_is_told_as_such_and_asks_for_the_next(self):
        assessed = replace(WATCHED, state_id=6, state_at=6 * S, verdict="undecided")
        status, (raised,) = bare(rules.on_assessment(WATCHED, CLOCK, risks("margin"), assessed))
        assert status == replace(WATCHED, risks=risks("margin"), assess_at=NOW)
        assert (raised["state_id"], raised["at"], raised["verdict"]) == (6, "1970-01-01T00:00:06Z", "feasible")

    @pytest.mark.parametrize("found", [risks("margin"), {"margin": None}])
    def test_one_that_an_alarm_overtook_tells_nothing(self, found):
        status = replace(PROVED, watch=WATCHED.watch)
        assert rules.on_assessment(status, CLOCK, found, replace(WATCHED, state_id=3)) == (status, ())

    @pytest.mark.parametrize("found", [risks("outage branch:1"), {"margin": None}])
    def test_one_under_an_old_watch_is_dropped(self, found):
        status = replace(WATCHED, risks=risks("margin"), assess_at=NOW)
        assert rules.on_assessment(status, CLOCK, found, replace(WATCHED, watch=MARGIN_WATCH)) == (status, ())


class TestWatches:
    @pytest.mark.parametrize(
        ("status", "watch", "due"),
        [(WELL, MARGIN_WATCH, NOW), (WELL, Watch(), None), (PROVED, MARGIN_WATCH, None), (FED, MARGIN_WATCH, None)],
    )
    def test_a_feasible_grid_is_assessed_under_its_new_watch(self, status, watch, due):
        after = replace(status, watch=watch, assess_at=due, stale_at=NOW + 60 * S)
        assert rules.on_watch(replace(status, assess_at=1), CLOCK, watch) == (after, ())

    @pytest.mark.parametrize(
        ("status", "seconds", "stale_at"),
        [
            (Status(), None, None),
            (Status(), 2, NOW + 2 * S),
            (WELL, 2, NOW + 2 * S),
            (WELL, 0, None),
            (replace(WELL, stale_reason="silent"), 2, None),
        ],
    )
    def test_it_starts_the_feeds_clock_unless_that_has_run_out(self, status, seconds, stale_at):
        assert rules.on_watch(status, CLOCK, Watch(stale_after_s=seconds)).status.stale_at == stale_at

    def test_a_risk_clears_with_its_watch(self):
        status = replace(WATCHED, risks=risks("margin", "outage branch:1"))
        status, notices = rules.on_watch(status, CLOCK, MARGIN_WATCH)
        assert (status.risks, notices) == (risks("margin"), ())
        assert rules.on_watch(status, CLOCK, Watch()).notices[0]["cleared"] == ["margin"]


def test_a_feed_is_given_the_time_that_suits_its_last_fresh_state():
    clock = Clock(NOW, 60, snapshot_stale_after_s=660)
    fed = rules.on_state(Status(), clock, 1, 1, None, is_snapshot=True).status
    assert fed.stale_at == rules.on_state(fed, clock, 2, 2, None, fresh=False).status.stale_at == NOW + 660 * S
    assert rules.on_watch(fed, clock, Watch()).status.stale_at == NOW + 660 * S
    assert rules.on_watch(fed, clock, Watch(stale_after_s=9)).status.stale_at == NOW + 9 * S
    assert rules.on_state(fed, clock, 2, 2, None).status.stale_at == NOW + 60 * S
    assert "for 660 s" in rules.on_silence(fed, clock._replace(now=fed.stale_at)).notices[0]["summary"]
