"""A snapshot's own time, whether it has ended, and what it takes from the stored files."""

import gzip
import re
from pathlib import Path

import pytest

import solver
from solver import InputError
from solver.formats import archive
from solver.hosting import Export
from tests.support import raw
from tests.support.profiles import profile

OPERATORS = Path(__file__).parents[1] / "faults" / "operators"
XIIDM, JIIDM, UCTE = (
    (OPERATORS / name).read_bytes() for name in ("zero_current_limit.xiidm", "hill.jiidm", "ucte_both_changers.uct")
)
STAMPED = raw.town().replace(b"made by hand", b"PSS(R)E-33.5    THU, JAN 15 2026  18:05")
BOUNDARY = profile("EQ", 0).replace(b"EquipmentCore", b"EquipmentBoundary")


def dated(content, time):
    return re.sub(rb'(caseDate"?\s*[=:]\s*")[^"]*', rb"\g<1>" + time, content)


@pytest.mark.parametrize(
    ("content", "time"),
    [
        (STAMPED, "2026-01-15T18:05:00"),
        (gzip.compress(STAMPED.decode().replace("\n", "\r\n").encode("utf-16")), "2026-01-15T18:05:00"),
        (raw.town().replace(b"It's a title", b"State of 2026-01-15 18:05:30Z"), "2026-01-15T18:05:30+00:00"),
        (STAMPED.replace(b"JAN 15", b"FEB 30"), None),
        (raw.town(), None),
        (UCTE, None),
        (dated(XIIDM, b"2026-01-15T18:05:00.000+01:00"), "2026-01-15T18:05:00+01:00"),
        (dated(XIIDM, b"0001-01-01T00:00:00+01:00"), None),
        (dated(JIIDM, b"2026-01-15T18:05Z"), "2026-01-15T18:05:00+00:00"),
        (archive.zipped([("a", profile("EQ", 30)), ("b", profile("SSH", 5))]), "2026-01-15T18:05:00+00:00"),
        (profile("TP", 0) + profile("SSH", 5), "2026-01-15T18:05:00+00:00"),
    ],
    ids=lambda _: "",
)
def test_a_file_s_own_time(content, time):
    found = Export.of(content).time
    assert (found and found.isoformat()) == time


@pytest.mark.parametrize("content", [STAMPED, XIIDM, JIIDM, UCTE, profile("SSH", 0)], ids=len)
def test_half_a_file_does_not_seem_to_have_ended(content):
    assert [Export.of(each).seems_ended() for each in (content, content[: len(content) // 2], b"")] == [
        True,
        False,
        False,
    ]


def test_a_ucte_file_that_lost_its_last_block_is_refused_although_it_reads():
    solver.read_grid(cut := UCTE[: UCTE.index(b"##R")])
    Export.of(cut).require_as_whole_as(Export.of(cut))
    with pytest.raises(InputError, match="cut short"):
        Export.of(cut).require_as_whole_as(Export.of(UCTE))


def test_an_update_takes_equipment_and_boundary_and_a_whole_set_only_the_boundary():
    stored = Export(
        [("bd", BOUNDARY), ("notes", b"text"), *((each, profile(each, 0)) for each in ("EQ", "SSH", "TP", "SV"))]
    )
    update, whole = (Export([(each, profile(each, 5)) for each in own]) for own in (["SSH"], ["EQ", "SSH"]))
    assert [name for name, _ in update.completed(stored).files] == ["SSH", "stored/bd", "stored/EQ"]
    assert [name for name, _ in whole.completed(stored).files] == ["EQ", "SSH", "stored/bd"]
    assert stored.text(for_update=True) == b"".join(profile(each, 0) for each in ("SSH", "TP", "SV"))
    with pytest.raises(InputError, match="a file for each profile"):
        update.completed(Export([("", profile("EQ", 0) + profile("SSH", 0))]))
