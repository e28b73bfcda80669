"""The day that `gridproof demo` replays."""

import itertools

import solver
from app.demo.day import PEAK, scenario_at
from tests.support.servers import EXAMPLES


def test_the_day_passes_through_amber_on_its_way_to_red():
    grid = solver.read_grid(EXAMPLES / "valley.m")
    day = [solver.check(grid, scenario_at(hour), as_dispatched=True).to_dict() for hour in range(PEAK + 2)]
    conditions = [condition for condition, _ in itertools.groupby(result["condition"] for result in day)]
    assert conditions == ["normal", "curable", "not_curable"]
    assert all(result["cure"] for result in day if result["condition"] == "curable")
