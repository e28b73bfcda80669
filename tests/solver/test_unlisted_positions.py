"""A proof covers every position of a device: those between the listed ones, and those of a second changer."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest

import solver
from solver.model import build_network
from solver.verify.floors import _least_clearances

FAULTS = Path(__file__).parents[1] / "faults" / "operators"
SHIFTER = (FAULTS / "shifter_ntp_33_tight.raw").read_bytes()
TABLED = SHIFTER.replace(b"33,0,0,0,0\n", b"33,1,0,0,0\n").replace(
    b"0 / END OF IMPEDANCE", b"1,-40,1.9,-1.3,0.8,40,1.6\n0 / END OF IMPEDANCE"
)
MANY_RATIOS = SHIFTER.replace(b"3,0,30,-30,101,99,33,", b"1,2,1.2,0.8,1.1,0.9,9999,")


def least_eigenvalue(values, on_power, on_current, floor):
    """Of Σ Re(conj(on_power) S) + on_current |I|² less the floor, from the admittance matrices."""
    own, mutual = values[:, 0, 0], values[:, 0, 1]
    y = np.stack([np.column_stack([own[:, 0], mutual[:, 0]]), np.column_stack([mutual[:, 1], own[:, 1]])], axis=1)
    by_power = on_power[:, None] * y
    form = (by_power + by_power.conj().swapaxes(1, 2)) / 2 + y.conj().swapaxes(1, 2) @ (on_current[:, None] * y)
    between = floor[2] + 1j * floor[3]
    return np.linalg.eigvalsh(form - np.array([[floor[0], between], [between.conjugate(), floor[1]]])).min()


@pytest.mark.parametrize("content", [SHIFTER, TABLED, MANY_RATIOS], ids=["continuous", "with a table", "9999 ratios"])
def test_the_least_clearance_is_that_of_a_dense_scan(content):
    rng, grid = np.random.default_rng(5), pickle.loads(pickle.dumps(solver.read_grid(content)))
    device, movable = grid.devices["trafo:1-2-T"], build_network(grid).movable
    last = device.numbers[-1]
    values = device.values_at(np.linspace(1, last, 40_001) if device.unlisted.continuous else np.arange(1.0, last + 1))
    for _ in range(20):
        on_power, on_current = rng.normal(size=2) + 1j * rng.normal(size=2), rng.random(2) * rng.choice([0, 0.1, 3])
        floor = rng.normal(size=4) * rng.choice([10, 3000])
        found = _least_clearances(movable, np.zeros(1, int), on_power[None], on_current[None], floor[None])[0]
        scanned = least_eigenvalue(values, on_power, on_current, floor)
        assert scanned - 2e-3 * (abs(scanned) + 100) <= found <= scanned + 1e-9


@pytest.mark.parametrize("content", [SHIFTER, TABLED], ids=["plain", "with a table"])
def test_a_continuous_shifter_stands_between_positions_only_where_it_must(content):
    result = solver.check(content).to_dict()
    (moved,) = result["regime"]["positions"]
    assert 0 < abs(moved["position"] - moved["exact_position"]) < 0.5
    assert solver.verify(content, result).valid
    held = {"movable": "none", "set": {"trafo:1-2-T": {"position": moved["exact_position"]}}}
    assert solver.check(content, held).verdict == "feasible"
    assert "exact_position" not in str(solver.check(content, {"load_scale": 0.7}).regime["positions"])
    assert solver.check(content, {"load_scale": 1.02}).verdict == "infeasible"
    for change, words in (({"position": 18}, "nearest"), ({"exact_position": moved["position"] + 1e-4}, "missed")):
        wrong = copy.deepcopy(result)
        wrong["regime"]["positions"][0] |= change
        valid, detail = solver.verify(content, wrong)
        assert not valid and words in detail


def test_a_plan_holds_the_exact_position():
    plan = solver.check(SHIFTER, {"movable": "none"}, remedy="plan").remedy
    assert (
        not plan["shed"]
        and plan["scenario"]["set"]["trafo:1-2-T"]["position"] == plan["positions"][0]["exact_position"]
    )
    assert solver.check(SHIFTER, plan["scenario"]).verdict == "feasible"


def test_any_whole_position_of_many_can_be_set_and_no_fraction():
    assert (
        solver.check(MANY_RATIOS, {"load_scale": 0.5, "set": {"trafo:1-2-T": {"position": 5001}}}).verdict == "feasible"
    )
    for position in (5000.5, 10_000):
        with pytest.raises(solver.InputError, match="from 1 to 9999"):
            solver.check(MANY_RATIOS, {"set": {"trafo:1-2-T": {"position": position}}})


def test_a_proof_with_one_changer_held_fails_where_both_regulate():
    both = (FAULTS / "ucte_both_changers.uct").read_bytes()
    ratio_held = both.replace(b"-13 220.0", b"-13      ")
    proof = solver.check(ratio_held)
    assert proof.verdict == "infeasible"
    valid, detail = solver.verify(both, proof.to_dict())
    assert not valid and "not under every position" in detail
    assert solver.check(both, {"load_scale": 12}).verdict == "infeasible"
