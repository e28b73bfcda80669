"""`gridproof feed`."""

import contextlib
import re
import ssl
from datetime import UTC, tzinfo
from pathlib import Path
from zoneinfo import ZoneInfo

import httpx

from app.cli.report import printable
from app.feed.folder import Folder, Terms
from app.feed.journal import Journal
from app.feed.posting import Feed
from app.records import GRID_NAME
from solver import InputError
from solver.hosting import OF_A_MOMENT

TIMEOUT = httpx.Timeout(600, connect=10)  # an answer waits for the reading, the proof and the remedy


def run(path: Path, grid: str | None, url: str, key: str | None, journal: Path | None, terms: Terms, once: bool) -> int:
    """How many snapshots were refused."""
    grid = grid or path.resolve().name
    if not re.fullmatch(GRID_NAME, grid):
        raise InputError("a grid's name has up to 100 letters, digits, `_`, `-` and `.`", field="--grid")
    folder = Folder(path, terms)
    try:
        present = {each.name for each in folder.versions()}
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    with (
        _client(url, key) as client,
        contextlib.closing(Journal(journal or path / f".gridproof-{grid}.jsonl", present)) as kept,
    ):
        feed = Feed(folder, kept, client, grid, lambda line: print(printable(line), flush=True))
        with contextlib.suppress(KeyboardInterrupt):
            feed.run(once)
        return feed.refused


def zone_named(name: str) -> tzinfo:
    try:
        return UTC if name == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise InputError("expected a time zone such as Europe/Berlin", field="--zone") from None


def profiles_named(listed: str) -> frozenset[str]:
    if not {"SSH"} <= (profiles := frozenset(listed.upper().replace(" ", "").split(","))) <= OF_A_MOMENT:
        raise InputError("expected SSH, with TP and SV if they come too, separated by commas", field="--profiles")
    return profiles


def _client(url: str, key: str | None) -> httpx.Client:
    if not re.fullmatch(r"[!-~]*", key := (key or "").strip()):
        raise InputError("a key has no blanks, and only ASCII", field="GRIDPROOF_KEY")
    with contextlib.suppress(httpx.InvalidURL):
        if (base := httpx.URL(url)).scheme in ("http", "https") and base.host:
            headers = {"Authorization": f"Bearer {key}"} if key else {}
            trusted = ssl.create_default_context()
            return httpx.Client(base_url=base, headers=headers, timeout=TIMEOUT, verify=trusted, trust_env=False)
    raise InputError("expected an address such as http://127.0.0.1:8000", field="--url")
