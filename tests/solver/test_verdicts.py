"""Verdicts, their causes, and the verifier."""

import copy
import json
import pickle

import numpy as np
import pytest

import solver
from benchmarks import pglib
from tests.support.cases import around_a_regime, bus, by_id, case, gen, line, overloaded_line
from tests.support.servers import STORM, VALLEY

KNOWN_CAUSES = {
    "one overloaded line": (overloaded_line(), "branch:2", "max_s_mva", "short of at least"),
    "reactive shortage": (
        case([bus(1, kind=3), bus(2, 50, 60)], [gen(1, q=(-40, 40))], [line(1, 2, 300)]),
        "gen:1",
        "max_q_mvar",
        "Mvar of reactive power",
    ),
    "no reactive power at all": (
        case([bus(1, kind=3), bus(2, 50, 20)], [gen(1, q=(0, 0))], [line(1, 2, 300)]),
        "gen:1",
        "max_q_mvar",
        "Mvar of reactive power",
    ),
    "capacity shortage": (
        case([bus(1, kind=3), bus(2, 150, 10)], [gen(1, 100)], [line(1, 2, 300)]),
        "gen:1",
        "max_p_mw",
        "short of at least 49.9 MW",
    ),
    "cut-off load": (
        case([bus(1, kind=3), bus(2, 9), bus(3, 7)], [gen(1)], [line(1, 2), line(2, 3, on=0)]),
        "load:3",
        "connection",
        "with branch:2 out",
    ),
    "minimum generation above demand": (
        case([bus(1, kind=3), bus(2, 40, 5)], [gen(1, low=100)], [line(1, 2, 300)]),
        "gen:1",
        "min_p_mw",
        "of generation too much",
    ),
    "a feeder's lowest voltage": (
        case(
            [bus(1, kind=3, low=1, high=1), bus(2, 10, 3), bus(3, 40, 10)],
            [gen(1)],
            [line(1, 2, r=0.1, x=0.1), line(2, 3, r=0.1, x=0.1)],
        ),
        "bus:3",
        "min_vm_pu",
        "voltage floor of bus:3",
    ),
    "too high a voltage": (
        case(
            [bus(1, kind=3, low=1.03, high=1.05), bus(2, 1, high=1.05, b=60)],
            [gen(1, q=(-70, 0))],
            [line(1, 2, 80, x=0.1)],
        ),
        "bus:2",
        "max_vm_pu",
        "too high a voltage",
    ),
    "an angle window": (
        case([bus(1, kind=3), bus(2, 100)], [gen(1)], [line(1, 2, x=0.2, angles=(-5, 5))]),
        "branch:1",
        "max_angle_degree",
        "5° angle limit",
    ),
}


@pytest.mark.parametrize("name", KNOWN_CAUSES)
def test_the_known_cause_comes_first(name):
    grid, element, limit, words = KNOWN_CAUSES[name]
    result = solver.check(grid)
    assert result.verdict == "infeasible"
    assert (result.bottlenecks[0]["id"], result.bottlenecks[0]["limit"]) == (element, limit)
    assert words in result.summary
    assert solver.verify(grid, json.loads(json.dumps(result.to_dict(), allow_nan=False))).valid


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_a_grid_built_around_a_regime_is_never_infeasible(first):
    verdicts = [solver.check(around_a_regime(seed), time_limit_s=20).verdict for seed in range(first, first + 50)]
    assert "infeasible" not in verdicts
    assert verdicts.count("feasible") >= 45


def test_a_certificate_by_the_definition_with_dense_algebra():
    """The quadratic form is rebuilt from the flows that it is defined by, and not from the product's matrix."""
    result, series = solver.check(overloaded_line()), 1 / (0.005 + 0.05j)
    buses, branches = by_id(result.certificate["buses"]), by_id(result.certificate["branches"])
    price, sigma = (np.array([buses.get(f"bus:{k}", {}).get(key, 0) for k in (1, 2, 3)]) for key in "pv")
    price = price + 1j * np.array([buses.get(f"bus:{k}", {}).get("q", 0) for k in (1, 2, 3)])
    implied = [branches.get(f"branch:{k}", {}).get(f"{end}_implied", 0) for k in (1, 2) for end in ("from", "to")]
    ends = [
        (near, far, complex(*(branches.get(f"branch:{k + 1}", {}).get(f"{end}_{part}", 0) for part in "pq")), rating)
        for k, rating in enumerate((4, 1))
        for end, near, far in (("from", k, k + 1), ("to", k + 1, k))
    ]

    def form(x):
        v = x.view(complex)
        currents = [abs(series * (v[a] - v[b])) ** 2 + abs(rating * v[a] / 0.99) ** 2 for a, b, _, rating in ends]
        return (
            sigma @ np.abs(v) ** 2
            + np.dot(implied, currents)
            + sum((np.conj(price[a] + nu) * v[a] * np.conj(series * (v[a] - v[b]))).real for a, b, nu, _ in ends)
        )

    matrix = np.array([[form(a + b) - form(a - b) for a in np.eye(6)] for b in np.eye(6)]) / 4
    used = np.abs(matrix).sum(axis=0) > 0
    margin = (price.conj() @ [0, 0.2 + 0.05j, 1.2 + 0.1j]).real - max(5 * price[0].real, 0) - 3 * abs(price[0].imag)
    margin -= sum(abs(nu) * rating for *_, nu, rating in ends) + np.maximum(sigma * 0.81, sigma * 1.21).sum()
    margin -= np.dot(implied, [rating**2 * (1 / 0.81 + 1 / 1.21) for *_, rating in ends])
    assert np.linalg.eigvalsh(matrix[used][:, used]).min() > 0
    assert 0 < margin == pytest.approx(result.certificate["margin"])


@pytest.mark.parametrize(
    ("table", "field", "change"),
    [
        ("buses", "vm_pu", 1e-4),
        ("buses", "va_degree", 0.01),
        ("generators", "p_mw", 0.01),
        ("generators", "q_mvar", np.nan),
    ],
)
def test_the_verifier_rejects_a_damaged_regime(table, field, change):
    result = copy.deepcopy(solver.check(VALLEY).to_dict())
    assert solver.verify(VALLEY, result).valid
    result["regime"][table][1][field] += change
    assert not solver.verify(VALLEY, result).valid


def test_the_verifier_rejects_a_regime_past_a_limit_or_with_a_bus_missing():
    result = solver.check(VALLEY).to_dict()
    assert "branch:10" in solver.verify(VALLEY, result, {"set": {"branch:10": {"max_s_mva": 8}}}).detail
    assert "bus:8" in solver.verify(VALLEY, result, {"set": {"bus:8": {"min_vm_pu": 1.059}}}).detail
    del result["regime"]["buses"][2]
    assert solver.verify(VALLEY, result) == (False, "bus:3 is missing from `buses`.")


def test_the_verifier_rejects_a_damaged_certificate():
    result = solver.check(VALLEY, STORM).to_dict()
    assert solver.verify(VALLEY, result, STORM).valid
    assert not solver.verify(VALLEY, result).valid
    assert "margin" in solver.verify(VALLEY, result, STORM | {"load_scale": 0.5}).detail
    for record in result["certificate"]["buses"]:
        record["v"] -= 0.5
    assert "positive definite" in solver.verify(VALLEY, result, STORM).detail
    result["certificate"] = {"buses": [], "branches": [], "margin": 1}
    assert not solver.verify(VALLEY, result, STORM).valid


def test_a_certificate_is_pruned_to_the_trouble():
    result = solver.check(pglib.read("case118_ieee"), {"set": {"load:117": {"p_mw": 400}}})
    assert result.verdict == "infeasible"
    assert len(result.certificate["buses"]) <= 5


@pytest.mark.parametrize(
    ("name", "scale", "verdict"),
    [
        ("case5_pjm__api", 1, "feasible"),
        ("case300_ieee__sad", 1, "feasible"),
        ("case1354_pegase", 1.3, "infeasible"),
        ("case57_ieee", 1.3, "infeasible"),
        ("case118_ieee", 1.32, "infeasible"),
        ("case200_activ", 0.3, "infeasible"),
    ],
)
def test_tight_cases_are_decided(name, scale, verdict):
    grid = pglib.read(name)
    result = solver.check(grid, {"load_scale": scale})
    assert result.verdict == verdict
    assert solver.verify(grid, result, {"load_scale": scale}).valid


def test_no_time_is_undecided():
    result = solver.check(VALLEY, time_limit_s=1e-9)
    assert (result.verdict, result.reason, result.regime) == ("undecided", "time_limit", None)


@pytest.mark.parametrize("algorithm", ["F1", "F2", "G1", "G2"])
def test_each_algorithm_checks_a_grid(algorithm):
    assert [solver.check(VALLEY, each, algorithm=algorithm).verdict for each in ({}, STORM)] == [
        "feasible",
        "infeasible",
    ]


def test_a_warm_start_saves_linearizations():
    grid = pglib.read("case300_ieee")
    cold = solver.check(grid)
    assert solver.check(grid, {"load_scale": 1.001}, start=cold).stats["linearizations"] < cold.stats["linearizations"]
    assert solver.check(VALLEY, start=cold).verdict == "feasible"


@pytest.mark.parametrize(
    ("grid", "verdict"),
    [
        (case([bus(1, 5, 1, kind=3)], [gen(1)], []), "feasible"),
        (case([bus(1, 5, 1, kind=3)], [], []), "infeasible"),
        (case([bus(1, kind=3), bus(2, 5), bus(9, 3)], [gen(1), gen(9)], [line(1, 2)]), "feasible"),
        (case([bus(1, kind=3), bus(2, 5), bus(9, 3)], [gen(1), gen(9, 2)], [line(1, 2)]), "infeasible"),
        (case([bus(1, 5, kind=4), bus(2, 5, kind=4)], [gen(1)], [line(1, 2)]), "feasible"),
        (case([bus(1, kind=3), bus(2, 5)], [gen(1)], [line(1, 2, on=0)]), "infeasible"),
        (
            case([bus(1), bus(2, 5)], [gen(1, np.inf, q=(-np.inf, np.inf))], [line(1, 2), line(2, 2, charging=0.1)]),
            "feasible",
        ),
        (case([bus(1, kind=3), bus(2, 200)], [gen(1, np.inf, q=(-np.inf, np.inf))], [line(1, 2, 100)]), "infeasible"),
        (case([bus(1, kind=3), bus(2, 50)], [gen(1)], [line(1, 2, shift=150)]), "feasible"),
    ],
)
def test_odd_shapes(grid, verdict):
    result = solver.check(grid, remedy=True)
    assert result.verdict == verdict
    assert solver.verify(grid, result).valid


def test_an_island_with_no_load_is_left_out_with_a_warning():
    result = solver.check(case([bus(1, 5, kind=3), bus(2)], [gen(1), gen(2, low=10)], []))
    assert [record["id"] for record in result.regime["buses"]] == ["bus:1"]
    assert "bus:2" in result.warnings[0]
    assert "load:2" in solver.check(case([bus(1, 5, kind=3), bus(2, 9, kind=4)], [gen(1)], [])).warnings[0]


def test_a_scenario_applies_in_its_order():
    scenario = {
        "set": {"load:2": {"p_mw": 30}},
        "load_scale": 0.5,
        "in_service": ["branch:2"],
        "out_of_service": ["branch:2"],
    }
    assert "serves 90 MW" in solver.check(overloaded_line(), scenario).summary


@pytest.mark.parametrize(
    ("scenario", "place"),
    [
        ({"scale": 1}, "scale"),
        ({"load_scale": "2"}, "load_scale"),
        ({"load_scale": -1}, "load_scale"),
        ({"out_of_service": ["branch:99"]}, "branch:99"),
        ({"out_of_service": "branch:1"}, "out_of_service"),
        ({"set": {"gen:1": {"colour": 1}}}, "gen:1, colour"),
        ({"set": {"gen:1": {"max_p_mw": 1}}}, "gen:1, max_p_mw"),
        ({"set": {"load:4": {"p_mw": float("nan"), "q_mvar": 1.0}}}, "load:4, p_mw"),
        ({"reserve": ["gen:1"]}, "gen:1"),
    ],
)
def test_a_bad_scenario_names_its_place(scenario, place):
    with pytest.raises(solver.InputError, match=f"^{place}"):
        solver.check(VALLEY, scenario)


def test_a_current_limit_can_be_set_and_proved():
    result = solver.check(VALLEY, {"set": {"branch:10": {"max_i_ka": 0.03}}})
    expected = {"id": "branch:10", "limit": "max_i_ka", "value": 0.03, "ends": ["Hillside", "Millpond"], "share": 1}
    assert result.bottlenecks[0] | {"share": 1} == expected
    assert solver.check(VALLEY, {"set": {"branch:10": {"max_i_ka": 0.045}}}).verdict == "feasible"


def test_a_checker_answers_in_stages_and_another_process_can_go_on():
    checker = solver.Checker(VALLEY)
    assert [checker.check().stats["iterations"] > 0 for _ in range(2)] == [True, False]
    verdict, with_remedy = checker.stages(STORM, remedy=True)
    assert (verdict.verdict, verdict.remedy, with_remedy.summary) == ("infeasible", None, verdict.summary)
    memory, progress = pickle.loads(pickle.dumps((checker.memory, verdict.progress)))
    resumed, remedied = solver.Checker(VALLEY, memory).stages(STORM, remedy=True, after=progress)
    assert (resumed.certificate, resumed.stats["iterations"]) == (verdict.certificate, verdict.stats["iterations"])
    assert remedied.remedy["shed_mw"] == pytest.approx(with_remedy.remedy["shed_mw"])
