"""`gridproof feed`. Its choice of files is tried on a clock of the test's own."""

import os
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import httpx
import pytest

from app.feed import posting
from app.feed.dating import Dating
from app.feed.folder import Folder, Terms
from app.feed.journal import Journal, Version
from app.times import iso, stamp
from solver import InputError
from tests.app.test_cli import run
from tests.support import raw
from tests.support.feeding import feed_a_day, history
from tests.support.profiles import profile
from tests.support.servers import VALLEY, Server

RAW = raw.town()


class Watched:
    def __init__(self, path):
        self.path, self.folder, self.journal, self.now = path, Folder(path, Terms()), Journal(path / ".j", ()), 0

    def write(self, name, content, modified=1_800_000_000):
        (self.path / name).write_bytes(content)
        os.utime(self.path / name, (modified, modified))

    def after(self, seconds, accepted=True):
        """The files of each snapshot that goes, once the folder has been as it is for so long."""
        self.folder.next_snapshot(self.journal.entries, self.now)
        self.now, gone = self.now + seconds, []
        while snapshot := self.folder.next_snapshot(self.journal.entries, self.now):
            self.journal.add(snapshot.settled + snapshot.equipment * accepted, snapshot.at, accepted)
            gone.append(" ".join(each.name for each in snapshot.files))
        return gone


@pytest.fixture
def watched(tmp_path):
    return Watched(tmp_path)


def test_a_file_goes_once_it_is_whole_and_holds_up_those_after_it(watched):
    watched.write("9.raw", RAW[:300])
    for name in ("10.raw", "11.raw.tmp", ".12.raw"):
        watched.write(name, RAW)
    assert watched.after(10) == []
    watched.write("9.raw", RAW)
    assert (watched.after(1), watched.after(1), watched.after(99)) == ([], ["9.raw", "10.raw"], [])
    assert len({each.at for each in watched.journal.entries.values()}) == 2
    watched.write("9.raw", RAW[:300], 1_800_000_300)
    assert (watched.after(19), watched.after(1)) == ([], ["9.raw"])


def test_files_go_by_their_own_times_and_a_damaged_one_as_it_came(watched):
    watched.write("a_20260115_1810.raw", RAW, 1)
    watched.write("damaged.zip", b"PK\x03\x04", 2)
    watched.write("b_20260115_1805.raw", RAW, 3)
    watched.write("c_20260115_1820.raw", RAW, 4)
    assert [each[0] for each in watched.after(20)] == ["b", "a", "d", "c"]


def test_the_profiles_of_one_time_go_together_with_any_new_equipment(watched):
    for name, minute in (("EQ", 0), ("SSH", 5), ("TP", 5)):
        watched.write(f"{name}{minute}", profile(name, minute))
    assert watched.after(5) == []
    watched.write("SV5", profile("SV", 5))
    assert watched.after(2, accepted=False) == ["EQ0 SSH5 SV5 TP5"]
    for name in ("SSH", "TP"):
        watched.write(f"{name}10", profile(name, 10))
    assert watched.after(20) == ["EQ0 SSH10 TP10"]
    watched.write("SV10", profile("SV", 10))
    watched.write("SSH15", profile("SSH", 15))
    assert watched.after(20, accepted=False) == ["", "SSH15"]
    watched.write("TP15", profile("TP", 15))
    assert watched.after(2) == ["SSH15 TP15"]


def test_a_local_time_in_the_hour_that_comes_twice_is_told_by_its_modification():
    dating, own = Dating(zone=ZoneInfo("Europe/Berlin")), datetime(2026, 10, 25, 2, 30)
    for hour in (0, 1):
        modified = stamp(datetime(2026, 10, 25, hour, 31, tzinfo=UTC))
        assert iso(dating.stated("x_20260101T0000Z", own, modified)) == f"2026-10-25T0{hour}:30:00Z"
    assert iso(dating._replace(by="name").stated("x_20260101T0000Z", own, 0)) == "2026-01-01T00:00:00Z"
    assert dating.stated("x_20261301_0000", None, 0) is dating._replace(by="modified").stated("x", own, 0) is None


def test_the_journal_outlasts_a_crash_and_serves_one_feed(tmp_path):
    journal = Journal(path := tmp_path / "journal", ())
    journal.add([Version("kept", 1, 2), Version("gone", 1, 2)], 3, True)
    with pytest.raises(InputError, match="another feed"):
        Journal(path, ())
    journal.close()
    path.write_bytes(path.read_bytes() + b'{"name": "ha')
    assert list(Journal(path, {"kept"}).entries) == [Version("kept", 1, 2)]


def test_only_the_service_s_own_word_on_a_file_settles_it(watched, monkeypatch):
    busy, crash = ({"code": code, "detail": code} for code in ("busy", "internal"))
    replies = [
        (404, None),
        (200, None),
        (503, busy),
        *3 * [(500, crash)],
        (200, {"state": {"id": 1}, "verdict": "feasible"}),
    ]
    monkeypatch.setattr(posting.time, "sleep", lambda _: None)
    for name in "ab":
        watched.write(name, RAW)

    def answer(_):
        status, body = replies.pop(0)
        return httpx.Response(status, json=body)

    client, said = httpx.Client(base_url="http://127.0.0.1", transport=httpx.MockTransport(answer)), []
    posting.Feed(Folder(watched.path, Terms(settle_s=0)), watched.journal, client, "g", said.append).run(once=True)
    assert [(version.name, entry.accepted) for version, entry in watched.journal.entries.items()] == [
        ("a", False),
        ("b", True),
    ]
    assert not replies and "b: state 1, feasible" in said[-1]


def test_the_command_posts_a_file_once_and_names_what_is_wrong(server, name, tmp_path):
    (tmp_path / "now.m").write_bytes(VALLEY)
    feed = ["feed", tmp_path, "--url", server.base_url, "--grid", name, "--once", "--settle-s", 0]
    assert "No grid named" in run(*feed).output
    server.store(name)
    assert [run(*feed).exit_code for _ in range(2)] == [0, 0] and len(history(server, name)) == 1
    (tmp_path / "bad.m").write_bytes(VALLEY[:400])
    assert run(*feed).exit_code == 2 and server.get(f"/v1/grids/{name}").json()["live"]["stale"]
    wrong = {"--zone": "Mars", "--profiles": "TP", "--url": "nowhere", "--grid": "a b", "--journal": tmp_path / "no/j"}
    for flag, value in wrong.items():
        assert (ran := run(*feed, flag, value)).exit_code == 2 and flag in ran.output
    assert "GRIDPROOF_KEY" in run(*feed, "--key", "ü").output
    assert "cannot read" in run("feed", tmp_path / "absent", *feed[2:]).output


@pytest.mark.slow
def test_a_day_in_each_format_goes_through_restarts_of_both_sides(tmp_path):
    """benchmarks/snapshots.py has the same with all 288 of a day."""
    with Server(tmp_path) as server:
        feed_a_day(server.ready(), tmp_path, 36)
