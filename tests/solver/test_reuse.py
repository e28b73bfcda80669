"""What one scenario of a grid takes over from the last must be what it would have made by itself."""

import dataclasses
import gc
import pickle
import weakref

import numpy as np
import pytest

import solver
from solver.model import build_network
from solver.scenario.apply import apply_scenario
from tests.support import nets
from tests.support.cases import around_a_regime, bus, case, gen, line
from tests.support.servers import STORM, VALLEY


def arrays_of(value):
    if isinstance(value, np.ndarray):
        return [value]
    return [each for part in value for each in arrays_of(part)] if isinstance(value, tuple) else []


def assert_is_as_new(grid, scenario):
    ours, fresh = (build_network(apply_scenario(each, scenario)) for each in (grid, pickle.loads(pickle.dumps(grid))))
    assert ours.tolerance == fresh.tolerance
    for field in dataclasses.fields(ours):
        for own, other in zip(*(arrays_of(getattr(each, field.name)) for each in (ours, fresh)), strict=True):
            np.testing.assert_array_equal(own, other, err_msg=f"{field.name} under {scenario}")
    return ours


def drawn_scenario(grid, rng):
    loads, gens = grid.loads.labels.ids, grid.generators.labels.ids
    load, unit = str(rng.choice(loads)), str(rng.choice(gens))
    changes = [
        {},
        {"load_scale": rng.choice([0, 1e-7, 0.5, 1.2])},
        {"set": {each: {"p_mw": rng.uniform(0, 9), "q_mvar": rng.uniform(-2, 2)} for each in loads}},
        {"set": {load: {"p_mw": rng.choice([-1, 0, 1]), "q_mvar": rng.choice([0, 1])}}},
        {"set": {unit: {"p_mw": rng.uniform(0, 5)}}},
        {"reach": {"minutes": 1, "ramp_percent_per_min": 1}},
        {"dispatchable": [unit]},
        {"out_of_service": [str(rng.choice(grid.branches.labels.ids))]},
        {"out_of_service": [load]},
    ]
    return changes[rng.integers(len(changes))] | changes[rng.integers(5)]


@pytest.mark.parametrize("seed", range(8))
def test_a_network_is_the_same_whatever_came_before(seed):
    source, rng = (around_a_regime(seed, 0.3), nets.feeder())[seed % 2], np.random.default_rng(seed)
    grid = solver.read_grid(source)
    for _ in range(8):
        changed = apply_scenario(grid, drawn_scenario(grid, rng))
        for _ in range(6):
            assert_is_as_new(changed, drawn_scenario(grid, rng))


def test_other_loads_leave_the_rest_of_the_network_as_it_was():
    grid = solver.read_grid(VALLEY)
    first, second = (assert_is_as_new(grid, {"load_scale": scale}) for scale in (1, 1.1))
    assert first.y_self is second.y_self and first.controls is second.controls


def test_an_island_that_gains_a_load_comes_alive():
    grid = solver.read_grid(case([bus(1, kind=3), bus(2, 50), bus(3, 0, 1)], [gen(1)], [line(1, 2)]))
    verdicts = [solver.check(grid, {"set": {"load:3": {"p_mw": p, "q_mvar": 1}}}).verdict for p in (0, 5, 0)]
    assert verdicts == ["feasible", "infeasible", "feasible"]


def test_no_search_changes_what_is_kept():
    grid = apply_scenario(solver.read_grid(VALLEY), STORM)
    for scale in (0.5, 1.0):
        solver.check(grid, {"load_scale": scale}, remedy="plan", as_dispatched=True, objective="nearest")
        assert_is_as_new(grid, {"load_scale": scale})


def test_a_grid_is_freed_without_the_cycle_collector():
    grid = solver.read_grid(VALLEY)
    gc.disable()
    try:
        assert solver.check(grid).verdict == "feasible"
        held = weakref.ref(grid)
        del grid
        assert held() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("bad", [True, "5", None, float("nan"), 1e13, 10**400, [5]])
def test_one_bad_value_among_all_loads_is_named(bad):
    grid = solver.read_grid(VALLEY)
    *good, last = grid.loads.labels.ids
    loads = {each: {"p_mw": 5, "q_mvar": 1.0} for each in good} | {last: {"p_mw": 5.0, "q_mvar": bad}}
    with pytest.raises(solver.InputError) as refusal:
        solver.check(grid, {"set": loads})
    assert (refusal.value.element, refusal.value.field) == (last, "q_mvar")


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_names_for_a_load_the_later_stands(order):
    net = nets.feeder()
    net.load.loc[0, "name"] = "Mill"
    entries = [("load:0", {"p_mw": 1.0, "q_mvar": 0.0}), ("load@Mill", {"p_mw": 2.0, "q_mvar": 0.0})][::order]
    assert apply_scenario(solver.read_grid(net), {"set": dict(entries)}).loads.p_mw[0] == entries[-1][1]["p_mw"]
