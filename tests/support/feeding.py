"""A day of exports through `gridproof feed`, with the service and the feed each killed on the way."""

import itertools
import subprocess
import sys

from tests.support import days
from tests.support.servers import EXAMPLES, environment, eventually


def start_feed(server, folder, *more):
    options = ["--url", str(server.base_url), "--settle-s", "0.2", "--patience-s", "2", *more]
    command = [sys.executable, "-m", "app", "feed", str(folder), *options]
    with (folder.parent / f"{folder.name}.log").open("ab") as log:
        return subprocess.Popen(
            command, env=environment() | {"PYTHONPATH": str(EXAMPLES.parent)}, stdout=log, stderr=log
        )


def history(server, name):
    return server.get(f"/v1/grids/{name}/states?limit=1000").json()["states"][::-1]


def write_day(folder, form, moments, cut):
    """CGMES comes in turn as one archive and as a file for each profile. The snapshot at `cut` loses half of a file."""
    exporter = days.Exporter()
    for moment in moments:
        files = [each for each in exporter.files(moment, form) if "_EQ" not in each[0]]
        if form == "cgmes" and moment.at.minute % 10:
            files = [(f"{moment.at:%Y%m%dT%H%MZ}.zip", days.as_one(files))]
        for place, (name, content) in enumerate(files):
            (folder / name).write_bytes(content[: len(content) // 2] if moment is cut and not place else content)


def feed_a_day(server, root, count):
    """Each format is a grid, with a folder and a feed of its own."""
    moments, feeds = days.day(count), {}
    cut, half = moments[count * 5 // 12], count * 7 // 12
    try:
        for form in days.FORMATS:
            (root / form).mkdir()
            server.store(form, days.Exporter().whole(moments[0], form))
            write_day(root / form, form, moments[:half], cut)
        feeds = {form: start_feed(server, root / form) for form in days.FORMATS}
        eventually(lambda: len(history(server, "xiidm")) >= count // 6)
        server.kill()
        server.start()
        for form in days.FORMATS:
            write_day(root / form, form, moments[half:], cut)
        server.ready()
        eventually(lambda: len(history(server, "cgmes")) >= half, 600)
        for form, feed in feeds.items():
            feed.kill()
            feed.wait()
            feeds[form] = start_feed(server, root / form, "--once")
        assert {feed.wait(900) for feed in feeds.values()} <= {0, 2}
    finally:
        for feed in feeds.values():
            feed.kill()
    for form in days.FORMATS:
        assert_nothing_was_lost(server, form, [each for each in moments if each is not cut], cut)


def assert_nothing_was_lost(server, name, moments, cut):
    states, events = history(server, name), server.events(name)
    expected = [(each.iso, "not_curable" if days.FEEDER in each.out else "normal", False) for each in moments]
    assert [(each["at"], each["condition"], each["late"]) for each in states] == expected, name
    changes = [now for was, now in itertools.pairwise(expected) if was[1] != now[1]]
    told = [(at, "regime.restored" if condition == "normal" else "regime.infeasible") for at, condition, _ in changes]
    alarms = [each for each in events if each["type"] != "feed.stale" and not each.get("escalated")]
    assert [(each["at"], each["type"]) for each in alarms] == told, name
    (stale,) = (each for each in events if each["type"] == "feed.stale")
    assert stale["reason"] == "rejected" and "cut short" in stale["summary"], stale
    assert stale["at"] == max(each.iso for each in moments if each.at < cut.at)
    assert not server.get(f"/v1/grids/{name}").json()["live"]["stale"]
