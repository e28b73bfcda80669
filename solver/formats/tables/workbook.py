"""The sheets of a workbook, from a process that has a limit on memory and time.

The library makes room for every cell up to the farthest, copies a shared or repeated text for each cell, and ends
its process if there is no room. A file of a few hundred bytes can ask for gigabytes in many such ways.
"""

import contextlib
import functools
import itertools
import pickle
import signal
import subprocess
import sys
from collections.abc import Generator, Iterator
from pathlib import Path

from solver.errors import InputError, TooLargeError
from solver.formats import archive
from solver.formats.limits import require_within
from solver.formats.tables import limits
from solver.formats.tables.cells import Line, Reading

# The decoder is imported as a package of its own, since importing `solver` takes most of a second.
_START = "import sys; sys.path[:] = sys.argv[5:]; from decoder.main import main; main(*map(int, sys.argv[1:5]))"
TOP_ROWS = 200  # enough to tell a table from notes


def is_workbook(content: bytes) -> bool:
    return archive.is_zip(content) or content.startswith(b"\xd0\xcf\x11\xe0")


def readings(content: bytes) -> Generator[Reading, None, None]:
    """The visible sheets, each decoded only when it is asked for."""
    if archive.is_zip(content):
        # Listing an archive takes ten times the room of its directory, so the entries are counted first.
        require_within(content.count(b"PK\x01\x02"), 10 * archive.MOST_MEMBERS, "entries in one archive")
        archive.members(content, limits.MOST_WORKBOOK_BYTES)
    count = 0
    try:
        with contextlib.closing(_decoded(content)) as sheets:
            for sheet in sheets:
                count += 1
                yield sheet
    except TooLargeError:
        if not count:
            raise
        # Huge calculations beside the table must stop nothing, and their top rows show what they are.
        with contextlib.closing(_decoded(content, TOP_ROWS)) as tops:
            for top in itertools.islice(tops, count, None):
                yield top._replace(lines=functools.partial(_cut_short, top))


def _cut_short(top: Reading) -> Iterator[Line]:
    """So that a part of a sheet is never taken for the table."""
    yield from top.lines()
    raise _too_large()


def _decoded(content: bytes, top_rows: int = 0) -> Generator[Reading, None, None]:
    bounds = map(str, (limits.DECODER_BYTES, limits.DECODER_SECONDS, limits.MOST_BYTES, top_rows))
    command = [sys.executable, "-P", "-c", _START, *bounds, *sys.path, str(Path(__file__).parent)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as decoder:
        try:
            yield from _sheets(decoder, content)
        finally:
            decoder.kill()


def _sheets(decoder: "subprocess.Popen[bytes]", content: bytes) -> Iterator[Reading]:
    assert decoder.stdin and decoder.stdout
    with contextlib.suppress(BrokenPipeError), decoder.stdin:  # how it ended is found out below
        decoder.stdin.write(content)
    while True:
        try:
            kind, *details = pickle.load(decoder.stdout)
        except (EOFError, pickle.UnpicklingError):
            raise _error_for(decoder.wait()) from None
        if kind == "end":
            return
        if kind == "damaged":
            raise InputError(f"the workbook cannot be read: {details[0][:100]}", field="scenario")
        if kind == "full":
            raise _too_large()
        name, rows, is_whole, merged = details
        yield Reading(functools.partial(_lines, rows, is_whole), merged=merged, name=name)


def _lines(rows: list[bytes], is_whole: bool) -> Iterator[Line]:
    yield from map(pickle.loads, rows)
    if not is_whole:
        raise TooLargeError(f"more than the limit of {limits.MOST_BYTES:,} bytes of values in a sheet")


def _error_for(status: int) -> Exception:
    """The library aborts where it gets no memory, and the system kills a process whose time is up."""
    if status < 0 and signal.Signals(-status).name in ("SIGABRT", "SIGKILL", "SIGXCPU"):
        return _too_large()
    return RuntimeError(f"the decoder of workbooks ended with status {status}")


def _too_large() -> TooLargeError:
    return TooLargeError(
        f"decoding the workbook takes more than the limit of {limits.DECODER_BYTES // 2**20} MiB or "
        f"{limits.DECODER_SECONDS} s; delete stray cells far from the table, or save its sheet as CSV",
        field="scenario",
    )
