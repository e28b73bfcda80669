"""`gridproof secure`, and `gridproof verify` for its answer."""

import json
import signal

import pytest

from app.workers.secure import CANCELLED
from solver.security import sweeps
from solver.security.search import SecureSearch
from tests.app.test_cli import run
from tests.support.secure_runs import CORRIDOR

LINES = ["--outage", "branch:1", "--outage", "branch:2"]


@pytest.fixture
def grid(tmp_path):
    (path := tmp_path / "grid.m").write_bytes(CORRIDOR)
    return path


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        (LINES, 0, "Binding outages"),
        ([*LINES, "--after", '{"allow": {"loading_percent": 60}}', "--emergency-ratings"], 0, "As dispatched"),
        ([*LINES, "--reach-minutes", 10, "--ramp-percent-per-min", 10], 0, "With no move now"),
        ([], 1, "Exposed"),
        (["--time-limit", 1e-9], 3, "UNDECIDED"),
        (["--outage", "branch:9"], 2, "branch:9"),
        (["--ramp-percent-per-min", 1], 2, "goes with --reach-minutes"),
        ([*LINES, "--contingencies", "busbars"], 2, "does not go with"),
        (["--after", "absent.json"], 2, "cannot read"),
    ],
)
def test_it_exits_as_a_check_does(grid, flags, code, words):
    ran = run("secure", grid, *flags)
    assert (ran.exit_code, words in ran.output) == (code, True), ran.output


def test_its_answer_verifies_with_the_flags_that_asked(grid, tmp_path):
    (after := tmp_path / "after.json").write_text('{"allow": {"loading_percent": 20}}')
    (answer := tmp_path / "answer.json").write_text(run("secure", grid, *LINES, "--after", after, "--json").stdout)
    assert run("verify", grid, answer, *LINES, "--after", after).exit_code == 0
    assert run("verify", grid, answer, *LINES).exit_code == run("verify", grid, answer).exit_code == 1
    after.write_text("[]")
    assert "expected a JSON object" in run("verify", grid, answer, "--after", after).output


def test_an_interrupt_gives_the_best_so_far(grid, monkeypatch):
    progress, pending = SecureSearch.progress, [signal.SIGINT]

    def interrupting(search):
        while pending:
            signal.raise_signal(pending.pop())
        return progress(search)

    monkeypatch.setattr(SecureSearch, "progress", interrupting)
    answer = json.loads(run("secure", grid, *LINES, "--json", "--detail", "outages").stdout)
    assert CANCELLED in answer["warnings"] and (answer["remedy"] or answer)["regime"]
    monkeypatch.undo()
    assert run("secure", grid, *LINES).exit_code == 0


def test_it_does_not_wait_for_other_processes_to_start(grid, monkeypatch):
    monkeypatch.setattr(sweeps, "WORTH_SPREADING", 1)
    assert run("secure", grid, *LINES, "--workers", 2).exit_code == 0
