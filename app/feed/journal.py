"""Which files the service has answered, in a file that outlasts the feed. Each line is a JSON object."""

import contextlib
import json
import os
import sys
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import IO, NamedTuple

from solver import InputError


class Version(NamedTuple):
    """A file as it was seen. One that is written again under its name is another."""

    name: str
    size: int
    modified_ns: int


class Entry(NamedTuple):
    version: Version
    at: int  # of the snapshot that it went into
    accepted: bool


class Journal:
    """An entry is written after the answer. A file that a crash has left out is posted again, which changes nothing."""

    def __init__(self, path: Path, present: Collection[str]) -> None:
        """`present` are the names in the folder. Entries of others are dropped, unless it seems not to be mounted."""
        self._path = path
        try:
            self._lock = _locked(path.with_name(path.name + ".lock"))
            entries = _entries(path.read_bytes()) if path.exists() else []
            self.entries = {each.version: each for each in entries if each.version.name in present or not present}
            _write(fresh := path.with_name(path.name + ".new"), "w", self.entries.values())
            fresh.replace(path)
        except OSError as error:
            raise InputError(f"cannot keep {path}: {error.strerror}; name another place", field="--journal") from None

    def add(self, versions: Iterable[Version], at: int, accepted: bool) -> None:
        entries = {version: Entry(version, at, accepted) for version in versions}
        self.entries |= entries
        _write(self._path, "a", entries.values())

    def close(self) -> None:
        self._lock.close()


def _locked(path: Path) -> IO[bytes]:
    file = path.open("ab")
    if sys.platform != "win32":
        import fcntl

        with contextlib.suppress(OSError):  # some shares have no locks
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                file.close()
                raise InputError(f"another feed is running with {path.with_suffix('')}") from None
    return file


def _entries(content: bytes) -> list[Entry]:
    entries = []
    for line in content.splitlines():
        with contextlib.suppress(ValueError, KeyError, TypeError):  # a crash has cut it short
            row = json.loads(line)
            entries.append(Entry(Version(*(row[key] for key in Version._fields)), row["at"], row["accepted"]))
    return entries


def _write(path: Path, mode: str, entries: Iterable[Entry]) -> None:
    with path.open(mode, encoding="ascii") as file:
        for version, at, accepted in entries:
            file.write(json.dumps({**version._asdict(), "at": at, "accepted": accepted}) + "\n")
        file.flush()
        os.fsync(file.fileno())
