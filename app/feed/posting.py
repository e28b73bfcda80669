"""Post a folder's snapshots one after another, each until the service has answered it."""

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import httpx

from app.feed.folder import Folder, Snapshot
from app.feed.journal import Journal
from app.times import iso
from solver import InputError
from solver.hosting import Export

POLL_S = 0.25
FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.25, 5.0
MOST_CRASHES = 3  # of the service over one file, which must not hold up all those after it
OF_THE_FILE = ("invalid_input", "unsupported", "too_large", "conflict")  # refusals that the service has told
OF_THE_FEED = ("unauthorized", "forbidden", "not_found")  # these would meet every file alike


class _NoAnswerError(Exception):
    """It is tried again."""


@dataclass
class Feed:
    folder: Folder
    journal: Journal
    client: httpx.Client
    grid: str
    say: Callable[[str], None]
    refused: int = 0
    _crashes: int = 0

    def run(self, once: bool) -> None:
        """With `once`, until nothing waits in the folder."""
        pause_s, trouble = FIRST_PAUSE_S, None
        while True:
            try:
                if snapshot := self.folder.next_snapshot(self.journal.entries, time.monotonic()):
                    self._post(snapshot)
                elif once and not self.folder.is_waiting:
                    return
                else:
                    time.sleep(POLL_S)
                pause_s, trouble = FIRST_PAUSE_S, None
            except (_NoAnswerError, httpx.RequestError, OSError) as error:
                if trouble != (trouble := str(error) or type(error).__name__):
                    self.say(f"waiting: {trouble}")
                time.sleep(pause_s)
                pause_s = min(2 * pause_s, LONGEST_PAUSE_S)

    def _post(self, snapshot: Snapshot) -> None:
        names = " + ".join(each.name for each in snapshot.files or snapshot.settled)
        if not snapshot.files:
            accepted, outcome = True, "passed over, as its snapshot has gone without it"
        elif (content := self._content(snapshot)) is None:
            return
        else:
            options = {"at": iso(snapshot.at), "detail": "summary"}
            accepted, outcome = self._outcome(
                self.client.post(f"v1/grids/{self.grid}/snapshots", content=content, params=options)
            )
        self.refused, self._crashes = self.refused + (not accepted), 0
        self.say(f"{iso(snapshot.at)}  {names}: {outcome}")
        self.journal.add(snapshot.settled + (snapshot.equipment if accepted else []), snapshot.at, accepted)

    def _content(self, snapshot: Snapshot) -> bytes | None:
        """None if a file has changed after all."""
        named = [(each.name, content) for each in snapshot.files if (content := self.folder.read(each)) is not None]
        if len(named) < len(snapshot.files):
            return None
        if len(named) == 1:
            return named[0][1]
        exports = []
        for name, content in named:
            try:
                exports.append((name.encode(errors="replace").decode(), Export.of(content)))
            except InputError:  # a piece that was refused, and has not been replaced
                continue
        return Export.joined(exports).zipped()

    def _outcome(self, reply: httpx.Response) -> tuple[bool, str]:
        """Whether it was accepted, and what to say. What does not come from the service itself settles nothing."""
        body: Any = None
        with contextlib.suppress(ValueError):
            body = reply.json()
        match reply.status_code, body:
            case 200, {"state": {"id": number} as state, "verdict": verdict}:
                marks = [body.get("condition"), *(mark for mark in ("late", "repeated") if state.get(mark))]
                return True, ", ".join(filter(None, (f"state {number}", verdict, *marks)))
            case _, {"code": code, "detail": detail} if code in OF_THE_FEED:
                raise InputError(f"the service refuses this feed: {detail}")
            case _, {"code": code, "detail": detail}:
                self._crashes += code == "internal"
                if code in OF_THE_FILE or self._crashes >= MOST_CRASHES:
                    return False, f"refused: {detail}"
                raise _NoAnswerError(detail)
        raise _NoAnswerError(f"the answer {reply.status_code} {reply.reason_phrase} is not the service's")
