"""Grids with next to no load or with no adjustable source: their verdicts, and the trouble that is named."""

import json

import pytest

import solver
from tests.support.cases import bus, case, gen, line
from tests.support.idle_grids import idle_grid, least_absorbed_mvar

CRUMBS_MW = (0, 1e-4, 1e-2, 1)


def proved(grid):
    result = solver.check(grid)
    assert result.verdict == "infeasible"
    assert solver.verify(grid, json.loads(json.dumps(result.to_dict(), allow_nan=False))).valid
    return result


@pytest.mark.parametrize("seed", [*range(24), 62, 138, 238, 306, 519])
def test_line_charging_is_decided_as_scipy_decides_it(seed):
    grid = idle_grid(seed)
    needed = least_absorbed_mvar(grid)
    assert solver.check(grid.absorbing(1.05 * needed).text).verdict == "feasible"
    for share in (0, 0.5, 0.95):
        result = proved(grid.absorbing(share * needed).text)
        assert "reactive power" in result.summary and "too much" in result.summary
        assert "from line charging" in result.summary or share > 0.5
        if imbalance := result.imbalance:
            assert (imbalance["kind"], imbalance["unit"]) == ("surplus", "Mvar")
            assert imbalance["at_least"] < 1.01 * (1 - share) * needed


@pytest.mark.parametrize("load", CRUMBS_MW)
@pytest.mark.parametrize("cause", ["tap", "phase shift", "held voltages"])
def test_a_crumb_of_load_hides_no_limit_from_a_circulating_flow(cause, load):
    buses, plain = [bus(1, kind=3), bus(2, load, load / 3)], line(1, 2, r=0.002, x=0.02, charging=1e-4)
    held = [bus(1, kind=3, low=1.05, high=1.05), bus(2, load, low=1, high=1)]
    grids = {
        "tap": case(buses, [gen(1)], [line(1, 2, 60, 0.002, 0.02, tap=1.1), plain]),
        "phase shift": case(buses, [gen(1, q=(-9, 6))], [line(1, 2, 0, 0.002, 0.02, shift=6), plain]),
        "held voltages": case(held, [gen(1), gen(2, 0, q=(-200, 50))], [plain]),
    }
    assert "charging" not in proved(grids[cause]).summary


def test_a_cable_that_its_own_charging_overloads():
    result = proved(case([bus(1, kind=3), bus(2, 0.01)], [gen(1)], [line(1, 2, 7.5, charging=0.4)]))
    assert "charging" in result.summary and "7.5 MVA rating" in result.summary


def test_line_charging_is_not_blamed_for_a_capacitor_or_a_plant():
    cable, source = line(1, 2, r=0.1, x=0.2, charging=0.01), bus(1, kind=3, low=1.03)
    assert "charging" not in proved(case([bus(1, kind=3), bus(2, 1, b=20)], [gen(1, q=(-5, 5))], [cable])).summary
    summary = proved(case([source, bus(2, -50, high=1.05)], [gen(1, low=-500)], [cable])).summary
    assert "too high a voltage" in summary and "charging" not in summary


@pytest.mark.parametrize("as_load", [True, False])
@pytest.mark.parametrize(
    ("mw", "mvar", "charging", "kind", "unit", "most"),
    [
        (40, 10, 0, "shortage", "MW", 0.24),  # the losses at 1.1 pu
        (35, 11.5, 0, "shortage", "MW", 5.24),
        (45, 11.5, 0, "surplus", "MW", 4.8),
        (40.3, 5, 0, "shortage", "Mvar", 6.3),
        (40.3, 5, 0.2, "surplus", "Mvar", 10),
    ],
)
def test_an_island_with_no_adjustable_source_is_told_its_balance(as_load, mw, mvar, charging, kind, unit, most):
    source = bus(1, -mw * as_load, -mvar * as_load, kind=3)
    fixed = gen(1, mw, mw, (mvar, mvar), on=not as_load)
    result = proved(case([source, bus(2, 40, 10)], [fixed], [line(1, 2, 100, 0.0165, 0.083, charging)]))
    assert "no adjustable source" in result.summary and "voltage" not in result.summary
    assert (result.imbalance["kind"], result.imbalance["unit"]) == (kind, unit)
    assert 0.3 * most < result.imbalance["at_least"] < most


def test_a_collapsing_feeder_has_not_too_high_a_voltage():
    result = proved(
        case([bus(1, kind=3), bus(2, 400, 100, low=0)], [gen(1, 9999, q=(-9999, 9999))], [line(1, 2, x=0.2)])
    )
    assert "short of" in result.summary
