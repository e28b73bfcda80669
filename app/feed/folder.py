"""What has come into a folder, and which snapshot is the next to go."""

import fnmatch
import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from app.feed.dating import Dating
from app.feed.journal import Entry, Version
from solver import InputError
from solver.hosting import MAX_BYTES, OF_A_MOMENT, Export

NO_SNAPSHOTS = (
    ".*", "~*", "*~", "*.tmp", "*.temp", "*.part", "*.partial", "*.filepart", "*.crdownload", "*.lock", "*.log",
    "*.md5", "*.sha1", "*.sha256", "*.ok", "*.done", "thumbs.db", "desktop.ini",
)  # fmt: skip
APART = 1000  # microseconds, between files that were modified in one tick of the clock


class Terms(NamedTuple):
    pattern: str = "*"
    dating: Dating = Dating()
    settle_s: float = 2.0  # unchanged for so long, a file that ends as it should is whole
    patience_s: float = 20.0  # and after so long, it goes as it is, to be refused and told
    profiles: frozenset[str] = OF_A_MOMENT  # that a CGMES update in several files waits for


class Arrival(NamedTuple):
    version: Version
    since: float  # when it was first seen so
    stated_at: int | None
    seems_ended: bool
    profiles: frozenset[str]  # of CGMES
    is_dated_piece: bool  # of CGMES, and so to be joined with the others of its time

    @property
    def is_equipment(self) -> bool:
        """It is of no one moment, and goes with the next snapshot."""
        return self.is_dated_piece and self.profiles.isdisjoint(OF_A_MOMENT)


class Snapshot(NamedTuple):
    at: int
    files: list[Version]  # that are posted together; none if there is nothing new to say
    settled: list[Version]  # that its answer settles
    equipment: list[Version]  # and those that only its acceptance does


@dataclass
class Folder:
    path: Path
    terms: Terms

    def __post_init__(self) -> None:
        self._seen: dict[Version, float] = {}
        self._looked_at: dict[Version, Arrival] = {}
        self.is_waiting = False  # for a file to be finished

    def versions(self) -> list[Version]:
        found = []
        for entry in os.scandir(self.path):
            name = entry.name.lower()
            if fnmatch.fnmatch(name, self.terms.pattern.lower()) and not any(
                fnmatch.fnmatch(name, each) for each in NO_SNAPSHOTS
            ):
                try:
                    if entry.is_file():
                        found.append(Version(entry.name, entry.stat().st_size, entry.stat().st_mtime_ns))
                except FileNotFoundError:  # it has just been renamed
                    continue
        return found

    def read(self, version: Version) -> bytes | None:
        """None if it has changed or gone since."""
        try:
            with (self.path / version.name).open("rb") as file:
                content, after = file.read(MAX_BYTES + 1), os.fstat(file.fileno())
        except FileNotFoundError:
            return None
        return content if (after.st_size, after.st_mtime_ns) == version[1:] else None

    def next_snapshot(self, done: dict[Version, Entry], now: float) -> Snapshot | None:
        """The earliest, once it is whole. `now` is on the monotonic clock."""
        present = self.versions()
        self._seen = {each: self._seen.get(each, now) for each in present if each not in done}
        self._looked_at = {each: arrival for each, arrival in self._looked_at.items() if each in self._seen}
        arrivals = [arrival for each in self._seen if (arrival := self._arrival(each))]
        waiting = _in_order([each for each in arrivals if not each.is_equipment])
        self.is_waiting = bool(waiting) or len(arrivals) < len(self._seen)
        if not waiting or len(arrivals) < len(self._seen):
            return None
        first = waiting[0]
        at = first.stated_at if first.stated_at is not None else _modified_at(first.version, done)
        own = (
            [each for each in waiting if each.is_dated_piece and each.stated_at == at]
            if first.is_dated_piece
            else [first]
        )
        equipment = [each for each in arrivals if each.is_equipment and (each.stated_at or 0) <= at]
        equipment = equipment if first.profiles else []
        earlier = (
            [done[each] for each in present if each in done and done[each].at == at] if first.is_dated_piece else []
        )
        if not self._is_ready(own + equipment, bool(earlier), now):
            return None
        settled = [each.version for each in own]
        if any(each.accepted for each in earlier) and all(each.profiles == {"SV"} for each in own):
            return Snapshot(at, [], settled, [])  # it has been judged by its SSH and TP, which are what counts
        files = [*settled, *(each.version for each in earlier), *_latest_of_each_kind(equipment)]
        return Snapshot(at, sorted(files), settled, [each.version for each in equipment])

    def _is_ready(self, arrivals: list[Arrival], follows_others: bool, now: float) -> bool:
        profiles = frozenset[str]().union(*(each.profiles for each in arrivals))
        is_whole_set = not arrivals[0].is_dated_piece or follows_others or self.terms.profiles <= profiles
        is_whole = is_whole_set and all(each.seems_ended for each in arrivals)
        wait_s = self.terms.settle_s if is_whole else max(self.terms.settle_s, self.terms.patience_s)
        return all(now - each.since >= wait_s for each in arrivals)

    def _arrival(self, version: Version) -> Arrival | None:
        if version not in self._looked_at:
            if (content := self.read(version)) is None:
                return None
            self._looked_at[version] = _looked_at(version, self._seen[version], content, self.terms.dating)
        return self._looked_at[version]


def _looked_at(version: Version, since: float, content: bytes, dating: Dating) -> Arrival:
    modified = version.modified_ns // 1000
    try:
        export = Export.of(content)
    except InputError:  # an archive that is cut short, at least so far
        return Arrival(version, since, dating.stated(version.name, None, modified), False, frozenset(), False)
    at, profiles = dating.stated(version.name, export.time, modified), export.profiles
    is_piece = export.is_cgmes and len(profiles & OF_A_MOMENT) < 2 and not {"EQ", "SSH"} <= profiles
    if is_piece and at is None:  # nothing else would bring the pieces of one moment together
        at = Dating("content", dating.zone).stated(version.name, export.time, modified)
    return Arrival(version, since, at, export.seems_ended(), profiles, is_piece and at is not None)


def _in_order(arrivals: list[Arrival]) -> list[Arrival]:
    """By their times. One that states none, such as a damaged archive, follows all that came before it."""
    times, latest = {}, 0
    for each in sorted(arrivals, key=lambda each: (each.version.modified_ns, _natural(each.version.name))):
        latest = max(latest, each.stated_at or 0)
        times[each] = latest if each.stated_at is None else each.stated_at
    return sorted(times, key=times.__getitem__)


def _natural(name: str) -> str:
    """So that 9 comes before 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name)


def _modified_at(version: Version, done: dict[Version, Entry]) -> int:
    at, taken = version.modified_ns // 1000, {each.at for each in done.values()}
    while at in taken:
        at += APART
    return at


def _latest_of_each_kind(equipment: Collection[Arrival]) -> list[Version]:
    def latest(profiles: frozenset[str]) -> int:
        return max(each.stated_at or 0 for each in equipment if each.profiles == profiles)

    return [each.version for each in equipment if each.stated_at == latest(each.profiles)]
