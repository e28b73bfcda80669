"""What a search that finds neither a regime nor a proof says, and the trace of any search."""

import logging
import re

import pytest

import solver
from tests.support import unproved
from tests.support.servers import STORM, VALLEY


@pytest.fixture
def undecided(monkeypatch):
    unproved.install(monkeypatch.setattr)
    return lambda **options: solver.check(unproved.UNPROVED, STORM, time_limit_s=1, **options)


def test_it_names_the_bus_in_doubt_and_logs_its_attempts_in_short(undecided, caplog):
    with caplog.at_level(logging.INFO, "solver"):
        result = undecided().to_dict()
    assert (result["verdict"], result["reason"]) == ("undecided", "time_limit") and "imbalance" not in result
    assert result["summary"].endswith(f" at Harbour ({result['in_doubt']}).")
    (line,) = caplog.messages
    assert re.match(r"undecided, time_limit: 1 x closed forms, to 8 nodes, \d+ ms: no proof; .*barrier method", line)


def test_there_is_still_a_remedy(undecided, monkeypatch):
    monkeypatch.setattr("solver.remedy.plan.deficit_bound", lambda network, bound, *_: bound)
    result = undecided(remedy=True)
    assert result.verdict == "undecided" and result.remedy["shed_mw"] > 0
    assert "The remedy gives a regime" in solver.verify(unproved.UNPROVED, result, STORM).detail


@pytest.mark.parametrize(("scenario", "outcome"), [(None, "a regime"), (STORM, "a proof")])
def test_each_attempt_is_logged_with_its_size_time_and_outcome(scenario, outcome, caplog):
    with caplog.at_level(logging.DEBUG, "solver"):
        solver.check(VALLEY, scenario)
    attempts = [re.fullmatch(r"(.+), \d+ nodes, [\d.]+ ms: (.+)", line).groups() for line in caplog.messages]
    assert attempts[0] == ("closed forms", "no proof") and ("verifier", outcome) in attempts
