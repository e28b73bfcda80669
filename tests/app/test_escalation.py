"""Trouble that stands is told again when it spreads or doubles, and only then. There is no database here."""

from dataclasses import replace

import pytest

from app.monitoring import rules, trouble
from app.times import iso
from tests.app.test_rules import CLOCK, PROVED, WATCHED, WELL, S, limits, notice, result, risks

CUT_OFF = {"id": "load:8", "limit": "connection", "share": 0.01}


def limit(element, share):
    return {"id": element, "limit": "max_s_mva", "share": share}


def short(amount, unit="MW"):
    return {"imbalance": {"kind": "shortage", "at_least": amount, "unit": unit}}


def passed(element, actual, value=100):
    return {"id": element, "limit": "max_s_mva", "value": value, "actual": actual}


def proof(amount=10, where="a", shed_mw=None):
    return result("infeasible", shed_mw=shed_mw, bottlenecks=where) | (short(amount) if amount else {})


def cut(element, mw):
    return {"id": element, "p_mw": mw}


def shedding(amount=10, **mw):
    remedy = {"summary": "Shed.", "shed_mw": sum(mw.values()), "shed": [cut(*each) for each in mw.items()]}
    return proof(amount) | {"remedy": remedy}


def widening(**new_values):
    widen = [{"id": element, "value": 100, "new_value": value} for element, value in new_values.items()]
    return proof() | {"remedy": {"summary": "Widen.", "shed_mw": 0, "widen": widen}}


def size(equipment="", excess=None, **amounts):
    return {"equipment": list(equipment), "amounts": amounts, "excess": excess or {}}


def escalations(*steps, status=WELL):
    """The states that are told again. A step is a new state's result, or an earlier state and its later result."""
    found, first = [], status.state_id
    for step in steps:
        if isinstance(step, tuple):
            status, notices = rules.on_result(status, CLOCK, first + step[0], (first + step[0]) * S, step[1])
        else:
            status, notices = rules.on_state(status, CLOCK, status.state_id + 1, (status.state_id + 1) * S, step)
        found += [each["state_id"] - first for each in notices if each.get("escalated")]
    return found


class TestMeasures:
    def test_a_proof_has_its_leading_limits_and_all_that_is_cut_off(self):
        found = proof(3) | {"bottlenecks": [limit("a", 0.5), limit("b", 0.05), limit("c", 0.049), CUT_OFF]}
        assert trouble.of_result(found) == size(["a", "b", "load:8"], MW=3)
        assert trouble.of_result(found, told=True) == size(["a", "b", "c", "load:8"], MW=3)

    @pytest.mark.parametrize(
        ("imbalance", "remedy", "amounts"),
        [
            ({}, {"shed_mw": 0}, {"MW": 0}),
            (short(3), {"shed_mw": 4, "curtail_mw": 1}, {"MW": 5}),
            (short(3), {"shed_mw": 2}, {"MW": 3}),
            (short(3, "Mvar"), {"shed_mw": 2}, {"Mvar": 3, "MW": 2}),
        ],
    )
    def test_the_amount_is_the_larger_of_the_proofs_and_the_remedys(self, imbalance, remedy, amounts):
        assert trouble.of_result(proof(None) | imbalance | {"remedy": remedy}) == size("a", **amounts)

    def test_beside_a_cut_off_only_the_remedy_sees_other_trouble(self):
        found = proof(None) | {"bottlenecks": [CUT_OFF], "remedy": {"shed_mw": 9, "shed": [cut("load:5", 9)]}}
        assert trouble.of_result(found) == size(["load:8", "load:5"], MW=9) | {"shed": {"load:5": 9}}

    def test_an_element_has_the_largest_excess_of_its_limits(self):
        violations = [passed("a", 150), passed("a", 125), passed("b", -5, -4), passed("c", -0.5, 0), passed("b", 2, 4)]
        found = proof(None, "") | {"as_dispatched": {"violations": violations, "converged": True}}
        assert trouble.of_result(found) == size(excess={"a": 0.5, "b": 0.5, "c": 0.5})

    def test_a_power_flow_with_no_solution_is_trouble_of_its_own(self):
        flow = {"violations": [], "converged": False}
        assert trouble.of_result(proof(None, "") | {"as_dispatched": flow}) == size(excess={"no solution": 1})
        assert trouble.of_risk({"bottlenecks": [], **flow}) == size(excess={"no solution": 1})

    def test_a_risk_is_measured_alike_unless_it_is_clearing(self):
        risk = {"bottlenecks": [limit("a", 0.9), limit("b", 0.01)], "violations": [passed("c", 150)], **short(3)}
        assert trouble.of_risk(risk) == size("a", {"c": 0.5}, MW=3)
        assert trouble.of_risk(risk, told=True) == size("ab", {"c": 0.5}, MW=3)
        assert trouble.of_risk(risk | {"clearing": True}) == size()

    @pytest.mark.parametrize(
        ("now", "has_grown"),
        [
            (size(), False),
            (size("ab"), False),
            (size("ac"), True),
            (size(MW=19.9), False),
            (size(MW=20), True),
            (size(Mvar=0), False),
            (size(Mvar=0.1), True),
            (size(other=50), False),
            (size(excess={"large": 0.49}), False),
            (size(excess={"large": 0.5}), True),
            (size(excess={"small": 0.0109}), False),
            (size(excess={"small": 0.0111}), True),
            (size(excess={"new": 0.0099}), False),
            (size(excess={"new": 0.01}), True),
        ],
    )
    def test_growth(self, now, has_grown):
        assert trouble.has_grown(size("ab", {"large": 0.25, "small": 0.001}, MW=10, Mvar=0), now) is has_grown

    def test_what_was_told_only_grows(self):
        told = size("ac", {"a": 0.5, "b": 0.1}, MW=10) | {"state_id": 3}
        both = trouble.joined(told, size("bc", {"b": 0.2, "c": 0.3}, MW=4, Mvar=2))
        assert both == size("abc", {"a": 0.5, "b": 0.2, "c": 0.3}, MW=10, Mvar=2) | {"state_id": 3}
        assert told["equipment"] == ["a", "c"]


class TestAlarms:
    def test_a_new_emergency_is_told_as_an_alarm_of_its_own(self):
        status = rules.on_state(WELL, CLOCK, 8, 8 * S, proof(0.24)).status
        status, notices = rules.on_state(status, CLOCK, 9, 9 * S, proof(55, "b"))
        more = {"bottlenecks": limits("b"), "reason": None, "previous_verdict": "infeasible", "escalated": True}
        assert notices == (notice("regime.infeasible", "infeasible", "This has grown worse. So.", 9, **more),)
        assert status.told == {"alarm": size("ab", MW=55) | {"state_id": 9, "awaits_remedy": True}}

    def test_each_doubling_is_told_once_however_slowly_it_comes(self):
        assert escalations(*map(proof, (10, 15, 19, 20, 5, 20, 39, 41))) == [4, 8]

    def test_trouble_that_wanders_is_told_once_for_each_place(self):
        assert escalations(*(proof(where=where) for where in "ababcabc")) == [2, 5]

    def test_a_minor_limit_is_news_when_it_leads_unless_it_was_told(self):
        minor = proof() | {"bottlenecks": [limit("a", 0.99), limit("b", 0.01)]}
        assert escalations(minor, proof(where="b")) == []
        assert escalations(proof(), minor, proof(where="b")) == [3]

    def test_a_first_amount_is_the_one_to_double(self):
        assert escalations(proof(None), proof(10), proof(15), proof(20)) == [4]

    def test_a_better_proof_of_the_same_state_is_no_news(self):
        assert escalations(proof(1), (1, proof(10, "ab")), proof(10, "b"), proof(10, "abc", 30)) == []

    @pytest.mark.parametrize("state", [1, 2])
    def test_nor_is_the_first_remedy_but_a_later_one_may_be(self, state):
        steps = (proof(3), proof(3), (state, proof(9, "ab", 10)), proof(1, "b", 19), proof(1, shed_mw=20))
        assert escalations(*steps) == [4]

    def test_an_alarm_that_came_with_its_remedy_waits_for_none(self):
        assert escalations(proof(1, shed_mw=2), proof(1, shed_mw=4), proof(1, shed_mw=8)) == [2, 3]

    def test_an_older_states_remedy_does_not_measure_an_escalation(self):
        assert escalations(proof(1), proof(5), (1, proof(1, shed_mw=2)), (2, proof(5)), proof(5, shed_mw=11)) == [2]

    def test_what_only_the_remedy_shows_is_told_with_it(self):
        status = rules.on_state(WELL, CLOCK, 8, 8 * S, proof(1, shed_mw=2)).status
        escalated, _ = rules.on_state(status, CLOCK, 9, 9 * S, proof(1, shed_mw=50)).notices
        assert escalated["summary"] == "This has grown worse. So. Shed."

    def test_an_overtaken_state_counts(self):
        undecided = result("undecided", "time_limit")
        assert escalations(proof(), undecided, proof(), (2, proof(where="b"))) == [2]

    def test_an_undecided_state_escalates_under_the_alarms_verdict(self):
        status = rules.on_state(WELL, CLOCK, 8, 8 * S, proof(1, shed_mw=2)).status
        escalated, _ = rules.on_state(status, CLOCK, 9, 9 * S, result("undecided", "time_limit", 50)).notices
        assert (escalated["type"], escalated["escalated"]) == ("regime.infeasible", True)

    def test_a_proof_after_an_undecided_alarm_is_told_as_that(self):
        assert escalations(result("undecided"), proof(), proof()) == []

    def test_the_next_alarm_starts_afresh_but_not_one_that_was_only_clearing(self):
        steps = (proof(50, "ab"), result("feasible"), proof(1), proof(1, "b"))
        assert escalations(*steps) == [4]
        assert escalations(*steps, status=replace(WELL, watch=rules.Watch(clear_after_s=9))) == []

    def test_an_alarm_of_an_older_release_is_told_once_more(self):
        assert escalations(proof(), proof(), status=PROVED) == [1]


class TestRisks:
    def told(self, *findings, status=WATCHED):
        found = []
        for each in findings:
            status, notices = rules.on_risks(status, each)
            found.append([(n["cause"], n.get("escalated", False)) for n in notices if "cause" in n])
        return found

    def margin(self, amount=None, where="a", **more):
        risk = risks("margin")["margin"] | {"bottlenecks": limits(*where)} | (short(amount) if amount else {})
        return {"margin": risk | more}

    def test_a_risk_is_told_again_when_it_doubles_or_spreads(self):
        steps = [self.margin(*each) for each in ((None,), (10,), (19,), (20,), (5, "b"), (39, "a"))]
        assert self.told(*steps) == [[("margin", False)], [], [], [("margin", True)], [("margin", True)], []]

    def test_the_notice(self):
        status, worse = rules.on_risks(WATCHED, self.margin(1)).status, self.margin(2)
        more = {"bottlenecks": limits("a"), "risks": [worse["margin"]], "cause": "margin", "escalated": True}
        assert rules.on_risks(status, worse) == (
            replace(WATCHED, risks=worse, told={"margin": size("a", MW=2)}),
            (notice("regime.at_risk", "feasible", "This has grown worse. Of margin.", **more),),
        )

    def test_a_new_risk_hides_no_escalation(self):
        both = self.margin(2) | risks("forecast")
        assert self.told(self.margin(1), both)[1] == [("forecast", False), ("margin", True)]

    def test_neither_a_steady_nor_a_cleared_risk_hides_the_next(self):
        assert self.told(self.margin(1), self.margin(1) | risks("forecast"))[1] == [("forecast", False)]
        assert self.told(self.margin(1), {"margin": None} | risks("forecast"))[1] == [("forecast", False)]

    def test_the_hysteresis_is_no_growth(self):
        assert self.told(self.margin(1), self.margin(9, "b", clearing=True))[1] == []

    def test_a_risk_that_has_cleared_is_new_again(self):
        assert self.told(self.margin(9), {"margin": None}, self.margin(1))[2] == [("margin", False)]

    @pytest.mark.parametrize("by_an_older_release", [False, True])
    def test_its_minor_limits_count_as_told(self, by_an_older_release):
        status = rules.on_risks(WATCHED, self.margin(bottlenecks=[limit("a", 0.99), limit("b", 0.01)])).status
        status = replace(status, told={}) if by_an_older_release else status
        assert self.told(self.margin(where="b"), self.margin(where="c"), status=status) == [[], [("margin", True)]]

    def test_an_alarm_forgets_the_risks_that_it_drops(self):
        status = rules.on_risks(WATCHED, risks("margin", "forecast")).status
        status = rules.on_state(status, CLOCK, 8, 8 * S, proof()).status
        assert set(status.told) == {"alarm", "forecast"}
        assert set(rules.on_state(status, CLOCK, 9, 9 * S, result("feasible")).status.told) == {"forecast"}


class TestWhatOnlyARemedySees:
    def test_shedding_at_other_loads_is_news_from_a_quarter_on(self):
        assert escalations(
            shedding(x=30), shedding(x=30, y=10), shedding(x=30, y=10.1), shedding(y=30), shedding(x=30)
        ) == [3]

    def test_loads_that_were_told_stay_told(self):
        assert escalations(shedding(x=30), shedding(y=30), shedding(x=30)) == [2]

    def test_the_first_loads_that_are_known_are_those_to_compare_with(self):
        assert escalations(widening(), shedding(x=12), shedding(x=12), shedding(y=12)) == [4]
        assert escalations(shedding(x=12), shedding(x=12, y=1), shedding(y=12)) == [3]

    def test_another_limit_that_must_move_is_news(self):
        assert escalations(widening(a=110), widening(a=111, b=100.9), widening(a=111, b=102), widening(a=125)) == [3, 4]

    def test_a_limit_that_must_move_and_is_passed_counts_once(self):
        flow = {"as_dispatched": {"violations": [passed("a", 150), passed("c", 150)], "converged": True}}
        assert trouble.of_result(widening(a=125, b=125, c=200) | flow)["excess"] == {"a": 0.5, "b": 0.25, "c": 1}

    @pytest.mark.parametrize(("first", "mw", "told"), [(10, 40, []), (10, 41, [2]), (None, 99, [])])
    def test_a_later_remedy_far_beyond_the_proof_is_other_trouble(self, first, mw, told):
        assert escalations(proof(first), shedding(first, x=mw)) == told


@pytest.mark.parametrize(
    ("load_mw", "shed_mw", "is_told"),
    [(1000, 1.25, False), (1000, 1.26, True), (100, 0.75, False), (100, 0.76, True), (None, 0.34, True)],
)
def test_a_remedy_that_differs_by_next_to_nothing_is_no_news(load_mw, shed_mw, is_told):
    load = {"load_mw": load_mw} if load_mw else {}
    status, _ = rules.on_state(WELL, CLOCK, 8, 8 * S, proof(shed_mw=0.25) | load)
    _, notices = rules.on_state(status, CLOCK, 9, 9 * S, proof(shed_mw=shed_mw) | load)
    assert ("remedy.ready" in [each["type"] for each in notices]) == is_told


@pytest.mark.parametrize(("ahead", "says_so"), [(1, True), (0, False), (None, False)])
def test_a_silent_feed_is_told_of_a_state_that_was_dated_ahead(ahead, says_so):
    newest_at = None if ahead is None else CLOCK.now + ahead
    _, (told,) = rules.on_silence(replace(WELL, stale_at=0, newest_at=newest_at), CLOCK)
    more = f" A state was dated ahead, at {iso(newest_at)}, and all that are dated before count as late."
    assert told["summary"].endswith("may be out of date." + more * says_so)


def test_with_no_load_stated_no_change_is_noise():
    status, _ = rules.on_state(WELL, CLOCK, 8, 8 * S, proof(shed_mw=0.001))
    assert rules.on_state(status, CLOCK, 9, 9 * S, proof(shed_mw=0.0015))[1][-1]["type"] == "remedy.ready"
