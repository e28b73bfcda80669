"""The alert rules under states in any order, skewed clocks, late results and restarts.

The rules are held against what each state truly is, and against a listener who knows only the events.
"""

from dataclasses import dataclass, field

from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from app.monitoring import rules
from app.monitoring.rules import Clock, Status
from app.monitoring.watch import Watch
from app.settings import Settings
from app.storage import grids
from app.storage.database import Database
from solver import DefaultLimits
from tests.app.test_dispatch_rules import NORMAL, UNKNOWN, amber
from tests.app.test_escalation import proof
from tests.app.test_rules import S, result, risks

LEVELS = (1, 4, 16)  # so far apart that neither noise nor a remedy makes one pass for the next
STOPPED = result("undecided", "time_limit")


@dataclass
class State:
    id: int
    at: int
    colour: str
    place: str
    level: int
    owed: list = field(default_factory=list)  # the results that are still to come
    is_known: bool = False  # its verdict has reached the rules


def results(colour, place, amount):
    if colour == "red":
        return [proof(amount, place), proof(amount, place, shed_mw=1.5 * amount)]
    if colour == "amber":
        return [amber(*moves, actual=100 + 2 * amount, where=place) for moves in ((), (amount,))]
    return [NORMAL if colour == "normal" else UNKNOWN]


class Listener:
    def __init__(self):
        self.is_green, self.alarm = True, None
        self.red, self.amber = [], []  # the states that it was told of, since that trouble last ended

    def knows(self, state):
        if state.colour == "amber":
            return any(each.place == state.place and each.level >= state.level for each in self.amber)
        return any(each.place == state.place for each in self.red) and any(
            each.level >= state.level for each in self.red
        )

    def hear(self, notice, state):
        kind = notice["type"]
        if kind == "regime.restored":
            assert not self.is_green, "an all-clear with nothing to clear"
            self.is_green, self.alarm, self.red = not notice.get("risks"), None, []
            stands = any(risk["cause"] == "dispatch" for risk in notice.get("risks", []))
            if not stands or state.colour == "amber":  # a grid that is curable when its alarm ends is told so anew
                self.amber = []
        elif kind in ("regime.infeasible", "regime.undecided"):
            assert kind != self.alarm or not self.knows(state), "an alarm was told twice"
            assert notice.get("escalated", False) == (kind == self.alarm)
            self.is_green, self.alarm = False, kind
            self.red += [state] * state.is_known
        elif kind == "regime.at_risk":
            self.is_green = False
            if notice["cause"] == "dispatch":
                assert not self.knows(state), "a risk was told twice"
                self.amber.append(state)


class Alerts(RuleBasedStateMachine):
    def __init__(self, database):
        super().__init__()
        self.database, self.status, self.listener = database, Status(), Listener()
        self.now, self.states, self.newest = 1000 * S, {}, None

    def apply(self, alert_rule, *news):
        had_risk = "dispatch" in self.status.risks
        self.status, notices = alert_rule(self.status, Clock(self.now, stale_after_s=60), *news)
        if had_risk and "dispatch" not in self.status.risks and self.newest.colour == "normal" and self.newest.is_known:
            self.listener.amber = []  # it may end in silence, while other trouble stands
        for notice in notices:
            self.listener.hear(notice, self.states.get(notice["state_id"]))

    @initialize(clear_after_s=st.sampled_from([0, 3, 30]), skew_s=st.sampled_from([-3600, 0, 2, 295]))
    def start(self, clear_after_s, skew_s):
        self.skew = skew_s * S
        self.apply(rules.on_watch, Watch(clear_after_s=clear_after_s))

    @rule(
        colour=st.sampled_from(["red", "amber", "normal", "red", "amber", "unknown"]),
        place=st.sampled_from("ab"),
        level=st.sampled_from(LEVELS),
        noise=st.floats(0.95, 1.05),
        delay_s=st.sampled_from([0, 0, 0, -4, 1, 8]),
        in_time=st.sampled_from([True, True, False]),
    )
    def post(self, colour, place, level, noise, delay_s, in_time):
        self.now += S + 1  # so that no two states have one time
        state = State(len(self.states) + 1, self.now + self.skew - delay_s * S, colour, place, level)
        self.states[state.id] = state
        state.owed = results(colour, place, level * noise)
        first, state.is_known = state.owed.pop(0) if in_time else STOPPED, in_time
        if self.newest is None or state.at > self.newest.at:
            self.newest = state
        if rules.is_late(self.status, state.at):  # the service keeps a late state's later results from the rules
            state.owed = []
        self.apply(rules.on_state, state.id, state.at, first)

    @precondition(lambda self: any(state.owed for state in self.states.values()))
    @rule(data=st.data())
    def a_result_comes_late(self, data):
        state = self.states[data.draw(st.sampled_from([each.id for each in self.states.values() if each.owed][::-1]))]
        state.is_known = True
        self.apply(rules.on_result, state.id, state.at, state.owed.pop(0))

    @precondition(lambda self: self.newest)
    @rule(seconds=st.sampled_from([1, 5, 40, 100]))
    def time_passes(self, seconds):
        self.now += seconds * S
        self.apply(rules.on_silence)
        latest = self.states[self.status.state_id]
        known = results(latest.colour, latest.place, latest.level)[0] if latest.is_known else STOPPED
        self.apply(rules.on_calm, known)

    @rule(found=st.sampled_from([risks("forecast"), {"forecast": None}]))
    def a_forecast_comes(self, found):
        self.apply(lambda status, _: rules.on_risks(status, found))

    @rule()
    def restart(self):
        """Searches are lost, and the status is what the database kept."""
        self.database.write_now(grids.save_status, "valley", self.status)
        kept = self.database.read_now(grids.current, "valley").status
        assert kept == self.status
        self.status = kept
        for state in self.states.values():
            state.owed = []

    @invariant()
    def nothing_is_green_while_the_newest_state_is_not(self):
        if self.newest and not (self.newest.is_known and self.newest.colour in ("normal", "unknown")):
            assert self.status.verdict != "feasible" or "dispatch" in self.status.risks
            assert self.status.standing_condition != "normal" and not self.listener.is_green

    @invariant()
    def no_new_trouble_goes_untold(self):
        if self.newest and self.newest.is_known and self.newest.colour in ("red", "amber"):
            assert self.listener.knows(self.newest)

    @invariant()
    def a_calm_grid_turns_green_or_is_about_to(self):
        status = self.status
        if self.newest and self.newest.is_known and self.newest.colour == "normal" and not status.stale_reason:
            assert status.verdict == "feasible" or status.clear_at
            assert "dispatch" not in status.risks or status.dispatch_clear_at


def test_the_alert_rules_hold_whatever_comes(tmp_path):
    database = Database(Settings(data_dir=tmp_path))
    database.migrate()
    database.write_now(grids.store, "valley", b"", "key", DefaultLimits(), {})
    seeded = settings(
        derandomize=True,
        max_examples=200,
        stateful_step_count=40,
        deadline=None,
        phases=[Phase.generate],  # shrinking takes minutes; add it to study a failure
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(lambda: Alerts(database), settings=seeded)
