"""Which column of a profile is the step, which are remarks, and which are refused."""

import pytest

import solver
from solver.formats.tables.profiles import read_profile
from tests.support.servers import VALLEY

GRID = solver.read_grid(VALLEY)


@pytest.mark.parametrize(
    "content",
    [
        "time;load:5;comment\n18:00;60;cold",
        "Notes;load:5;Time (UTC);Remark;Remark\n1,5;60;18:00;a;b\nonly a remark",
        "load:5;Uhrzeit\n60;18:00",
        "time;Load:5.P MW\n18:00;60",
        "note;load:5\n18:00;60",
        "time;unused;load:5\n18:00;;60",
        "Region:North;2026\nload:5;step\n60;18:00",
        "Forecast for;load:5;March\nload:5;March\ntime;load:5\n18:00;60",
    ],
)
def test_the_step_and_remarks_may_stand_anywhere(content):
    assert read_profile(GRID, content.encode()) == [{"name": "18:00", "set": {"load:5": {"p_mw": 60}}}]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("time;load:5;load6\n18:00;60;1", "C1: 'load6' is no id"),
        ("load6;time;load:5\n1;18:00;60", "A1: 'load6' is no id"),
        ("time;load5\n18:00;60", "neither JSON nor a table"),
        ("load:5;load6\n60;1", "B1: 'load6'.*head it `step`"),
        ("comment;branch5.in_service;load:5\nx;no;1", "B1: 'branch5.in_service'"),
        ("load:5;load:6\n60;1", "A1.*no column holds"),
        ("load:5;time\n60;", "A2.*no name or time"),
        ("time;load:5;load@Harbour\n18:00;1;2", "C2.*second p_mw"),
        ("time;load:5;note\n;;x", "no steps"),
        ("time;load:5;note\n18:00;1,250;1,5", "B2.*three decimals"),
    ],
)
def test_a_column_that_might_be_an_id_is_refused(content, words):
    with pytest.raises(solver.InputError, match=words):
        read_profile(GRID, content.encode())


def test_a_load_that_is_as_stored_is_not_scaled():
    (step,) = read_profile(GRID, b"load_scale,load:5,hour\n2,55,1\n")
    assert step == {"name": "1", "load_scale": 2, "set": {"load:5": {"p_mw": 55}}}


def test_a_truth_stays_one():
    (step,) = read_profile(GRID, b"step,switch:1.closed,branch:5.in_service\na,yes,no\n")
    assert step["set"]["switch:1"]["closed"] is True and step["out_of_service"] == ["branch:5"]
